"""The wide-band path under ectopic beats, extreme rates, no mother, and the ICA's spatial filters."""

import numpy as np
import pytest

from drivers.simulator import from_address
from processors import AverageBeat, BeatIntervals, Monitor, Settings, StageFailure, Traces
from tests.processors.morphology.scripted import FETAL, MATERNAL, Waves, feed, heart, only, rhythm, trace

pytestmark = pytest.mark.filterwarnings("error")

FS, SECONDS = 500, 50
FETAL_FIELD, MATERNAL_FIELD = np.array([10, -6, 3, 8]), np.array([100, 80, -120, 40])
WIDE = Waves(qrs=110, p_height=0, q_height=0.6, s_height=-1.5, t_height=-0.5)


def noisy(signal):
    return signal + np.random.default_rng(0).normal(0, 0.3, signal.shape)


def test_ventricular_bigeminy_leaves_the_averaged_beat_and_the_intervals_to_the_normal_beats():
    times_s = np.cumsum(np.tile([0.56, 0.3], 57))
    kinds = ["normal", "ventricular"] * 57
    signal = np.outer(heart(SECONDS, FS, times_s, [FETAL, WIDE] * 57), FETAL_FIELD)
    events = feed(noisy(signal), FS, {"mother": np.array([]), "A": times_s}, kinds={"A": kinds})
    assert only(events, AverageBeat)[-1].intervals_ms["qrs"] == pytest.approx(FETAL.qrs, abs=5)
    measured_s = {event.time_s for event in only(events, BeatIntervals)}
    assert len(measured_s) > 20
    assert measured_s <= set(times_s[::2])


def test_a_mothers_ventricular_beats_are_taken_out_of_the_fetal_trace():
    maternal_s, fetal_s = np.cumsum(np.tile([1.0, 0.55], 32)), rhythm(np.random.default_rng(0), SECONDS, 140)
    normal, wide = heart(SECONDS, FS, maternal_s[::2], MATERNAL), heart(SECONDS, FS, maternal_s[1::2], WIDE)
    fetus = heart(SECONDS, FS, fetal_s)
    # Her ventricular beats have the fetus's own pattern, so that no spatial filter could remove them.
    signal = noisy(np.outer(normal, MATERNAL_FIELD) + np.outer(fetus + 10 * wide, FETAL_FIELD))
    events = feed(
        signal, FS, {"mother": maternal_s, "A": fetal_s}, kinds={"mother": ["normal", "ventricular"] * 32}
    )
    span = slice(30 * FS, 45 * FS)
    assert np.corrcoef(trace(events, "A", "smoothed")[span], fetus[span])[0, 1] > 0.8


@pytest.mark.parametrize("bpm", [30, 320])
def test_with_no_mother_a_fetus_at_any_rate_has_an_unbroken_trace_and_its_qrs(bpm):
    times_s = np.arange(0.3, SECONDS, 60 / bpm)
    fetus = heart(SECONDS, FS, times_s, Waves(p_height=0, t_height=0))
    events = feed(
        noisy(np.outer(fetus, FETAL_FIELD)), FS, {"mother": np.array([]), "A": times_s}, magnetic=True
    )
    span = slice(20 * FS, 45 * FS)
    assert np.corrcoef(trace(events, "A")[span], fetus[span])[0, 1] > 0.8
    assert np.isnan(trace(events, "mother")).all()
    assert only(events, AverageBeat)[-1].intervals_ms["qrs"] == pytest.approx(FETAL.qrs, abs=5)


def test_with_separation_by_ica_each_twins_trace_has_its_true_sign_and_size():
    simulation = from_address("table2?fs=500")
    monitor = Monitor(500, 55, "pT", Settings(fetuses=2, separation="ica"))
    events = monitor.process(simulation.samples(0, 45))
    assert not only(events, StageFailure)
    span = slice(32 * FS, 41 * FS)
    for label in "AB":
        found = trace(events, label)[span]
        channel = only(events, Traces)[-1].channels[label]
        gains = []
        for source in simulation.hearts[1:]:
            truth = simulation.clean(source, 0, 45)[span, channel]
            gains.append((np.corrcoef(found, truth)[0, 1], np.ptp(found) / np.ptp(truth)))
        correlation, gain = max(gains)
        assert correlation > 0.85
        assert gain == pytest.approx(1, abs=0.2)
