"""A digest of all that decides an analysis, by which a rerun knows that earlier results still hold."""

import hashlib
from collections.abc import Callable, Iterator
from importlib.metadata import version

import numpy as np

from drivers import Block
from streamer.offline.playback import Playback


class Fingerprint:
    """Takes the samples themselves, not the file's name or date, so it is the same for every format."""

    def __init__(self, playback: Playback) -> None:
        info = playback.info
        layout = info.fs, info.channels, info.units, info.length
        self._digest = hashlib.sha256(
            repr((version("fetalstream"), layout, playback.settings, playback.marks)).encode()
        )

    def add(self, block: Block) -> None:
        self._digest.update(block.first.to_bytes(8, "little"))
        self._digest.update(np.ascontiguousarray(block.samples).data)
        if block.toco is not None:
            self._digest.update(block.toco.tobytes())

    def reading(self, blocks: Callable[[], Iterator[Block]]) -> Iterator[Block]:
        """The same blocks, each added as it passes."""
        for block in blocks():
            self.add(block)
            yield block

    @property
    def value(self) -> str:
        return self._digest.hexdigest()


def fingerprint_of(playback: Playback) -> str:
    """Reads the whole record, and analyses nothing."""
    fingerprint = Fingerprint(playback)
    for block in playback.blocks():
        fingerprint.add(block)
    return fingerprint.value
