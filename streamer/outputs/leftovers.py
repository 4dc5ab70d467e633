"""Withdraws a retained alarm, advisory or test result of an earlier run, which this one does not keep."""

import time
from collections.abc import Sequence
from typing import get_args

from processors.events import Priority
from streamer.bed import Bed
from streamer.payloads import Payload

MESSAGE = "Left by an earlier run"
_NO_TEST: Payload = {
    "state": "stopped",
    "started_s": 0.0,
    "minutes": 0,
    "criteria_met": None,
    "criteria": [],
    "missing": [],
    "reactivity": None,
    "accelerations": 0,
    "signal_loss_percent": None,
}


def withdrawal(bed: Bed, levels: Sequence[str], old: Payload) -> Payload | None:
    """What replaces `old` on the topic with these levels below the bed; None if it can stay."""
    common = {"bed": bed.name, "time": round(time.time(), 3), "time_s": 0.0}
    match levels:
        case ["alarms", heart, kind] if old.get("state") != "cleared":
            return {
                "type": "alarm",
                "id": f"{bed.run_id}-{heart}-{kind}",
                "heart": heart,
                "kind": kind,
                "state": "cleared",
                "priority": old["priority"] if old.get("priority") in get_args(Priority) else "low",
                "category": "physiological" if old.get("category") == "physiological" else "technical",
                "serial": 0,
                "since_s": 0.0,
                "latched": False,
                "message": MESSAGE,
                "bpm": dict.fromkeys(bed.hearts),
                **common,
            }
        case ["advisories", kind] if old.get("active"):
            return {"type": "advisory", "kind": kind, "active": False, "message": MESSAGE, **common}
        case ["antenatal", heart] if old.get("state") == "running" or old.get("minutes"):
            return {**old, **_NO_TEST, "heart": heart, **common}
    return None
