"""Drives one heart's RhythmReader with known beats."""

from dataclasses import replace

from processors import RhythmReading
from processors.rhythm.episodes import Finding
from processors.rhythm.reader import RhythmReader
from tests.processors.scripted import beats_of

NAMED = ("bigeminy", "trigeminy", "irregular_rhythm")
KINDS = {"atrial": "premature", "ventricular": "ventricular"}


def simulated_beats(simulation, seconds, heart="A"):
    truth = simulation.beats(heart, seconds)
    beats = beats_of(heart, [beat.time_s for beat in truth])
    return [
        replace(beat, kind=KINDS.get(true.kind, "normal")) for beat, true in zip(beats, truth, strict=True)
    ]


def read(beats, seconds=None):
    """Everything that the reader gives, with each beat taken in the hop that reports it."""
    seconds = seconds or beats[-1].emitted_s
    reader, results, waiting = RhythmReader(0.0), [], beats[::-1]
    for hop in range(1, int(4 * seconds) + 1):
        while waiting and waiting[-1].emitted_s <= hop / 4:
            results += reader.add(waiting.pop())
        results += reader.due("A", hop / 4)
    return results + reader.finish("A", seconds)


def named(results):
    return [result for result in results if isinstance(result, Finding) and result.kind in NAMED]


def readings(results):
    return [result for result in results if isinstance(result, RhythmReading)]
