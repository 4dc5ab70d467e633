"""The LSL outlets. Every sample is stamped with the time at which its signal was acquired."""

import math
import socket
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from drivers.devices import liblsl
from processors import Components, Event, Rates, Traces
from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S
from processors.morphology.events import TRACE_FS
from streamer import payloads as _payloads
from streamer.bed import Batch, Bed, ComponentMap

# What liblsl keeps for an inlet that has stopped reading, before it drops the oldest.
KEPT_S = {"rates": 3600, "signals": 60, "components": 60, "events": 360, "raw": 10}  # events: in hundreds
FLOAT32_MAX = float(np.finfo(np.float32).max)
RESTART_S = 1.0  # after a failure, the outlets are made anew; inlets find them again by themselves


_Sensor = tuple[str, tuple[float, float] | None]  # label, and position in metres


class _Stream(NamedTuple):
    content: str  # LSL's `type`
    fs: float  # 0 for irregular text
    channels: list[tuple[str, str]]  # label and unit
    channel_type: str | None = None  # by default, the stream's
    sensors: tuple[_Sensor, ...] = ()  # those from which the channels are made


class LslOutput:
    """Outlets last from run to run, unless their channels change or publishing fails."""

    def __init__(self, bed: Bed, *, raw: bool) -> None:
        self._bed, self._raw = bed, raw
        self._offset_s = liblsl.clock_offset_s()
        self._outlets: dict[str, Any] = {}
        self._opened: dict[str, _Stream] = {}
        self._reopen_at_s = math.inf
        self._open_streams()

    @property
    def names(self) -> list[str]:
        streams = [*self._streams(), *([] if self._bed.info.fhr else ["components"])]
        return [f"{self._bed.name}-{stream}" for stream in streams]

    def publish(self, batch: Batch) -> None:
        try:
            if time.monotonic() >= self._reopen_at_s:
                self._reopen_at_s = math.inf
                self.close()
            if batch.new_run or not self._outlets:
                self._open_streams()
            for event in batch.events:
                self._publish(event)
        except Exception:
            self._reopen_at_s = min(self._reopen_at_s, time.monotonic() + RESTART_S)
            raise

    def publish_raw(self, samples: Floats, first_s: float, last_s: float) -> None:
        self._push("raw", samples, first_s, last_s)

    def close(self) -> None:
        self._outlets, self._opened = {}, {}  # pylsl closes an outlet when its last reference goes

    def _publish(self, event: Event) -> None:
        if isinstance(event, Rates):
            self._outlets["rates"].push_sample(self._each_heart(event.bpm), self._stamp(event.time_s))
        elif isinstance(event, Traces):
            self._push_waves("signals", self._signals(event), event.time_s, event.fs)
        elif isinstance(event, Components):
            self._publish_components(event)
        elif self._outlets["events"].have_consumers():
            text = _payloads.dumps(_payloads.message(event, self._bed))
            self._outlets["events"].push_sample([text], self._stamp(event.time_s))

    def _publish_components(self, components: Components) -> None:
        if "components" not in self._opened:  # their number and rate come with the first of them
            labels = [f"IC{number:02}" for number in range(1, len(components.hearts) + 1)]
            channels = [(label, "none") for label in labels]
            self._open("components", _Stream("ICA", components.fs, channels, "misc", self._sensors()))
        self._push_waves("components", components.samples, components.time_s, components.fs)
        if components.patterns is not None:
            info = self._bed.info
            self._publish(
                ComponentMap(
                    time_s=components.time_s,
                    hearts=components.hearts,
                    patterns=components.patterns,
                    unit=self._bed.unit,
                    channels=info.channels,
                    positions=info.positions,
                )
            )

    def _sensors(self) -> tuple[_Sensor, ...]:
        info = self._bed.info
        return tuple(zip(info.channels, info.positions or [None] * len(info.channels), strict=True))

    def _streams(self) -> dict[str, _Stream]:
        bed, info = self._bed, self._bed.info
        modality = "CTG" if info.fhr else "MCG" if bed.unit == "pT" else "ECG"
        kinds = ("", bed.unit), ("_smoothed", bed.unit), ("_snr", "dB"), ("_smoothed_snr", "dB")
        signals = [(heart + ending, unit) for ending, unit in kinds for heart in bed.hearts]
        streams = {
            "rates": _Stream("HeartRate", 1 / HOP_S, [(heart, "bpm") for heart in bed.hearts]),
            "signals": _Stream(modality, TRACE_FS, signals),
            "events": _Stream("Markers", 0, [("event", "json")]),
        }
        if info.fhr:  # a CTG trace has no waveforms
            del streams["signals"]
        if self._raw:
            streams["raw"] = _Stream(modality, info.fs, list(zip(info.channels, info.units, strict=True)))
        return streams

    def _open_streams(self) -> None:
        if "components" in self._opened and self._opened["components"].sensors != self._sensors():
            del self._opened["components"]
        for name, stream in self._streams().items():
            if self._opened.get(name) != stream:
                self._open(name, stream)

    def _open(self, name: str, stream: _Stream) -> None:
        self._outlets.pop(name, None)
        self._outlets[name] = _outlet(f"{self._bed.name}-{name}", stream, KEPT_S[name])
        self._opened[name] = stream

    def _signals(self, traces: Traces) -> np.ndarray:
        hearts = self._bed.hearts
        waves = np.column_stack(
            [kind[heart] for kind in (traces.samples, traces.smoothed) for heart in hearts]
        )
        snr_db = self._each_heart(traces.snr_db) + self._each_heart(traces.smoothed_snr_db)
        return np.hstack([waves, np.tile(snr_db, (len(waves), 1))])

    def _push_waves(self, stream: str, samples: Floats, start_s: float, fs: float) -> None:
        first_s, last_s = map(self._bed.monotonic_time, (start_s, start_s + (len(samples) - 1) / fs))
        self._push(stream, samples, first_s, last_s)

    def _push(self, stream: str, samples: Floats, first_s: float, last_s: float) -> None:
        outlet = self._outlets.get(stream)
        if outlet and len(samples) and outlet.have_consumers():
            # Each sample gets its own stamp: liblsl would derive them from the nominal rate.
            stamps = np.linspace(first_s, last_s, len(samples)) + self._offset_s
            outlet.push_chunk(np.clip(samples, -FLOAT32_MAX, FLOAT32_MAX), stamps.tolist())

    def _each_heart(self, values: Mapping[str, float | None]) -> list[float]:
        return [np.nan if (value := values.get(heart)) is None else value for heart in self._bed.hearts]

    def _stamp(self, time_s: float) -> float:
        return self._bed.monotonic_time(time_s) + self._offset_s


def _outlet(name: str, stream: _Stream, kept_s: int) -> Any:
    pylsl = liblsl.load()
    # The same from run to run, so that an inlet picks the stream up again after a restart.
    source_id = f"fetalstream-{socket.gethostname()}-{name}"
    encoding = "float32" if stream.fs else "string"
    info = pylsl.StreamInfo(name, stream.content, len(stream.channels), stream.fs, encoding, source_id)
    described = info.desc().append_child("channels")
    for label, unit in stream.channels:
        channel = described.append_child("channel")
        for key, value in ("label", label), ("unit", unit), ("type", stream.channel_type or stream.content):
            channel.append_child_value(key, value)
    if stream.sensors:
        _describe_sensors(info.desc().append_child("sensors"), stream.sensors)
    return pylsl.StreamOutlet(info, max_buffered=kept_s)


def _describe_sensors(parent: Any, sensors: tuple[_Sensor, ...]) -> None:
    for label, position in sensors:
        sensor = parent.append_child("sensor")
        sensor.append_child_value("label", label)
        if position and np.isfinite(position).all():
            location = sensor.append_child("location")  # in millimetres, as in XDF's meta-data
            for axis, metres in zip("XY", position, strict=True):
                location.append_child_value(axis, f"{1000 * metres:g}")
