"""Joins a source to a monitor, in the same way for a live bed and a stored record."""

from drivers import Block, StreamInfo
from processors import CtgMonitor, Monitor, Rates, Settings
from processors.monitor import BaseMonitor


def new_monitor(info: StreamInfo, settings: Settings) -> BaseMonitor:
    """For leads, or for a CTG trace. Raises ValueError for a signal that it cannot work on."""
    channels, toco = len(info.channels), info.toco is not None
    if info.fhr:
        return CtgMonitor(info.fs, channels, fhr=info.fhr, mhr=info.mhr, settings=settings, toco=toco)
    return Monitor(info.fs, channels, info.units, settings, toco=toco)


def cut(block: Block, first: int, end: int | None = None) -> Block:
    """The samples from `first`, which is not before the block's, up to `end`, with their toco."""
    part = slice(first - block.first, None if end is None else end - block.first)
    return Block(block.samples[part], first, toco=None if block.toco is None else block.toco[part])


def blank_rates(time_s: float, hearts: tuple[str, ...]) -> Rates:
    nothing = dict.fromkeys(hearts)
    return Rates(
        time_s=time_s,
        bpm=nothing,
        mean_bpm=nothing,
        quality=dict.fromkeys(hearts, 0.0),
        coincidence_percent=dict.fromkeys(hearts[1:]),
    )
