"""`lsl:NAME`: a Lab Streaming Layer stream, from any amplifier or SQUID system that has an outlet."""

import re
import time
from contextlib import ExitStack
from typing import Any
from xml.etree import ElementTree

import numpy as np

from drivers import limits
from drivers.channels import listed, printable
from drivers.devices import liblsl
from drivers.devices.address import Address
from drivers.devices.device import GATHER_S, OPEN_TIMEOUT_S, Device, Floats
from drivers.devices.lsl_gaps import CONFIRM_S, GapFinder
from drivers.lsl_description import described_channels
from drivers.protocol import Driver, SourceError, StreamInfo

SECOND_ANSWER_S = 0.2  # after the first answer, so long is left for another stream of the same name
BUFFER_S = 30  # of the inlet: how long reading may pause without loss
PULL_VALUES = 1 << 16  # in one pull, over all channels
CREDIBLE_AGE_S = (-0.05, BUFFER_S)  # a stamp outside this is not on LSL's clock

_CONTROL_CHARACTER = re.compile(r"&#(?:[0-2]?\d|3[01]);|[\x00-\x08\x0b-\x1f]")


def create(address: str) -> Driver:
    return Inlet(Address("lsl", address, ("source_id", "unit")))


class Inlet(Device):
    def __init__(self, address: Address) -> None:
        if not address.target:
            raise SourceError("name the LSL stream, as in lsl:NAME")
        super().__init__(f"the LSL stream {address.target!r}")
        self._stream = address.target
        self._source_id = address.options.get("source_id")
        self._unit = address.options.get("unit")

    def _connect(self, held: ExitStack) -> StreamInfo:
        self._pylsl = pylsl = liblsl.load()
        found = self._resolve()
        fs, channels = found.nominal_srate(), found.channel_count()
        if found.channel_format() == pylsl.cf_string or fs == pylsl.IRREGULAR_RATE:
            raise SourceError(f"{self._name} holds text or events, not a signal at a regular rate")
        limits.check_rate(fs)
        limits.check_channels(channels)
        # Without recovery a dead outlet is an error, and its successor is described afresh.
        self._inlet = pylsl.StreamInlet(found, max_buflen=BUFFER_S, recover=False, as_numpy=True)
        held.callback(self._release)
        try:
            described = self._inlet.info(OPEN_TIMEOUT_S)
            self._inlet.open_stream(OPEN_TIMEOUT_S)
        except RuntimeError as error:
            raise self._lost("it was found, but does not answer") from error
        self._gaps, self._channels = GapFinder(fs, channels), channels
        self._batch, self._most = round(fs * GATHER_S) or 1, PULL_VALUES // channels
        return self._stream_info(described.as_xml(), fs)

    def _stream_info(self, xml: str, fs: float) -> StreamInfo:
        try:
            # liblsl passes on control characters in names, which XML does not allow.
            info = ElementTree.fromstring(_CONTROL_CHARACTER.sub(" ", xml))
        except ElementTree.ParseError as error:
            raise SourceError(f"{self._name} has a description that is not valid XML: {error}") from None
        channels = described_channels(info, self._channels)
        units = tuple(self._unit or printable(channel.unit) for channel in channels)
        return StreamInfo(
            fs=fs,
            channels=tuple(channel.name for channel in channels),
            units=units,
            types=tuple(channel.type for channel in channels),
            positions=tuple(channel.position or (np.nan, np.nan) for channel in channels),
            live=True,
            notes=() if any(units) else ("the stream states no unit: add ?unit= to the source to say",),
        )

    def _fetch(self, timeout_s: float) -> None:
        try:
            values, stamps = self._inlet.pull_chunk(
                min(timeout_s, CONFIRM_S), self._most, min_samples=min(self._batch, self._most)
            )
            offset_s = self._offset_s()
        except RuntimeError as error:
            raise self._lost("its outlet has gone") from error
        samples = np.asarray(values, np.float64).reshape(-1, self._channels)
        now_s = time.monotonic()
        samples, indices, stamps = self._gaps.place(samples, np.asarray(stamps, np.float64), now_s)
        self._deliver(samples, indices, _credible(stamps, offset_s, now_s))

    def _offset_s(self) -> float | None:
        """From the sender's clock to `time.monotonic()`; None until liblsl has measured it."""
        try:
            return float(self._inlet.time_correction(0.0)) - liblsl.clock_offset_s()
        except self._pylsl.util.TimeoutError:
            return None

    def _resolve(self) -> Any:
        resolver = self._pylsl.ContinuousResolver()
        deadline = time.monotonic() + OPEN_TIMEOUT_S
        while not self._matches(resolver) and time.monotonic() < deadline:
            time.sleep(GATHER_S)
        time.sleep(SECOND_ANSWER_S)
        if not (matches := self._matches(resolver)):
            others = sorted({printable(found.name()) for found in resolver.results()})
            seen = f"there are {listed(others)}" if others else "--lsl-network looks on other machines too"
            raise self._lost(f"it was not found ({seen})")
        if len(matches) > 1:  # the other may be another mother's
            sources = listed([repr(found.source_id()) for found in matches])
            raise self._lost(f"{len(matches)} streams have this name: add ?source_id= with one of {sources}")
        return matches[0]

    def _matches(self, resolver: Any) -> list[Any]:
        return [
            found
            for found in resolver.results()
            if found.name() == self._stream and self._source_id in (None, found.source_id())
        ]

    def _release(self) -> None:
        self._inlet.close_stream()
        del self._inlet


def _credible(stamps: Floats, offset_s: float | None, now_s: float) -> Floats | None:
    if offset_s is None or not len(stamps):
        return None
    ages_s = now_s - (stamps + offset_s)
    youngest_s, oldest_s = CREDIBLE_AGE_S
    return now_s - np.maximum(ages_s, 0) if ((ages_s >= youngest_s) & (ages_s <= oldest_s)).all() else None
