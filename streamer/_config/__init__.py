"""The configuration: defaults, then a TOML file, then flags."""

from streamer._config.model import Config, LslSettings, MqttSettings
from streamer._config.reader import load

__all__ = ["Config", "LslSettings", "MqttSettings", "load"]
