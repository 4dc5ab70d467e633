"""A simulation as a source of blocks."""

from drivers.protocol import Block, SourceError, StreamInfo
from drivers.simulator.simulation import Simulation

BLOCK_S = 0.25  # one step of the monitor


class SimulatedDriver:
    """Gives `block` samples at each read, on demand, and starts from the beginning at each `open`."""

    def __init__(self, simulation: Simulation, block: int | None = None) -> None:
        self.simulation = simulation
        self._block = block or round(BLOCK_S * simulation.fs)
        self._next: int | None = None

    def open(self) -> StreamInfo:
        self._next = 0
        return self.simulation.info

    def read(self, timeout_s: float) -> Block:
        if (first := self._next) is None:
            raise SourceError("the simulation is not open")
        length, fs = self.simulation.info.length, self.simulation.fs
        self._next = first + self._block if length is None else min(first + self._block, length)
        if self._next == first:
            raise EOFError
        return Block(self.simulation.samples(first / fs, self._next / fs), first)

    def close(self) -> None:
        self._next = None
