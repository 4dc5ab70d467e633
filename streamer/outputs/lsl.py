"""The LSL outlets. Every sample is stamped with the time at which its signal was acquired."""

import socket
from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers import Block
from drivers.devices import liblsl
from processors import Rates, Traces
from processors.dsp.hop import HOP_S
from processors.morphology.events import TRACE_FS
from streamer import payloads as _payloads
from streamer.bed import Batch, Bed

# What liblsl keeps for an inlet that has stopped reading, before it drops the oldest.
KEPT_S = {"rates": 3600, "signals": 60, "events": 360, "raw": 10}  # events: in hundreds
FLOAT32_MAX = float(np.finfo(np.float32).max)


class LslOutput:
    def __init__(self, bed: Bed, *, raw: bool) -> None:
        self._bed = bed
        self._offset_s = liblsl.clock_offset_s()
        self._outlets: dict[str, Any] = {}
        modality = "MCG" if bed.unit == "pT" else "ECG"
        self._open("rates", "HeartRate", 1 / HOP_S, [(heart, "bpm") for heart in bed.hearts])
        kinds = ("", bed.unit), ("_smoothed", bed.unit), ("_snr", "dB"), ("_smoothed_snr", "dB")
        self._open(
            "signals", modality, TRACE_FS, [(h + end, unit) for end, unit in kinds for h in bed.hearts]
        )
        self._open("events", "Markers", 0, [("event", "json")])
        if raw:
            self._open(
                "raw", modality, bed.info.fs, list(zip(bed.info.channels, bed.info.units, strict=True))
            )

    @property
    def names(self) -> list[str]:
        return [f"{self._bed.name}-{stream}" for stream in self._outlets]

    def publish(self, batch: Batch) -> None:
        for event in batch.events:
            if isinstance(event, Rates):
                self._outlets["rates"].push_sample(self._each_heart(event.bpm), self._stamp(event.time_s))
            elif isinstance(event, Traces):
                self._push("signals", self._signals(event), event.time_s, event.fs)
            elif self._outlets["events"].have_consumers():
                text = _payloads.dumps(_payloads.message(event, self._bed))
                self._outlets["events"].push_sample([text], self._stamp(event.time_s))

    def publish_raw(self, block: Block) -> None:
        """Called from the acquisition thread, so that raw samples wait for nothing."""
        self._push("raw", block.samples, block.first / self._bed.info.fs, self._bed.info.fs)

    def close(self) -> None:
        self._outlets = {}  # pylsl closes an outlet when its last reference goes

    def _open(self, stream: str, content: str, fs: float, channels: list[tuple[str, str]]) -> None:
        pylsl, name = liblsl.load(), f"{self._bed.name}-{stream}"
        # The same from run to run, so that an inlet picks the stream up again after a restart.
        source_id = f"fetalstream-{socket.gethostname()}-{name}"
        info = pylsl.StreamInfo(name, content, len(channels), fs, "float32" if fs else "string", source_id)
        described = info.desc().append_child("channels")
        for label, unit in channels:
            channel = described.append_child("channel")
            for key, value in ("label", label), ("unit", unit), ("type", content):
                channel.append_child_value(key, value)
        self._outlets[stream] = pylsl.StreamOutlet(info, max_buffered=KEPT_S[stream])

    def _signals(self, traces: Traces) -> np.ndarray:
        hearts = self._bed.hearts
        waves = np.column_stack(
            [kind[heart] for kind in (traces.samples, traces.smoothed) for heart in hearts]
        )
        snr_db = self._each_heart(traces.snr_db) + self._each_heart(traces.smoothed_snr_db)
        return np.hstack([waves, np.tile(snr_db, (len(waves), 1))])

    def _push(self, stream: str, samples: np.ndarray, start_s: float, fs: float) -> None:
        outlet = self._outlets.get(stream)
        if outlet and len(samples) and outlet.have_consumers():
            # Each sample gets its own stamp: liblsl would derive them from the nominal rate.
            end_s = start_s + (len(samples) - 1) / fs
            stamps = np.linspace(self._stamp(start_s), self._stamp(end_s), len(samples))
            outlet.push_chunk(np.clip(samples, -FLOAT32_MAX, FLOAT32_MAX), stamps.tolist())

    def _each_heart(self, values: Mapping[str, float | None]) -> list[float]:
        return [np.nan if (value := values.get(heart)) is None else value for heart in self._bed.hearts]

    def _stamp(self, time_s: float) -> float:
        return self._bed.monotonic_time(time_s) + self._offset_s
