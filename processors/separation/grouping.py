"""Groups independent components into hearts, by their QRS complexes being synchronous (Comani et al. 2005).

A heart's mean QRS, taken at its beats, keeps what is synchronous with them and averages out the rest. Seen
through the unmixing matrix, it shows which components carry that heart. The paper groups them by eye.
"""

from collections.abc import Mapping

import numpy as np

from processors.dsp.arrays import TINY, Bools, Floats

MAX_PER_HEART = 3  # a heart is close to one current dipole
MIN_RELATIVE_SNR = 0.1  # of that of the heart's best component, for another to add to it
MIN_POWER_SHARE = (
    0.3  # of a component's power that a heart's QRS complexes explain, for it to be that heart's
)


def carrying(qrs: Floats, power: Floats) -> Bools:
    """(components,): those in which a (samples, components) mean QRS stands out most from this `power`."""
    snr = (qrs**2).sum(axis=0) / (power + TINY)
    chosen: Bools = snr >= max(MIN_RELATIVE_SNR * snr.max(), np.sort(snr)[-MAX_PER_HEART:][0])
    return chosen


def owners(qrs_power: Mapping[str, Floats], power: Floats) -> tuple[str | None, ...]:
    """The heart that each component belongs to, from each heart's mean power in it and its whole power."""
    if not qrs_power:
        return (None,) * len(power)
    hearts = list(qrs_power)
    shares = np.array([qrs_power[heart] for heart in hearts]) / (power + TINY)
    return tuple(hearts[column.argmax()] if column.max() >= MIN_POWER_SHARE else None for column in shares.T)
