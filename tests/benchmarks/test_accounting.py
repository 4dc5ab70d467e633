"""The benchmarks of the service must be able to see what they say did not happen."""

from types import SimpleNamespace

import numpy as np

from benchmarks._live import Account, account
from benchmarks.endurance import owners


def test_lost_late_and_repeated_alarm_changes_are_counted():
    heard = [{"bed": "bed1", "serial": serial} for serial in (1, 3, 2, 2, 5)]
    subscriber = SimpleNamespace(payloads=lambda _: heard)
    assert account({"bed1": 5, "silent": 2}, subscriber) == Account(made=7, lost=3, out_of_order=1, repeats=1)


def test_a_label_that_moves_to_the_other_twin_is_seen():
    a, b = np.arange(0, 180, 0.43), np.arange(0.1, 180, 0.4)
    assert owners(np.concatenate([a[a < 90], b[b > 90]]), [a, b]) == [(0, 0), (2, 1)]
