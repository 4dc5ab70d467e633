"""Hearts with known waves, and a way to drive the wide-band path with their true beats."""

from dataclasses import dataclass, replace

import numpy as np

from processors import Beat, Settings, Traces
from processors.dsp.hop import HOP_S, Framer, Hop, Layout
from processors.morphology.stage import Morphology


def _skewed(u):
    return np.sin(np.pi / 2 * np.interp(u, [0, 0.62, 1], [0, 1, 2])) ** 2


# Each rises from zero at 0 and returns to it at 1.
SHAPES = {
    "arch": lambda u: np.sin(np.pi * u),
    "rounded": lambda u: np.sin(np.pi * u) ** 2,
    "between": lambda u: np.sin(np.pi * u) ** 1.5,
    "triangle": lambda u: 1 - np.abs(2 * u - 1),
    "bell": lambda u: np.exp(-0.5 * (5 * (u - 0.5)) ** 2) - np.exp(-0.5 * 2.5**2),
    "skewed": _skewed,
    "biphasic": lambda u: np.sin(2 * np.pi * u),
}


@dataclass(frozen=True)
class Waves:
    """One beat: durations in ms, and heights relative to R."""

    p: float = 68
    pq: float = 32
    qrs: float = 54
    st: float = 56
    t: float = 160
    p_height: float = 0.15
    q_height: float = -0.2
    s_height: float = -0.3
    t_height: float = 0.2
    shape: str = "arch"

    @property
    def limits_ms(self):
        edges = np.cumsum([0, self.p, self.pq, self.qrs, self.st, self.t]) - self.p - self.pq - self.qrs / 2
        return dict(zip(("p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off"), edges, strict=True), r=0.0)

    def varied(self, rng):
        """With the few milliseconds by which one beat differs from the next."""
        spreads = {"p": 3, "pq": 3, "qrs": 1.5, "st": 3, "t": 4}
        return replace(self, **{name: rng.normal(getattr(self, name), sd) for name, sd in spreads.items()})

    def at(self, ms):
        limits, quarter = self.limits_ms, self.qrs / 4
        sharp = self.shape if self.shape in ("arch", "triangle") else "between"
        lobes = [
            (limits["p_on"], self.p, self.p_height, self.shape),
            (-2 * quarter, quarter, self.q_height, sharp),
            (-quarter, 2 * quarter, 1.0, sharp),
            (quarter, quarter, self.s_height, sharp),
            (limits["t_on"], self.t, self.t_height, self.shape),
        ]
        return sum(size * SHAPES[shape](np.clip((ms - on) / width, 0, 1)) for on, width, size, shape in lobes)


FETAL = Waves()
MATERNAL = Waves(p=90, pq=60, qrs=90, st=100, t=180, shape="rounded")


def rhythm(rng, seconds, bpm, spread=0.03):
    rr_s = 60 / bpm * rng.normal(1, spread, round(seconds * bpm / 50))
    times_s = 0.3 + rng.uniform(0, 0.3) + np.cumsum(rr_s) - rr_s[0]
    return times_s[times_s < seconds]


def heart(seconds, fs, times_s, waves=FETAL):
    """(samples,), with R waves of height 1. `waves` is one for all beats, or a list of one for each."""
    signal = np.zeros(round(seconds * fs))
    for time_s, each in zip(
        times_s, waves if isinstance(waves, list) else [waves] * len(times_s), strict=True
    ):
        near = np.arange(max(round((time_s - 0.3) * fs), 0), min(round((time_s + 0.5) * fs), len(signal)))
        signal[near] += each.at(1000 * (near / fs - time_s))
    return signal


def feed(signal, fs, beats, *, magnetic=False, late_s=1.0, offset_s=0.0, start_s=0.0, swap=None, kinds=None):
    """Every event for a (samples, channels) signal. NaN makes a channel unusable, and it holds its level.

    Each heart's `beats` are reported `late_s` after they happen, with their times off by `offset_s`.
    `swap` is a time and a Swap, after which the beats come under their new labels. `kinds` gives,
    for some hearts, the kind of each beat.
    """
    layout = Layout(float(fs), signal.shape[1], magnetic)
    stage, events, held = Morphology(layout, Settings(fetuses=len(beats) - 1)), [], np.zeros(signal.shape[1])
    for first, end_s, samples in Framer(layout).cut(signal):
        usable = np.isfinite(samples).all(axis=0)
        samples = np.where(usable, samples, held)
        held = samples[-1]
        due = [
            _beat(label, times_s + offset_s, index, end_s, (kinds or {}).get(label))
            for label, times_s in beats.items()
            for index in range(*np.searchsorted(times_s, [end_s - late_s, end_s - late_s + HOP_S]))
        ]
        if end_s > start_s:
            events += stage.update(Hop(first, end_s, samples, usable), due)
        if swap and end_s == swap[0]:
            stage.swap(swap[1])
            beats = beats | {swap[1].first: beats[swap[1].second], swap[1].second: beats[swap[1].first]}
    return events + stage.finish(len(signal) / fs)


def true_beats(simulation, seconds):
    return {label: np.asarray(simulation.beat_times(label, seconds)) for label in simulation.hearts}


def simulated(simulation, seconds):
    signal, magnetic = simulation.samples(0, seconds), "pT" in simulation.info.units
    return feed(signal, simulation.fs, true_beats(simulation, seconds), magnetic=magnetic)


def _beat(label, times_s, index, now_s, kinds):
    rr_s = float(times_s[index] - times_s[index - 1])
    rr_ms = 1000 * rr_s if 0 < rr_s < 2.5 else None
    return Beat(
        time_s=float(times_s[index]),
        heart=label,
        emitted_s=now_s,
        origin="detected",
        rr_ms=rr_ms,
        kind=kinds[index] if kinds else "normal",
    )


def only(events, kind, label=None):
    return [
        event
        for event in events
        if isinstance(event, kind) and label in (None, getattr(event, "heart", None))
    ]


def trace(events, label, field="samples"):
    return np.concatenate([getattr(event, field)[label] for event in only(events, Traces)])


def noise(rng, signal, snr_db, fs):
    """White noise of which the part under 150 Hz is `snr_db` below the signal."""
    return rng.normal(0, signal.std() * 10 ** (-snr_db / 20) * max(fs / 300, 1) ** 0.5, signal.shape)
