"""Reads one fetus's trace as it comes: baseline, variability and episodes."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from processors.ctg import guidelines, variability
from processors.ctg.baseline import STEP_BINS, STEP_S, BaselineFilter, BaselineModel
from processors.ctg.deceleration_type import estimate_type
from processors.ctg.events import Ctg, RateSegment
from processors.ctg.excursions import Excursion, covered, find_excursions, without_overshoots
from processors.ctg.guidelines import DECELERATION, MIN_READING_S, NORMAL_BASELINE_BPM, READING_WINDOW_S
from processors.ctg.sinusoidal import SinusoidalPattern
from processors.ctg.trace import BEAT_DELAY_S, BIN_S, MAX_BPM, MIN_BPM, MINUTE_BINS, RateTrace, bins
from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S
from processors.events import Episode, EpisodeKind, Event
from processors.settings import Settings
from processors.snapshot import Snapshot, number, pack_series, unpack_series

HISTORY_S = 1800.0  # from which the baseline is found again after a restart
SEARCH_S = 780.0  # holds the longest episode, its flanks and the wait for it
EPISODE_DELAY_S = 60.0  # after its end: the trace that follows an episode shows where the baseline was
REVISION_S = 15.0  # by which its end may move back as the baseline settles, and it still be reported
BASELINE_BAND_BPM = 6.0  # the baseline is stated as the mean of the rates this near the model's level
MIN_BASELINE_BAND_S = 30.0  # with less signal there, the level itself is stated
USUAL_BASELINE_S = 3600.0  # of normal baselines, whose median is the one to which a tachycardia returns
SPIKE_BPM = 30.0  # a dip this deep is not variability, even if too short to be a deceleration
# A deceleration's area must reach that of the trace's own bandwidth for this long, up to the area of the
# guidelines' least size. Otherwise the troughs of a very variable trace would count.
MIN_AREA_BANDWIDTH_S = 25.0
MIN_NORMAL_SHARE = 0.5  # of the time with a rate, in the last MIN_READING_S, that normal intervals must cover


class CtgReader:
    """Every STEP_S it gives a reading, and the episodes that are over. What it gave is never revised."""

    def __init__(self, settings: Settings, start_s: float, model: BaselineModel | None = None) -> None:
        self._guideline = settings.guideline
        self._acceleration = guidelines.acceleration_size(settings.gestational_weeks)
        self._model = model
        self._trace = RateTrace(int(start_s // STEP_S) * STEP_BINS, HISTORY_S)
        self._filter = BaselineFilter(SEARCH_S, model)
        self._sinusoid = SinusoidalPattern()
        self._normal_baselines: deque[float] = deque(maxlen=round(USUAL_BASELINE_S / STEP_S))
        self._shown_s: deque[float] = deque(maxlen=round((MIN_READING_S + BEAT_DELAY_S) / HOP_S))
        self._abrupt_onsets_s: deque[float] = deque(maxlen=16)
        self._reported_to = {1: 0, -1: 0}  # by sign, the bin before which no further episode can end
        self._last_stop = {1: 0, -1: 0}  # and at which the last one ended

    def add(self, segment: RateSegment) -> None:
        self._trace.add(segment)

    def add_shown(self, now_s: float) -> None:
        """Note a hop in which the fetus had a rate, from normal beats or not."""
        self._shown_s.append(now_s)

    def add_abrupt_onset(self, time_s: float) -> None:
        """A rise that holds this time is an arrhythmia, and no reassuring acceleration."""
        self._abrupt_onsets_s.append(time_s)

    def due(self, heart: str, now_s: float, contraction_peaks_s: Sequence[float]) -> list[Event]:
        if now_s - BEAT_DELAY_S < (self._trace.end + STEP_BINS) * BIN_S:
            return []
        patterns = self._advance(int((now_s - BEAT_DELAY_S) // STEP_S) * STEP_BINS)
        events = self._read(heart, now_s, contraction_peaks_s, closing=False)
        return self._sinusoidal_episodes(heart, now_s, patterns) + events

    def finish(self, heart: str, now_s: float, contraction_peaks_s: Sequence[float]) -> list[Event]:
        """Close an open deceleration, and give the last reading. A rise that has not ended may be drift."""
        patterns = self._advance(int(now_s // STEP_S) * STEP_BINS)
        self._trace.advance(int(now_s // BIN_S))
        events = self._read(heart, now_s, contraction_peaks_s, closing=True)
        return self._sinusoidal_episodes(heart, now_s, [*patterns, self._sinusoid.finish()]) + events

    def snapshot(self) -> Snapshot:
        return {
            "trace": self._trace.snapshot(),
            "normal_baselines": pack_series(np.array(self._normal_baselines)),
            "sinusoidal_s": self._sinusoid.span_s,
            "reported_to": [self._reported_to[1], self._reported_to[-1]],
            "last_stop": [self._last_stop[1], self._last_stop[-1]],
        }

    def restore(self, snapshot: Snapshot, now_s: float) -> None:
        """The model's state is not stored: it is run again over the stored trace."""
        self._trace.restore(snapshot["trace"], now_s)
        self._trace.advance(-(-self._trace.end // STEP_BINS) * STEP_BINS)
        for step in self._trace.bpm.reshape(-1, STEP_BINS):
            self._filter.update(step)
        baselines = unpack_series(snapshot["normal_baselines"], MIN_BPM, MAX_BPM)
        self._normal_baselines.extend(baselines[np.isfinite(baselines)].tolist())
        if snapshot["sinusoidal_s"] is not None:
            start_s, end_s = map(number, snapshot["sinusoidal_s"])
            self._sinusoid = SinusoidalPattern((start_s, end_s))
        for name, stops in ("reported_to", self._reported_to), ("last_stop", self._last_stop):
            stops[1], stops[-1] = (min(int(number(stop)), self._trace.end) for stop in snapshot[name])

    def _advance(self, end: int) -> list[tuple[float, float] | None]:
        """Step the model up to bin `end`. Gives the sinusoidal patterns that have ended."""
        trace, patterns = self._trace, []
        trace.advance(end - bins(HISTORY_S))  # a long absence is passed at once
        while trace.end + STEP_BINS <= end:
            trace.advance(trace.end + STEP_BINS)
            if np.isnan(trace.bpm[-bins(READING_WINDOW_S) :]).all():  # what went before is no longer a guide
                self._filter = BaselineFilter(SEARCH_S, self._model)
            if self._filter.update(trace.bpm[-STEP_BINS:]):
                self._reported_to = dict.fromkeys(self._reported_to, trace.end)
            patterns.append(self._sinusoid.update(trace.end * BIN_S, trace.bpm))
        return patterns

    def _sinusoidal_episodes(
        self, heart: str, now_s: float, patterns: Sequence[tuple[float, float] | None]
    ) -> list[Event]:
        return [
            Episode(time_s=now_s, heart=heart, kind="sinusoidal", start_s=start_s, end_s=end_s)
            for start_s, end_s in filter(None, patterns)
            if end_s - start_s >= guidelines.SINUSOIDAL_S[self._guideline]
        ]

    def _read(
        self, heart: str, now_s: float, contractions_s: Sequence[float], *, closing: bool
    ) -> list[Event]:
        bpm = self._trace.bpm[-bins(SEARCH_S) :]
        too_few = self._has_too_few_normal_beats()
        if np.isfinite(bpm[-bins(READING_WINDOW_S) :]).sum() < bins(MIN_READING_S):
            blank = Ctg(
                time_s=now_s,
                heart=heart,
                baseline_bpm=None,
                variability_bpm=None,
                variability=None,
                stv_ms=None,
            )
            return [replace(blank, too_few_normal_beats=too_few)]
        unstepped = self._trace.end % STEP_BINS  # only at the end of a record
        baseline = np.pad(self._filter.smoothed_bpm(len(bpm) // STEP_BINS), (0, unstepped), "edge")[
            unstepped:
        ]
        rises = find_excursions(bpm, baseline, 1, self._acceleration)
        falls = find_excursions(bpm, baseline, -1, DECELERATION)
        between = np.where(covered(rises + falls, len(bpm)) | (abs(bpm - baseline) > SPIKE_BPM), np.nan, bpm)
        # The last ten whole minutes of the clock.
        stop = len(bpm) - self._trace.end % MINUTE_BINS
        minutes = slice(stop - bins(READING_WINDOW_S), stop)
        bandwidth = variability.bandwidth_bpm(between[minutes])
        min_area = min(MIN_AREA_BANDWIDTH_S * (bandwidth or np.inf), DECELERATION.bpm * DECELERATION.seconds)
        falls = [fall for fall in falls if 60 * fall.beats >= min_area]

        events: list[Event] = []
        for sign, excursions in (-1, falls), (1, without_overshoots(rises, falls)):
            for excursion in self._newly_ended(sign, excursions, closing=closing):
                events += self._episode(heart, now_s, sign, excursion, contractions_s)
        baseline_bpm = self._stated_baseline_bpm(between)
        if NORMAL_BASELINE_BPM[0] <= baseline_bpm <= NORMAL_BASELINE_BPM[1]:
            self._normal_baselines.append(baseline_bpm)
        decelerating = bool(falls) and falls[-1].stop == len(bpm) and falls[-1].seconds >= 60
        within = variability.detrended_bandwidth_bpm(bpm[-MINUTE_BINS:]) if decelerating else None
        stv_ms = variability.short_term_variation_ms(
            variability.pulse_intervals_ms(bpm[minutes], baseline[minutes])
        )
        if too_few:
            bandwidth = within = stv_ms = None
        reading = Ctg(
            time_s=now_s,
            heart=heart,
            baseline_bpm=guidelines.stated_baseline(self._guideline, baseline_bpm),
            variability_bpm=bandwidth,
            variability=None
            if bandwidth is None
            else guidelines.variability_class(self._guideline, bandwidth),
            stv_ms=stv_ms,
            deceleration_variability_bpm=within,
            sinusoidal_since_s=self._sinusoid.since_s,
            sinusoidal_s=self._sinusoid.seconds,
            too_few_normal_beats=too_few,
            usual_baseline_bpm=median(self._normal_baselines) if self._normal_baselines else None,
        )
        return [*events, reading]

    def _has_too_few_normal_beats(self) -> bool:
        end_s = self._trace.end * BIN_S
        shown_s = HOP_S * sum(end_s - MIN_READING_S < time_s <= end_s for time_s in self._shown_s)
        normal_s = BIN_S * int(np.isfinite(self._trace.bpm[-bins(MIN_READING_S) :]).sum())
        return shown_s >= MIN_BASELINE_BAND_S and normal_s < MIN_NORMAL_SHARE * shown_s

    def _stated_baseline_bpm(self, between_episodes: Floats) -> float:
        """The guidelines' mean over ten minutes, of the rates that the model takes to be at the baseline."""
        level_bpm = self._filter.level_bpm
        # Late in a long episode, only the minutes before those ten still show the baseline.
        for rates in between_episodes[-bins(READING_WINDOW_S) :], between_episodes:
            near = rates[abs(rates - level_bpm) <= BASELINE_BAND_BPM]
            if len(near) >= bins(MIN_BASELINE_BAND_S):
                return float(near.mean())
        return level_bpm

    def _newly_ended(self, sign: int, excursions: Sequence[Excursion], *, closing: bool) -> list[Excursion]:
        offset = self._trace.end - bins(SEARCH_S)
        latest = self._trace.end - (int(sign > 0) if closing else bins(EPISODE_DELAY_S))
        size = self._acceleration if sign > 0 else DECELERATION
        # A revised baseline may join an excursion to the last episode. Then only its new part is reported.
        parts = [excursion.since(self._last_stop[sign] - offset) for excursion in excursions]
        ended = [p for p in parts if self._reported_to[sign] < offset + p.stop <= latest and p.reaches(size)]
        if ended:
            self._last_stop[sign] = offset + ended[-1].stop
        self._reported_to[sign] = max(self._reported_to[sign], latest - bins(REVISION_S))
        return ended

    def _episode(
        self, heart: str, now_s: float, sign: int, excursion: Excursion, contractions_s: Sequence[float]
    ) -> list[Episode]:
        start_s = (self._trace.end - bins(SEARCH_S) + excursion.start) * BIN_S
        end_s = start_s + excursion.seconds
        kind: EpisodeKind = "acceleration" if sign > 0 else "deceleration"
        if sign > 0 and any(start_s <= onset_s <= end_s for onset_s in self._abrupt_onsets_s):
            return []
        prolonged = excursion.seconds >= guidelines.PROLONGED_DECELERATION_S[self._guideline]
        if sign < 0 and prolonged and np.median(excursion.distance_bpm) >= DECELERATION.bpm:
            kind = "prolonged_deceleration"
        rates = self._trace.bpm[-bins(SEARCH_S) :][excursion.start : excursion.stop]
        if np.isnan(rates).all():
            return []
        episode = Episode(
            time_s=now_s,
            heart=heart,
            kind=kind,
            start_s=start_s,
            end_s=end_s,
            peak_bpm=sign * float(np.nanmax(sign * rates)),
            estimated_type=estimate_type(excursion, start_s, contractions_s)
            if kind == "deceleration"
            else None,
        )
        return [episode]
