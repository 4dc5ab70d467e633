"""A scenario on a set of sensors: its samples, and the truth behind them."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile

import numpy as np

from drivers.protocol import StreamInfo
from drivers.simulator.conduction import BeatTiming
from drivers.simulator.interference import Interference
from drivers.simulator.rhythm import free_beats, locked_beats
from drivers.simulator.scenario import MOTHER, Scenario
from drivers.simulator.sensors import SENSORS
from drivers.simulator.source import DipoleSource
from drivers.simulator.timing import Breathing, Floats, RandomStreams
from drivers.simulator.waves import Heartbeat

# Samples are made in fixed chunks, so that they do not depend on how they are read. Within a chunk,
# whatever changes slowly is worked out at knots and interpolated.
KNOT_S = 0.25  # a fifteenth of a breath, the fastest of the slow changes
SPANS_PER_CHUNK = 8  # from knot to knot, so a chunk lasts 2 s


class Simulation:
    """Any stretch can be read at any time, and is always the same. Reading forwards is the cheapest.

    `channels` and `fs` default to what is usual for the scenario's sensor. Times are in seconds, and
    hearts are ``mother``, ``A``, ``B`` and ``C``.
    """

    def __init__(
        self, scenario: Scenario, *, seed: int = 0, channels: int | None = None, fs: float | None = None
    ) -> None:
        kind = SENSORS[scenario.sensor]
        sensors = kind(channels or kind.default_count)
        self.scenario = scenario
        self.seed = seed
        self.fs = float(fs or kind.fs)
        self.info = StreamInfo(
            fs=self.fs,
            channels=tuple(f"{sensors.prefix}{number + 1}" for number in range(sensors.count)),
            units=(sensors.unit,) * sensors.count,
            length=None if scenario.seconds is None else round(scenario.seconds * self.fs),
            positions=tuple((x, y) for x, y, _ in sensors.positions.tolist()),
        )
        self._streams = streams = RandomStreams(seed)
        self._breathing = breathing = Breathing(streams / "breathing")
        self._sources = {
            name: DipoleSource(
                heart,
                partial(self._timings, name),
                sensors,
                breathing,
                streams / name,
                maternal=name == MOTHER,
            )
            for name, heart in scenario.hearts.items()
        }
        self._span = round(KNOT_S * self.fs)
        self._length = SPANS_PER_CHUNK * self._span
        self._interference = Interference(
            scenario, sensors, self.fs, self._length, breathing, streams / "noise"
        )
        self._last_chunk = (-1, np.empty(0))

    @property
    def hearts(self) -> tuple[str, ...]:
        return tuple(self._sources)

    def samples(self, start_s: float, end_s: float) -> Floats:
        """What the sensors read, shape (samples, channels)."""
        return self._gather(self._measured, start_s, end_s)

    def clean(self, heart: str, start_s: float, end_s: float) -> Floats:
        """One heart's part of `samples`."""
        return self._gather(lambda index: self._mixed(index, [self._sources[heart]]), start_s, end_s)

    def dipole(self, heart: str, start_s: float, end_s: float) -> Floats:
        """The heart's moment, shape (samples, 3): along its axis, where the R wave is 1, and across it."""
        return self._gather(lambda index: self._sources[heart].dipole(self._times(index)), start_s, end_s)

    def mixing(self, heart: str, time_s: float = 0.0) -> Floats:
        """From the heart's dipole to the channels at one moment, shape (3, channels)."""
        return np.asarray(self._sources[heart].mixing(np.array([float(time_s)]))[0])

    def strongest(self, heart: str) -> int:
        """The channel in which the heart, at rest, has its stated amplitude and polarity."""
        return self._sources[heart].strongest

    def beats(self, heart: str, end_s: float) -> list[Heartbeat]:
        """Each beat whose R peak comes before `end_s`, with its kind and its wave limits."""
        return list(takewhile(lambda beat: beat.time_s < end_s, self._sources[heart].beats()))

    def beat_times(self, heart: str, end_s: float) -> Floats:
        return np.array([beat.time_s for beat in self.beats(heart, end_s)])

    def moves(self, heart: str, end_s: float) -> list[tuple[float, float]]:
        """The start and end of each of a fetus's movements."""
        return self._sources[heart].moves(end_s)

    def contractions(self, end_s: float) -> list[tuple[float, float]]:
        """The start and end of each contraction."""
        return self.scenario.contractions.spans(end_s) if self.scenario.contractions else []

    def _timings(self, name: str) -> Iterator[BeatTiming]:
        heart = self.scenario.hearts[name]
        if heart.locking:
            return locked_beats(heart.locking, self._timings(MOTHER), self._streams / name)
        return free_beats(heart.rhythm, self._breathing, self._streams / name)

    def _gather(self, chunk: Callable[[int], Floats], start_s: float, end_s: float) -> Floats:
        start, end = round(start_s * self.fs), round(end_s * self.fs)
        if not 0 <= start <= end:
            raise ValueError(f"cannot read from {start_s:g} s to {end_s:g} s")
        firsts = range(start - start % self._length, max(end, start + 1), self._length)
        return np.concatenate([chunk(at // self._length)[max(start - at, 0) : end - at] for at in firsts])

    def _times(self, index: int) -> Floats:
        return np.asarray((index * self._length + np.arange(self._length)) / self.fs)

    def _knots(self, index: int) -> Floats:
        return np.asarray((index * SPANS_PER_CHUNK + np.arange(SPANS_PER_CHUNK + 1)) * self._span / self.fs)

    def _measured(self, index: int) -> Floats:
        if self._last_chunk[0] != index:
            times_s = self._times(index)
            samples = self._mixed(index, list(self._sources.values()), baseline=True)
            samples += self._interference.broadband(index, times_s)
            self._interference.apply_faults(index, times_s, samples)
            self._last_chunk = index, samples
        return self._last_chunk[1]

    def _mixed(self, index: int, sources: list[DipoleSource], *, baseline: bool = False) -> Floats:
        times_s = self._times(index)
        knots_s = self._knots(index)
        courses = [source.dipole(times_s) for source in sources]
        patterns = [source.mixing(knots_s) for source in sources]
        if baseline:  # a constant source whose pattern changes
            courses.append(np.ones((self._length, 1)))
            patterns.append(self._interference.baseline(knots_s)[:, None])
        course = np.hstack(courses).reshape(SPANS_PER_CHUNK, self._span, -1)
        pattern = np.hstack(patterns)
        # Within a span the pattern is its value at the first knot plus a ramp times its change.
        ramp = np.arange(self._span)[:, None] / self._span
        mixed = np.dstack([course, course * ramp]) @ np.hstack([pattern[:-1], np.diff(pattern, axis=0)])
        return np.asarray(mixed.reshape(self._length, -1))
