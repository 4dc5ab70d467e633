"""A seeded physical simulator of a mother and her fetuses, which knows its own truth."""

from drivers._simulator.address import from_address
from drivers._simulator.catalogue import SCENARIOS
from drivers._simulator.driver import SimulatedDriver
from drivers._simulator.rhythm import Locking, Rhythm
from drivers._simulator.scenario import Heart, Scenario, SensorFault
from drivers._simulator.simulation import Simulation
from drivers._simulator.timing import Course
from drivers._simulator.waves import Heartbeat, Waves

__all__ = [
    "SCENARIOS",
    "Course",
    "Heart",
    "Heartbeat",
    "Locking",
    "Rhythm",
    "Scenario",
    "SensorFault",
    "SimulatedDriver",
    "Simulation",
    "Waves",
    "create",
    "from_address",
]


def create(address: str) -> SimulatedDriver:
    """The driver for ``sim:ADDRESS``. Raises SourceError."""
    return SimulatedDriver(from_address(address))
