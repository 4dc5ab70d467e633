"""The evidence that a complex between two of the mother's beats is hers."""

import pytest

from processors.dsp.working_rate import to_samples
from processors.maternal.interlock import Interlock


def total_llr(interlock, interval_s, couplings_s):
    return sum(interlock.judge(to_samples(interval_s), [to_samples(at)], None).llr for at in couplings_s)


@pytest.fixture
def at_75_bpm():
    interlock = Interlock()
    for _ in range(5):
        interlock.note_sinus_interval(to_samples(0.8))
    return interlock


def test_a_complex_that_displaces_a_sinus_beat_is_hers(at_75_bpm):
    assert total_llr(at_75_bpm, 1.6, [0.5]) > 0


def test_a_complex_that_leaves_her_cycle_as_it_was_is_not(at_75_bpm):
    assert total_llr(at_75_bpm, 0.8, [0.4]) < 0


def test_an_interval_of_three_cycles_has_room_for_a_couplet(at_75_bpm):
    assert at_75_bpm.judge(to_samples(2.4), [to_samples(0.5), to_samples(0.9)], None).vacancies == 2


def test_in_bigeminy_from_the_start_a_fixed_coupling_tells_her_beats_from_a_fetuss():
    assert total_llr(Interlock(), 1.5, [0.50, 0.52, 0.49, 0.51, 0.50]) > 10
    assert total_llr(Interlock(), 1.5, [0.35, 0.62, 0.48, 0.90, 0.73]) < 0
