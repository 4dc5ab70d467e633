import numpy as np
import pytest

from processors import Episode, Monitor, UterineActivity
from processors.uterine.toco import TocoReader
from tests.processors.scripted import only

TIMES_S = np.arange(4 * 900) / 4


def bump(start_s, length_s, height):
    return height * np.sin(np.pi * np.clip((TIMES_S - start_s) / length_s, 0, 1)) ** 2


def peaks_s(toco):
    reader = TocoReader()
    events = [e for hop in range(len(toco)) for e in reader.update((hop + 1) / 4, toco[hop : hop + 1])]
    return [(e.start_s + e.end_s) / 2 for e in only(events + reader.finish(900), Episode)]


@pytest.mark.parametrize("tone", [10, -30 + TIMES_S / 20, 40 - TIMES_S / 30])
def test_contractions_are_timed_on_any_resting_tone(tone):
    breathing = 3 * np.sin(1.6 * TIMES_S)
    toco = tone + breathing + bump(100, 80, 60) + bump(300, 90, 20) + bump(500, 90, 50) + bump(580, 90, 50)
    assert peaks_s(toco) == pytest.approx([140, 345, 545, 625], abs=6)


def test_coughs_and_a_moved_belt_are_no_contractions():
    assert peaks_s(10 + bump(100, 6, 80) + 30 * ((TIMES_S > 300) & (TIMES_S < 700))) == []


def test_beside_leads_a_toco_takes_the_place_of_the_estimate():
    events = Monitor(250, 1, toco=True).process(np.zeros(250 * 30), np.repeat([20, np.nan], 250 * 15))
    levels = [(event.source, event.level) for event in only(events, UterineActivity)]
    assert levels == [("toco", 20)] * 15 + [("toco", None)] * 15
