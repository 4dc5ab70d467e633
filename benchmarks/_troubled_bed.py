"""The endurance run's bed: the real command, on twins whose every hour holds the same troubles.

It takes the arguments of `fetalstream run`, of which the last, in place of a source, is the seed.
"""

import sys
import time
import zlib
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np

from drivers import Block
from drivers.simulator import SCENARIOS, SimulatedDriver, Simulation
from drivers.simulator.scenario import SensorFault
from drivers.simulator.timing import Course
from processors import Event
from processors.dsp.hop import Hop
from processors.hearts import Hearts
from streamer.cli.main import main
from streamer.service.acquisition import SLOW_READ_S

HOUR_S = 3600
RAMP_S = 20
BASELINES_BPM = {"A": 134, "B": 146}
MOVES_EVERY_S = 300
RAIL_UV = 187_500.0  # an ADS1299's at a gain of 24


@dataclass(frozen=True, slots=True)
class Trouble:
    """A stretch of each hour. Alarms are written ``heart/kind``."""

    start_s: float
    end_s: float
    due: tuple[str, ...] = ()
    allowed: tuple[str, ...] = ()  # true, if they are raised

    def holds(self, time_s: float, after_s: float = 0) -> bool:
        return self.start_s <= time_s % HOUR_S < self.end_s + after_s

    @property
    def course(self) -> Course:
        return Course.during(self.start_s, self.end_s, HOUR_S)


LOSSES, LEADS = ("mother/signal_loss", "A/signal_loss", "B/signal_loss"), ("system/lead_off",)
A_FAST = Trouble(300, 480, ("A/tachycardia",))
BOTH_FAST = Trouble(840, 1080, ("A/tachycardia", "B/tachycardia", "twins/twin_tachycardia"))
B_SLOW = Trouble(1440, 1590, ("B/bradycardia",))
LEAD_OFF = Trouble(1860, 1980, LEADS, LOSSES)
ALL_OFF = Trouble(2160, 2220, LEADS + LOSSES)
NOISY = Trouble(2460, 2580, (), LOSSES)
GAP = Trouble(2760, 2790, LOSSES, LEADS)
INFINITE = Trouble(3000, 3010, LEADS, LOSSES)
RAILED = Trouble(3010, 3020, (), LEADS + LOSSES)
THROW = Trouble(3180, 3180.25, ("system/processing_fault",), LOSSES)
STALL = Trouble(3420, 3420.25, ("system/device_stalled",))
TROUBLES = [A_FAST, BOTH_FAST, B_SLOW, LEAD_OFF, ALL_OFF, NOISY, GAP, INFINITE, RAILED, THROW, STALL]
EXCURSIONS_BPM = {"A": [(A_FAST, 178), (BOTH_FAST, 176)], "B": [(BOTH_FAST, 186), (B_SLOW, 98)]}


def simulation(seed: int) -> Simulation:
    twins = SCENARIOS["twins"]
    fetuses = [
        replace(fetus, rhythm=replace(fetus.rhythm, bpm=_rate(heart)), moves_every_s=MOVES_EVERY_S)
        for heart, fetus in zip(BASELINES_BPM, twins.fetuses, strict=True)
    ]
    faults = (
        SensorFault("off", LEAD_OFF.course, (1,)),
        SensorFault("off", ALL_OFF.course),
        SensorFault("noisy", NOISY.course, (2,)),
    )
    return Simulation(replace(twins, fetuses=tuple(fetuses), faults=faults), seed=seed)


def _rate(heart: str) -> Course:
    base, points = BASELINES_BPM[heart], []
    for span, bpm in EXCURSIONS_BPM[heart]:
        points += [
            (span.start_s, base),
            (span.start_s + RAMP_S, bpm),
            (span.end_s - RAMP_S, bpm),
            (span.end_s, base),
        ]
    return Course(tuple(points), HOUR_S)


class TroubledDriver(SimulatedDriver):
    """Adds the faults that the simulator has not, and keeps a checksum of what it gives."""

    checksum = 0

    def read(self, timeout_s: float) -> Block:
        while GAP.holds(time_s := (block := super().read(timeout_s)).first / self.simulation.fs):
            pass
        if STALL.holds(time_s):
            time.sleep(SLOW_READ_S + 1)
        if INFINITE.holds(time_s) or RAILED.holds(time_s):
            block.samples[:, 0] = np.inf if INFINITE.holds(time_s) else RAIL_UV
        self.checksum = zlib.crc32(block.samples.tobytes(), self.checksum)
        return block


def run() -> int:
    driver, update = TroubledDriver(simulation(int(sys.argv[-1]))), Hearts.update

    def troubled_update(stage: Hearts, hop: Hop) -> list[Event]:
        if THROW.holds(hop.end_s):
            raise FloatingPointError("injected")
        return update(stage, hop)

    with (
        patch("streamer.cli.options.open_driver", lambda *_: driver),
        patch.object(Hearts, "update", troubled_update),
    ):
        status = main()
    print(f"checksum {driver.checksum}")
    return status


if __name__ == "__main__":
    sys.exit(run())
