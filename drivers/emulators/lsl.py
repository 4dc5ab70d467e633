"""An LSL outlet that stamps each sample by the device's own clock."""

import time
import uuid
from typing import Any

import numpy as np

from drivers.devices import liblsl
from drivers.devices.device import Floats
from drivers.protocol import SourceError, StreamInfo

NAME = "fetalstream-sim"
_UNITS = {"uV": "microvolts", "pT": "picotesla"}  # as LSL's conventions spell them


class Outlet:
    def __init__(self, name: str, info: StreamInfo, clock_ratio: float) -> None:
        self._name, self._info, self._fs = name or NAME, info, info.fs * clock_ratio
        self._pylsl = liblsl.load()
        self._source_id = uuid.uuid4().hex
        self._outlet: Any = None
        self._origin_s: float | None = None
        self.source = f"lsl:{self._name}"

    def await_client(self, timeout_s: float) -> bool:
        outlet = self._outlet
        if outlet is None:
            time.sleep(timeout_s)
            return False
        if found := bool(outlet.wait_for_consumers(timeout_s)):
            self._origin_s = self._pylsl.local_clock()
        return found

    def plug(self) -> None:
        info = self._info
        kind = "MEG" if "pT" in info.units else "ECG"
        described = self._pylsl.StreamInfo(
            self._name, kind, len(info.channels), info.fs, "double64", self._source_id
        )
        described.set_channel_labels(list(info.channels))
        described.set_channel_units([_UNITS.get(unit, unit) for unit in info.units])
        channel = described.desc().child("channels").child("channel")
        for x_m, y_m in info.positions or ():
            location = channel.append_child("location")
            location.append_child_value("X", f"{x_m * 1000:g}").append_child_value("Y", f"{y_m * 1000:g}")
            channel = channel.next_sibling("channel")
        try:
            self._outlet = self._pylsl.StreamOutlet(described, max_buffered=60)
        except RuntimeError as error:
            raise SourceError(f"the LSL stream {self._name!r} could not be created") from error

    def unplug(self) -> None:
        self._outlet = None

    def send(self, samples: Floats, first: int) -> None:
        stamps = (self._origin_s or 0.0) + (first + np.arange(len(samples))) / self._fs
        self._outlet.push_chunk(samples, stamps.tolist())

    def garble(self) -> None:
        raise NotImplementedError("liblsl frames the samples itself")
