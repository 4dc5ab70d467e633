"""Listens to a source for a while, and says whether a session can start."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drivers import Block, Driver, SourceError, StreamInfo
from drivers.channels import listed
from drivers.clock import SampleClock
from processors import Monitor, Settings
from streamer.check.channels import GOOD, UNUSABLE, Channel, ChannelMeter
from streamer.errors import InputError, RunError
from streamer.timing import STALL_S

READ_TIMEOUT_S = 0.2  # short, so that the check ends on time
SILENCE_S = 5.0  # a source that sends nothing for this long has failed
RATE_TOLERANCE = 0.01  # heart rates are off by as much as the sampling rate is


@dataclass(frozen=True, slots=True, kw_only=True)
class Survey:
    seconds: float
    stated_fs: float
    measured_fs: float | None  # only a device has one, after a few seconds
    lost_samples: int
    longest_wait_s: float | None  # between a device's deliveries
    mains_hz: int | None
    notes: tuple[str, ...]
    channels: list[Channel]

    def faults(self) -> Iterator[str]:
        """Why a session should not start."""
        if all(channel.contact in UNUSABLE for channel in self.channels):
            yield "no channel carries a signal"
        if self.measured_fs and abs(self.measured_fs / self.stated_fs - 1) > RATE_TOLERANCE:
            yield (
                f"samples come at {self.measured_fs:.1f} Hz, not the stated {self.stated_fs:g}, "
                "so heart rates would be wrong"
            )

    def warnings(self) -> Iterator[str]:
        if doubtful := [channel.name for channel in self.channels if channel.contact != GOOD]:
            yield f"see to {listed(doubtful)}"
        if self.lost_samples:
            yield f"{self.lost_samples} samples were lost"
        if (self.longest_wait_s or 0) > STALL_S:
            yield f"a wait of over {STALL_S:g} s raises device_stalled"


def survey(driver: Driver, settings: Settings, seconds: float) -> Survey:
    """Open the driver, and read so many seconds of it."""
    info = driver.open()
    try:
        if info.fhr:
            return _survey_trace(driver, info, seconds)
        try:
            monitor = Monitor(info.fs, len(info.channels), info.units, settings)
        except ValueError as error:
            raise InputError(str(error)) from error
        return _listen(driver, info, monitor, seconds)
    finally:
        driver.close()


def _listen(driver: Driver, info: StreamInfo, monitor: Monitor, seconds: float) -> Survey:
    meter, clock = ChannelMeter(info), SampleClock(info.fs)
    lost, longest_wait_s, previous_s = 0, 0.0, None
    for block, arrived_s in _blocks(driver, info, seconds):
        gap = block.first - monitor.position
        lost += gap
        clock.observe(block.first + len(block.samples) - 1, block.acquired or arrived_s)
        longest_wait_s, previous_s = max(longest_wait_s, arrived_s - (previous_s or arrived_s)), arrived_s
        meter.add(block.samples)
        meter.note(monitor.skip(gap) + monitor.process(block.samples))
    if monitor.position - lost < info.fs:
        raise (RunError if info.live else InputError)("the source gave less than a second of signal")
    channels, mains_hz = meter.result()
    return Survey(
        seconds=monitor.position / info.fs,
        stated_fs=info.fs,
        measured_fs=clock.fs if info.live and clock.measured else None,
        lost_samples=lost,
        longest_wait_s=longest_wait_s if info.live else None,
        mains_hz=mains_hz,
        notes=info.notes,
        channels=channels,
    )


def _survey_trace(driver: Driver, info: StreamInfo, seconds: float) -> Survey:
    """A CTG trace has no noise or mains to measure: only how much of each rate is there."""
    columns = [*info.fhr, *([] if info.mhr is None else [info.mhr])]
    blocks = [block for block, _ in _blocks(driver, info, seconds)]
    if not blocks:
        raise (RunError if info.live else InputError)("the source gave no signal")
    bpm = np.concatenate([block.samples[:, columns] for block in blocks])
    end = blocks[-1].first + len(blocks[-1].samples)
    missing_percent = (100 * np.mean(~(bpm > 0), axis=0)).tolist()
    return Survey(
        seconds=end / info.fs,
        stated_fs=info.fs,
        measured_fs=None,
        lost_samples=end - len(bpm),
        longest_wait_s=None,
        mains_hz=None,
        notes=("it is a CTG trace, with rates and no leads", *info.notes),
        channels=[
            Channel(
                info.channels[column],
                info.units[column],
                None,
                None,
                missing,
                GOOD if missing < 100 else "off",
            )
            for column, missing in zip(columns, missing_percent, strict=True)
        ],
    )


def _blocks(driver: Driver, info: StreamInfo, seconds: float) -> Iterator[tuple[Block, float]]:
    """So many seconds of a record, or of the wall clock for a device, with each block's time of arrival."""
    started_s = last_block_s = time.monotonic()
    end = round(seconds * info.fs)
    while not info.live or time.monotonic() - started_s < seconds:
        try:
            block = driver.read(READ_TIMEOUT_S)
        except EOFError:
            return
        except SourceError as error:
            raise (RunError if info.live else InputError)(str(error)) from error
        if block is None:
            if time.monotonic() - last_block_s > SILENCE_S:
                raise RunError(f"the source has sent nothing for {SILENCE_S:g} s")
        elif not info.live and block.first >= end:
            return
        else:
            last_block_s = time.monotonic()
            yield block if info.live else Block(block.samples[: end - block.first], block.first), last_block_s
