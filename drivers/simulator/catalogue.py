"""The named scenarios."""

from dataclasses import replace

from drivers.simulator.abnormal import FETAL_RHYTHMS, MATERNAL_RHYTHMS, with_rhythm
from drivers.simulator.rhythm import DEFAULT_SDNN_MS, Locking, Rhythm
from drivers.simulator.scenario import RESTING_MOTHER, Heart, Scenario, SensorFault, Stimulator, Turn
from drivers.simulator.timing import STEP_S, Course

# Comani 2005, table 2: mean RR and SDNN in ms, in the 1st, 3rd, 5th and 7th minute.
TABLE_2 = {
    "A": ((380, 22), (355, 21), (326, 14), (308, 8)),
    "B": ((389, 16), (397, 15), (357, 12), (318, 10)),
}
NORMAL_FETAL_BPM = 140.0  # the middle of the normal baseline
FALL_S = (20.0, 60.0)  # the start and end of a terminal fall, once the monitor has found the heart
LOCKED_MATERNAL_BPM = (60.0, 115.0)  # the range of a pregnant woman at rest
LOCKED_MATERNAL_SDNN_MS = 15.0  # a calm mother, so that the locked fetus varies as a fetus does
LOCKED_MATERNAL_BREATHING_MS = 8.0


def _rhythm(
    *points: tuple[float, float], every_s: float | None = None, sdnn_ms: float = DEFAULT_SDNN_MS
) -> Rhythm:
    return Rhythm(bpm=Course(points, every_s), sdnn_ms=Course.steady(sdnn_ms))


def _single(rhythm: Rhythm) -> tuple[Heart]:
    return (Heart(rhythm=rhythm),)


def _twins(a: Rhythm, b: Rhythm, moves_every_s: float | None = None) -> tuple[Heart, Heart]:
    """Side by side, with opposed axes: as in Comani's case, A is negative and B is 10% larger."""
    first = Heart(rhythm=a, position=(0.05, -0.06, -0.08), axis=(-1, -0.25, 0.3), amplitude=-1)
    second = Heart(rhythm=b, position=(-0.05, -0.06, -0.08), axis=(1, -0.25, 0.3), amplitude=1.1)
    return replace(first, moves_every_s=moves_every_s), replace(second, moves_every_s=moves_every_s)


def _table_2(heart: str) -> Rhythm:
    """Steady through each tabulated minute, and changing evenly through the minutes between."""
    rows = [
        (120.0 * row + edge_s, *figures) for row, figures in enumerate(TABLE_2[heart]) for edge_s in (0, 60)
    ]
    return Rhythm(
        bpm=Course(tuple((time_s, 60_000 / rr_ms) for time_s, rr_ms, _ in rows)),
        sdnn_ms=Course(tuple((time_s, sdnn_ms) for time_s, _, sdnn_ms in rows)),
        exact=True,
    )


def at_steady_rate(rhythm: Rhythm, bpm: float) -> Rhythm:
    """A fast heart keeps the usual spread in bpm, which is fewer milliseconds."""
    sdnn_ms = DEFAULT_SDNN_MS * min(1.0, (NORMAL_FETAL_BPM / bpm) ** 2)
    return replace(rhythm, bpm=Course.steady(bpm), sdnn_ms=Course.steady(sdnn_ms))


def at_maternal_rate(rhythm: Rhythm, bpm: float) -> Rhythm:
    """Her variability shrinks as her rate rises, in the same way."""
    scale = min(1.0, (float(rhythm.bpm.at(0)) / bpm) ** 2)
    sdnn_ms = Course.steady(scale * float(rhythm.sdnn_ms.at(0)))
    return replace(rhythm, bpm=Course.steady(bpm), sdnn_ms=sdnn_ms, breathing_ms=scale * rhythm.breathing_ms)


def falling_to(rhythm: Rhythm, bpm: float) -> Rhythm:
    """A terminal bradycardia: the rate falls evenly from its first value, and stays down."""
    start_s, end_s = FALL_S
    return replace(rhythm, bpm=Course(((start_s, float(rhythm.bpm.at(0))), (end_s, bpm))))


def with_locking(scenario: Scenario, locking: Locking) -> Scenario:
    """Lock fetus A to the mother, whose rate is set so that both are plausible."""
    slowest, fastest = LOCKED_MATERNAL_BPM
    bpm = min(max(NORMAL_FETAL_BPM * locking.m / locking.n, slowest), fastest)
    rhythm = replace(
        scenario.mother.rhythm,
        bpm=Course.steady(bpm),
        sdnn_ms=Course.steady(LOCKED_MATERNAL_SDNN_MS),
        breathing_ms=LOCKED_MATERNAL_BREATHING_MS,
    )
    first, *others = scenario.fetuses
    fetuses = replace(first, locking=locking), *others
    return replace(scenario, mother=replace(scenario.mother, rhythm=rhythm), fetuses=fetuses)


_RHYTHM_A = _rhythm((0, 138))
_RHYTHM_B = _rhythm((0, 148), sdnn_ms=12)
_SINGLETON = _single(_RHYTHM_A)
_TWINS = _twins(_RHYTHM_A, _RHYTHM_B)
_THIRD = Heart(rhythm=_rhythm((0, 127)), position=(0, 0.06, -0.07), axis=(0.4, 1, -0.3), amplitude=0.9)
_TWIN_A, _TWIN_B = _TWINS
_SVT = Rhythm(
    bpm=Course(((60, 140), (60 + STEP_S, 240), (180, 240), (180 + STEP_S, 140)), every_s=300),
    sdnn_ms=Course(((60, 14), (60 + STEP_S, 1.5), (180, 1.5), (180 + STEP_S, 14)), every_s=300),
)

SCENARIOS = {
    "demo": Scenario(
        summary="twins who run into tachycardia in the first 40 s, and stay there",
        sensor="array",
        fetuses=_twins(
            _rhythm((8, 150), (26, 175), (60, 190), sdnn_ms=4.5),
            _rhythm((14, 141), (37, 174), (60, 178), sdnn_ms=4.5),
        ),
    ),
    "singleton": Scenario(summary="one fetus at 138 bpm", fetuses=_SINGLETON),
    "twins": Scenario(summary="twins at 138 and 148 bpm", fetuses=_TWINS),
    "triplets": Scenario(
        summary="triplets at 138, 148 and 127 bpm", sensor="array", fetuses=(*_TWINS, _THIRD)
    ),
    "table2": Scenario(
        summary="the eight minutes of Comani's twins, rising to 195 and 189 bpm",
        sensor="array",
        seconds=480,
        fetuses=_twins(_table_2("A"), _table_2("B")),
    ),
    "tachycardia": Scenario(
        summary="a rise from 140 to 180 bpm between 30 and 50 s",
        fetuses=_single(_rhythm((30, 140), (50, 180), sdnn_ms=7)),
    ),
    "svt": Scenario(summary="a sudden 240 bpm from 60 to 180 s, every 5 min", fetuses=_single(_SVT)),
    "bradycardia": Scenario(
        summary="a fall from 135 to 92 bpm between 30 and 50 s", fetuses=_single(_rhythm((30, 135), (50, 92)))
    ),
    "ectopic": Scenario(
        summary="3% premature beats, atrial and ventricular",
        fetuses=_single(replace(_RHYTHM_A, ectopic_share=0.03)),
    ),
    "accelerations": Scenario(
        summary="a rise of 25 bpm from 80 to 120 s, every 3 min",
        fetuses=_single(_rhythm((80, 132), (90, 157), (110, 157), (120, 132), every_s=180, sdnn_ms=10)),
    ),
    "decelerations": Scenario(
        summary="a contraction from 60 to 130 s and a late fall to 100 bpm, every 3 min",
        fetuses=_single(_rhythm((80, 140), (112, 100), (120, 100), (150, 140), every_s=180, sdnn_ms=10)),
        contractions=Course(((60, 0), (85, 1), (105, 1), (130, 0)), every_s=180),
    ),
    "locking": with_locking(
        Scenario(summary="a fetus locked to the mother's beat, 3:2 unless told", fetuses=_SINGLETON),
        Locking(3, 2),
    ),
    "lead_off": Scenario(
        summary="lead 2 off from 30 to 60 s and every lead from 90 to 120 s, every 3 min",
        fetuses=_SINGLETON,
        faults=(
            SensorFault("off", Course.during(30, 60, every_s=180), (1,)),
            SensorFault("off", Course.during(90, 120, every_s=180)),
        ),
    ),
    "no_fetus": Scenario(summary="the mother alone", fetuses=()),
    "crossing_twins": Scenario(
        summary="twins whose rates meet from 50 to 80 s and cross, and back, every 4 min",
        fetuses=_twins(
            _rhythm((20, 128), (50, 140), (80, 140), (110, 152), (160, 152), (220, 128), every_s=240),
            _rhythm((20, 152), (50, 140), (80, 140), (110, 128), (160, 128), (220, 152), every_s=240),
        ),
    ),
    "moving_twins": Scenario(
        summary="twins who each shift and turn once a minute",
        sensor="array",
        fetuses=_twins(_RHYTHM_A, _RHYTHM_B, moves_every_s=60),
    ),
    "twin_lost": Scenario(
        summary="twins, of whom A stops at 60 s", fetuses=_twins(replace(_RHYTHM_A, until_s=60), _RHYTHM_B)
    ),
    "bad_sensors": Scenario(
        summary="twins, with a dead, a noisy and a jumping sensor that recover, every 3 min",
        sensor="array",
        fetuses=_TWINS,
        faults=(
            SensorFault("flat", Course.during(20, 80, every_s=180), (4,)),
            SensorFault("noisy", Course.during(40, 100, every_s=180), (17,)),
            SensorFault("jumping", Course.during(60, 120, every_s=180), (30,)),
        ),
    ),
    "falling": Scenario(
        summary="a fall from 138 to 35 bpm between 20 and 60 s", fetuses=_single(falling_to(_RHYTHM_A, 35))
    ),
    "stimulator": Scenario(
        summary="a nerve stimulator's bursts of pulses, twice a second",
        fetuses=_SINGLETON,
        stimulator=Stimulator(),
    ),
    "faint_fetus": Scenario(
        summary="a fetus of a quarter of the usual size", fetuses=(Heart(rhythm=_RHYTHM_A, amplitude=0.25),)
    ),
    "large_fetus": Scenario(
        summary="a fetus twice as large as the mother",
        sensor="array",
        fetuses=_SINGLETON,
        mother=replace(RESTING_MOTHER, amplitude=1 / 12),
    ),
    "mother_out_of_reach": Scenario(
        summary="a fetus, and a mother far below the noise",
        sensor="array",
        fetuses=_SINGLETON,
        mother=replace(RESTING_MOTHER, amplitude=1e-4),
    ),
    "unequal_twins": Scenario(
        summary="twins, of whom B has a third of A's size",
        fetuses=(_TWIN_A, replace(_TWIN_B, amplitude=1 / 3)),
    ),
    "alike_twins": Scenario(
        summary="twins of one size and axis, one behind the other",
        fetuses=(
            Heart(rhythm=_RHYTHM_A, position=(0.02, -0.03, -0.09)),
            Heart(rhythm=_RHYTHM_B, position=(0.02, -0.03, -0.13)),
        ),
    ),
    "turning_twins": Scenario(
        summary="twins who both turn by 90 degrees at 40 s",
        fetuses=(replace(_TWIN_A, turn=Turn(start_s=40)), replace(_TWIN_B, turn=Turn(start_s=40))),
    ),
    "twins_turning_in_turn": Scenario(
        summary="twins who turn by 90 degrees, A at 30 s and B at 45 s",
        fetuses=(replace(_TWIN_A, turn=Turn(start_s=30)), replace(_TWIN_B, turn=Turn(start_s=45))),
    ),
}
SCENARIOS |= {
    name: with_rhythm(Scenario(summary=rhythm.summary, fetuses=_SINGLETON), name)
    for name, rhythm in (FETAL_RHYTHMS | MATERNAL_RHYTHMS).items()
}
