"""`ads129x:DEVICE`: an ADS1298 or ADS1299 amplifier with HackEEG's firmware, on a serial port."""

import json
import os
import re
import time
from contextlib import ExitStack, suppress

import numpy as np
import serial

from drivers.devices import ads129x_chips as chips
from drivers.devices import hackeeg
from drivers.devices.address import Address
from drivers.devices.device import GATHER_S, OPEN_TIMEOUT_S, Device
from drivers.protocol import Driver, SourceError, StreamInfo

RATE = 500
GAIN = 12  # the highest that both chips have; it leaves room for an electrode offset of 200 mV or more
REPLY_TIMEOUT_S = 1.0
MOST_BYTES = 1 << 16
LINE_BYTES = 48  # of the shortest frame

_REPLY = re.compile(rb'\{[^{}]{0,80}"STATUS_CODE"[^{}]{0,200}\}')


def create(address: str) -> Driver:
    known = "rate", "gain", "leads", "reference", "lead_off", "vref", "baud"
    return Amplifier(Address("ads129x", address, known))


class _Board:
    """The firmware's commands. Each raises OSError if it is refused or not answered."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port
        self._unread = b""

    def take_over(self) -> int:
        """Stop the board, whether it is booting, in text mode or still streaming. Returns the chip's ID."""
        deadline = time.monotonic() + OPEN_TIMEOUT_S
        while time.monotonic() < deadline:
            self._port.write(b"\njsonlines\n")
            for command in "sdatac", "stop", "jsonlines":
                self.send(command)
            self.send("rreg", chips.ID)
            answer_by = time.monotonic() + REPLY_TIMEOUT_S
            while reply := self._reply(answer_by):
                if isinstance(chip_id := reply.get("DATA"), int):
                    while self._reply(min(time.monotonic() + 0.1, deadline)):  # to earlier attempts
                        pass
                    return chip_id
        raise TimeoutError("no HackEEG board answers there")

    def send(self, command: str, *parameters: int) -> None:
        self._port.write(json.dumps({"COMMAND": command, "PARAMETERS": parameters}).encode() + b"\n")

    def ask(self, command: str, *parameters: int) -> object:
        self.send(command, *parameters)
        if (reply := self._reply(time.monotonic() + 2 * REPLY_TIMEOUT_S)) is None:
            raise TimeoutError(f"the board did not answer '{command}'")
        if reply["STATUS_CODE"] != 200:
            raise OSError(f"the board refused '{command}': {reply.get('STATUS_TEXT')!r}")
        return reply.get("DATA")

    def receive(self, enough: int) -> bytes:
        """What has arrived, after waiting up to GATHER_S for `enough` bytes."""
        data, self._unread = self._unread + self._port.read(enough), b""
        while len(data) < MOST_BYTES and (waiting := self._port.in_waiting):  # a burst comes in pieces
            data += self._port.read(waiting)
        return data

    def _reply(self, deadline: float) -> dict[str, object] | None:
        while time.monotonic() < deadline:
            if match := _REPLY.search(self._unread):
                self._unread = self._unread[match.end() :]
                with suppress(ValueError):
                    reply: dict[str, object] = json.loads(match[0])
                    if "STATUS_CODE" in reply:
                        return reply
            else:
                self._unread = self._unread[-hackeeg.LONGEST_LINE :]
                self._unread = self.receive(1)
        return None


class Amplifier(Device):
    def __init__(self, address: Address) -> None:
        if not address.target:
            raise SourceError("name the amplifier's port, as in ads129x:/dev/ttyACM0 or ads129x:COM3")
        super().__init__(f"the amplifier at {address.target}")
        self._path = address.target
        self._fs = int(address.choice("rate", [str(rate) for rate in chips.ADS1299.rates], str(RATE)))
        self._gain = address.whole("gain", GAIN)
        self._leads_wanted = address.whole("leads", 0, highest=max(chips.CHANNEL_COUNTS))
        self._common = address.choice("reference", ("pairs", "common"), "pairs") == "common"
        self._lead_off = address.switch("lead_off", True)
        self._reference_v = address.number("vref")
        self._baud = address.whole("baud", 2_000_000)

    def _connect(self, held: ExitStack) -> StreamInfo:
        self._board = board = _Board(held.enter_context(self._open_port()))
        chip_id = board.take_over()
        if (chip := chips.identify(chip_id)) is None:
            raise SourceError(f"{self._name} is not an ADS1298 or ADS1299: its ID is {chip_id:#04x}")
        family, inputs = chip
        self._leads = self._leads_wanted or inputs
        self._check_options(family, inputs)
        self._configure(family, inputs)
        self._step_uv = family.step_uv(self._gain, self._reference_v)
        self._finder, self._sequencer = hackeeg.FrameFinder(inputs), hackeeg.Sequencer(self._fs)
        held.callback(self._stop)
        board.ask("start")  # first, because it resets the sample number
        board.ask("rdatac")
        return StreamInfo(
            fs=float(self._fs),
            channels=tuple(f"ch{lead + 1}" for lead in range(self._leads)),
            units=("uV",) * self._leads,
            live=True,
            notes=(
                f"{family.name} at gain {self._gain}: range ±{self._step_uv * chips.FULL_SCALE / 1e3:g} mV",
            ),
        )

    def _fetch(self, timeout_s: float) -> None:
        data = self._board.receive(round(LINE_BYTES * self._fs * GATHER_S))
        arrived_s = time.monotonic()  # before decoding, which takes milliseconds for a burst
        frames, indices = self._sequencer.place(self._finder.feed(data))
        if frames:
            values, off = hackeeg.decode(frames)
            unusable = (off & self._lead_off) | (np.abs(values) >= chips.FULL_SCALE - 1)
            samples = np.where(unusable, np.nan, values * self._step_uv)[:, : self._leads]
            self._deliver(samples, indices, np.full(len(frames), arrived_s))

    def _open_port(self) -> serial.Serial:
        try:
            # Exclusive, since two readers would each get part of the samples.
            return serial.Serial(
                self._path, self._baud, timeout=GATHER_S, write_timeout=REPLY_TIMEOUT_S, exclusive=True
            )
        except ValueError as error:
            raise SourceError(f"{self._name}: {error}") from error
        except serial.SerialException as error:
            if "lock" in str(error).replace(self._path, ""):
                raise self._lost("another program is using the port") from error
            raise self._lost(os.strerror(error.errno) if error.errno else str(error)) from error

    def _check_options(self, family: chips.Family, inputs: int) -> None:
        if self._gain not in family.gains:
            gains = ", ".join(map(str, sorted(family.gains)))
            raise SourceError(f"the {family.name} has gains {gains}, not {self._gain}")
        if self._leads > inputs:
            raise SourceError(f"{self._name} has {inputs} inputs, not {self._leads}")
        if self._common and family.common_reference is None:
            raise SourceError(f"the {family.name} has no switch for a common reference")

    def _configure(self, family: chips.Family, inputs: int) -> None:
        """Write every register that matters, whatever another program left in it."""
        sensed = (1 << self._leads) - 1 if self._lead_off else 0
        setting = family.channel_setting(self._gain)
        registers = {
            chips.CONFIG1: family.rates[self._fs],
            chips.CONFIG3: family.config3,
            chips.LOFF: family.dc_lead_off,
            **{chips.CH1SET + i: setting if i < self._leads else chips.CHANNEL_OFF for i in range(inputs)},
            chips.BIAS_SENSP: 0,  # with feedback, one loose lead would disturb all the others
            chips.BIAS_SENSN: 0,
            chips.LOFF_SENSP: sensed,
            chips.LOFF_SENSN: 0 if self._common else sensed,
            chips.LOFF_FLIP: 0,
            chips.MISC1: (family.common_reference or 0) if self._common else 0,
            chips.CONFIG4: chips.LEAD_OFF_COMPARATORS if sensed else 0,
        }
        for register, value in registers.items():
            self._board.ask("wreg", register, value)
        # The firmware acknowledges a write that the chip ignored, and a wrong rate gives wrong heart rates.
        for register, bits, name in (chips.CONFIG1, chips.RATE_BITS, "rate"), (chips.CH1SET, 0xFF, "gain"):
            stored = self._board.ask("rreg", register)
            if not isinstance(stored, int) or (stored ^ registers[register]) & bits:
                raise OSError(f"the chip did not take the {name}")

    def _stop(self) -> None:
        with suppress(OSError):  # it may have been unplugged
            self._board.send("sdatac")
            self._board.send("stop")
