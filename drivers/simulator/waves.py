"""What a beat looks like: P, QRS and T waves that are exactly zero outside their limits."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from drivers.simulator.conduction import ATRIAL_WAVES, BeatTiming, Kind
from drivers.simulator.timing import Floats

COMPONENTS = 3  # along the heart's axis, and across it twice
# A beat is tabulated over a phase that runs from one limit to the next in steps of 1.
_LIMITS = np.arange(6.0)
_STEPS_PER_WAVE = 400  # finer than a millisecond
_PHASE = np.linspace(0, 5, 5 * _STEPS_PER_WAVE + 1)
MAX_WAVE_SHARE = 0.987  # of the cycle that the waves may fill before ST and T shorten
MIN_REPOLARISATION_SHARE = 0.3  # of their length that ST and T always keep
VENTRICULAR_WIDENING = 1.7  # of the QRS, when the impulse spreads through muscle and not the bundles
FLUTTER_HEIGHT = -1.3  # of a sinus P wave: the sawtooth is larger, and points the other way
FLUTTER_PEAK = 0.7  # where it peaks in its cycle: a slow stroke and a fast one
FIBRILLATION_HEIGHT = 0.5  # of a sinus P wave: coarse fibrillation
SPIKE_PHASES = (1.88, 2.0)  # the last 7 ms of an adult's PQ segment: a pacing pulse, as a recorder smears it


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


@dataclass(frozen=True, slots=True, kw_only=True)
class Focus:
    """A place in the ventricles from which beats start. The seed chooses which way its axis turns."""

    size: float = 1.4  # peak to peak in its strongest channel, as a share of a normal beat in its own
    widening: float = VENTRICULAR_WIDENING
    turn_deg: float = 75.0  # between its axis and the normal beat's
    spike: float = 0.0  # a pacemaker's pulse, as a share of a normal R wave


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """The truth about one beat, in seconds. A beat without a P wave has P limits all the same."""

    time_s: float  # the R peak
    kind: Kind
    p_on_s: float
    p_off_s: float
    qrs_on_s: float
    qrs_off_s: float
    t_on_s: float
    t_off_s: float
    focus: int | None = None  # as in BeatTiming
    focus_share: float = 1.0

    @property
    def limits_s(self) -> tuple[float, ...]:
        return self.p_on_s, self.p_off_s, self.qrs_on_s, self.qrs_off_s, self.t_on_s, self.t_off_s


def with_wave_limits(timing: BeatTiming, waves: Waves, foci: tuple[Focus, ...]) -> Heartbeat:
    """Give an activation its limits. Those of the waves that it lacks after its P wave have no width."""
    if timing.kind in ("flutter_wave", "fibrillation_wave"):
        end_s = timing.time_s + timing.cycle_s / 2
        return Heartbeat(
            timing.time_s, timing.kind, end_s - timing.cycle_s, end_s, end_s, end_s, end_s, end_s
        )
    if timing.focus is not None:
        widening = 1 + timing.focus_share * (foci[timing.focus].widening - 1)
    else:
        widening = VENTRICULAR_WIDENING if timing.kind == "ventricular" else 1
    room_ms = 1000 * MAX_WAVE_SHARE * timing.cycle_s - waves.p_ms - waves.pq_ms - waves.qrs_ms
    kept = min(1.0, max(MIN_REPOLARISATION_SHARE, room_ms / (waves.st_ms + waves.t_ms)))
    half_s = waves.qrs_ms / 2000 * widening
    qrs_on = timing.time_s - half_s
    p_off = qrs_on - waves.pq_ms / 1000 - timing.av_delay_s
    p_on = p_off - waves.p_ms / 1000
    if timing.kind in ATRIAL_WAVES:
        return Heartbeat(timing.time_s, timing.kind, p_on, p_off, p_off, p_off, p_off, p_off)
    qrs_off = timing.time_s + half_s
    t_on = qrs_off + kept * waves.st_ms / 1000
    t_off = t_on + kept * waves.t_ms / 1000
    limits_s = p_on, p_off, qrs_on, qrs_off, t_on, t_off
    return Heartbeat(timing.time_s, timing.kind, *limits_s, timing.focus, timing.focus_share)


def _lobe(start: float, end: float, taper: float, peak: float = 0.5) -> Floats:
    """A power of a half sine between two phases, whose top lies at the share `peak` of the way."""
    along = np.interp(_PHASE, (start, start + peak * (end - start), end), (0, 0.5, 0))
    return np.asarray(np.sin(np.pi * along) ** taper)


def pacing_spike() -> Floats:
    """A pulse of height 1 just before the QRS, shape (phases,)."""
    return _lobe(*SPIKE_PHASES, taper=2)


@lru_cache(maxsize=64)
def template(waves: Waves, kind: Kind = "sinus") -> Floats:
    """The dipole over one beat, shape (components, phases). P spans phases 0 to 1, QRS 2 to 3, T 4 to 5."""
    p_peak = 0.5
    match kind:
        case "atrial" | "blocked_atrial":  # the impulse crosses the atria from another side
            waves = replace(waves, p=-waves.p)
        case "supraventricular" | "escape":
            waves = replace(waves, p=0)
        case "flutter_wave":
            waves = replace(waves, p=FLUTTER_HEIGHT * waves.p)
            p_peak = FLUTTER_PEAK
        case "fibrillation_wave":
            waves = replace(waves, p=FIBRILLATION_HEIGHT * waves.p)
        case "ventricular":  # no Q wave, a deep S wave, and a large T wave that opposes the QRS
            waves = replace(waves, p=0, q=0, s=0.6, t=-2 * waves.t, loop=2 * waves.loop)

    def lobe(start: float, end: float, peak: float = 0.5) -> Floats:
        return _lobe(start, end, waves.taper, peak)

    p = waves.p * lobe(0, 1, p_peak)
    t = waves.t * lobe(4, 5, waves.t_peak)
    qrs = lobe(2.22, 2.78) - waves.q * lobe(2, 2.3) - waves.s * lobe(2.7, 3)
    across = lobe(2.1, 2.5) - lobe(2.5, 2.9) + p - t
    through = 0.5 * (lobe(2, 2.3) + lobe(2.6, 3)) - p + t
    return np.array([p + qrs + t, waves.loop * across, waves.loop * through])


def render(beats: Iterable[Heartbeat], template_of: Callable[[Heartbeat], Floats], times_s: Floats) -> Floats:
    """The dipole at each of the rising `times_s`, shape (times, components), with an R wave of 1."""
    dipole = np.zeros((COMPONENTS, len(times_s)))
    for beat in beats:
        start, end = times_s.searchsorted((beat.p_on_s, beat.t_off_s))
        phase = np.interp(times_s[start:end], beat.limits_s, _LIMITS)
        for component, shape in zip(dipole, template_of(beat), strict=True):
            component[start:end] += np.interp(phase, _PHASE, shape)
    return dipole.T
