import numpy as np
import pytest

from drivers.simulator import from_address
from processors import Beat, Minute, Settings, Swap
from processors.analysis import Analysis
from tests.processors.scripted import analyse, beat_times, hops, only

# Comani et al. 2005, table 2: rate and SDNN in minutes 1, 3, 5 and 7.
TABLE_2 = {
    "A": [(158, 22), (169, 21), (184, 14), (195, 8)],
    "B": [(154, 16), (151, 15), (168, 12), (189, 10)],
}


@pytest.mark.parametrize("seed", range(3))
def test_comanis_table_is_reproduced(seed):
    simulation = from_address(f"table2?seed={seed}")
    events = analyse({heart: simulation.beat_times(heart, 480) for heart in TABLE_2}, 480)
    for heart, column in TABLE_2.items():
        for minute, (bpm, sdnn_ms) in zip(only(events, Minute, heart=heart)[::2], column, strict=True):
            assert minute.fhr_bpm == pytest.approx(bpm, abs=1)
            assert minute.sdnn_ms == pytest.approx(sdnn_ms, abs=0.5)


@pytest.mark.parametrize("spread_ms", [2, 10, 22])
def test_the_figures_are_those_of_the_minutes_intervals(spread_ms):
    times = np.cumsum(np.random.default_rng(1).normal(0.38, spread_ms / 1000, 500))
    minute = only(analyse({"A": times}, 130), Minute, heart="A")[1]
    rr_ms = 1000 * np.diff(times)[(times[1:] >= 60) & (times[1:] < 120)]
    assert minute.time_s == 120
    assert minute.rr_ms == pytest.approx(rr_ms.mean())
    assert minute.sdnn_ms == pytest.approx(rr_ms.std(ddof=1), rel=0.02)
    assert minute.rmssd_ms == pytest.approx(np.sqrt(np.mean(np.diff(rr_ms) ** 2)), rel=0.02)


@pytest.mark.parametrize(("seconds", "count"), [(50, 0), (59.99, 1), (60, 1), (61, 1), (119.5, 2), (150, 2)])
def test_a_record_that_ends_about_a_minute_gives_it(seconds, count):
    minutes = only(analyse({"A": beat_times(140, seconds)}, seconds), Minute, heart="A")
    assert [minute.time_s for minute in minutes] == [60, 120][:count]
    assert all(0 <= minute.signal_loss_percent < 3 for minute in minutes)


@pytest.mark.parametrize("interpolated", [True, False])
def test_interpolated_and_ectopic_beats_count_for_the_rate_but_not_for_variability(interpolated):
    times = beat_times(150, 60)
    odd = np.arange(len(times)) % 12 == 10
    times[odd] -= 0.03 if interpolated else 0.12
    (minute,) = only(analyse({"A": (times, odd & interpolated)}, 60), Minute, heart="A")
    assert minute.fhr_bpm == pytest.approx(150, abs=0.5)
    assert (minute.sdnn_ms, minute.rmssd_ms) == pytest.approx((0, 0), abs=1e-3)


def test_a_loss_is_counted_and_a_minute_without_beats_has_no_figures():
    times = beat_times(lambda t: None if 90 < t < 180 else 140, 240)
    _, half, lost, back = only(analyse({"A": times}, 240), Minute, heart="A")
    assert half.signal_loss_percent == pytest.approx(50, abs=7)
    assert (half.fhr_bpm, back.fhr_bpm) == pytest.approx((140, 140))
    assert (lost.fhr_bpm, lost.rr_ms, lost.sdnn_ms, lost.rmssd_ms) == (None,) * 4
    assert lost.signal_loss_percent == 100


def test_a_repeated_or_unknown_beat_time_spoils_nothing():
    analysis, found = Analysis(Settings()), []
    for now_s, events in hops({"A": beat_times(140, 70)}, 70):
        beats = only(events, Beat)
        unknown = [Beat(time_s=np.nan, heart="A", emitted_s=now_s, origin="detected", rr_ms=np.nan)]
        found += analysis.update(now_s, events + beats + unknown)
    assert only(found, Minute, heart="A")[0].fhr_bpm == pytest.approx(140)


def test_history_follows_a_swap():
    analysis, found = Analysis(Settings(fetuses=2)), []
    fast, slow = beat_times(150, 70), beat_times(120, 70)
    for before, after in zip(hops({"A": fast, "B": slow}, 70), hops({"B": fast, "A": slow}, 70), strict=True):
        found += analysis.update(*(before if before[0] <= 40 else after))
        if before[0] == 40:
            analysis.swap(40, Swap())
    assert [round(minute.fhr_bpm) for minute in only(found, Minute)[1:]] == [120, 150]


def test_minutes_keep_their_place_after_a_restart():
    analysis = Analysis(Settings())
    late = [hop for hop in hops({"A": beat_times(140, 190)}, 190) if hop[0] > 150]
    (minute,) = only([event for hop in late for event in analysis.update(*hop)], Minute, heart="A")
    assert (minute.time_s, minute.signal_loss_percent) == (180, 50)
