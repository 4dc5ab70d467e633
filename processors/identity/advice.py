"""What the user might try while a declared fetus is missing."""

from collections.abc import Sequence

import numpy as np

from processors.dsp.arrays import Bools, Floats

NOISY_RATIO = 2.5  # of the median channel's noise, from which a channel is named
MAX_NAMED = 4  # channels in one message


def advice_for(
    missing: Sequence[str], residual: Floats, usable: Bools, *, mother: bool, magnetic: bool
) -> str:
    """One line, from the recent (samples, channels) residual, and whether the `mother` is followed."""
    start = f"Fetus {' and '.join(missing)} {'is' if len(missing) == 1 else 'are'} not found."
    channel = "sensor" if magnetic else "lead"
    if not usable.all():
        return f"{start} There is no usable signal on {_listed(channel, ~usable)}: check the connection"
    noise = np.median(abs(residual), axis=0)
    if (noisy := noise > NOISY_RATIO * np.median(noise)).any():
        remedy = "check the sensor" if magnetic else "clean the skin and refit the electrode"
        return f"{start} There is much noise on {_listed(channel, noisy)}: {remedy}"
    if magnetic:
        return f"{start} Bring the array nearer to the fetal heart"
    if not mother:
        return f"{start} Nor is the mother: check the electrodes and the reference"
    return f"{start} Move the electrodes around the fetal back, and help the mother to relax"


def _listed(word: str, which: Bools) -> str:
    numbers = [str(index + 1) for index in np.flatnonzero(which)]
    more = " and others" if len(numbers) > MAX_NAMED else ""
    return f"{word}{'s' if len(numbers) > 1 else ''} {', '.join(numbers[:MAX_NAMED])}{more}"
