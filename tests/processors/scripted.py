"""Drives the analysis and the alarms with known beat times, as the heart finder would report them."""

from collections import defaultdict
from math import ceil

import numpy as np

from processors import Beat, Rates, Settings, StageFailure
from processors.alarms.panel import AlarmPanel
from processors.analysis import Analysis

DELAY_S = 1.0
GAP_S = 2.5  # beats further apart have a loss between them


def beat_times(bpm, seconds, start_s=0.1):
    """Beats at a rate that is a number, or a function of time that gives None for no signal."""
    times, time_s = [], start_s
    while time_s < seconds:
        rate = bpm(time_s) if callable(bpm) else bpm
        if rate:
            times.append(time_s)
        time_s += 60 / rate if rate else GAP_S
    return np.array(times)


def beats_of(heart, times, interpolated=None):
    intervals = np.diff(times, prepend=-np.inf).tolist()
    return [
        Beat(
            time_s=time_s,
            heart=heart,
            emitted_s=ceil(4 * (time_s + DELAY_S)) / 4,
            origin="interpolated" if interpolated is not None and interpolated[index] else "detected",
            rr_ms=1000 * intervals[index] if intervals[index] < GAP_S else None,
        )
        for index, time_s in enumerate(np.asarray(times).tolist())
    ]


def rates_at(now_s, bpm, coincident=()):
    return Rates(
        time_s=now_s, bpm=bpm, mean_bpm=bpm, quality={}, coincidence_percent={}, coincident=coincident
    )


def hops(beats, seconds):
    """Each hop's end and events. `beats` maps hearts to times, or to (times, which are interpolated)."""
    reported, latest = defaultdict(list), {}
    for heart, train in beats.items():
        for beat in beats_of(heart, *(train if isinstance(train, tuple) else (train,))):
            reported[beat.emitted_s].append(beat)
    for hop in range(1, int(4 * seconds) + 1):
        now_s, bpm = hop / 4, dict.fromkeys(beats)
        latest |= {beat.heart: beat for beat in reported[now_s]}
        for heart, beat in latest.items():
            if beat.rr_ms and now_s - beat.emitted_s < GAP_S:
                bpm[heart] = 60_000 / beat.rr_ms
        yield now_s, [*reported[now_s], rates_at(now_s, bpm)]


def analyse(beats, seconds, **settings):
    """Every event of the analysis and the alarms. A heart that is not in `beats` is never found."""
    chosen = Settings(fetuses=len(set(beats) - {"mother"}), **settings)
    analysis, panel, found = Analysis(chosen), AlarmPanel(chosen), []
    for now_s, events in hops(beats, seconds):
        results = analysis.update(now_s, events)
        found += results + panel.update(now_s, events + results)
    found += analysis.finish(seconds)
    assert not only(found, StageFailure)
    return found


def only(events, event_type, **fields):
    """The events of one type that have these values."""
    return [
        event
        for event in events
        if isinstance(event, event_type)
        and all(getattr(event, name) == value for name, value in fields.items())
    ]
