"""Rate, variability and signal loss of one heart, minute by minute."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from river import stats

from processors.dsp.hop import HOP_S
from processors.events import Beat, Minute
from processors.rhythm.episodes import Interval

MINUTE_S = 60.0
WAIT_S = 3.0  # for the minute's last beats
SHORT_END_S = 5.0  # a record that stops this close to the end of a minute still gives it
MIN_COVERED_S = 15.0  # a quarter of the minute: fewer intervals are not typical of it
MIN_DIFFERENCES = 10  # with fewer, the RMSSD's standard error passes a quarter of its value


@dataclass(slots=True)
class _Sums:
    rr_ms: stats.Mean = field(default_factory=stats.Mean)
    normal_ms: stats.Var = field(default_factory=stats.Var)
    squared_differences: stats.Mean = field(default_factory=stats.Mean)
    shown_s: float = 0.0
    beats: int = 0
    ectopic_beats: int = 0


class Minutes:
    """Minute k covers 60k to 60(k + 1) s. An interval belongs to the minute in which it ends."""

    def __init__(self, start_s: float) -> None:
        self._next = int(start_s // MINUTE_S)
        self._sums: defaultdict[int, _Sums] = defaultdict(_Sums)
        self._last_normal: Interval | None = None

    def add_beat(self, beat: Beat) -> None:
        """Count any beat towards the ectopic burden."""
        sums = self._at(beat.time_s)
        sums.beats += 1
        sums.ectopic_beats += beat.kind != "normal"

    def add_interval(self, interval: Interval) -> None:
        """Count any interval towards the rate."""
        self._at(interval.end_s).rr_ms.update(1000 * interval.rr_s)

    def add_normal(self, interval: Interval) -> None:
        """Count an interval between two measured sinus beats towards the variability."""
        sums = self._at(interval.end_s)
        last = self._last_normal
        sums.normal_ms.update(1000 * interval.rr_s)
        if last is not None and last.end_s == interval.start_s:
            sums.squared_differences.update((1000 * (interval.rr_s - last.rr_s)) ** 2)
        self._last_normal = interval

    def add_shown(self, now_s: float) -> None:
        """Count the hop that ends at `now_s` as one with a confirmed rate."""
        self._at(now_s - HOP_S).shown_s += HOP_S

    def due(self, heart: str, now_s: float, *, last: bool = False) -> list[Minute]:
        """The minutes that are complete by now."""
        until_s = now_s + SHORT_END_S if last else now_s - WAIT_S
        minutes = []
        while (self._next + 1) * MINUTE_S <= until_s:
            minutes.append(self._close(heart, now_s))
        return minutes

    def _at(self, time_s: float) -> _Sums:
        minute = int(time_s // MINUTE_S)
        return self._sums[minute] if minute >= self._next else _Sums()  # too late to count

    def _close(self, heart: str, now_s: float) -> Minute:
        sums = self._sums.pop(self._next, None) or _Sums()
        start_s = self._next * MINUTE_S
        self._next += 1
        length_s = min(MINUTE_S, (now_s - start_s) // HOP_S * HOP_S)
        # river gives 0.0 for a statistic of nothing, so each is guarded by its count.
        rr_ms = sums.rr_ms.get() if _covers_enough(sums.rr_ms) else None
        has_sdnn = _covers_enough(sums.normal_ms.mean)
        has_rmssd = has_sdnn and sums.squared_differences.n >= MIN_DIFFERENCES
        return Minute(
            time_s=start_s + MINUTE_S,
            heart=heart,
            fhr_bpm=60_000 / rr_ms if rr_ms else None,
            rr_ms=rr_ms,
            sdnn_ms=math.sqrt(max(0.0, sums.normal_ms.get())) if has_sdnn else None,
            rmssd_ms=math.sqrt(sums.squared_differences.get()) if has_rmssd else None,
            signal_loss_percent=100 * (1 - sums.shown_s / length_s),
            ectopic_percent=100 * sums.ectopic_beats / sums.beats if rr_ms and sums.beats else None,
            too_few_normal_beats=rr_ms is not None and not has_rmssd,
        )


def _covers_enough(rr_ms: stats.Mean) -> bool:
    return bool(rr_ms.n * rr_ms.get() >= 1000 * MIN_COVERED_S)
