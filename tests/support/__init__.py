"""Real peers for tests and benchmarks, on loopback: Mosquitto, a subscriber, and the command as a process."""

from tests.support.mosquitto import Mosquitto
from tests.support.programs import installed
from tests.support.service import Service
from tests.support.subscriber import Subscriber
from tests.support.waiting import accepts, free_port, wait_for

__all__ = ["Mosquitto", "Service", "Subscriber", "accepts", "free_port", "installed", "wait_for"]
