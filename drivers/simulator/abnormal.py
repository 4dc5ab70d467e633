"""The named abnormal rhythms. Each is a scenario, and can be added to any other."""

from dataclasses import dataclass, replace

from drivers.simulator.arrhythmias import (
    Arrhythmia,
    AtrialEctopy,
    CompleteBlock,
    Fibrillation,
    Flutter,
    Pacing,
    SecondDegreeBlock,
    SinusPauses,
    Tachycardia,
    VentricularEctopy,
)
from drivers.simulator.scenario import Heart, Scenario
from drivers.simulator.waves import Focus


@dataclass(frozen=True, slots=True)
class AbnormalRhythm:
    summary: str
    arrhythmia: Arrhythmia
    foci: tuple[Focus, ...] = (Focus(),)


_MULTIFORM = (Focus(), Focus(size=0.8, widening=1.4, turn_deg=120), Focus(size=2, widening=1.9, turn_deg=160))
_PACED = (Focus(size=1.3, widening=1.9, turn_deg=110, spike=0.6),)  # from the apex, so against the usual axis

FETAL_RHYTHMS = {
    "atrial_ectopics": AbnormalRhythm("isolated premature atrial beats", AtrialEctopy()),
    "atrial_bigeminy": AbnormalRhythm("every second beat is a premature atrial one", AtrialEctopy(after=1)),
    "atrial_trigeminy": AbnormalRhythm("every third beat is a premature atrial one", AtrialEctopy(after=2)),
    "blocked_bigeminy": AbnormalRhythm(
        "a blocked atrial ectopic after each beat: an even 82 bpm",
        AtrialEctopy(after=1, coupling=0.53, blocked=True),
    ),
    "ventricular_ectopics": AbnormalRhythm("isolated premature ventricular beats", VentricularEctopy()),
    "ventricular_bigeminy": AbnormalRhythm("every second beat is ventricular", VentricularEctopy(after=1)),
    "ventricular_trigeminy": AbnormalRhythm("every third beat is ventricular", VentricularEctopy(after=2)),
    "wenckebach": AbnormalRhythm("4:3 Wenckebach block", SecondDegreeBlock()),
    "two_to_one_block": AbnormalRhythm("2:1 block: an even 69 bpm", SecondDegreeBlock(conducted=1)),
    "complete_block": AbnormalRhythm("complete block, with an escape rhythm of 55 bpm", CompleteBlock()),
    "flutter": AbnormalRhythm("atrial flutter at 440 bpm, with 2:1 to 4:1 block", Flutter()),
    "sustained_svt": AbnormalRhythm("supraventricular tachycardia at 260 bpm", Tachycardia()),
    "svt_bursts": AbnormalRhythm("runs of 8 to 30 beats at 260 bpm", Tachycardia(in_bursts=True)),
    "ventricular_tachycardia": AbnormalRhythm(
        "ventricular tachycardia at 220 bpm", Tachycardia(origin="ventricular", rate_bpm=220)
    ),
    "pauses": AbnormalRhythm("sinus pauses of 1.4 s, about four a minute", SinusPauses()),
}
MATERNAL_RHYTHMS = {
    "mother_ectopics": AbnormalRhythm(
        "a mother with isolated ventricular beats", VentricularEctopy(share=0.15, coupling=0.6)
    ),
    "mother_bigeminy": AbnormalRhythm(
        "a mother in ventricular bigeminy", VentricularEctopy(after=1, coupling=0.6)
    ),
    "mother_trigeminy": AbnormalRhythm(
        "a mother in ventricular trigeminy", VentricularEctopy(after=2, coupling=0.6)
    ),
    "mother_couplets": AbnormalRhythm(
        "a mother with ventricular couplets", VentricularEctopy(share=0.25, coupling=0.58, in_a_row=2)
    ),
    "mother_multiform": AbnormalRhythm(
        "a mother with ventricular beats of three shapes",
        VentricularEctopy(share=0.35, coupling=0.56, foci=len(_MULTIFORM)),
        _MULTIFORM,
    ),
    "mother_fusion": AbnormalRhythm(
        "a mother with late ventricular beats, most of them fused",
        VentricularEctopy(share=0.35, coupling=0.91, coupling_spread=0.07),
    ),
    "mother_fibrillation": AbnormalRhythm("a mother in atrial fibrillation, at 95 bpm", Fibrillation()),
    "mother_paced": AbnormalRhythm("a mother in complete block, paced at 72 bpm", Pacing(), _PACED),
    "mother_demand_paced": AbnormalRhythm(
        "a mother whose sinus, fused and paced beats take turns", Pacing(rate_bpm=79, conducts=True), _PACED
    ),
}


def with_rhythm(scenario: Scenario, name: str) -> Scenario:
    """Give a maternal rhythm to the mother, or a fetal one to fetus A."""
    if name in MATERNAL_RHYTHMS:
        return replace(scenario, mother=_having(scenario.mother, MATERNAL_RHYTHMS[name]))
    first, *others = scenario.fetuses
    return replace(scenario, fetuses=(_having(first, FETAL_RHYTHMS[name]), *others))


def _having(heart: Heart, abnormal: AbnormalRhythm) -> Heart:
    return replace(heart, rhythm=replace(heart.rhythm, arrhythmia=abnormal.arrhythmia), foci=abnormal.foci)
