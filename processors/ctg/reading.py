"""Reads one fetus's trace: baseline, variability, accelerations and decelerations."""

import math
from dataclasses import dataclass

import numpy as np

from processors.ctg import guidelines
from processors.ctg.events import Ctg, RateSegment
from processors.ctg.trace import BIN_S, HISTORY_BINS, MAX_BPM, WINDOW_BINS, Trace
from processors.dsp.arrays import Floats
from processors.events import Episode, EpisodeKind, Event
from processors.settings import Settings
from processors.snapshot import Snapshot, optional_number, pack_series, unpack_series
from processors.snapshot import number as as_number

READING_BINS = 12  # 15 s, and a whole number of epochs
WAIT_S = 5.0  # for late beats, and for odd intervals to be explained
DECELERATION_SIZE = (15.0, 15.0)  # least depth in bpm and length in s, in both guidelines
# An episode has a core, beyond its least height, and a flank on either side that reaches back to
# the baseline. A flank that lingers is cut short: that is drift, not the episode.
AT_BASELINE_BPM = 3.0
FLANK_BINS = 24
REBOUND_BINS = 12  # a rise that begins so soon after a deceleration is its overshoot, and does not reassure
MAX_GAP_BINS = 24  # signal is often lost at the bottom of a deceleration


Finding = tuple[EpisodeKind, float, float, float]  # kind, start, end, peak


def _episodes(heart: str, now_s: float, findings: list[Finding]) -> list[Episode]:
    return [
        Episode(time_s=now_s, heart=heart, kind=kind, start_s=start_s, end_s=end_s, peak_bpm=peak_bpm)
        for kind, start_s, end_s, peak_bpm in findings
    ]


@dataclass(slots=True)
class _Excursion:
    """The trace away from its baseline, in bin numbers."""

    sign: int
    first: int
    last: int
    last_in_core: int

    def is_drift(self, heights_bpm: Floats, least_bpm: float) -> bool:
        """Whether it settled short of the baseline, and hardly stands out from that new level."""
        if self.last - self.last_in_core < FLANK_BINS or np.median(heights_bpm) >= least_bpm:
            return False
        return bool(heights_bpm.max() - min(heights_bpm[0], np.median(heights_bpm[-FLANK_BINS:])) < least_bpm)


class CtgReader:
    """While the trace is away from its baseline the baseline is held, for ten minutes at most.

    Episodes from before the first baseline are found as soon as there is one.
    """

    def __init__(self, settings: Settings, start_s: float) -> None:
        self._guideline = settings.guideline
        self._sizes = {1: guidelines.acceleration_size(settings.gestational_weeks), -1: DECELERATION_SIZE}
        self._trace = Trace(start_s)
        self._baseline_bpm: float | None = None
        self._excursion: _Excursion | None = None
        self._met_baseline = False  # a record that begins at another level does not begin with an episode
        self._rebound_to = -1  # the bin up to which a rise belongs to the last deceleration
        self._onset = -1  # the bin of the last abrupt tachycardia
        self._scanned = self._free = self._trace.end  # the next bin to scan; the first in no episode

    def add(self, segment: RateSegment) -> None:
        self._trace.add(segment)

    def snapshot(self) -> Snapshot:
        trace = self._trace
        return {
            "end": trace.end,
            "bpm": pack_series(trace.bpm),
            "baseline_bpm": self._baseline_bpm,
            "away": self._excursion and self._excursion.first,
        }

    def restore(self, snapshot: Snapshot) -> None:
        trace = self._trace
        if not 0 <= trace.end - as_number(snapshot["end"]) < WINDOW_BINS:
            return  # too long ago to be a guide
        trace.end = int(snapshot["end"])
        trace.bpm = unpack_series(snapshot["bpm"], 0, 2 * MAX_BPM).reshape(HISTORY_BINS)
        self._baseline_bpm = optional_number(snapshot["baseline_bpm"])
        self._scanned = self._free = trace.end
        self._met_baseline = True
        if self._baseline_bpm is not None and not 0 < self._baseline_bpm < 2 * MAX_BPM:
            raise ValueError("the baseline is not a rate")
        if snapshot["away"] is not None and self._baseline_bpm:
            sign = 1 if np.nansum(trace.bpm[-READING_BINS:] - self._baseline_bpm) > 0 else -1
            self._excursion = _Excursion(
                sign,
                min(max(int(as_number(snapshot["away"])), trace.start), trace.end - 1),
                trace.end - 1,
                trace.end - 1,
            )

    def add_abrupt_onset(self, time_s: float) -> None:
        """A rise that holds this time is an arrhythmia, and no reassuring acceleration."""
        self._onset = int(time_s // BIN_S)

    def due(self, heart: str, now_s: float) -> list[Event]:
        """Every 15 s, the episodes that have ended and a new reading."""
        end = int((now_s - WAIT_S) // (BIN_S * READING_BINS)) * READING_BINS
        if end <= self._trace.end:
            return []
        return [*_episodes(heart, now_s, self._advance(end)), self._reading(heart, now_s)]

    def finish(self, heart: str, now_s: float) -> list[Event]:
        """Close an open deceleration, and give the last reading. A rise that has not ended may be drift."""
        findings = self._advance(int(now_s // BIN_S))
        if self._baseline_bpm is not None and self._excursion and self._excursion.sign < 0:
            findings += self._close(self._baseline_bpm)
        return [*_episodes(heart, now_s, findings), self._reading(heart, now_s)]

    def _advance(self, end: int) -> list[Finding]:
        trace, findings = self._trace, []
        trace.advance(end)
        if self._excursion and trace.end - self._excursion.first >= WINDOW_BINS:
            self._change_baseline(self._excursion)
        if self._excursion is None:
            self._baseline_bpm = trace.baseline_bpm()
        if self._baseline_bpm is None:
            return []
        for number in range(max(self._scanned, trace.start), trace.end):
            findings += self._scan(number, self._baseline_bpm)
        self._scanned = trace.end
        if away := self._excursion:
            trace.mark(away.first, away.last, away.sign)
        return findings

    def _change_baseline(self, away: _Excursion) -> None:
        self._trace.forget_before(away.first)
        self._trace.mark(away.first, away.last, 0)
        self._excursion = None

    def _bpm(self, number: int) -> float:
        return float(self._trace.bpm[number - self._trace.start])

    def _scan(self, number: int, baseline_bpm: float) -> list[Finding]:
        offset, findings = self._bpm(number) - baseline_bpm, []
        if away := self._excursion:
            if math.isnan(offset):
                return self._close(baseline_bpm) if number - away.last > MAX_GAP_BINS else []
            if away.sign * offset >= self._sizes[away.sign][0]:
                away.last_in_core = number
            if away.sign * offset > AT_BASELINE_BPM and number - away.last_in_core <= FLANK_BINS:
                away.last = number
                return []
            findings = self._close(baseline_bpm)
        sign = 1 if offset > 0 else -1
        self._met_baseline |= abs(offset) <= AT_BASELINE_BPM
        if self._met_baseline and sign * offset >= self._sizes[sign][0]:
            first, earliest = number, max(number - FLANK_BINS, self._free, self._trace.start)
            while first > earliest and sign * (self._bpm(first - 1) - baseline_bpm) > AT_BASELINE_BPM:
                first -= 1
            self._excursion = _Excursion(sign, first, number, number)
        return findings

    def _close(self, baseline_bpm: float) -> list[Finding]:
        away, self._excursion = self._excursion, None
        if away is None:
            return []
        rates = self._trace.bpm[max(0, away.first - self._trace.start) : away.last + 1 - self._trace.start]
        heights = away.sign * (rates[np.isfinite(rates)] - baseline_bpm)
        least_bpm, least_s = self._sizes[away.sign]
        length_s = len(rates) * BIN_S
        if length_s < least_s or 2 * len(heights) < len(rates) or away.is_drift(heights, least_bpm):
            self._trace.mark(away.first, away.last, 0)
            return []
        self._trace.mark(away.first, away.last, away.sign)
        self._free = away.last + 1
        if away.sign < 0:
            self._rebound_to = away.last + REBOUND_BINS
        elif away.first <= self._rebound_to or away.first <= self._onset <= away.last:
            return []
        kind: EpisodeKind = "acceleration" if away.sign > 0 else "deceleration"
        prolonged = length_s >= guidelines.PROLONGED_DECELERATION_S[self._guideline]
        if away.sign < 0 and prolonged and np.median(heights) >= least_bpm:
            kind = "prolonged_deceleration"
        return [
            (kind, away.first * BIN_S, self._free * BIN_S, baseline_bpm + away.sign * float(heights.max()))
        ]

    def _reading(self, heart: str, now_s: float) -> Ctg:
        baseline = bandwidth = variation = None
        if self._baseline_bpm is not None:  # without one, episodes cannot be told from variability
            baseline = guidelines.stated_baseline(self._guideline, self._baseline_bpm)
            bandwidth = self._trace.bandwidth_bpm(self._baseline_bpm)
            variation = self._trace.short_term_variation_ms()
        return Ctg(
            time_s=now_s,
            heart=heart,
            baseline_bpm=baseline,
            variability_bpm=bandwidth,
            variability=None
            if bandwidth is None
            else guidelines.variability_class(self._guideline, bandwidth),
            stv_ms=variation,
        )
