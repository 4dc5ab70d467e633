"""The rate on the display, and the kinds of beat, from scripted intervals."""

import numpy as np
import pytest

from processors.detection import Detection
from processors.dsp.working_rate import WORKING_FS
from processors.rhythm.rate_meter import RateMeter

SINUS = [0.43] * 12


def metered(intervals, evidence=6.0, ventricular=()):
    """The beat that ends each interval, and the rate shown a second after it."""
    meter, beats, rates, previous = RateMeter(), [], [], None
    for index, at in enumerate(np.cumsum([1, *intervals]) * WORKING_FS):
        detection = Detection(
            at=at,
            seen=True,
            usual_shape=index not in ventricular,
            previous=previous,
            evidence=evidence,
            usual_rr=intervals[0] * WORKING_FS,
            tolerance=0.1,
        )
        beats.append(meter.beat("A", detection, 0, at / WORKING_FS + 1))
        rates.append(meter.display.at(at / WORKING_FS + 1)[0])
        previous = at
    return beats[1:], rates[1:]


@pytest.mark.parametrize("cycle", [[0.29, 0.52], [0.28, 0.51, 0.43], [0.47, 0.44, 0.77]])
def test_a_pattern_is_shown_over_whole_cycles(cycle):
    _, rates = metered(SINUS + cycle * 12)
    assert rates[-12:] == pytest.approx([60 / np.mean(cycle)] * 12)


def test_a_single_ectopic_beat_is_named_and_leaves_the_rate():
    beats, rates = metered([*SINUS, 0.29, 0.57, *SINUS])
    assert [index for index, beat in enumerate(beats) if beat.kind == "premature"] == [len(SINUS)]
    assert rates == pytest.approx([60 / 0.43] * len(rates))


@pytest.mark.parametrize(("evidence", "bpm"), [(6, 250), (0, None)])
def test_a_new_rate_is_shown_only_on_evidence(evidence, bpm):
    _, rates = metered(SINUS + [0.24] * 12, evidence)
    assert rates[-1] == (bpm and pytest.approx(bpm))


@pytest.mark.parametrize(("rr_s", "bpm"), [(2.0, 30), (2.08, None)])
def test_there_is_no_number_under_thirty(rr_s, bpm):
    assert metered([rr_s] * 6)[1][-1] == (bpm and pytest.approx(bpm))


def test_where_a_wide_beat_has_its_r_peak_does_not_move_the_rate():
    _, rates = metered([*SINUS, 0.40, 0.46, *SINUS], ventricular=[len(SINUS) + 1])
    assert rates == pytest.approx([60 / 0.43] * len(rates))


def test_ventricular_bigeminy_has_its_rate_from_its_first_cycle():
    _, rates = metered(SINUS + [0.3, 0.52] * 6, ventricular=range(len(SINUS) + 1, 30, 2))
    assert rates[len(SINUS) + 1 :] == pytest.approx([60 / 0.41] * 11)
