"""The named scenarios."""

from dataclasses import replace

from drivers.simulator.rhythm import DEFAULT_SDNN_MS, Locking, Rhythm
from drivers.simulator.scenario import RESTING_MOTHER, Heart, Scenario, SensorFault
from drivers.simulator.timing import STEP_S, Course

# Comani 2005, table 2: mean RR and SDNN in ms, in the 1st, 3rd, 5th and 7th minute.
TABLE_2 = {
    "A": ((380, 22), (355, 21), (326, 14), (308, 8)),
    "B": ((389, 16), (397, 15), (357, 12), (318, 10)),
}
NORMAL_FETAL_BPM = 140.0  # the middle of the normal baseline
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


def with_locking(scenario: Scenario, locking: Locking) -> Scenario:
    """Lock fetus A to the mother, whose rate is set so that both are plausible."""
    slowest, fastest = LOCKED_MATERNAL_BPM
    bpm = min(max(NORMAL_FETAL_BPM * locking.m / locking.n, slowest), fastest)
    rhythm = Rhythm(
        bpm=Course.steady(bpm),
        sdnn_ms=Course.steady(LOCKED_MATERNAL_SDNN_MS),
        breathing_ms=LOCKED_MATERNAL_BREATHING_MS,
    )
    first, *others = scenario.fetuses
    fetuses = replace(first, locking=locking), *others
    return replace(scenario, mother=replace(RESTING_MOTHER, rhythm=rhythm), fetuses=fetuses)


_RHYTHM_A = _rhythm((0, 138))
_RHYTHM_B = _rhythm((0, 148), sdnn_ms=12)
_SINGLETON = _single(_RHYTHM_A)
_TWINS = _twins(_RHYTHM_A, _RHYTHM_B)
_THIRD = Heart(rhythm=_rhythm((0, 127)), position=(0, 0.06, -0.07), axis=(0.4, 1, -0.3), amplitude=0.9)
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
}
