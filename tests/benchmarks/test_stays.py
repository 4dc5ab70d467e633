"""The checks of the ward's day pass a faultless stay, and each finds the fault that it is for."""

import pytest

from benchmarks import _stays as checks
from benchmarks._patients import PATIENTS
from tests.support.subscriber import Message

CONFIGURED = {"tachycardia_bpm": 160}
OWN = {"tachycardia_bpm": 140}


def alarm(kind, state="raised"):
    return {"type": "alarm", "heart": "A", "kind": kind, "state": state, "category": "physiological"}


def identity(name, uncertain=()):
    return {"type": "identity", "names": {"A": name}, "uncertain": uncertain}


def limits(values):
    return {"type": "limits", "hearts": {"A": values}}


def rates(bpm):
    return {"type": "rates", "mean_bpm": {"A": bpm}}


# By the time of arrival. The rate falls at 10, the bed is killed at 20, and she leaves at 30.
FAULTLESS = {
    0: {"type": "admission", "id": "one"},
    1: limits(CONFIGURED),
    2: identity("A"),
    3: limits(OWN),
    4: identity("left"),
    5: {"type": "ctg", "baseline_bpm": 121},
    11: alarm("extreme_bradycardia"),
    12: alarm("bradycardia"),
    13: rates(66),
    21: {"type": "admission", "id": "one"},
    22: limits(OWN),
    23: identity("left"),
    24: alarm("extreme_bradycardia"),
    25: alarm("bradycardia"),
    26: rates(67),
    31: alarm("bradycardia", "cleared"),
}


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({}, {}),
        ({25: rates(67)}, {"missed": ["A/bradycardia"], "lost": ["state of an alarm"]}),
        ({27: alarm("bradycardia", "cleared")}, {"cleared": ["A/bradycardia"]}),
        ({6: alarm("prolonged_deceleration")}, {"false": ["A/prolonged_deceleration"]}),
        ({1: limits(OWN), 2: identity("left")}, {"carried": ["limits", "name"]}),
        ({6: {"type": "ctg", "baseline_bpm": 150}}, {"carried": ["baseline"]}),
        ({21: {"type": "admission", "id": "two"}, 22: limits(CONFIGURED)}, {"lost": ["admission", "limits"]}),
        ({26: rates(90)}, {"lost": ["label"]}),
        ({26: rates(90), 27: identity("left", ["A"])}, {}),
    ],
)
def test_what_is_found(changed, expected):
    stay = checks.Stay("bed1", PATIENTS[1], "her", admitted=0, onset=10, restarted=20, relieved=30, ended=40)
    stay.messages = [Message("", each, False, 1, at) for at, each in sorted((FAULTLESS | changed).items())]
    found = {
        "missed": list(checks.missed(stay)),
        "cleared": checks.wrongly_cleared(stay),
        "false": checks.false_alarms(stay),
        "carried": list(checks.carried_over(stay, CONFIGURED)),
        "lost": list(checks.lost_in_restart(stay)),
    }
    assert {check: faults for check, faults in found.items() if faults} == expected
