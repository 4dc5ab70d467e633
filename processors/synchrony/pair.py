"""The synchrogram, epochs and statistics of one pair of hearts."""

from collections.abc import Iterator, Sequence
from copy import deepcopy

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.events import MOTHER, Event
from processors.labels import pair_name
from processors.synchrony.epochs import CONTEXT_S, RATIOS, Epoch, EpochTracker, Ratio, resultant
from processors.synchrony.events import Phases, Synchrony, SynchronyEpoch
from processors.synchrony.phase import BeatTrain
from processors.synchrony.surrogates import REALISATIONS, SurrogateStatistics

PHASE_DELAY_S = 3.5  # a beat has a phase once the reference's next beat has been reported
PHASES_EVERY_S = 4.0
SEARCH_EVERY_S = 10.0  # longer than the span without phases that an epoch may hold
REPORT_EVERY_S = 60.0
SURROGATE_BLOCK_S = 300.0  # surrogates are drawn within blocks as long as the paper's records
HISTORY_S = SURROGATE_BLOCK_S + CONTEXT_S + REPORT_EVERY_S
REALISATIONS_PER_HOP = 100  # a report is worked out over several hops, so that none takes long
MIN_INDEX_BEATS = 30  # with fewer, scattered phases give a high locking index by chance
MIN_NORMAL_SHARE = 0.5  # of each heart's cycles in a minute, for that minute to have a locking index
SYNCHROGRAM_CYCLES = 12  # which every m of the ratios divides


class _Direction:
    """The beats of one heart in the cycles of the other."""

    def __init__(self, reference: BeatTrain, beats: BeatTrain, ratios: Sequence[Ratio]) -> None:
        self.reference = reference
        self.beats = beats
        self.ratios = ratios
        self.epochs = EpochTracker(ratios)

    def read(
        self, start_s: float, end_s: float, shifts: Sequence[float] | Floats = (0.0,)
    ) -> tuple[Floats, Bools, Floats]:
        """Beat times, which of them were measured, and their phases (shifts, beats): NaN for the others."""
        times_s, measured = self.beats.between(start_s, end_s)
        phases = self.reference.phases(times_s, shifts)
        phases[:, ~measured] = np.nan
        return times_s, measured, phases


class PairSynchrony:
    """Follows two hearts through any swap of their labels. The phases are in cycles of `first`."""

    def __init__(self, first: BeatTrain, second: BeatTrain, start_s: float) -> None:
        self._directions = [_Direction(first, second, RATIOS)]
        if first.heart != MOTHER:  # either twin may be the faster
            self._directions.append(_Direction(second, first, [(n, m) for n, m in RATIOS if n != m]))
        self._phases_to_s = start_s
        self._searched_to_s = start_s
        self._reported_s = start_s
        self._block_s = start_s
        self._statistics = SurrogateStatistics()  # of the blocks before `_block_s`
        self._rng = np.random.default_rng(0)
        self._shifts = self._draw_shifts()
        self._reporting: Iterator[SurrogateStatistics | None] = iter(())

    def update(self, now_s: float) -> list[Event]:
        known_s, events = now_s - PHASE_DELAY_S, []
        if known_s >= self._phases_to_s + PHASES_EVERY_S:
            events += self._synchrogram(now_s, known_s)
        if known_s >= self._searched_to_s + SEARCH_EVERY_S:
            events += self._search_epochs(now_s, known_s)
        if known_s >= self._reported_s + REPORT_EVERY_S:
            self._reported_s += REPORT_EVERY_S
            self._reporting = self._statistics_in_steps(self._reported_s)
        if statistics := next(self._reporting, None):
            events.append(self._report(now_s, self._reported_s, statistics))
        return events

    def finish(self, now_s: float) -> list[Event]:
        events = self._synchrogram(now_s, now_s) + self._search_epochs(now_s, now_s)
        for direction in self._directions:
            events += [self._epoch_event(now_s, direction, epoch) for epoch in direction.epochs.finish()]
        self._reporting = iter(())
        return events + [
            self._report(now_s, now_s, statistics)
            for statistics in self._statistics_in_steps(now_s)
            if statistics
        ]

    @property
    def _name(self) -> str:
        return pair_name(self._directions[0].reference.heart, self._directions[0].beats.heart)

    def _draw_shifts(self) -> Floats:
        """Evenly spaced circular shifts, small ones too, so that under the null all rows are exchangeable.

        Their order is new for each block, which makes a row's blocks independent.
        """
        return np.append(0.0, self._rng.permutation(np.arange(1, REALISATIONS) / REALISATIONS))

    def _synchrogram(self, now_s: float, end_s: float) -> list[Event]:
        direction = self._directions[0]
        times_s, _, (phases,) = direction.read(self._phases_to_s, end_s)
        self._phases_to_s, known = end_s, np.isfinite(phases)
        if not known.any():
            return []
        return [
            Phases(
                time_s=now_s,
                pair=self._name,
                times_s=tuple(times_s[known].tolist()),
                cycles=tuple((phases[known] % SYNCHROGRAM_CYCLES).tolist()),
                reference=direction.reference.heart,
            )
        ]

    def _search_epochs(self, now_s: float, end_s: float) -> list[Event]:
        events: list[Event] = []
        for direction in self._directions:
            times_s, _, (phases,) = direction.read(self._searched_to_s - CONTEXT_S, end_s)
            events += [
                self._epoch_event(now_s, direction, epoch)
                for epoch in direction.epochs.update(times_s, phases)
            ]
        self._searched_to_s = end_s
        return events

    def _epoch_event(self, now_s: float, direction: _Direction, epoch: Epoch) -> SynchronyEpoch:
        n, m = epoch.ratio
        return SynchronyEpoch(
            time_s=now_s,
            pair=self._name,
            start_s=epoch.start_s,
            end_s=epoch.end_s,
            n=n,
            m=m,
            phase=epoch.phase,
            reference=direction.reference.heart,
        )

    def _report(self, now_s: float, end_s: float, statistics: SurrogateStatistics) -> Synchrony:
        if end_s >= self._block_s + SURROGATE_BLOCK_S:
            self._statistics, self._block_s, self._shifts = statistics, end_s, self._draw_shifts()
        chi_square_p, nominal_p = statistics.uniformity_p()
        trains = self._directions[0].reference, self._directions[0].beats
        too_few = any(
            train.normal_share(end_s - REPORT_EVERY_S, end_s) < MIN_NORMAL_SHARE for train in trains
        )
        index, ratio = (None, None) if too_few else self._locking(end_s)
        return Synchrony(
            time_s=now_s,
            pair=self._name,
            epochs=statistics.count(),
            by_ratio={_ratio_name(each): statistics.count(each) for each in RATIOS},
            histogram=tuple(int(beats) for beats in statistics.histogram[0]),
            chi_square_p=chi_square_p,
            chi_square_nominal_p=nominal_p,
            locking_index=index,
            locking_ratio=ratio,
            too_few_normal_beats=too_few,
            reference=self._directions[0].reference.heart,
        )

    def _statistics_in_steps(self, end_s: float) -> Iterator[SurrogateStatistics | None]:
        """Yields None after each step of work, and at last the statistics of the whole run up to `end_s`."""
        statistics = deepcopy(self._statistics)
        # To move one heart forward is to move the other back.
        for direction, shifts in zip(self._directions, (self._shifts, -self._shifts % 1), strict=False):
            for row in range(0, REALISATIONS, REALISATIONS_PER_HOP):
                rows = slice(row, row + REALISATIONS_PER_HOP)
                times_s, measured, phases = direction.read(self._block_s - CONTEXT_S, end_s, shifts[rows])
                counted = int(times_s.searchsorted(self._block_s, "right"))
                statistics.add_epochs(rows, times_s, phases, direction.ratios, counted)
                if direction is self._directions[0]:
                    statistics.add_phases(rows, phases[:, counted:], measured[counted:])
                yield None
        yield statistics

    def _locking(self, end_s: float) -> tuple[float | None, str | None]:
        """The phase-locking index of the last minute, at the ratio nearest to the two rates."""
        candidates = []
        for direction in self._directions:
            _, measured, (phases,) = direction.read(end_s - REPORT_EVERY_S, end_s)
            steps = np.diff(phases)
            if len(steps := steps[np.isfinite(steps)]) >= MIN_INDEX_BEATS:
                step = float(np.median(steps))
                miss, (n, m) = min((abs(step * n / m - 1), (n, m)) for n, m in direction.ratios)
                # Each interpolated beat is taken to point the other way, so that it cannot raise the index.
                unknown = int((~measured).sum())
                index = max(0.0, abs(resultant(phases, n)) - unknown) / (np.isfinite(phases).sum() + unknown)
                candidates.append((miss, min(1.0, float(index)), _ratio_name((n, m))))
        return min(candidates)[1:] if candidates else (None, None)


def _ratio_name(ratio: Ratio) -> str:
    return f"{ratio[0]}:{ratio[1]}"
