"""The monitor for a CTG trace, whose rates another device has already measured."""

import math
import reprlib
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processors.base_monitor import MAX_FS, BaseMonitor, check_channels
from processors.ctg.events import RateSegment
from processors.ctg.trace import MAX_BPM, MIN_BPM
from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S
from processors.events import FETUSES, MOTHER, Event, Identity, Minute, Name, Rates, Swap
from processors.labels import MAX_NAME_LENGTH, swapped
from processors.settings import Settings
from processors.snapshot import Snapshot, choice, text

MIN_FS = 0.25
MEAN_OVER_S = 2.5  # as for rates from beats
MINUTE_S = 60.0
MIN_MINUTE_S = 15.0  # less signal than this does not speak for a minute
SHORT_END_S = 5.0  # a record that stops this close to the end of a minute still gives it


class CtgMonitor(BaseMonitor):
    """Gives a trace in bpm the analysis and the alarms that `Monitor` gives its beats.

    `fhr` holds the column of each fetus, from A, and so sets their number. `mhr` is the mother's column;
    without it she has no rate and no alarms. Zero, NaN and a rate outside 30 to 320 bpm mean no signal.
    """

    def __init__(
        self,
        fs: float,
        channels: int = 1,
        fhr: Sequence[int] = (0,),
        mhr: int | None = None,
        settings: Settings | None = None,
        toco: bool = False,
    ) -> None:
        if not MIN_FS <= fs <= MAX_FS:
            raise ValueError(f"a trace's sampling rate must be from {MIN_FS:g} to {MAX_FS:g} Hz, not {fs:g}")
        check_channels(channels)
        chosen = replace(settings or Settings(), fetuses=len(fhr))
        super().__init__(
            fs, channels, chosen, toco=toco, beats=False, mother="absent" if mhr is None else "present"
        )
        columns = ({} if mhr is None else {MOTHER: mhr}) | dict(zip(FETUSES, fhr, strict=False))
        if not set(columns.values()) <= set(range(channels)):
            raise ValueError(f"the columns of the rates must be from 0 to {channels - 1}")
        self._columns = columns
        self._traces = {heart: _RateTrace(column) for heart, column in columns.items()}
        self._names: dict[str, str] = {}
        self._identity_announced = False
        self._start_framing(0)

    @property
    def unit(self) -> str:
        return "bpm"

    @property
    def position(self) -> int:
        """How many samples have been processed or skipped."""
        return self._position

    def _start_framing(self, position: int) -> None:
        self._position = position
        self._hops = int(position / self._fs / HOP_S)
        # The samples that reach into the hop in progress, with the toco as the last column.
        self._held = np.full((position - self._first_sample(self._hops), self._channels + 1), np.nan)

    def _first_sample(self, hop: int) -> int:
        """The sample that holds at the start of a hop. Each holds until the next, which may be hops later."""
        return math.floor(hop * HOP_S * self._fs)

    def _feed(self, samples: Floats, toco: Floats | None) -> list[Event]:
        block = np.column_stack([samples, np.full(len(samples), np.nan) if toco is None else toco])
        self._held = np.concatenate([self._held, block])
        self._position += len(block)
        events = []
        while (end := (self._hops + 1) * HOP_S * self._fs) <= self._position:
            first = self._first_sample(self._hops)
            hop = self._held[: math.ceil(end) - first]
            self._hops += 1
            self._held = self._held[self._first_sample(self._hops) - first :]
            events += self._step(self._hops * HOP_S, hop)
        return events

    def _step(self, end_s: float, hop: Floats) -> list[Event]:
        events: list[Event] = [] if self._identity_announced else [self._identity(end_s)]
        bpm: dict[str, float | None] = dict.fromkeys(self.hearts)
        mean_bpm = bpm.copy()
        for heart, trace in self._traces.items():
            bpm[heart], mean_bpm[heart] = trace.update(hop)
            if end_s % MINUTE_S == 0:
                events.append(trace.close_minute(heart, end_s))
        events.append(
            Rates(
                time_s=end_s,
                bpm=bpm,
                mean_bpm=mean_bpm,
                quality={heart: float(rate is not None) for heart, rate in bpm.items()},
                coincidence_percent=dict.fromkeys(self.hearts[1:]),
            )
        )
        events += [
            RateSegment(time_s=end_s, heart=fetus, start_s=end_s - HOP_S, bpm=rate)
            for fetus, rate in bpm.items()
            if rate and fetus != MOTHER
        ]
        events = self._conclude(end_s, events, hop[:, -1])
        return [event for event in events if not isinstance(event, RateSegment)]

    def _identity(self, now_s: float, swap: tuple[str, str] | None = None) -> Identity:
        self._identity_announced = True
        return Identity(time_s=now_s, names=dict(self._names), uncertain=(), swapped=swap)

    def _check_fetuses(self, *labels: str) -> None:
        for label in labels:
            if label not in (fetuses := self.hearts[1:]):
                raise ValueError(
                    f"there is no fetus {reprlib.repr(label)}; the fetuses are {', '.join(fetuses)}"
                )

    def _name(self, now_s: float, command: Name) -> list[Event]:
        self._check_fetuses(command.heart)
        if len(command.name) > MAX_NAME_LENGTH:
            raise ValueError(f"a name may have at most {MAX_NAME_LENGTH} characters")
        self._names[command.heart] = command.name
        return [self._identity(now_s)]

    def _swap(self, now_s: float, command: Swap) -> list[Event]:
        self._check_fetuses(command.first, command.second)
        if command.first == command.second:
            raise ValueError("a swap needs two different fetuses")
        self._traces = swapped(self._traces, command)
        return [self._identity(now_s, (command.first, command.second))]

    def _finish(self, now_s: float) -> list[Event]:
        left_s = -(self._hops * HOP_S) % MINUTE_S
        if not 0 < left_s <= SHORT_END_S:
            return []
        end_s = self._hops * HOP_S + left_s
        return [trace.close_minute(heart, end_s) for heart, trace in self._traces.items()]

    def _snapshot_hearts(self) -> Snapshot:
        return {"names": dict(self._names), "columns": {h: trace.column for h, trace in self._traces.items()}}

    def _resume(self, position: int, hearts: Snapshot | None) -> None:
        columns = self._columns
        names = {}
        if hearts is not None:
            names = {fetus: text(name) for fetus, name in hearts["names"].items() if fetus in self._traces}
            stored, own = hearts["columns"], sorted(columns.values())
            if stored.keys() == columns.keys() and sorted(stored.values()) == own:  # as a swap left them
                columns = {heart: choice(stored[heart], own) for heart in columns}
        self._traces = {heart: _RateTrace(column) for heart, column in columns.items()}
        self._names = names
        self._identity_announced = False
        self._start_framing(position)


class _RateTrace:
    """One heart's column of the trace."""

    def __init__(self, column: int) -> None:
        self.column = column
        self._recent: deque[float | None] = deque(maxlen=round(MEAN_OVER_S / HOP_S))
        self._minute: list[float | None] = []

    def update(self, hop: Floats) -> tuple[float, float] | tuple[None, None]:
        """The rate in a (samples, columns) hop, and its mean over MEAN_OVER_S."""
        valid = [rate for rate in hop[:, self.column].tolist() if MIN_BPM <= rate <= MAX_BPM]
        bpm = sum(valid) / len(valid) if valid else None
        self._recent.append(bpm)
        self._minute.append(bpm)
        if bpm is None:
            return None, None
        recent = [rate for rate in self._recent if rate]
        return bpm, sum(recent) / len(recent)

    def close_minute(self, heart: str, end_s: float) -> Minute:
        hops, self._minute = self._minute, []
        rates = [rate for rate in hops if rate]
        return Minute(
            time_s=end_s,
            heart=heart,
            fhr_bpm=sum(rates) / len(rates) if len(rates) * HOP_S >= MIN_MINUTE_S else None,
            rr_ms=None,
            sdnn_ms=None,
            rmssd_ms=None,
            signal_loss_percent=100 * (1 - len(rates) / len(hops)) if hops else 100.0,
        )
