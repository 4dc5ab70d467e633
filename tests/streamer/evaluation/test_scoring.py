import numpy as np
import pytest

from processors import Beat, Rates
from streamer.evaluation.reference import Reference
from streamer.evaluation.scoring import Rules, mean_figures, score

SECONDS = 62.0  # scored from 10 to 60 s
SLOW = np.arange(0.3, SECONDS, 0.5)  # 120 bpm: 100 scored beats
FAST = np.arange(0.1, SECONDS, 0.4)  # 150 bpm: 125
MOTHER = np.arange(0.2, SECONDS, 0.77)


def beats(heart, times, delay_s=1.0):
    return [Beat(time_s=t, heart=heart, emitted_s=t + delay_s, origin="detected", rr_ms=None) for t in times]


def rates(**shown):
    """Each heart's rate is a number, or a function of time."""
    return [
        Rates(
            time_s=time_s,
            bpm={heart: bpm(time_s) if callable(bpm) else bpm for heart, bpm in shown.items()},
            mean_bpm={},
            quality={},
            coincidence_percent={},
        )
        for time_s in np.arange(0.25, SECONDS, 0.25)
    ]


def one(events, truth=SLOW, rules=None, **reference):
    (fetus,) = score(events, Reference([truth], **reference), SECONDS, rules).fetuses
    return fetus


def test_the_reference_itself_scores_full_marks():
    result = score(beats("A", SLOW) + rates(A=120), Reference([SLOW]), SECONDS)
    full = {"f1": 100, "sensitivity": 100, "precision": 100, "agree": 100}
    assert result.figures == pytest.approx(full | {"rr_error_ms": 0, "wrong": 0, "delay_s": 1})
    assert not result.marks_fit_mother


def test_missed_and_false_beats_are_counted():
    fetus = one(beats("A", [*np.delete(SLOW, range(40, 50)), 40.05, 41.05, 42.05, 43.05, 44.05]))
    assert (fetus.matched, fetus.missed, fetus.false) == (90, 10, 5)
    assert (fetus.sensitivity, fetus.precision, fetus.f1) == pytest.approx((90, 9000 / 95, 18000 / 195))


def test_a_beat_reported_twice_is_right_only_once():
    fetus = one(beats("A", [*SLOW, SLOW[50], SLOW[60] + 0.01]))
    assert (fetus.matched, fetus.false) == (100, 2)


@pytest.mark.parametrize(
    ("offset_s", "tolerance_s", "f1"), [(0.049, 0.05, 100), (-0.051, 0.05, 0), (0.09, 0.1, 100)]
)
def test_a_beat_must_be_within_the_tolerance(offset_s, tolerance_s, f1):
    assert one(beats("A", SLOW + offset_s), rules=Rules(tolerance_s=tolerance_s)).f1 == f1


def test_a_late_beat_is_missed_and_its_delay_is_shown():
    fetus = one(beats("A", SLOW, delay_s=2.5))
    assert (fetus.f1, fetus.precision, fetus.delay_s) == (0, None, pytest.approx(2.5))


def test_rr_error_comes_from_jitter_and_not_from_a_steady_offset():
    jitter_s = 0.002 * (-1) ** np.arange(len(SLOW))
    assert one(beats("A", SLOW + 0.02 + jitter_s)).rr_error_ms == pytest.approx(4)


def test_a_blank_rate_is_a_miss_but_only_a_false_number_is_wrong():
    fetus = one(rates(A=lambda time_s: None if time_s < 20 else 78 if time_s < 25 else 131))
    assert (fetus.agree, fetus.wrong) == pytest.approx((70, 10), abs=0.5)


def test_a_rate_held_after_the_heart_is_lost_is_wrong():
    fetus = one(rates(A=120), truth=SLOW[SLOW < 32])
    assert (fetus.agree, fetus.wrong) == pytest.approx((100, 50), abs=1)


def test_with_no_fetus_only_wrong_is_defined():
    result = score(rates(A=lambda time_s: 143 if time_s > 35 else None), Reference([]), SECONDS)
    defined = {name: value for name, value in result.figures.items() if value is not None}
    assert defined == pytest.approx({"wrong": 50}, abs=0.5)


def test_labels_are_paired_with_fetuses_whatever_their_order():
    result = score(
        beats("A", FAST) + beats("B", SLOW) + rates(A=150, B=120), Reference([SLOW, FAST]), SECONDS
    )
    assert [(f.heart, f.reference, f.f1, f.agree) for f in result.fetuses] == [
        ("A", 1, 100, 100),
        ("B", 0, 100, 100),
    ]


def test_a_swap_costs_every_later_beat():
    events = beats("A", [*SLOW[SLOW < 45], *FAST[FAST >= 45]]) + beats(
        "B", [*FAST[FAST < 45], *SLOW[SLOW >= 45]]
    )
    assert 65 < score(events, Reference([SLOW, FAST]), SECONDS).figures["f1"] < 80


def test_a_twin_that_the_monitor_was_not_told_of_is_missed():
    result = score(beats("A", FAST) + rates(A=150), Reference([SLOW, FAST]), SECONDS)
    assert [(fetus.heart, fetus.f1) for fetus in result.fetuses] == [("A", 100), (None, 0)]
    assert (result.figures["f1"], result.figures["agree"]) == (0, 50)


def test_a_stretch_that_nobody_marked_is_left_out():
    reference = Reference([SLOW[(SLOW < 20) | ((SLOW > 30) & (SLOW < 50))]]).without_unmarked(SECONDS)
    result = score(beats("A", SLOW) + rates(A=120), reference, SECONDS)
    assert (result.figures["f1"], result.figures["wrong"]) == (100, 0)
    assert result.scored_s == pytest.approx(29.5, abs=0.5)


def test_the_mother_is_scored_apart_and_her_marks_are_recognised():
    events = beats("mother", MOTHER) + beats("A", SLOW)
    assert score(events, Reference([SLOW], MOTHER), SECONDS).mother.f1 == 100
    assert score(events, Reference([MOTHER]), SECONDS).marks_fit_mother


def test_a_mean_is_over_the_records_that_have_the_figure():
    scores = [
        score(beats("A", SLOW) + rates(A=120), Reference([SLOW]), SECONDS),
        score(rates(A=120), Reference([]), SECONDS),
    ]
    assert (mean_figures(scores)["f1"], mean_figures(scores)["wrong"]) == (100, 50)
