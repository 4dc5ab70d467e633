"""The wide-band path and the analysis on the beats that the monitor itself finds. `-s` prints the figures."""

import json

import edfio
import numpy as np
import pytest
import wfdb

from drivers.simulator import from_address
from processors import AverageBeat, Beat, Episode, Monitor, Settings, Synchrony, Traces
from tests.processors.morphology.scripted import feed, trace
from tests.processors.scripted import only

WAVES = "p", "pq", "qrs", "st", "t"
TRUE_MS = [68, 32, 54, 56, 160]


def monitored(address, seconds):
    simulation = from_address(address)
    info, settings = simulation.info, Settings(fetuses=len(simulation.hearts) - 1)
    monitor = Monitor(info.fs, len(info.channels), info.units, settings)
    events = [e for at in range(0, seconds, 10) for e in monitor.process(simulation.samples(at, at + 10))]
    return simulation, events + monitor.finish()


def label_of(simulation, events, heart):
    """The monitor labels twins in the order in which it finds them."""
    truth_s = simulation.beat_times(heart, 40)

    def hits(label):
        return sum(np.abs(truth_s - beat.time_s).min() < 0.02 for beat in only(events, Beat, heart=label))

    return max("AB", key=hits)


def averaged_ms(events, names, heart="A"):
    """(averages, names), of those that rest on half a minute of beats or more."""
    averages = [event for event in only(events, AverageBeat, heart=heart) if event.beats >= 64]
    return np.array([[event.intervals_ms[name] for name in names] for event in averages], dtype=float)


def spans(events, kind, heart):
    return np.array([(e.start_s, e.end_s) for e in only(events, Episode, kind=kind, heart=heart)])


@pytest.fixture(scope="module")
def comani():
    return monitored("table2", 120)


@pytest.mark.parametrize("heart", "AB")
def test_comanis_twins_have_6_db_and_10_db_smoothed_by_the_truth_and_by_the_live_figure(comani, heart):
    simulation, events = comani
    label, stream = label_of(simulation, events, heart), only(events, Traces)[4 * 40 : 4 * 115]
    (channel,) = {event.channels[label] for event in stream}
    truth = simulation.clean(heart, 40, 115)[::2, channel]
    for field, least_db, live in ("samples", 6, "snr_db"), ("smoothed", 10, "smoothed_snr_db"):
        true_db = 10 * np.log10(np.var(truth) / np.var(trace(stream, label, field) - truth))
        live_db = [getattr(event, live)[label] for event in stream]
        print(f"\n{heart} {field}: {true_db:.1f} dB, live {np.median(live_db):.1f}, least {min(live_db)}")
        assert min(true_db, *live_db) > least_db
        assert np.median(live_db) == pytest.approx(true_db, abs=1.5)


def test_comanis_twins_have_opposite_polarity_and_differ_by_a_tenth(comani):
    labels = [label_of(*comani, heart) for heart in "AB"]
    first, second = (np.array(only(comani[1], AverageBeat, heart=label)[-1].waveform) for label in labels)
    print(f"\nB over A: {np.ptp(second) / np.ptp(first):.3f}")
    assert first[np.abs(first).argmax()] < 0 < second[np.abs(second).argmax()]
    assert np.ptp(second) / np.ptp(first) == pytest.approx(1.1, abs=0.03)


def test_a_labour_gives_its_contractions_decelerations_and_intervals():
    simulation, events = monitored("decelerations", 360)
    contractions, found_ms = np.array(simulation.contractions(360)), averaged_ms(events, WAVES)
    print(f"\n{np.median(found_ms, axis=0)} ms, SD {found_ms.std(axis=0).round(1)}")
    assert spans(events, "contraction", "mother") == pytest.approx(contractions, abs=10)
    assert spans(events, "deceleration", "A") == pytest.approx(contractions + 20, abs=10)
    assert len(only(events, Episode)) == 4
    assert np.median(found_ms, axis=0) == pytest.approx(TRUE_MS, abs=8)
    assert found_ms[:, 2] == pytest.approx(54, abs=7)


def test_each_twins_movements_are_its_own():
    simulation, events = monitored("moving_twins?sensor=abdominal", 180)
    for heart in "AB":
        found = spans(events, "movement", label_of(simulation, events, heart))
        assert found == pytest.approx(np.array(simulation.moves(heart, 180)), abs=5)


def test_atrial_and_ventricular_premature_beats_are_found_once_each():
    simulation, events = monitored("ectopic?seed=1", 150)
    known_s = 30  # by when the usual beat is known well enough to tell one of another shape
    odd = [beat for beat in simulation.beats("A", 150) if beat.kind != "sinus" and beat.time_s > known_s]
    found_s = np.sort(spans(events, "ectopic_beat", "A")[:, 1])
    assert {beat.kind for beat in odd} == {"atrial", "ventricular"}
    assert found_s[found_s > known_s] == pytest.approx([b.time_s for b in odd], abs=0.04)


def test_a_fetus_locked_to_the_mother_is_found_so_and_has_no_intervals():
    _, events = monitored("locking?ratio=3:2", 130)
    report = only(events, Synchrony)[-1]
    assert (report.locking_ratio, report.by_ratio["3:2"].p_value < 0.05) == ("3:2", True)
    assert np.isnan(found_ms := averaged_ms(events, WAVES)).all()
    assert len(found_ms) > 5


def test_the_twins_of_27_weeks_have_their_true_p_pq_and_qrs(data):
    record = wfdb.rdrecord(data / "array" / "twins_27_weeks")
    events = Monitor(record.fs, record.n_sig, "pT", Settings(fetuses=2)).process(record.p_signal)
    for label in "AB":
        found_ms = averaged_ms(events, WAVES[:3], label)
        worst_ms = np.abs(found_ms - TRUE_MS[:3]).max()
        print(f"\n{label}: {np.median(found_ms, axis=0)} ms, at worst {worst_ms:.1f} off")
        assert len(found_ms) > 12
        assert worst_ms <= 10


# The times are model-labelled, from plots of the leads' slow band. The records have no such marks.
@pytest.mark.parametrize(
    ("name", "contractions_s"),
    [("r01", [75, 195]), ("r04", None), ("r07", None), ("r08", [65, 205]), ("r10", [180])],
)
def test_in_real_labour_the_abdominal_leads_give_the_intervals_of_the_scalp_lead(data, name, contractions_s):
    scalp, *leads = (signal.data for signal in edfio.read_edf(data / "real" / f"{name}.edf").signals)
    marks_s = np.array(json.loads((data / "real" / f"{name}.case.json").read_text())["fetuses"][0])
    events, names = Monitor(1000, 4).process(np.transpose(leads)), ("qrs", "pr", "qt")
    found_ms = averaged_ms(events, names)
    direct_ms = averaged_ms(feed(scalp[:, None], 1000, {"mother": np.array([]), "A": marks_s}), names)
    found, direct = np.nanmedian(found_ms, axis=0), np.nanmedian(direct_ms, axis=0)
    print(f"\n{name}: {found} ms, scalp {direct}, given in {np.isfinite(found_ms).mean(axis=0).round(2)}")
    # P and T are close to the noise on these leads. PR is allowed twice Mantini's scatter of the P onset.
    assert (np.abs(found - direct) <= [5, 16, 25]).all()
    if contractions_s:
        assert spans(events, "contraction", "mother").mean(axis=1) == pytest.approx(contractions_s, abs=20)
