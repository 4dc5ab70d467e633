"""The signal without the mother, as later stages may read it."""

from dataclasses import dataclass

from processors.dsp.arrays import Floats
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import to_samples

# The residual is final this far behind the newest sample: her next P wave is subtracted only when the
# QRS after it has been detected.
RESIDUAL_LAG_SAMPLES = to_samples(0.375)


@dataclass(frozen=True, slots=True)
class Residual:
    """A read-only view of the canceller's buffers. Each array is valid until the next call."""

    _signal: RingBuffer
    _blanked: RingBuffer
    _maternal_qrs: RingBuffer

    def signal(self, start: int, stop: int) -> Floats:
        """(samples, channels)."""
        return _read_only(self._signal.view(start, stop))

    def around(self, at: float, before: int, after: int) -> Floats:
        """(before + after, channels), around a fractional sample."""
        return self._signal.around(at, before, after)

    def blanked(self, start: int, stop: int) -> Floats:
        """(samples,): 1 where the signal was replaced by a straight line."""
        return _read_only(self._blanked.view(start, stop))

    def maternal_qrs(self, start: int, stop: int) -> Floats:
        """(samples,): 1 at each maternal R peak, falling to 0 over her QRS."""
        return _read_only(self._maternal_qrs.view(start, stop))


def _read_only(view: Floats) -> Floats:
    view.flags.writeable = False
    return view
