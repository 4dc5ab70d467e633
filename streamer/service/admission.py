"""Who is in the bed, what an empty bed shows, and the questions that it asks."""

import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from processors import Advisory, Event, FieldMap, Identity, LeadQuality, Limits, Rates, Sensors, Settings
from streamer.bed import Admission, AdmissionState, Prompt
from streamer.monitors import blank_rates
from streamer.structure import build

MAX_PATIENT_LENGTH = 64
HEART_SEEN_HOLD_S = 10.0  # the prompt outlasts a short loss of the signal, so that it does not flicker

PROMPTS: dict[Prompt, str] = {
    "heart_seen": "A heart is seen, and the bed is in standby with no alarms: admit the patient",
    "same_patient": "Monitoring has resumed after a long break: is this the same patient?",
}
SHOWN_IN_STANDBY = (
    FieldMap,
    LeadQuality,
    Sensors,
    Identity,
    Limits,
)  # for the set-up, or to replace retained messages


@dataclass(frozen=True, slots=True, kw_only=True)
class AdmissionRecord:
    """An admission, or the time between two. By default, the unnamed patient that a bed starts with."""

    state: AdmissionState = "monitoring"
    id: str = field(default_factory=lambda: secrets.token_hex(4))
    since: float = field(default_factory=time.time)
    admitted: bool = False  # by a person, whose word on the pregnancy replaces the configuration's
    patient: str = field(default="", repr=False)
    fetuses: int | None = None
    gestational_weeks: float | None = None
    unconfirmed: bool = False  # resumed after a long break, and nobody has said that it is the same patient

    def __post_init__(self) -> None:
        self.settings(Settings())  # raises ValueError for fetuses or weeks out of range

    def settings(self, configured: Settings) -> Settings:
        """A configured gestational age is the first patient's, and not the next one's."""
        if not self.admitted:
            return configured
        fetuses = configured.fetuses if self.fetuses is None else self.fetuses
        return replace(configured, fetuses=fetuses, gestational_weeks=self.gestational_weeks)


@dataclass(frozen=True, slots=True)
class _Admit:
    fetuses: int | None = None
    gestational_weeks: float | None = None
    patient: str | None = None


def admitted(fields: Mapping[str, Any]) -> AdmissionRecord:
    """From the fields of an `admit` command. Raises ValueError, whose message never holds the identifier."""
    patient = "" if fields.get("patient") is None else fields["patient"]
    if not (isinstance(patient, str) and len(patient) <= MAX_PATIENT_LENGTH and patient.isprintable()):
        raise ValueError(f"patient must be text of at most {MAX_PATIENT_LENGTH} printable characters")
    given = build(_Admit, fields)
    return AdmissionRecord(
        admitted=True,
        patient=patient.strip(),
        fetuses=given.fetuses,
        gestational_weeks=given.gestational_weeks,
    )


class AdmissionFilter:
    """Passes a run's events on, as far as its admission lets them be shown, and adds its prompts."""

    def __init__(self, record: AdmissionRecord, settings: Settings) -> None:
        self.record = record  # another thread may replace it
        self._settings = settings
        self._heart_seen_until_s = -1.0
        self._announced: Admission | None = None

    def describe(self, now_s: float) -> Admission:
        record = self.record
        prompt: Prompt | None = None
        if record.state == "standby" and now_s < self._heart_seen_until_s:
            prompt = "heart_seen"
        elif record.unconfirmed:
            prompt = "same_patient"
        return Admission(
            time_s=now_s,
            state=record.state,
            id=record.id,
            since=record.since,
            fetuses=self._settings.fetuses,
            gestational_weeks=self._settings.gestational_weeks,
            prompt=prompt,
        )

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        shown = self._in_standby(events) if self.record.state == "standby" else events
        return [*self._changes(now_s), *shown]

    def _in_standby(self, events: Sequence[Event]) -> list[Event]:
        shown: list[Event] = []
        for event in events:
            if isinstance(event, Rates):
                if any(event.bpm.values()):
                    self._heart_seen_until_s = event.time_s + HEART_SEEN_HOLD_S
                shown.append(replace(blank_rates(event.time_s, tuple(event.bpm)), quality=event.quality))
            elif isinstance(event, SHOWN_IN_STANDBY):
                shown.append(event)
        return shown

    def _changes(self, now_s: float) -> list[Event]:
        before, admission = self._announced, self.describe(now_s)
        if before and before.prompt == admission.prompt:
            return []
        self._announced = admission
        changes: list[Event] = [admission]
        for prompt, active in (before.prompt if before else None, False), (admission.prompt, True):
            if prompt:
                changes.append(Advisory(time_s=now_s, kind=prompt, active=active, message=PROMPTS[prompt]))
        return changes
