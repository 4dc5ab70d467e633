"""`brainflow:BOARD`: any board that BrainFlow supports. Needs the `brainflow` extra."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from drivers import limits
from drivers.channels import nearest
from drivers.devices.address import Address
from drivers.devices.device import GATHER_S, Device, Floats, Indices
from drivers.protocol import Driver, SourceError, StreamInfo
from drivers.units import is_lead_unit

BUFFER_S = 60  # of BrainFlow's ring buffer: how long reading may pause without loss
BUFFER_RATE_HZ = 16_000  # the fastest board; bounds the buffer whatever rate= says
COUNTER_WRAP = 256  # on most boards
COUNTER_RUN_SAMPLES = 8  # a package number that rises with so many samples in a row counts samples

_TEXTS = ("serial_port", "mac_address", "ip_address", "serial_number", "file", "other_info")
_NUMBERS = ("ip_port", "ip_protocol", "timeout")
# Boards give µV, but for these, by the start of their name. An empty unit is the converter's counts.
_UNITS = {"ANT_NEURO": "V", "SHIMMER3": "", "GFORCE": ""}
_LEAD_ROWS = ("exg_channels", "ecg_channels", "eeg_channels", "emg_channels")


def create(address: str) -> Driver:
    return Board(
        Address("brainflow", address, (*_TEXTS, *_NUMBERS, "master_board", "config", "rate", "unit"))
    )


class PackageCounter:
    """Turns BrainFlow's package numbers, whose meaning varies with the board, into sample indices."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._last: tuple[float, float] | None = None
        self._index = -1
        self._run = 0
        self._highest = 0.0

    def place(self, numbers: Floats, stamps: Floats) -> Indices:
        indices = []
        for number, stamp in zip(
            np.nan_to_num(numbers).tolist(), np.nan_to_num(stamps).tolist(), strict=True
        ):
            self._index += self._step(number, stamp, *self._last) if self._last else 1
            self._last, self._highest = (number, stamp), max(self._highest, number)
            indices.append(self._index)
        return np.array(indices, np.int64)

    def _step(self, number: float, stamp: float, last_number: float, last_stamp: float) -> int:
        step = number - last_number
        if step == 1 or (number == 0 and 0 < last_number == self._highest):
            self._run += 1
            return 1
        if step == 0 or self._run < COUNTER_RUN_SAMPLES:  # it numbers packets of several samples, or nothing
            self._run = 0
            return 1
        if self._highest < COUNTER_WRAP:  # the time of arrival tells how often it wrapped meanwhile
            step %= COUNTER_WRAP
            step += COUNTER_WRAP * max(np.round(((stamp - last_stamp) * self._fs - step) / COUNTER_WRAP), 0)
        return int(min(max(step, 1), 2**31))


class Board(Device):
    def __init__(self, address: Address) -> None:
        try:
            from brainflow import board_shim
        except ImportError as error:
            raise SourceError("BrainFlow is not installed: pip install 'fetalstream[brainflow]'") from error
        super().__init__(f"the BrainFlow board {address.target}")
        self._shim = board_shim
        self._id = self._board_id(address.target)
        self._parameters = parameters = board_shim.BrainFlowInputParams()
        for key in _TEXTS:
            setattr(parameters, key, address.options.get(key, ""))
        for key in _NUMBERS:
            setattr(parameters, key, address.whole(key, 0))
        if master := address.options.get("master_board"):
            parameters.master_board = self._board_id(master)
        elif self._id in (board_shim.BoardIds.PLAYBACK_FILE_BOARD, board_shim.BoardIds.STREAMING_BOARD):
            raise SourceError(f"{self._name} needs master_board=, the board that the samples came from")
        self._config = address.options.get("config")
        self._rate = address.number("rate")
        self._unit = address.options.get("unit")
        if self._unit is not None and not is_lead_unit(self._unit):
            raise SourceError(f"brainflow: unit must be one such as uV, mV or V, not {self._unit!r}")

    def _connect(self, held: ExitStack) -> StreamInfo:
        with self._explained():
            self._shim.BoardShim.disable_board_logger()
            self._board = board = self._shim.BoardShim(self._id, self._parameters)
            self._layout = layout = self._shim.BoardShim.get_board_descr(board.get_board_id())
            self._rows = sorted({row for kind in _LEAD_ROWS for row in layout.get(kind, ())})
            if not self._rows:
                raise SourceError(f"{self._name} has no channels for electrodes")
            board.prepare_session()
            held.callback(self._release)
            if self._config:
                board.config_board(self._config)
            fs = limits.check_rate(self._rate or self._configured_rate())
            board.start_stream(round(BUFFER_S * min(fs, BUFFER_RATE_HZ)) or 1)
        self._counter = PackageCounter(fs)
        # BrainFlow's own names are places on the head.
        names = tuple(f"ch{number + 1}" for number in range(len(self._rows)))
        model = self._shim.BoardIds(board.get_board_id()).name  # of the master board, in a playback
        unit = self._unit or next((unit for start, unit in _UNITS.items() if model.startswith(start)), "uV")
        notes = () if unit else ("this board gives counts, so amplitudes are not calibrated",)
        return StreamInfo(fs=fs, channels=names, units=(unit,) * len(names), live=True, notes=notes)

    def _configured_rate(self) -> float:
        """The session's rate, which `config` may have changed, or else the board's nominal one."""
        with suppress(self._shim.BrainFlowError):
            if (fs := float(self._board.get_board_sampling_rate())) > 0:
                return fs
        return float(self._layout["sampling_rate"])

    def _fetch(self, timeout_s: float) -> None:
        time.sleep(min(timeout_s, GATHER_S))  # BrainFlow has no call that waits
        with self._explained():
            if not self._board.get_board_data_count():
                return
            data = self._board.get_board_data()
        numbers, stamps = (data[self._layout[row]] for row in ("package_num_channel", "timestamp_channel"))
        self._deliver(data[self._rows].T, self._counter.place(numbers, stamps))

    def _board_id(self, text: str) -> int:
        boards: dict[str, Any] = {
            board.name.lower().removesuffix("_board"): board
            for board in self._shim.BoardIds
            if board != self._shim.BoardIds.NO_BOARD
        }
        for name, board in boards.items():
            if text.lower().replace("-", "_") in (name, f"{name}_board", str(board.value)):
                return int(board)
        raise SourceError(f"BrainFlow has no board {text!r}; the nearest is {nearest(text, list(boards))}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._shim.BrainFlowError as error:
            if error.exit_code == self._shim.BrainFlowExitCodes.INVALID_ARGUMENTS_ERROR:
                raise SourceError(f"{self._name}: an option is missing or wrong ({error})") from error
            raise self._lost(str(error)) from error

    def _release(self) -> None:
        with suppress(self._shim.BrainFlowError):  # it may have been unplugged
            self._board.release_session()
