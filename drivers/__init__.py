"""Sources of samples. The names exported here are the public interface."""

from drivers._sources import open_source
from drivers.protocol import Block, DeviceLostError, Driver, SourceError, StreamInfo

__all__ = ["Block", "DeviceLostError", "Driver", "SourceError", "StreamInfo", "open_source"]
