"""Takes the mother's beats out of the signal, by subtraction or by blanking."""

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.windows import open_hann
from processors.dsp.working_rate import HISTORY_SAMPLES, to_samples
from processors.maternal.residual import Residual
from processors.maternal.shape import AFTER_SAMPLES, BEFORE_SAMPLES, HALF_QRS_SAMPLES, BeatShape
from processors.settings import MaternalRemoval

BLANK_SAMPLES = to_samples(0.055)  # on each side of R, as in Kupka et al.
RESIDUE_SAMPLES = to_samples(0.043)  # on each side of R, where subtraction leaves a residue
P_WAVE_RESIDUE = (
    0.45  # on that scale, over her P wave where blanking leaves it: it is as narrow as a fetal QRS
)

_RESIDUE_PROFILE = open_hann(2 * RESIDUE_SAMPLES + 1)


class Canceller:
    """The only writer of the residual.

    Whatever the mode, it also keeps the signal with her beats subtracted and nothing blanked, in which
    her further beats are detected and from which her shapes are learned.
    """

    def __init__(self, channels: int, mode: MaternalRemoval) -> None:
        self._mode = mode
        self._subtracted = RingBuffer(HISTORY_SAMPLES, channels)
        self._output = RingBuffer(HISTORY_SAMPLES, channels)
        self._blanked = RingBuffer(HISTORY_SAMPLES)
        self._maternal_qrs = RingBuffer(HISTORY_SAMPLES)
        self.residual = Residual(self._output, self._blanked, self._maternal_qrs)
        self.subtracted = Residual(self._subtracted, self._blanked, self._maternal_qrs)

    def append(self, start: int, signal: Floats, usable: Bools) -> None:
        """Take new (samples, channels). The tail of her last beat may be subtracted there already."""
        for buffer in self._subtracted, self._output:
            span = buffer.view(start, start + len(signal))
            span += signal
            span *= usable

    def rewrite(self, start: int, signal: Floats) -> None:
        """Put back the signal from `start` to the newest sample, with nothing cancelled."""
        stop = start + len(signal)
        for buffer in self._subtracted, self._output, self._blanked, self._maternal_qrs:
            buffer.view(start, stop + AFTER_SAMPLES)[:] = 0
        self._subtracted.view(start, stop)[:] = self._output.view(start, stop)[:] = signal

    def cancel(self, at: float, shape: BeatShape, fits: bool, usable: Bools) -> Floats:
        """Take out a beat, which `fits` its shape or does not. Gives what was subtracted."""
        whole = round(at)
        self._maternal_qrs.view(whole - RESIDUE_SAMPLES, whole + RESIDUE_SAMPLES + 1)[:] = _RESIDUE_PROFILE
        if self._mode == "blank":
            self._maternal_qrs.view(whole - BEFORE_SAMPLES, whole - BLANK_SAMPLES)[:] = P_WAVE_RESIDUE
        wave = np.zeros_like(shape.mean)
        if shape.subtractable:
            wave = shape.fitted(self._subtracted.around(at, HALF_QRS_SAMPLES, HALF_QRS_SAMPLES + 1)) * usable
            self._subtracted.add(at, BEFORE_SAMPLES, -wave)
            if self._mode != "blank":
                self._output.add(at, BEFORE_SAMPLES, -wave)
        if self._mode == "blank" or (self._mode == "hybrid" and not (fits and shape.subtractable)):
            span = self._output.view(whole - BLANK_SAMPLES - 1, whole + BLANK_SAMPLES + 2)
            span[:] = np.linspace(span[0], span[-1], len(span))
            self._blanked.view(whole - BLANK_SAMPLES, whole + BLANK_SAMPLES + 1)[:] = 1
        return wave
