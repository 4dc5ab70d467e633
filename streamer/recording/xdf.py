"""Encodes the chunks of XDF 1.0 (https://github.com/sccn/xdf/wiki/Specifications)."""

import re
import struct
from collections.abc import Iterable, Mapping
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from drivers.files.xdf.chunks import Tag

BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")  # lets a reader go on past damage

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Xml = str | float | Mapping[str, "Xml"] | list[Mapping[str, "Xml"]]


def chunk(tag: Tag, content: bytes, stream: int | None = None) -> bytes:
    head = struct.pack("<H", tag) if stream is None else struct.pack("<HI", tag, stream)
    return _length(len(head) + len(content)) + head + content


def info(fields: Mapping[str, Xml]) -> bytes:
    """The XML content of a header or a footer. A list repeats its element."""
    return f'<?xml version="1.0"?>{_element("info", fields)}'.encode()


def samples_chunk(stream: int, count: int, encoded: Iterable[bytes]) -> bytes:
    """Joins `count` samples, as `numbers` and `text` encode them, into one chunk."""
    return chunk(Tag.SAMPLES, b"".join([_length(count), *encoded]), stream)


def numbers(time_s: float, samples: NDArray[np.float64]) -> bytes:
    """(samples, channels) at the nominal rate. Only the first is stamped; the others' stamps follow."""
    rows = np.zeros(len(samples), dtype=[("stamp_bytes", "u1"), ("values", "<f8", samples.shape[1:])])
    rows["values"] = samples
    return _stamp(time_s) + rows.tobytes()[1:]


def text(time_s: float, value: str) -> bytes:
    encoded = value.encode()
    return _stamp(time_s) + _length(len(encoded)) + encoded


def _stamp(time_s: float) -> bytes:
    return struct.pack("<Bd", 8, time_s)


def _length(value: int) -> bytes:
    return struct.pack("<BB", 1, value) if value < 256 else struct.pack("<BI", 4, value)


def _element(name: str, content: Xml) -> str:
    if isinstance(content, list):
        return "".join(_element(name, item) for item in content)
    if isinstance(content, Mapping):
        inner = "".join(_element(*item) for item in content.items())
    else:
        inner = escape(_NOT_XML.sub("\ufffd", str(content)))
    return f"<{name}>{inner}</{name}>"
