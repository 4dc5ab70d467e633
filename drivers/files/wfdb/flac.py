"""WFDB's compressed formats. The signals of a file are the channels of one FLAC stream."""

from bisect import bisect_left
from pathlib import Path

import numpy as np

from drivers.files.record import Floats, library_errors
from drivers.protocol import SourceError

BITS = {508: 8, 516: 16, 524: 24}  # by format

_STREAM_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


class FlacFile:
    """`offset` is in samples, and every signal has `per_frame` of them in a frame."""

    def __init__(self, path: Path, storage: int, signals: int, per_frame: int, offset: int) -> None:
        self._path, self._per_frame, self._offset = path, per_frame, offset
        self._invalid = -(1 << BITS[storage] - 1)
        with library_errors("libsndfile"):
            import soundfile  # loads a C library that no other format needs

            stream = soundfile.info(path)
        if stream.format != "FLAC" or stream.channels != signals:
            raise SourceError(f"{path.name} is not a FLAC stream of {signals} signals")
        self._unused_bits = 32 - _STREAM_BITS[stream.subtype]
        self.frames: int = max(stream.frames - offset, 0) // per_frame
        if self.frames and self._is_lost(self.frames - 1):  # a cut file still states its whole length
            self.frames = bisect_left(range(self.frames), True, key=self._is_lost)

    def _is_lost(self, frame: int) -> bool:
        try:
            self.digital(frame, frame + 1)
        except SourceError:
            return True
        return False

    def digital(self, start: int, stop: int) -> Floats:
        """These frames as (frames, samples in a frame), signal by signal as in the other formats."""
        import soundfile

        first, count = self._offset + start * self._per_frame, (stop - start) * self._per_frame
        with library_errors("libsndfile"):
            codes, _ = soundfile.read(self._path, count, first, dtype="int32", always_2d=True)
            by_signal = codes.reshape(stop - start, self._per_frame, -1).swapaxes(1, 2) >> self._unused_bits
        return np.where(by_signal == self._invalid, np.nan, by_signal).reshape(stop - start, -1)
