"""The first minute of each real record, changed in ways that the monitor was not built around.

It needs the recordings, with their truth files, in the folder that FETALSTREAM_DATA names.
"""

import argparse
import os
import sys
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import signal as dsp

from benchmarks._live import Row, report
from benchmarks._signals import Floats, side_by_side
from streamer.evaluation.reference import Reference
from streamer.evaluation.scoring import Score, mean_figures
from tests.support.signals import Signal, recorded

SECONDS = 60
BAND_HZ = (10, 60)  # in which the SNR is set: that of a fetal QRS
QRS_S = 0.025  # on each side of the R peak
MOST_WRONG = 0.5

Change = Callable[[Signal, np.random.Generator], Signal]


def unchanged(record: Signal, _: np.random.Generator) -> Signal:
    return record


def resampled(fs: int, record: Signal, _: np.random.Generator) -> Signal:
    missing = np.isnan(record.samples)[:: round(record.fs / fs)]
    samples = dsp.resample_poly(_bridged(record.samples), fs, round(record.fs), axis=0, padtype="line")
    return replace(record, samples=np.where(missing, np.nan, samples), fs=fs)


def with_mains(hz: float, record: Signal, random: np.random.Generator) -> Signal:
    """50 µV that is a little off its frequency and swells by 10%, with a third harmonic."""
    times = np.arange(len(record.samples))[:, None] / record.fs
    phase = 2 * np.pi * ((hz + random.uniform(-0.1, 0.1)) * times + random.random(record.samples.shape[1]))
    return record.having(
        record.samples + 50 * (1 + 0.1 * np.sin(times)) * (np.sin(phase) + np.sin(3 * phase) / 5)
    )


def with_fewer_leads(dropped: int, record: Signal, random: np.random.Generator) -> Signal:
    return record.having(record.samples[:, np.sort(random.permutation(record.samples.shape[1])[dropped:])])


def started_later(start_s: float, record: Signal, _: np.random.Generator) -> Signal:
    reference = Reference(
        [times[times > start_s] - start_s for times in record.reference.fetuses],
        unscored=[(start - start_s, end - start_s) for start, end in record.reference.unscored],
    )
    return replace(record, samples=record.between(start_s, record.seconds), reference=reference)


def with_muscle_noise(snr_db: float, record: Signal, random: np.random.Generator) -> Signal:
    """The SNR is the power of the mean fetal QRS over that of the noise added, both over all leads."""
    noise = np.roll(_noise(round(record.fs)), random.integers(1_000_000), axis=0)[: len(record.samples)]
    band = dsp.butter(2, BAND_HZ, "bandpass", fs=record.fs, output="sos")
    heart, muscle = (dsp.sosfiltfilt(band, part, axis=0) for part in (_bridged(record.samples), noise))
    peaks, reach = (record.reference.fetuses[0] * record.fs).round().astype(int), round(QRS_S * record.fs)
    qrs = np.median(
        [heart[at - reach : at + reach] for at in peaks if reach <= at < len(heart) - reach], axis=0
    )
    gain = np.sqrt((qrs**2).mean() / (muscle**2).mean()) * 10 ** (-snr_db / 20)
    return record.having(record.samples + gain * noise)


@cache
def _noise(fs: int) -> Floats:
    noise = recorded(_data() / "no_fetus/noise_only.case.json")
    samples: Floats = dsp.resample_poly(
        noise.samples - noise.samples.mean(axis=0), fs, round(noise.fs), axis=0
    )
    return samples


def _bridged(samples: Floats) -> Floats:
    at = np.arange(len(samples))
    return np.column_stack(
        [np.interp(at, at[np.isfinite(lead)], lead[np.isfinite(lead)]) for lead in samples.T]
    )


def _data() -> Path:
    return Path(os.environ["FETALSTREAM_DATA"])


CHANGES: dict[str, Change] = {
    "as recorded": unchanged,
    **{f"resampled to {fs} Hz": partial(resampled, fs) for fs in (500, 250)},
    **{f"{hz} Hz mains": partial(with_mains, hz) for hz in (50, 60)},
    **{f"{4 - dropped} of the 4 leads": partial(with_fewer_leads, dropped) for dropped in (1, 2, 3)},
    **{f"started at {start_s} s": partial(started_later, start_s) for start_s in (3.3, 12.7)},
    **{f"muscle noise at {db} dB": partial(with_muscle_noise, db) for db in (12, 6, 0, -6, -12, -18)},
}


def trial(job: tuple[str, Path]) -> Score:
    name, path = job
    record = recorded(path)
    random = np.random.default_rng(zlib.crc32(path.name.encode()))
    changed = CHANGES[name](record.having(record.between(0, SECONDS)), random)
    return changed.score(changed.run())


def row(name: str, paths: Sequence[Path]) -> Row:
    figures = mean_figures(side_by_side(trial, [(name, path) for path in paths]))
    f1, agree, wrong = (figures[figure] or 0 for figure in ("f1", "agree", "wrong"))
    return name, f"F1 {f1:6.2f}  agree {agree:6.2f}  wrong {wrong:4.2f}", wrong <= MOST_WRONG


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take only every Nth record")
    every = parser.parse_args(argv).every
    if "FETALSTREAM_DATA" not in os.environ or not (
        paths := sorted(_data().glob("real/*.case.json"))[::every]
    ):
        print("FETALSTREAM_DATA does not name a folder with real/*.case.json", file=sys.stderr)
        return 2
    return int(not report(f"Means over {len(paths)} real records", (row(name, paths) for name in CHANGES)))


if __name__ == "__main__":
    sys.exit(main())
