"""Serves any source of samples as a device, so that a set-up can be rehearsed without hardware."""

from drivers.emulators.player import Emulator, Faults, serve

__all__ = ["Emulator", "Faults", "serve"]
