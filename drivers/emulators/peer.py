"""What the player needs of an emulated device."""

from typing import Protocol

from drivers.devices.device import Floats


class Peer(Protocol):
    @property
    def source(self) -> str:
        """What to give `fetalstream run`, once plugged in."""

    def await_client(self, timeout_s: float) -> bool:
        """Wait for the first client to ask for samples; False if none has in time."""

    def plug(self) -> None:
        """Appear, at the same address as before. Raises SourceError."""

    def unplug(self) -> None:
        """Vanish. Harmless if not plugged in."""

    def send(self, samples: Floats, first: int) -> None:
        """Pass on samples in µV or pT, without waiting. A jump in `first` is a loss."""

    def garble(self) -> None:
        """Put garbage on the line, once."""
