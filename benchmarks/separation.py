"""The incremental ICA against batch FastICA, on the same simulated signal without the mother.

The figure is the power of a twin in the component that suits it best, over that of everything else in
that component, in dB. The incremental one is judged causally: each hop by the state before it.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy import signal
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from benchmarks._live import Row, report
from benchmarks._signals import Floats
from drivers.simulator import from_address
from processors.dsp.conditioning import HIGH_PASS_HZ, LOW_PASS_HZ
from processors.dsp.working_rate import HOP_SAMPLES, WORKING_FS
from processors.separation.ica import IncrementalIca
from processors.separation.separator import MAX_COMPONENTS
from processors.separation.subspace import Subspace

WARM_UP = 10 * WORKING_FS


def parts(address: str, seconds: float) -> Floats:
    """(3, samples, channels): the mixture, then each twin's share of it, at the monitor's rate and band."""
    simulation = from_address(f"{address}&fs={2 * WORKING_FS}&mains=0")
    mother, *twins = (simulation.clean(heart, 0, seconds) for heart in simulation.hearts)
    band = signal.butter(4, (HIGH_PASS_HZ, LOW_PASS_HZ), "bandpass", fs=2 * WORKING_FS, output="sos")
    filtered: Floats = signal.sosfiltfilt(band, [simulation.samples(0, seconds) - mother, *twins], axis=1)
    return filtered[:, ::2]


def incremental(signals: Floats) -> Floats:
    channels = signals.shape[2]
    subspace, usable = Subspace(channels, MAX_COMPONENTS), np.ones(channels, dtype=bool)
    subspace.reset(signals[0, : WARM_UP // 2])
    ica, components = IncrementalIca(subspace.size), []
    for hop in np.split(signals, signals.shape[1] // HOP_SAMPLES, axis=1):
        components.append(subspace.project(hop) @ ica.unmixing.T)
        subspace.update(hop[0], usable)
        ica.update(subspace.project(hop[0]))
    return np.concatenate(components, axis=1)


def batch(signals: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        ica = FastICA(min(signals.shape[2], 20), random_state=0).fit(signals[0])
    components: Floats = signals @ ica.components_.T
    return components


def worse_twin_db(components: Floats) -> float:
    mixture, *twins = components[:, WARM_UP:]
    ratios = [((twin**2).sum(axis=0) / ((mixture - twin) ** 2).sum(axis=0)).max() for twin in twins]
    return float(10 * np.log10(min(ratios)))


def rows(seeds: int, seconds: float) -> Iterator[Row]:
    for sensor, scenario in product(("array", "abdominal"), ("twins", "moving_twins")):
        records = (parts(f"{scenario}?sensor={sensor}&seed={seed}", seconds) for seed in range(seeds))
        figures = [
            [worse_twin_db(way(record)) for way in (np.asarray, batch, incremental)] for record in records
        ]
        raw, theirs, ours = np.mean(figures, axis=0)
        yield (
            f"{scenario}, {sensor}",
            f"best channel {raw:.1f}, batch {theirs:.1f}, incremental {ours:.1f}",
            None,
        )


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=240)
    options = parser.parse_args(argv)
    return int(not report("The worse twin over all else, in dB", rows(options.seeds, options.seconds)))


if __name__ == "__main__":
    sys.exit(main())
