"""What a lab would run on a WFDB record in place of the monitor: filters, decimation and batch FastICA.

It separates components, and finds no beats. Run as a process of its own, so that its start-up counts.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import signal
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

BAND_HZ = (3, 70)
MAINS_HZ = 50
NOTCH_QUALITY = 30
DECIMATED_FS = 250
COMPONENTS = 10


def main(header: Path) -> None:
    """The record is in format 16. FastICA is blind to the channels' gains, so they are not read."""
    channels, fs = map(int, header.read_text().split()[1:3])
    samples = np.fromfile(header.with_suffix(".dat"), "<i2").reshape(-1, channels).T.astype(np.float64)
    band = signal.butter(4, BAND_HZ, "bandpass", fs=fs, output="sos")
    notch = signal.tf2sos(*signal.iirnotch(MAINS_HZ, NOTCH_QUALITY, fs=fs))
    filtered = signal.sosfiltfilt(np.vstack([band, notch]), samples)
    ica = FastICA(COMPONENTS, whiten_solver="eigh", random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        ica.fit_transform(filtered[:, :: fs // DECIMATED_FS].T)
    print(f"{ica.n_iter_} of at most {ica.max_iter} iterations")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
