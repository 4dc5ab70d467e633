"""Tells the user what has been learned about the sources, short of an alarm."""

from processors.events import Advisory, AdvisoryKind

CORRECTION_STANDS_S = 120.0  # long enough to be read by someone who comes to an alarm
INTERFERENCE_DELAY_S = 5.0  # for which a machine must be present, or absent, before the advisory changes


class _Standing:
    """An advisory that is reported only when it changes."""

    def __init__(self, kind: AdvisoryKind, over: str) -> None:
        self._kind = kind
        self._over = over
        self.message: str | None = None

    def set(self, now_s: float, message: str | None, *, again: bool = False) -> list[Advisory]:
        if message == self.message and not again:
            return []
        self.message = message
        return [Advisory(time_s=now_s, kind=self._kind, active=bool(message), message=message or self._over)]


class SourceAdvisories:
    def __init__(self) -> None:
        self._corrected = _Standing("role_corrected", "The hearts' roles have not changed since")
        self._interference = _Standing("interference", "The pulse train is no longer seen")
        self._not_found = _Standing("fetus_not_found", "Every fetus has been found")
        self._corrected_s = 0.0
        self._machine_as_reported_s = 0.0

    def update(self, now_s: float, *, corrected: bool, machine: bool, advice: str | None) -> list[Advisory]:
        """`advice` says what might help to find a fetus that is missing."""
        events = self._not_found.set(now_s, advice)
        if corrected:
            self._corrected_s = now_s
            message = (
                "A heart was shown in the wrong role, and has been corrected. Disregard the earlier rates"
            )
            events += self._corrected.set(now_s, message, again=True)
        elif now_s - self._corrected_s > CORRECTION_STANDS_S:
            events += self._corrected.set(now_s, None)
        if machine == bool(self._interference.message):
            self._machine_as_reported_s = now_s
        elif now_s - self._machine_as_reported_s >= INTERFERENCE_DELAY_S:
            message = "A machine's pulse train, as from a nerve stimulator, is in the signal. It is ignored"
            events += self._interference.set(now_s, message if machine else None)
        return events
