"""Runs one case through the whole monitor, once, and judges it."""

from functools import lru_cache
from typing import NamedTuple

import pytest

from benchmarks._cases import SIMULATED, Case, data_folder
from benchmarks._figures import Figures, judge

MOST_WRONG = 0.5  # percent of the time


class Outcome(NamedTuple):
    case: Case
    events: list
    figures: Figures


@lru_cache(maxsize=2)
def outcome(address):
    if not address.startswith(SIMULATED) and data_folder() is None:
        pytest.skip("FETALSTREAM_DATA does not name the folder of real recordings")
    case = Case.at(address)
    events = case.run()
    return Outcome(case, events, judge(case, events))


def assert_nothing_misleads(figures):
    assert figures.wrong <= MOST_WRONG
    assert (figures.missed_alarms, figures.false_alarms) == ([], [])
