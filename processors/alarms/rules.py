"""Every kind of alarm: what it watches, how long it waits, and how urgent it is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Literal

from processors.alarm_settings import FetalLimits, MaternalLimits
from processors.alarms.limits import as_settings
from processors.alarms.timer import LimitReading, read_excess
from processors.ctg.events import Ctg
from processors.ctg.guidelines import DECELERATION, NORMAL_BASELINE_BPM, REDUCED_VARIABILITY_IN_DECELERATION_S
from processors.ctg.sinusoidal import MIN_PATTERN_S
from processors.events import MOTHER, Event, Limits, Priority, Rates, Sensors, Swap
from processors.labels import pair_name, swapped
from processors.settings import Settings

SYSTEM, TWINS = "system", "twins"

Category = Literal["physiological", "technical"]

# Technical alarms start below high, so that they clear by themselves once the fault is mended.
KINDS: dict[str, tuple[Priority, Category]] = {
    "extreme_bradycardia": ("high", "physiological"),
    "extreme_tachycardia": ("high", "physiological"),
    "prolonged_deceleration": ("high", "physiological"),
    "twin_tachycardia": ("high", "physiological"),
    "sinusoidal": ("high", "physiological"),
    "bradycardia": ("medium", "physiological"),
    "tachycardia": ("medium", "physiological"),
    "reduced_variability": ("medium", "physiological"),
    "increased_variability": ("medium", "physiological"),
    "reduced_variability_in_deceleration": ("medium", "physiological"),
    "maternal_bradycardia": ("medium", "physiological"),
    "maternal_tachycardia": ("medium", "physiological"),
    "signal_loss": ("medium", "technical"),
    "coincidence": ("medium", "technical"),
    "device_stalled": ("medium", "technical"),
    "processing_fault": ("medium", "technical"),
    "broker_lost": ("medium", "technical"),
    "output_fault": ("medium", "technical"),
    "lead_off": ("low", "technical"),
    "recording_fault": ("low", "technical"),
}

RATE_RECOVERY_S = 10.0  # longer than a trough of ordinary variability
SIGNAL_RECOVERY_S = 5.0  # a flicker of signal is not a recovery
VARIABILITY_RECOVERY_S = 120.0
VARIABILITY_HYSTERESIS_BPM = 1.0
DECELERATION_ONSET_SHARE = 1 / 3  # of its least depth: a fall that stands out of ordinary variability
# Where no normal baseline was ever seen, a sinus tachycardia is taken to recover to the upper half of the
# normal range. A tachyarrhythmia says nothing of the sinus rate, and may end anywhere in that range.
RECOVERY_FROM_SINUS_BPM = 148.0
TACHYARRHYTHMIA_BPM = 200.0
MAX_CHANNELS_NAMED = 8


@dataclass(slots=True)
class Observations:
    """The latest of everything that the rules read."""

    bpm: dict[str, float] = field(default_factory=dict)  # confirmed hearts only
    mother_expected: bool = True  # false on an array that has never shown her
    coincident: tuple[str, ...] = ()
    ctg: dict[str, Ctg] = field(default_factory=dict)
    leads_off: tuple[int, ...] = ()
    device_stalled: bool = False

    def take(self, events: Sequence[Event]) -> None:
        """Read one hop's events. A rate holds for its own hop only."""
        self.bpm, self.coincident = {}, ()
        for event in events:
            if isinstance(event, Rates):
                self.coincident = event.coincident
                for heart, bpm in event.bpm.items():
                    if bpm is not None:
                        self.bpm[heart] = event.mean_bpm.get(heart) or bpm
                self.mother_expected |= MOTHER in self.bpm
            elif isinstance(event, Ctg):
                self.ctg[event.heart] = event
            elif isinstance(event, Sensors):
                self.leads_off = tuple(
                    number for number, state in enumerate(event.states, 1) if state in ("missing", "flat")
                )

    def swap(self, swap: Swap) -> None:
        self.bpm = swapped(self.bpm, swap)
        self.ctg = swapped(self.ctg, swap)

    def set_stalled(self, stalled: bool) -> None:
        self.device_stalled = stalled
        if stalled:  # no hop may come to take the last rates away
            self.bpm = {}


@dataclass(frozen=True, slots=True)
class Rule:
    """One timed alarm of one heart or pair. Messages leave out the heart, whose label can change."""

    heart: str
    kind: str
    read: Callable[[Observations], LimitReading]
    delay_s: float
    recovery_s: float
    describe: Callable[[Observations], str]


def build_rules(settings: Settings, in_force: Limits) -> Iterator[Rule]:
    """The timed alarms of one bed, for the hearts that have limits."""
    alarms = settings.alarms
    for heart, values in in_force.hearts.items():
        limits = as_settings(heart, values)
        yield from _rate_rules(heart, limits, alarms.hysteresis_bpm)
        if isinstance(limits, FetalLimits):
            delay_s = values["prolonged_deceleration_delay_s"]
            yield _prolonged_deceleration(heart, limits, delay_s)
            for kind in "reduced_variability", "increased_variability":
                yield _variability(heart, kind, values[f"{kind}_bpm"], values[f"{kind}_delay_s"])
            yield _variability_in_deceleration(heart, limits.reduced_variability_bpm)
            yield _sinusoidal(heart, values["sinusoidal_delay_s"])
        yield _signal_loss(heart, limits.signal_loss_delay_s)
    for hearts in combinations(in_force.hearts, 2):
        yield _coincidence(hearts, alarms.coincidence_delay_s)
    yield Rule(SYSTEM, "lead_off", _read_leads, alarms.lead_off_delay_s, SIGNAL_RECOVERY_S, _describe_leads)


def _rate_rules(heart: str, limits: FetalLimits | MaternalLimits, hysteresis_bpm: float) -> Iterator[Rule]:
    prefix = "maternal_" if heart == MOTHER else ""
    bounds = [
        (f"{prefix}tachycardia", limits.tachycardia_bpm, limits.tachycardia_delay_s),
        (f"{prefix}bradycardia", limits.bradycardia_bpm, limits.bradycardia_delay_s),
    ]
    if isinstance(limits, FetalLimits):
        bounds += [
            ("extreme_tachycardia", limits.extreme_tachycardia_bpm, limits.extreme_tachycardia_delay_s),
            ("extreme_bradycardia", limits.extreme_bradycardia_bpm, limits.extreme_bradycardia_delay_s),
        ]
    return (_rate_limit(heart, *bound, hysteresis_bpm) for bound in bounds)


def _rate_limit(heart: str, kind: str, limit_bpm: float, delay_s: float, hysteresis_bpm: float) -> Rule:
    sign, side = (1, "above") if kind.endswith("tachycardia") else (-1, "below")

    def read(observed: Observations) -> LimitReading:
        bpm = observed.bpm.get(heart)
        return LimitReading.UNKNOWN if bpm is None else read_excess(sign * (bpm - limit_bpm), hysteresis_bpm)

    message = f"Rate {side} {limit_bpm:g} bpm for {_duration(delay_s)}"
    return Rule(heart, kind, read, delay_s, RATE_RECOVERY_S, lambda _: message)


def _prolonged_deceleration(fetus: str, limits: FetalLimits, delay_s: float) -> Rule:
    """As in the guidelines, a deceleration is timed from where it leaves the baseline."""
    depth_bpm = limits.deceleration_depth_bpm

    def read(observed: Observations) -> LimitReading:
        bpm, ctg = observed.bpm.get(fetus), observed.ctg.get(fetus)
        if bpm is None or ctg is None or ctg.baseline_bpm is None:
            return LimitReading.UNKNOWN
        fall_bpm = _deceleration_reference_bpm(ctg.baseline_bpm, ctg.usual_baseline_bpm) - bpm
        if fall_bpm > depth_bpm:
            return LimitReading.PAST
        return LimitReading.FLANK if fall_bpm > DECELERATION_ONSET_SHARE * depth_bpm else LimitReading.CLEAR

    message = f"Deceleration of over {depth_bpm:g} bpm for {_duration(delay_s)}"
    return Rule(fetus, "prolonged_deceleration", read, delay_s, RATE_RECOVERY_S, lambda _: message)


def _deceleration_reference_bpm(baseline_bpm: float, usual_bpm: float | None) -> float:
    """The rate from which a fall is measured.

    The end of a tachycardia is no deceleration, so from a tachycardia it is the rate to which a recovery
    would go: the fetus's own normal baseline, if one was seen.
    """
    if baseline_bpm <= NORMAL_BASELINE_BPM[1]:
        return baseline_bpm
    if usual_bpm is not None:
        return usual_bpm
    return RECOVERY_FROM_SINUS_BPM if baseline_bpm < TACHYARRHYTHMIA_BPM else sum(NORMAL_BASELINE_BPM) / 2


def _variability(fetus: str, kind: str, limit_bpm: float, delay_s: float) -> Rule:
    sign, side = (1, "over") if kind == "increased_variability" else (-1, "under")

    def read(observed: Observations) -> LimitReading:
        ctg = observed.ctg.get(fetus)
        if ctg is None or ctg.variability_bpm is None or fetus not in observed.bpm:
            return LimitReading.UNKNOWN
        return read_excess(sign * (ctg.variability_bpm - limit_bpm), VARIABILITY_HYSTERESIS_BPM)

    message = f"Variability {side} {limit_bpm:g} bpm for {_duration(delay_s)}"
    return Rule(fetus, kind, read, delay_s, VARIABILITY_RECOVERY_S, lambda _: message)


def _variability_in_deceleration(fetus: str, limit_bpm: float) -> Rule:
    def read(observed: Observations) -> LimitReading:
        bpm, ctg = observed.bpm.get(fetus), observed.ctg.get(fetus)
        if bpm is None or ctg is None or ctg.baseline_bpm is None or ctg.too_few_normal_beats:
            return LimitReading.UNKNOWN
        from_bpm = _deceleration_reference_bpm(ctg.baseline_bpm, ctg.usual_baseline_bpm)
        if ctg.deceleration_variability_bpm is None or bpm > from_bpm - DECELERATION.bpm:
            return LimitReading.CLEAR
        return read_excess(limit_bpm - ctg.deceleration_variability_bpm, VARIABILITY_HYSTERESIS_BPM)

    seconds = REDUCED_VARIABILITY_IN_DECELERATION_S
    message = f"Variability under {limit_bpm:g} bpm for {_duration(seconds)} within a deceleration"
    delay_s = seconds - 60  # each reading already spans a minute
    return Rule(
        fetus, "reduced_variability_in_deceleration", read, delay_s, RATE_RECOVERY_S, lambda _: message
    )


def _sinusoidal(fetus: str, delay_s: float) -> Rule:
    """The reading dates the pattern's onset, so the delay is counted from there."""

    def read(observed: Observations) -> LimitReading:
        ctg = observed.ctg.get(fetus)
        if ctg is None or ctg.variability_bpm is None or fetus not in observed.bpm:
            return LimitReading.UNKNOWN
        if ctg.sinusoidal_s is None:
            return LimitReading.CLEAR
        return LimitReading.PAST if ctg.sinusoidal_s >= delay_s else LimitReading.NEAR

    message = f"Sinusoidal pattern for {_duration(delay_s)}"
    return Rule(fetus, "sinusoidal", read, 0.0, MIN_PATTERN_S, lambda _: message)


def _signal_loss(heart: str, delay_s: float) -> Rule:
    def read(observed: Observations) -> LimitReading:
        out_of_reach = heart == MOTHER and not observed.mother_expected and bool(observed.bpm)
        return LimitReading.CLEAR if heart in observed.bpm or out_of_reach else LimitReading.PAST

    message = f"No confirmed rate for {_duration(delay_s)}"
    return Rule(heart, "signal_loss", read, delay_s, SIGNAL_RECOVERY_S, lambda _: message)


def _coincidence(hearts: tuple[str, str], delay_s: float) -> Rule:
    pair = pair_name(*hearts)

    def read(observed: Observations) -> LimitReading:
        if pair in observed.coincident:
            return LimitReading.PAST
        return LimitReading.UNKNOWN if observed.bpm.keys().isdisjoint(hearts) else LimitReading.CLEAR

    message = "The two traces may be the same heart"
    return Rule(pair, "coincidence", read, delay_s, RATE_RECOVERY_S, lambda _: message)


def _read_leads(observed: Observations) -> LimitReading:
    if observed.device_stalled:
        return LimitReading.UNKNOWN
    return LimitReading.PAST if observed.leads_off else LimitReading.CLEAR


def _describe_leads(observed: Observations) -> str:
    off = observed.leads_off
    if len(off) > MAX_CHANNELS_NAMED:
        return f"No signal on {len(off)} channels"
    return f"No signal on channel{'s' * (len(off) > 1)} {', '.join(map(str, off))}"


def _duration(seconds: float) -> str:
    return f"{seconds / 60:g} min" if seconds >= 120 and seconds % 60 == 0 else f"{seconds:g} s"
