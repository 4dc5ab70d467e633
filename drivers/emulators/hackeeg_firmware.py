"""An ADS129x behind HackEEG's firmware: bytes in, bytes out. Only the JSON-lines mode streams."""

import json
import math

import numpy as np

from drivers.devices import ads129x_chips as chips
from drivers.devices import hackeeg
from drivers.devices.device import Floats, Indices

REGISTERS = 0x1A
_STATUS = {200: "Ok", 400: "Bad Request", 406: "Unrecognized command"}


class Firmware:
    """A board just powered up, with electrodes on a signal sampled at `fs`."""

    def __init__(self, family: chips.Family, inputs: int, fs: float) -> None:
        self._family, self._inputs, self._fs = family, inputs, fs
        self._text_mode, self._converting, self._reading = True, True, False
        self._line = b""
        self._number_from: int | None = None
        self._previous: tuple[int, Floats] | None = None
        self._reset()

    @property
    def streaming(self) -> bool:
        return self._converting and self._reading

    def receive(self, data: bytes) -> bytes:
        """The replies to what the host has sent."""
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[-hackeeg.LONGEST_LINE :]
        return b"".join(self._text(line) if self._text_mode else self._json(line) for line in lines)

    def convert(self, samples: Floats, first: int) -> bytes:
        """The frames that the chip, at the rate and gains that it was set to, makes of a signal in µV."""
        if not self.streaming:
            return b""
        rates = {code & chips.RATE_BITS: rate for rate, code in self._family.rates.items()}
        rate = rates.get(self._registers[chips.CONFIG1] & chips.RATE_BITS, min(rates.values()))
        ticks, signal = self._resample(samples, first, rate)
        if not len(ticks):
            return b""
        if self._number_from is None:
            self._number_from = int(ticks[0])
        return b"".join(
            hackeeg.Frame(round(tick * 1e6 / rate), tick - self._number_from, data).pack()
            for tick, data in zip(ticks.tolist(), self._digitise(signal), strict=True)
        )

    def _resample(self, samples: Floats, first: int, rate: int) -> tuple[Indices, Floats]:
        """The chip's conversions that fall on these samples, and the signal interpolated there."""
        previous, self._previous = self._previous, (first + len(samples) - 1, samples[-1:])
        ratio = rate / self._fs
        start = math.ceil(first * ratio)
        if previous and previous[0] == first - 1:
            samples, first = np.concatenate([previous[1], samples]), first - 1
            start = math.floor(first * ratio) + 1
        ticks = np.arange(start, math.floor(self._previous[0] * ratio) + 1)
        at, known = ticks / ratio - first, np.arange(len(samples))
        return ticks, np.column_stack([np.interp(at, known, lead) for lead in samples.T])

    def _digitise(self, signal: Floats) -> list[bytes]:
        signal = np.pad(signal, ((0, 0), (0, self._inputs - signal.shape[1])), constant_values=np.nan)
        settings = np.array(self._registers[chips.CH1SET :][: self._inputs])
        steps_uv = np.array([self._family.step_uv(gain) for gain in self._family.gains])
        loose = ~np.isfinite(signal)
        values = np.where(
            loose, chips.FULL_SCALE, np.round(signal / steps_uv.take(settings >> 4 & 7, mode="clip"))
        )
        values = np.clip(values, -chips.FULL_SCALE, chips.FULL_SCALE - 1) * (
            settings & chips.CHANNEL_OFF == 0
        )
        sensed = self._registers[chips.LOFF_SENSP] >> np.arange(self._inputs) & 1 == 1
        comparing = bool(self._registers[chips.CONFIG4] & chips.LEAD_OFF_COMPARATORS)
        return hackeeg.encode(values.astype(np.int32), loose & sensed & comparing)

    def _text(self, line: bytes) -> bytes:
        if line.strip().lower() == b"jsonlines":
            self._text_mode = False
            return _reply(200)
        return b"406 Error: Unrecognized command.\r\n\r\n" if line.strip() else b""

    def _json(self, line: bytes) -> bytes:
        try:
            request = json.loads(line[: hackeeg.LONGEST_LINE])
            command = request["COMMAND"]
            register, value, *_ = [int(number) % 256 for number in request.get("PARAMETERS") or ()] + [0, 0]
        except (ValueError, TypeError, KeyError, OverflowError):
            return _reply(400)
        if command == "rreg":  # the chip ignores its registers while it is read continuously
            return _reply(200, 0 if self._reading or register >= REGISTERS else self._registers[register])
        if command == "wreg":
            if not self._reading and 0 < register < REGISTERS:
                self._registers[register] = value
            return _reply(200)
        return _reply(self._switch(command))

    def _switch(self, command: object) -> int:
        match command:
            case "start" | "stop":
                self._converting, self._number_from = command == "start", None
            case "rdatac" | "sdatac":
                self._reading = command == "rdatac"
            case "reset":
                self._reset()
            case "nop" | "jsonlines" | "ledon" | "ledoff" | "boardledon" | "boardledoff":
                pass
            case _:
                return 406
        return 200

    def _reset(self) -> None:
        self._registers = [0] * REGISTERS
        self._registers[chips.ID] = 0x20 | self._family.chip_id(self._inputs)
        self._registers[chips.CONFIG1] = self._family.rates[250]
        self._registers[chips.CH1SET : chips.CH1SET + 8] = [chips.CHANNEL_OFF] * 8


def _reply(status: int, data: int | None = None) -> bytes:
    reply = {"STATUS_CODE": status, "STATUS_TEXT": _STATUS[status]} | ({} if data is None else {"DATA": data})
    return json.dumps(reply, separators=(",", ":")).encode() + b"\r\n"
