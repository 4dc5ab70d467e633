import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processors import AverageBeat, BeatIntervals, FieldMap, Swap, Traces
from processors.morphology.events import TRACE_DELAY_S, TRACE_FS
from tests.processors.morphology.scripted import (
    FETAL,
    MATERNAL,
    Waves,
    feed,
    heart,
    only,
    rhythm,
    trace,
)

pytestmark = pytest.mark.filterwarnings("error")

FS, SECONDS = 500, 50
FIELDS = {"mother": [300, -180, 120, 60], "A": [6, 20, -9, 3], "B": [-4, 8, 12, -22]}
LAST = slice(35 * TRACE_FS, 47 * TRACE_FS)


def abdomen(odd_waves=None):
    """Four leads, each heart's beats, and each heart alone with an R wave of 1."""
    rng = np.random.default_rng(1)
    beats = {label: rhythm(rng, SECONDS, bpm) for label, bpm in (("mother", 80), ("A", 135), ("B", 148))}
    waves = {"mother": MATERNAL, "A": odd_waves(beats["A"]) if odd_waves else FETAL, "B": FETAL}
    alone = {label: heart(SECONDS, FS, beats[label], waves[label]) for label in beats}
    times_s = np.arange(SECONDS * FS) / FS
    signal = sum(np.outer(alone[label], field) for label, field in FIELDS.items())
    signal += np.outer(40 * np.sin(2 * np.pi * 50 * times_s) + 200 * np.sin(0.6 * times_s), [1, 0.5, -1, 2])
    return signal + rng.normal(0, 1, signal.shape), beats, alone


def gain_and_snr_db(estimate, truth):
    truth = truth - truth.mean()
    gain = estimate @ truth / (truth @ truth)
    return gain, 10 * np.log10(np.var(gain * truth) / np.var(estimate - gain * truth))


@pytest.mark.parametrize(("late_s", "offset_s"), [(0.3, 0.004), (1.75, -0.003)])
def test_each_heart_has_the_time_sign_and_size_of_its_strongest_lead(late_s, offset_s):
    signal, beats, alone = abdomen()
    events = feed(signal, FS, beats, late_s=late_s, offset_s=offset_s)
    live = only(events, Traces)[-20]
    for label, field in FIELDS.items():
        strongest = int(np.argmax(np.abs(field)))
        gain, snr_db = gain_and_snr_db(trace(events, label)[LAST], alone[label][LAST])
        assert live.channels[label] == strongest
        assert gain == pytest.approx(field[strongest], rel=0.05)
        assert snr_db > 12
        assert live.snr_db[label] == pytest.approx(snr_db, abs=2) or min(live.snr_db[label], snr_db) > 25
        assert only(events, FieldMap, label)[-1].amplitudes == pytest.approx(
            field, abs=0.06 * max(map(abs, field))
        )


@pytest.mark.parametrize("field", ["samples", "smoothed"])
def test_an_odd_beat_shows_as_it_was_and_not_as_the_usual_one(field):
    odd = 90
    signal, beats, alone = abdomen(
        lambda times_s: [
            Waves(qrs=90, s_height=-1.2) if index == odd else FETAL for index in range(len(times_s))
        ]
    )
    events, at = feed(signal, FS, beats), round(beats["A"][odd] * FS)
    near = slice(at - 30, at + 30)
    assert np.corrcoef(trace(events, "A", field)[near], alone["A"][near])[0, 1] > 0.95
    (measured,) = [event for event in only(events, BeatIntervals, "A") if event.time_s == beats["A"][odd]]
    assert set(measured.intervals_ms.values()) == {None}


def test_one_lead_is_enough_to_take_the_mother_out():
    signal, beats, alone = abdomen()
    _, snr_db = gain_and_snr_db(trace(feed(signal[:, 1:2], FS, beats), "A")[LAST], alone["A"][LAST])
    assert snr_db > 9


def test_a_lost_fetus_has_no_trace_and_its_twin_keeps_its_own():
    signal, beats, alone = abdomen()
    signal[30 * FS :] -= np.outer(alone["A"][30 * FS :], FIELDS["A"])
    events = feed(signal, FS, beats | {"A": beats["A"][beats["A"] < 30]})
    assert np.isfinite(trace(events, "A")[10 * TRACE_FS : 30 * TRACE_FS]).all()
    assert np.isnan(trace(events, "A")[32 * TRACE_FS :]).all()
    assert only(events, Traces)[-20].snr_db["A"] is None
    assert (
        max(event.time_s for event in only(events, (FieldMap, AverageBeat), "A")) == 37.5
    )  # the next report
    assert gain_and_snr_db(trace(events, "B")[LAST], alone["B"][LAST])[1] > 12


def test_a_trace_keeps_its_size_without_its_strongest_lead():
    signal, beats, alone = abdomen()
    signal[38 * FS : 39 * FS, 1] = np.nan
    during = slice(37 * TRACE_FS, 40 * TRACE_FS)
    gain, snr_db = gain_and_snr_db(trace(feed(signal, FS, beats), "A")[during], alone["A"][during])
    assert gain == pytest.approx(20, rel=0.1)
    assert snr_db > 5


def test_a_dead_lead_leaves_the_map_and_is_taken_back():
    signal, beats, _ = abdomen()
    signal[: 20 * FS, 1] = np.nan
    maps = {event.time_s: event.amplitudes[1] for event in only(feed(signal, FS, beats), FieldMap, "A")}
    assert maps[17.5] is None
    assert maps[47.5] == pytest.approx(20, rel=0.1)


def test_a_gap_is_blank_and_the_trace_comes_back():
    signal, beats, alone = abdomen()
    signal[20 * FS : 28 * FS] = np.nan
    events = feed(signal, FS, {label: times[(times < 20) | (times > 29)] for label, times in beats.items()})
    assert np.isnan(trace(events, "A")[20 * TRACE_FS : 28 * TRACE_FS]).all()
    assert gain_and_snr_db(trace(events, "A")[LAST], alone["A"][LAST])[1] > 12


@pytest.mark.parametrize("at_s", [0.5, 25])
def test_a_huge_artefact_is_soon_forgotten(at_s):
    signal, beats, alone = abdomen()
    signal[round(at_s * FS) :][:FS] += np.random.default_rng(0).normal(0, 3000, (FS, 4))
    gain, snr_db = gain_and_snr_db(trace(feed(signal, FS, beats), "A")[LAST], alone["A"][LAST])
    assert gain == pytest.approx(20, rel=0.1)
    assert snr_db > 10


def test_everything_follows_a_swap():
    signal, beats, _ = abdomen()
    plain = feed(signal, FS, beats)
    swapped = feed(signal, FS, beats, swap=(30, Swap("A", "B")))
    after = slice(round((30 - TRACE_DELAY_S) * TRACE_FS), None)
    for old, new in "AB", "BA":
        np.testing.assert_allclose(trace(swapped, new)[after], trace(plain, old)[after], atol=1e-6)
        assert only(swapped, AverageBeat, new)[-1].limits_ms == only(plain, AverageBeat, old)[-1].limits_ms
        assert only(swapped, BeatIntervals, new)[-1].time_s == only(plain, BeatIntervals, old)[-1].time_s


def test_a_stage_that_starts_in_mid_run_keeps_the_runs_clock():
    signal, beats, alone = abdomen()
    events = feed(signal, FS, beats, start_s=10)
    assert only(events, Traces)[0].time_s == 10
    restarted = np.concatenate([np.zeros(10 * TRACE_FS), trace(events, "B")])
    assert gain_and_snr_db(restarted[LAST], alone["B"][LAST])[1] > 10


@settings(max_examples=30)
@given(
    fs=st.sampled_from([240.0, 499.83, 1000.0]),
    channels=st.sampled_from([1, 2, 5, 20]),
    seconds=st.sampled_from([0, 1, 22]),
    scale=st.sampled_from([0.0, 1e-9, 1.0, 1e9]),
    bpm=st.integers(40, 320),
    late_s=st.floats(0.3, 4),
    seed=st.integers(0, 2**32),
)
def test_the_stream_is_regular_whatever_comes_in(fs, channels, seconds, scale, bpm, late_s, seed):
    rng = np.random.default_rng(seed)
    beats = {"mother": rhythm(rng, 22, 80, spread=0.2), "A": rhythm(rng, 22, bpm, spread=0.05)}
    length = round(22 * fs) + 1
    spikes = np.zeros(length)
    spikes[(beats["A"] * fs).astype(int)] = 1
    waves = np.convolve(spikes, np.cumsum(rng.normal(size=60)) * np.hanning(60), "same")
    signal = scale * (waves[:, None] + rng.normal(size=(length, channels)) * rng.integers(0, 2, channels))
    for start in rng.integers(0, length, 3):
        signal[start : start + rng.integers(2 * fs), rng.integers(channels) :] = np.nan
    stream = only(feed(signal[: int(seconds * fs) + 1], fs, beats, late_s=late_s), Traces)
    assert [event.time_s for event in stream] == [hop / 4 for hop in range(4 * seconds)]
    for samples in (part for event in stream for part in (*event.samples.values(), *event.smoothed.values())):
        assert samples.shape == (TRACE_FS // 4,)
        assert np.isfinite(samples).all() or np.isnan(samples).all()
