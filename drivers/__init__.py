"""Sources of samples. The names exported here are the public interface."""

from drivers.protocol import Block, DeviceLostError, Driver, SourceError, StreamInfo
from drivers.sources import open_source

__all__ = ["Block", "DeviceLostError", "Driver", "SourceError", "StreamInfo", "open_source"]
