"""A seeded physical simulator of a mother and her fetuses, which knows its own truth."""

from drivers.simulator.address import from_address
from drivers.simulator.catalogue import SCENARIOS
from drivers.simulator.driver import SimulatedDriver
from drivers.simulator.rhythm import Locking, Rhythm
from drivers.simulator.scenario import Heart, Scenario, SensorFault
from drivers.simulator.simulation import Simulation
from drivers.simulator.timing import Course
from drivers.simulator.waves import Heartbeat, Waves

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
