"""Turns what the user typed into a driver."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

from drivers.channels import SelectingDriver, listed, nearest
from drivers.files import formats
from drivers.files.driver import RecordDriver
from drivers.protocol import Driver, SourceError

ENTRY_POINTS = "fetalstream.drivers"

_BUILT_IN = {
    "sim": "drivers.simulator",
    "lsl": "drivers.devices.lsl",
    "fieldtrip": "drivers.devices.fieldtrip",
    "ads129x": "drivers.devices.ads129x",
    "brainflow": "drivers.devices.brainflow",
}
_SCHEME = re.compile(r"([A-Za-z][\w+.-]+):(.*)", re.DOTALL)  # one letter would be a Windows drive


def open_source(
    source: str | os.PathLike[str], *, channels: Sequence[str] | None = None, fs: float | None = None
) -> Driver:
    """The driver, not yet opened, for a file or for ``scheme:address``.

    `channels` gives names, or numbers from 1; without it, what is plainly no abdominal or magnetic
    lead is left out. `fs` is the rate of a file that states none. Raises SourceError.
    """
    if isinstance(channels, str):
        channels = channels.split(",")
    if not os.fspath(source):
        raise SourceError("the source is empty: name a file or a device")
    if isinstance(source, str) and (match := _SCHEME.fullmatch(source)):
        scheme, address = match[1].lower(), match[2]
        if create := _factory(scheme):
            return SelectingDriver(create(address), channels, fs)
        if not any(map(os.path.lexists, (source, source.rpartition("#")[0]))):
            known = [f"{name}:" for name in (*_BUILT_IN, *_installed())]
            raise SourceError(
                f"{source!r} is no file, and {scheme}: is no kind of source; "
                f"the nearest is {nearest(scheme, known)} (kinds: {listed(known)})"
            )
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's version raises)
    return RecordDriver(str(path), partial(formats.read, path, fs), channels, fs)


def _factory(scheme: str) -> Callable[[str], Driver] | None:
    if scheme in _BUILT_IN:
        create: Callable[[str], Driver] = import_module(_BUILT_IN[scheme]).create
        return create
    if load := _installed().get(scheme):
        try:
            return load()
        except Exception as error:  # another package's import can fail in any way
            raise SourceError(f"the driver for {scheme}: could not be loaded: {error!r}") from error
    return None


def _installed() -> dict[str, Callable[[], Callable[[str], Driver]]]:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return {point.name.lower(): point.load for point in entry_points(group=ENTRY_POINTS)}
