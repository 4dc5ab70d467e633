"""Keeps an exception in an optional stage from reaching the beats, the baseline or the alarms."""

import traceback
from collections.abc import Callable
from typing import Generic, TypeVar

from processors.dsp.hop import HOP_S
from processors.events import Event, StageFailure

Stage = TypeVar("Stage")

RESTART_AFTER_S = 2.0  # so that a stage that fails at once does not flood the log or hold up the others


class Supervised(Generic[Stage]):
    """Builds a stage when it is first needed, and again after it fails. `build` takes the starting time."""

    def __init__(self, name: str, build: Callable[[float], Stage]) -> None:
        self.stage: Stage | None = None  # None until it is needed, and while it waits to restart
        self._name = name
        self._build = build
        self._restart_s = 0.0

    def run(self, now_s: float, step: Callable[[Stage], list[Event]]) -> list[Event]:
        """The events of one step of the stage, or a StageFailure in their place."""
        if now_s < self._restart_s:
            return []
        try:
            if self.stage is None:
                self.stage = self._build(max(now_s - HOP_S, 0.0))
            return step(self.stage)
        except Exception as error:
            self.stage = None
            self._restart_s = now_s + RESTART_AFTER_S
            *_, (frame, line) = traceback.walk_tb(error.__traceback__)
            place = f"{frame.f_globals.get('__name__')}:{line}"
            return [StageFailure(time_s=now_s, stage=self._name, error=f"{type(error).__name__} at {place}")]

    def resume(self, stage: Stage) -> None:
        """Go on with a stage that was restored from a snapshot."""
        self.stage = stage

    def reset(self) -> None:
        """Start afresh at the next step."""
        self._restart_s = 0.0
        self.stage = None
