"""The configuration: defaults, then a TOML file, then flags."""

from streamer.config.model import Config, LslSettings, MqttSettings
from streamer.config.reader import UserSettings, load

__all__ = ["Config", "LslSettings", "MqttSettings", "UserSettings", "load"]
