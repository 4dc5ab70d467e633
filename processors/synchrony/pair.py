"""The synchrogram, epochs and statistics of one pair of hearts."""

from collections.abc import Iterator, Sequence
from copy import deepcopy

import numpy as np

from processors.analysis_events import Phases, Synchrony, SynchronyEpoch
from processors.dsp.arrays import Bools, Floats
from processors.events import MOTHER, Event
from processors.labels import pair_name
from processors.synchrony.chance import ROWS, Tally
from processors.synchrony.epochs import CONTEXT_S, RATIOS, Epoch, EpochFollower, Ratio, resultant
from processors.synchrony.phase import BeatTrain

WAIT_S = 3.5  # a beat has a phase once the reference's next beat has been reported
PHASES_S = 4.0
LOOK_S = 10.0  # longer than the unseen stretch that an epoch may hold
REPORT_S = 60.0
BLOCK_S = 300.0  # surrogates are drawn within blocks as long as the paper's records
KEEP_S = BLOCK_S + CONTEXT_S + REPORT_S
ROWS_PER_HOP = 40  # a report is worked out over several hops, so that none takes long
MIN_INDEX_BEATS = 30
SYNCHROGRAM_CYCLES = 12


class _View:
    """The beats of one heart in the cycles of the other."""

    def __init__(self, reference: BeatTrain, beats: BeatTrain, ratios: Sequence[Ratio]) -> None:
        self.reference, self.beats, self.ratios = reference, beats, ratios
        self.follower = EpochFollower(ratios)

    def read(
        self, start_s: float, end_s: float, turns: Sequence[float] | Floats = (0.0,)
    ) -> tuple[Floats, Bools, Floats]:
        """Beat times, which of them were measured, and their phases (turns, beats): NaN for the others."""
        times_s, measured = self.beats.between(start_s, end_s)
        phases = self.reference.phases(times_s, turns)
        phases[:, ~measured] = np.nan
        return times_s, measured, phases


class Pair:
    """Follows two hearts through any swap of their labels. The phases are in cycles of `first`."""

    def __init__(self, first: BeatTrain, second: BeatTrain, start_s: float) -> None:
        self._views = [_View(first, second, RATIOS)]
        if first.heart != MOTHER:  # either twin may be the faster
            self._views.append(_View(second, first, [(n, m) for n, m in RATIOS if n != m]))
        self._drawn_s = self._looked_s = self._reported_s = self._block_s = start_s
        self._tally = Tally()  # of the blocks before `_block_s`
        self._shuffler = np.random.default_rng(0)
        self._turns = self._draw_turns()
        self._reporting: Iterator[Tally | None] = iter(())

    def update(self, now_s: float) -> list[Event]:
        known_s, events = now_s - WAIT_S, []
        if known_s >= self._drawn_s + PHASES_S:
            events += self._draw(now_s, known_s)
        if known_s >= self._looked_s + LOOK_S:
            events += self._look(now_s, known_s)
        if known_s >= self._reported_s + REPORT_S:
            self._reported_s += REPORT_S
            self._reporting = self._tally_in_steps(self._reported_s)
        if tally := next(self._reporting, None):
            events.append(self._report(now_s, self._reported_s, tally))
        return events

    def finish(self, now_s: float) -> list[Event]:
        events = self._draw(now_s, now_s) + self._look(now_s, now_s)
        for view in self._views:
            events += [self._announce(now_s, view, epoch) for epoch in view.follower.finish()]
        self._reporting = iter(())
        return events + [self._report(now_s, now_s, tally) for tally in self._tally_in_steps(now_s) if tally]

    @property
    def _name(self) -> str:
        return pair_name(self._views[0].reference.heart, self._views[0].beats.heart)

    def _draw_turns(self) -> Floats:
        """Even steps round the ring, small ones too, so that the truth is one turn among equals.

        Their order is new for each block, which makes a row's blocks independent.
        """
        return np.append(0.0, self._shuffler.permutation(np.arange(1, ROWS) / ROWS))

    def _draw(self, now_s: float, end_s: float) -> list[Event]:
        view = self._views[0]
        times_s, _, (phases,) = view.read(self._drawn_s, end_s)
        self._drawn_s, known = end_s, np.isfinite(phases)
        if not known.any():
            return []
        return [
            Phases(
                time_s=now_s,
                pair=self._name,
                times_s=tuple(times_s[known].tolist()),
                cycles=tuple((phases[known] % SYNCHROGRAM_CYCLES).tolist()),
                reference=view.reference.heart,
            )
        ]

    def _look(self, now_s: float, end_s: float) -> list[Event]:
        events: list[Event] = []
        for view in self._views:
            times_s, _, (phases,) = view.read(self._looked_s - CONTEXT_S, end_s)
            events += [self._announce(now_s, view, epoch) for epoch in view.follower.look(times_s, phases)]
        self._looked_s = end_s
        return events

    def _announce(self, now_s: float, view: _View, epoch: Epoch) -> SynchronyEpoch:
        n, m = epoch.ratio
        return SynchronyEpoch(
            time_s=now_s,
            pair=self._name,
            start_s=epoch.start_s,
            end_s=epoch.end_s,
            n=n,
            m=m,
            phase=epoch.phase,
            reference=view.reference.heart,
        )

    def _report(self, now_s: float, end_s: float, tally: Tally) -> Synchrony:
        if end_s >= self._block_s + BLOCK_S:
            self._tally, self._block_s, self._turns = tally, end_s, self._draw_turns()
        chi_square_p, nominal_p = tally.uniformity_p()
        index, ratio = self._locking(end_s)
        return Synchrony(
            time_s=now_s,
            pair=self._name,
            epochs=tally.count(),
            by_ratio={_written(each): tally.count(each) for each in RATIOS},
            histogram=tuple(int(beats) for beats in tally.histogram[0]),
            chi_square_p=chi_square_p,
            chi_square_nominal_p=nominal_p,
            locking_index=index,
            locking_ratio=ratio,
            reference=self._views[0].reference.heart,
        )

    def _tally_in_steps(self, end_s: float) -> Iterator[Tally | None]:
        """Yields None after each step of work, and at last the tally of the whole run up to `end_s`."""
        tally = deepcopy(self._tally)
        # To move one heart forward is to move the other back.
        for view, turns in zip(self._views, (self._turns, -self._turns % 1), strict=False):
            for row in range(0, ROWS, ROWS_PER_HOP):
                rows = slice(row, row + ROWS_PER_HOP)
                times_s, measured, phases = view.read(self._block_s - CONTEXT_S, end_s, turns[rows])
                counted = int(times_s.searchsorted(self._block_s, "right"))
                tally.add_epochs(rows, times_s, phases, view.ratios, counted)
                if view is self._views[0]:
                    tally.add_phases(rows, phases[:, counted:], measured[counted:])
                yield None
        yield tally

    def _locking(self, end_s: float) -> tuple[float | None, str | None]:
        """The phase-locking index of the last minute, at the ratio nearest to the two rates."""
        candidates = []
        for view in self._views:
            _, measured, (phases,) = view.read(end_s - REPORT_S, end_s)
            steps = np.diff(phases)
            if len(steps := steps[np.isfinite(steps)]) >= MIN_INDEX_BEATS:
                step = float(np.median(steps))
                miss, (n, m) = min((abs(step * n / m - 1), (n, m)) for n, m in view.ratios)
                # Each interpolated beat is taken to point the other way, so that it cannot raise the index.
                unknown = int((~measured).sum())
                index = max(0.0, abs(resultant(phases, n)) - unknown) / (np.isfinite(phases).sum() + unknown)
                candidates.append((miss, min(1.0, float(index)), _written((n, m))))
        return min(candidates)[1:] if candidates else (None, None)


def _written(ratio: Ratio) -> str:
    return f"{ratio[0]}:{ratio[1]}"
