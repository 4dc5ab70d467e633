"""Turns a bed's events into what its page shows."""

import asyncio
import json
import logging
import time
from functools import partial
from pathlib import Path

import numpy as np

from drivers import Block
from processors import (
    Advisory,
    AlarmChange,
    AntenatalResult,
    AverageBeat,
    Ctg,
    Event,
    FieldMap,
    Identity,
    LeadQuality,
    Limits,
    Phases,
    Rates,
    RhythmReading,
    Sensors,
    Synchrony,
    SynchronyEpoch,
    Traces,
)
from processors.alarms.limits import SAFE_RANGES
from streamer.bed import Admission, Batch, Bed
from streamer.config.http import HttpSettings
from streamer.payloads import message
from streamer.web import jobs
from streamer.web.feed import Feed
from streamer.web.history import History, shown_hearts
from streamer.web.paper import pack

_log = logging.getLogger(__name__)

KEPT_PHASES = 32  # the synchrogram's two minutes
KEPT_EPOCHS = 32  # more than fit in the synchrogram
KEPT_WAVEFORMS = 32  # a browser further behind than this sees a gap in the sweep
RAW_CHUNK_S = 0.1  # a device may deliver one sample at a time


class BedView:
    """The output behind the bedside page."""

    def __init__(self, bed: Bed, feed: Feed, settings: HttpSettings) -> None:
        self._bed = bed
        self._feed = feed
        self._settings = settings
        self._raw: list[Block] = []
        self._restoring: asyncio.Task[None] | None = None
        self._history = self._start_run()

    def publish(self, batch: Batch) -> None:
        if batch.new_run:
            self._history = self._start_run()
            if path := self._bed.resumed_recording:
                self._restoring = asyncio.create_task(self._restore(path))
        for event in batch.events:
            self._history.add(event)
            self._replace_latest(event)
            self._append_synchrony(event)
        if batch.block is not None and not self._bed.info.fhr:
            self._send_raw_leads(batch.block)

    async def close(self) -> None:
        if self._restoring:
            self._restoring.cancel()
            await asyncio.wait([self._restoring])

    def _start_run(self) -> History:
        """Forget the run before. A browser does the same when it gets the bed's description."""
        bed, info = self._bed, self._bed.info
        if self._restoring:
            self._restoring.cancel()
        self._feed.clear()
        self._raw.clear()
        hearts = shown_hearts(bed.hearts, info)
        history = History(self._feed, hearts, self._settings.history_hours, partial(message, bed=bed))
        description = {
            "type": "bed",
            "name": bed.name,
            "run": bed.run_id,
            "source_kind": bed.source_kind,
            "hearts": hearts,
            "unit": bed.unit,
            "waveforms": not info.fhr,
            "toco": info.toco is not None,
            "channels": info.channels,
            "channel_units": info.units,
            "positions": info.positions if info.positions and np.isfinite(info.positions).all() else None,
            "safe_ranges": SAFE_RANGES,
            "started": time.time(),
            "paper": self._settings.paper,
            "history": history.paper.description,
        }
        self._feed.put("bed", description)
        return history

    async def _restore(self, path: Path) -> None:
        """Draw the paper from before a restart. Monitoring does not wait for it."""
        self._feed.put("restore", {"type": "restore", "text": "Reading the paper from before the restart…"})
        try:
            self._history.restore(json.loads(await jobs.recorded_paper(path)))
            text = ""
        except (jobs.JobError, ValueError) as error:
            text = f"The paper from before the restart cannot be shown: {error}"
            _log.warning("%s", text)
        self._feed.put("restore", {"type": "restore", "text": text})

    def _replace_latest(self, event: Event) -> None:
        """Events of which only the latest counts."""
        match event:
            case Rates():
                self._feed.put(Rates, {**message(event, self._bed), "at_s": time.monotonic()})
            case Admission():  # the only message that names the patient
                self._feed.put(Admission, {**message(event, self._bed), "patient": self._bed.patient})
            case Traces() if self._feed.clients:
                samples = {heart: pack(trace, "<f4") for heart, trace in event.smoothed.items()}
                traces = {"type": "traces", "time_s": event.time_s, "fs": event.fs, "samples": samples}
                self._feed.append(Traces, traces, keep=KEPT_WAVEFORMS)
            case AlarmChange():
                self._put(event, event.heart, event.kind)
            case Advisory():
                self._put(event, event.kind)
            case AntenatalResult() | AverageBeat() | Ctg() | FieldMap() | RhythmReading():
                self._put(event, event.heart)
            case Synchrony():
                self._put(event, event.pair)
            case Identity() | LeadQuality() | Limits() | Sensors():
                self._put(event)

    def _append_synchrony(self, event: Event) -> None:
        """Events that are drawn on the synchrogram."""
        match event:
            case Phases():
                self._feed.append((Phases, event.pair), message(event, self._bed), keep=KEPT_PHASES)
            case SynchronyEpoch():
                self._feed.append((SynchronyEpoch, event.pair), message(event, self._bed), keep=KEPT_EPOCHS)

    def _put(self, event: Event, *key: str) -> None:
        self._feed.put((type(event), *key), message(event, self._bed))

    def _send_raw_leads(self, block: Block) -> None:
        """Send the leads that browsers have asked for, each by its number."""
        requested = {client.raw_lead for client in self._feed.clients.values()}
        leads = [int(text) for text in requested if text.isdecimal() and int(text) < block.samples.shape[1]]
        if not leads or (self._raw and self._raw[-1].first + len(self._raw[-1].samples) != block.first):
            self._raw.clear()
        if not leads:
            return
        self._raw.append(block)
        first, fs = self._raw[0].first, self._bed.info.fs
        if block.first + len(block.samples) - first >= RAW_CHUNK_S * fs:
            samples = {
                str(lead): pack(np.concatenate([each.samples[:, lead] for each in self._raw]), "<f4")
                for lead in leads
            }
            raw = {"type": "raw", "time_s": first / fs, "fs": fs, "samples": samples}
            self._feed.append(Block, raw, keep=KEPT_WAVEFORMS)
            self._raw.clear()
