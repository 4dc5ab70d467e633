"""Which of the alarms that an earlier process left on the broker a bed on a device must take over.

The state file normally says what became of each. Where it is lost, damaged or behind, the bed knows neither
the limits nor the baseline against which the alarm was raised, so no rate is evidence that it has ended.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, get_args

from processors.alarms.rules import KINDS, SYSTEM, TWINS
from processors.events import FETUSES, MOTHER, FaultKind
from processors.labels import pair_name
from streamer.service.admission import AdmissionRecord

_HEARTS = (MOTHER, *FETUSES)
_SUBJECTS = {SYSTEM, TWINS, *_HEARTS, *(pair_name(*pair) for pair in combinations(_HEARTS, 2))}


def is_inherited(
    heart: str, kind: str, old: Mapping[str, Any], admission: AdmissionRecord, serials: Mapping[str, int]
) -> bool:
    """Whether the standing alarm `old` may still hold. `serials` is that of `SavedState`."""
    if heart not in _SUBJECTS or kind not in KINDS:
        return False
    if kind in get_args(FaultKind):  # of the earlier process; this one finds its own at once
        return False
    return not (_ended_by_a_person(old, admission) or _was_saved(old, serials))


def _ended_by_a_person(old: Mapping[str, Any], admission: AdmissionRecord) -> bool:
    changed = old.get("time")
    admitted_since = admission.admitted and isinstance(changed, int | float) and changed < admission.since
    return admitted_since or admission.state == "standby"


def _was_saved(old: Mapping[str, Any], serials: Mapping[str, int]) -> bool:
    """An alarm that was itself inherited has a negative serial, and is in no snapshot."""
    run_id, serial = str(old.get("id")).partition("-")[0], old.get("serial")
    return isinstance(serial, int) and 0 < serial <= serials.get(run_id, 0)
