"""Whether moving twins ever change places, over many seeds of the simulator."""

import argparse
import sys
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from benchmarks._live import report
from benchmarks._signals import monitored, side_by_side
from drivers.simulator import from_address
from processors import Advisory, Beat, Rates
from streamer.evaluation.reference import Reference
from streamer.evaluation.scoring import score

RUN = 8  # beats in a row on the other twin's, and not on its own, that make a swap
TOLERANCE_S = 0.05


def trial(job: tuple[str, float]) -> tuple[float, float, bool, int]:
    """F1, the share of wrong rates, whether a label went over to another fetus, and the advisories."""
    address, seconds = job
    simulation = from_address(address)
    events, truth = monitored(simulation, seconds, (Beat, Rates, Advisory)), Reference.of(simulation, seconds)
    result, swapped = score(events, truth, seconds), False
    for fetus in result.fetuses:
        times = np.array([e.time_s for e in events if isinstance(e, Beat) and e.heart == fetus.heart])
        hits = np.array([abs(times[:, None] - beats).min(axis=1) < TOLERANCE_S for beats in truth.fetuses])
        astray = hits.any(axis=0) & ~hits[fetus.reference]
        swapped |= bool(len(astray) and np.convolve(astray, np.ones(RUN)).max() >= RUN)
    advisories = sum(isinstance(e, Advisory) and e.active for e in events)
    return result.figures["f1"] or 0, result.figures["wrong"] or 0, swapped, advisories


def measure(title: str, address: str, seeds: int, seconds: float, f1_target: float | None) -> bool:
    jobs = [(f"{address}&seed={seed}", seconds) for seed in range(seeds)]
    f1, wrong, swapped, advisories = zip(*side_by_side(trial, jobs), strict=True)
    return report(
        f"{title}: {seeds} seeds of {seconds / 60:g} min",
        [
            (
                "F1 of the worst fetus",
                f"mean {fmean(f1):.2f}, least {min(f1):.2f}",
                None if f1_target is None else min(f1) >= f1_target,
            ),
            ("wrong", f"{fmean(wrong):.2f}%", None),
            ("seeds with a swap", sum(swapped), not any(swapped)),
            ("advisories", sum(advisories), None),
        ],
    )


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=600)
    options = parser.parse_args(argv)
    seeds, seconds = options.seeds, options.seconds
    met = [
        measure("Moving twins on the array", "moving_twins?sensor=array", seeds, seconds, 99),
        measure("Moving twins on four leads", "moving_twins?sensor=abdominal", seeds, seconds, None),
        measure("Triplets on the array", "triplets?sensor=array", max(seeds // 2, 1), seconds / 5, 98),
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
