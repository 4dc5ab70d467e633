"""Brings any input to the working rate and the band of the QRS, without drift or mains."""

from functools import lru_cache

from processors.dsp.arrays import Floats
from processors.dsp.filters import IDENTITY_SECTION, Section, SosFilter, high_pass, notch
from processors.dsp.hop import Hop, Layout
from processors.dsp.mains import NOMINAL_HZ, MainsLines, MainsTracker
from processors.dsp.resampling import Resampler
from processors.dsp.working_rate import HOP_SAMPLES, WORKING_FS, to_samples

LOW_PASS_HZ = 90.0  # a fetal QRS has little energy above it
HIGH_PASS_HZ = 6.0  # takes out drift, and most of the mother's P and T waves
NOTCH_WIDTHS_HZ = (1.2, 4.0)  # the second is for what an unsteady line leaves behind the first
NOTCH_HARMONICS = (1, 2)  # higher ones lie above the working band
DELAY_S = 8 / WORKING_FS  # half the resampling kernel: sample n shows the input at n / WORKING_FS - DELAY_S
NOTCH_TRANSIENT_SAMPLES = to_samples(0.75)  # until a notch that was just switched on has removed its line
MAINS_DETECTION_SAMPLES = to_samples(1.0)  # a line found this soon after a start was there all along

_HIGH_PASS = (high_pass(HIGH_PASS_HZ),)


class Conditioner:
    """Resamples each hop, high-passes it, and notches the mains lines that are present."""

    def __init__(self, layout: Layout) -> None:
        self.valid_from = 0  # the sample since which there has been no gap, and no mains let through
        self._end = 0
        self._resampler = Resampler(layout, WORKING_FS, LOW_PASS_HZ, DELAY_S)
        self._high_pass = SosFilter(len(_HIGH_PASS), layout.channels)
        sections = len(NOMINAL_HZ) * len(NOTCH_HARMONICS)
        self._notches = [
            (MainsTracker(layout.channels), SosFilter(sections, layout.channels), width_hz)
            for width_hz in NOTCH_WIDTHS_HZ
        ]

    def update(self, hop: Hop) -> Floats:
        """(HOP_SAMPLES, channels), in the input's unit."""
        self._end += HOP_SAMPLES
        signal = self._high_pass.run(_HIGH_PASS, self._resampler.update(hop))
        has_signal = hop.usable.any()
        if not has_signal:
            self.valid_from = self._end + HOP_SAMPLES
        for mains, notches, width_hz in self._notches:
            line_found = has_signal and mains.update(signal)
            if line_found and self._end <= self.valid_from + MAINS_DETECTION_SAMPLES:
                self.valid_from = self._end + NOTCH_TRANSIENT_SAMPLES
            if not any(mains.lines_hz):
                break
            signal = notches.run(_notch_sections(mains.lines_hz, width_hz), signal)
        return signal


@lru_cache(maxsize=64)
def _notch_sections(lines_hz: MainsLines, width_hz: float) -> tuple[Section, ...]:
    """A notch on each harmonic of each line, all of one quality. An absent line's sections pass all."""
    return tuple(
        notch(harmonic * hz, harmonic * width_hz) if hz else IDENTITY_SECTION
        for hz in lines_hz
        for harmonic in NOTCH_HARMONICS
    )
