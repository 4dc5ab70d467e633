"""Turns a bed's events into what its page shows."""

import time

import numpy as np

from drivers import Block
from processors import (
    Advisory,
    AlarmChange,
    AverageBeat,
    Ctg,
    Episode,
    Event,
    FieldMap,
    Identity,
    Phases,
    Rates,
    Sensors,
    Synchrony,
    SynchronyEpoch,
    Traces,
    UterineActivity,
)
from streamer.bed import Batch, Bed, Note
from streamer.config.http import HttpSettings
from streamer.payloads import message
from streamer.web.feed import Feed
from streamer.web.paper import Paper, pack

KEPT_MARKS = 500  # of each kind, so that a run of ectopic beats does not push the notes off the paper
KEPT_PHASES = 32  # the synchrogram's two minutes
KEPT_EPOCHS = 32  # more than fit in the synchrogram
KEPT_WAVEFORMS = 32  # a browser further behind than this sees a gap in the sweep
RAW_CHUNK_S = 0.1  # a device may deliver one sample at a time


class BedView:
    """The output behind the bedside page."""

    def __init__(self, bed: Bed, feed: Feed, settings: HttpSettings) -> None:
        self._bed = bed
        self._feed = feed
        self._paper = Paper(feed, bed.hearts, settings.history_hours)
        self._raw: list[Block] = []
        positions = bed.info.positions
        description = {
            "type": "bed",
            "name": bed.name,
            "hearts": bed.hearts,
            "unit": bed.unit,
            "channels": bed.info.channels,
            "channel_units": bed.info.units,
            "positions": positions if positions and np.isfinite(positions).all() else None,
            "started": time.time(),
            "paper": settings.paper,
            "history": self._paper.description,
        }
        feed.put("bed", description)

    def publish(self, batch: Batch) -> None:
        for event in batch.events:
            self._replace_latest(event)
            self._append_to_history(event)
        if batch.block is not None:
            self._send_raw_leads(batch.block)

    def _replace_latest(self, event: Event) -> None:
        """Events of which only the latest counts."""
        match event:
            case Rates():
                self._paper.write_rates(event)
                self._feed.put(Rates, {**message(event, self._bed), "at_s": time.monotonic()})
            case UterineActivity():
                self._paper.write_uterine(event)
            case Traces() if self._feed.clients:
                samples = {heart: pack(trace, "<f4") for heart, trace in event.smoothed.items()}
                traces = {"type": "traces", "time_s": event.time_s, "fs": event.fs, "samples": samples}
                self._feed.append(Traces, traces, keep=KEPT_WAVEFORMS)
            case AlarmChange():
                self._put(event, event.heart, event.kind)
            case Advisory():
                self._put(event, event.kind)
            case AverageBeat() | Ctg() | FieldMap():
                self._put(event, event.heart)
            case Synchrony():
                self._put(event, event.pair)
            case Identity() | Sensors():
                self._put(event)

    def _append_to_history(self, event: Event) -> None:
        """Events that leave a mark on the paper or the synchrogram."""
        match event:
            case Phases():
                self._feed.append((Phases, event.pair), message(event, self._bed), keep=KEPT_PHASES)
            case SynchronyEpoch():
                self._feed.append((SynchronyEpoch, event.pair), message(event, self._bed), keep=KEPT_EPOCHS)
            case Episode():
                self._mark(event.kind, event)
            case AlarmChange(state="raised") if event.since_s == event.time_s:
                self._mark(event.category, event)
            case Identity(swapped=(_, _)):
                self._mark("swap", event)
            case Note():
                self._mark("note", event)

    def _put(self, event: Event, *key: str) -> None:
        self._feed.put((type(event), *key), message(event, self._bed))

    def _mark(self, kind: str, event: Event) -> None:
        self._feed.append(
            ("mark", kind), {"type": "mark", "event": message(event, self._bed)}, keep=KEPT_MARKS
        )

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
