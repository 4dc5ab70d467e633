"""What a beat looks like: P, QRS and T waves that are exactly zero outside their limits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from drivers.simulator.rhythm import BeatTiming, Kind
from drivers.simulator.timing import Floats

COMPONENTS = 3  # along the heart's axis, and across it twice
# A beat is tabulated over a phase that runs from one limit to the next in steps of 1.
_LIMITS = np.arange(6.0)
_STEPS_PER_WAVE = 400  # finer than a millisecond
_PHASE = np.linspace(0, 5, 5 * _STEPS_PER_WAVE + 1)
MAX_WAVE_SHARE = 0.987  # of the cycle that the waves may fill before ST and T shorten
MIN_REPOLARISATION_SHARE = 0.3  # of their length that ST and T always keep
VENTRICULAR_WIDENING = 1.7  # of the QRS, when the impulse spreads through muscle and not the bundles


@dataclass(frozen=True, slots=True, kw_only=True)
class Waves:
    """Widths, and heights as shares of the R wave. The defaults are those of a fetus (Mantini)."""

    p_ms: float = 68.0
    pq_ms: float = 32.0  # from the end of P to the start of QRS
    qrs_ms: float = 54.0
    st_ms: float = 56.0
    t_ms: float = 160.0
    p: float = 0.13
    q: float = 0.18
    s: float = 0.3
    t: float = 0.12
    taper: float = 1.5  # the power of a sine: at 1 a wave starts with a corner, at 2 it fades in
    t_peak: float = 0.58  # where the T wave peaks, as a share of its width
    loop: float = 0.25  # how far the dipole swings off its axis; at 0 every channel has one shape


ADULT = Waves(p_ms=100, pq_ms=55, qrs_ms=95, st_ms=100, t_ms=180, p=0.1, q=0.1, s=0.22, t=0.2, loop=0.35)


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """The truth about one beat, in seconds. A ventricular beat has P limits but no P wave."""

    time_s: float  # the R peak
    kind: Kind
    p_on_s: float
    p_off_s: float
    qrs_on_s: float
    qrs_off_s: float
    t_on_s: float
    t_off_s: float

    @property
    def limits_s(self) -> tuple[float, ...]:
        return self.p_on_s, self.p_off_s, self.qrs_on_s, self.qrs_off_s, self.t_on_s, self.t_off_s


def with_wave_limits(timing: BeatTiming, waves: Waves) -> Heartbeat:
    """Give a beat its limits."""
    room_ms = 1000 * MAX_WAVE_SHARE * timing.cycle_s - waves.p_ms - waves.pq_ms - waves.qrs_ms
    kept = min(1.0, max(MIN_REPOLARISATION_SHARE, room_ms / (waves.st_ms + waves.t_ms)))
    half_s = waves.qrs_ms / 2000 * (VENTRICULAR_WIDENING if timing.kind == "ventricular" else 1)
    qrs_on, qrs_off = timing.time_s - half_s, timing.time_s + half_s
    p_off, t_on = qrs_on - waves.pq_ms / 1000, qrs_off + kept * waves.st_ms / 1000
    p_on, t_off = p_off - waves.p_ms / 1000, t_on + kept * waves.t_ms / 1000
    return Heartbeat(timing.time_s, timing.kind, p_on, p_off, qrs_on, qrs_off, t_on, t_off)


@lru_cache(maxsize=32)
def template(waves: Waves, kind: Kind = "sinus") -> Floats:
    """The dipole over one beat, shape (components, phases).

    P spans the phases 0 to 1, the QRS 2 to 3, and T 4 to 5. Each deflection is a power of a half sine.
    """
    if kind == "atrial":  # the impulse crosses the atria from another side
        waves = replace(waves, p=-waves.p)
    elif kind == "ventricular":
        waves = replace(waves, p=0, q=0, s=0.6, t=-2 * waves.t, loop=2 * waves.loop)

    def lobe(start: float, end: float, peak: float = 0.5) -> Floats:
        along = np.interp(_PHASE, (start, start + peak * (end - start), end), (0, 0.5, 0))
        return np.asarray(np.sin(np.pi * along) ** waves.taper)

    p, t = waves.p * lobe(0, 1), waves.t * lobe(4, 5, waves.t_peak)
    qrs = lobe(2.22, 2.78) - waves.q * lobe(2, 2.3) - waves.s * lobe(2.7, 3)
    across = lobe(2.1, 2.5) - lobe(2.5, 2.9) + p - t
    through = 0.5 * (lobe(2, 2.3) + lobe(2.6, 3)) - p + t
    return np.array([p + qrs + t, waves.loop * across, waves.loop * through])


def render(beats: Iterable[Heartbeat], waves: Waves, times_s: Floats) -> Floats:
    """The dipole at each of the rising `times_s`, shape (times, components), with an R wave of 1."""
    dipole = np.zeros((COMPONENTS, len(times_s)))
    for beat in beats:
        start, end = times_s.searchsorted((beat.p_on_s, beat.t_off_s))
        phase = np.interp(times_s[start:end], beat.limits_s, _LIMITS)
        for component, shape in zip(dipole, template(waves, beat.kind), strict=True):
            component[start:end] += np.interp(phase, _PHASE, shape)
    return dipole.T
