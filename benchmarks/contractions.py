"""Contractions from abdominal leads, against those marked from the toco in TPEHGT (Jager et al. 2018).

It needs the folder `contractions` in the one that FETALSTREAM_DATA names. The records are at 20 Hz, too slow
for the monitor, so they go straight to its uterine stage, and the mother's beats are not subtracted first.
"""

import argparse
import sys
from collections.abc import Sequence

import numpy as np

from benchmarks._live import Row, report
from benchmarks._marks import MarkedRecord, count_pairs, held_out_choices, marked_records, overlaps
from benchmarks._signals import Floats
from processors import Episode
from processors.dsp.hop import HOP_S
from processors.dsp.units import scale_to_standard
from processors.uterine.activity import Thresholds, UterineEstimator

MIN_FOUND_PERCENT = 70
MAX_FALSE_PERCENT = 20
CANDIDATES = [Thresholds(edge, edge + more) for edge in (1.3, 1.45, 1.6) for more in (0.1, 0.25, 0.4)]


def counts(record: MarkedRecord, thresholds: Thresholds) -> list[int]:
    """Contractions found and marked; quiet spans with a contraction in them, and all quiet spans."""
    info = record.info
    channels, per_s = len(info.channels), round(info.fs)
    samples = record.samples[: len(record.samples) // per_s * per_s]
    scale, _ = scale_to_standard(info.units, channels, "abdominal")
    seconds = (samples * scale).reshape(-1, round(1 / HOP_S), round(info.fs * HOP_S), channels).mean(axis=2)
    stage = UterineEstimator(channels, thresholds)
    events = [e for end_s, levels in enumerate(seconds, 1) for e in stage.update(end_s, end_s, levels)]
    found = [(e.start_s, e.end_s) for e in events + stage.finish(len(seconds)) if isinstance(e, Episode)]
    marked, quiet = record.marks["contraction"], record.marks["quiet"]
    disturbed = sum(any(overlaps(span, each) for each in found) for span in quiet)
    return [count_pairs(marked, found), len(marked), disturbed, len(quiet)]


def rows(by_record: Floats, *, judged: bool) -> list[Row]:
    found, marked, disturbed, quiet = by_record.sum(axis=0)
    percents = 100 * found / marked, 100 * disturbed / quiet
    verdicts = (
        (percents[0] >= MIN_FOUND_PERCENT, percents[1] <= MAX_FALSE_PERCENT) if judged else (None, None)
    )
    return [
        ("Marked contractions found", f"{found} of {marked}, {percents[0]:.0f}%", verdicts[0]),
        ("Quiet spans with a false one", f"{disturbed} of {quiet}, {percents[1]:.0f}%", verdicts[1]),
    ]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks contractions", description=__doc__)
    parser.add_argument("--cross-validate", action="store_true", help="choose thresholds without each record")
    options = parser.parse_args(argv)
    if not (records := marked_records("contractions")):
        return 2
    met = report("As released", rows(np.array([counts(r, Thresholds()) for r in records]), judged=True))
    if options.cross_validate:
        table = np.array([[counts(record, candidate) for record in records] for candidate in CANDIDATES])
        _, marked, _, quiet = table[0].sum(axis=0)
        choices = held_out_choices(table[..., 2] / quiet - table[..., 0] / marked, len(records))
        report("Leaving one record out", rows(table[choices, range(len(records))], judged=False))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
