"""Flags that several commands share. One whose `dest` is ``config.KEY`` overrides that key of the file."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamer.errors import InputError

if TYPE_CHECKING:
    from drivers import Driver
    from streamer.config import Config, UserSettings

_PREFIX = "config."


def add_setting(parser: argparse._ActionsContainer, flag: str, key: str, **options: Any) -> None:
    """Add a flag that overrides one key of the configuration."""
    parser.add_argument(flag, dest=_PREFIX + key, default=None, **options)


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=path, metavar="FILE.toml", help="settings; flags override them")


def add_source(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("source")
    add_setting(
        group,
        "--channels",
        "channels",
        type=_names,
        metavar="a,b",
        help="the channels to use (default: those that look like abdominal or magnetic leads)",
    )
    add_setting(group, "--fs", "fs", type=float, metavar="HZ", help="the rate of a file that states none")
    add_setting(
        group,
        "--lsl-network",
        "lsl.network",
        action="store_true",
        help="let LSL find, and be found by, other machines",
    )


def add_monitor(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("monitor")
    add_setting(group, "--fetuses", "fetuses", type=int, metavar="N", help="1, 2 or 3 (default: 1)")
    add_setting(
        group,
        "--sensor",
        "sensor",
        metavar="KIND",
        help="abdominal or magnetic (default: auto, which goes by the units)",
    )
    add_setting(
        group,
        "--maternal-removal",
        "maternal_removal",
        metavar="MODE",
        help="hybrid (the default), subtract or blank",
    )
    add_setting(
        group,
        "--separation",
        "separation",
        metavar="MODE",
        help="auto (the default), or ica to take fetal beats and traces from the independent components",
    )
    add_setting(
        group, "--gestational-weeks", "gestational_weeks", type=float, metavar="W", help="the gestational age"
    )
    add_setting(group, "--guideline", "guideline", metavar="NAME", help="figo (the default) or nichd")


def add_beds(parser: argparse.ArgumentParser) -> None:
    """For a command that listens to a ward."""
    parser.add_argument(
        "--bed",
        action="append",
        default=[],
        metavar="NAME",
        help="only this bed, and alarm if it never appears; may be repeated (default: every bed)",
    )


def beds(args: argparse.Namespace) -> list[str]:
    """Those that `add_beds` took. Raises InputError."""
    from streamer.config.model import check_bed_name

    try:
        for bed in args.bed:
            check_bed_name(bed)
    except ValueError as error:
        raise InputError(str(error)) from error
    return list(args.bed)


def add_mqtt(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("MQTT")
    add_setting(
        group,
        "--mqtt",
        "mqtt.url",
        metavar="URL",
        help="mqtt://HOST:PORT, or mqtts:// for TLS (default: a bed's embedded broker, 127.0.0.1:1883)",
    )
    add_setting(group, "--mqtt-user", "mqtt.username", metavar="NAME", help="the user name on the broker")
    add_setting(
        group,
        "--mqtt-password-file",
        "mqtt.password_file",
        type=path,
        metavar="FILE",
        help="holds the password (default: the variable FETALSTREAM_MQTT_PASSWORD)",
    )
    add_setting(
        group,
        "--mqtt-ca-file",
        "mqtt.ca_file",
        type=path,
        metavar="FILE",
        help="the authority that signed the broker's certificate (default: the system's)",
    )


def add_http(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("HTTP")
    add_setting(group, "--http", "http.address", metavar="HOST:PORT", help="port 0 takes a free one")
    add_setting(
        group,
        "--http-token-file",
        "http.token_file",
        type=path,
        metavar="FILE",
        help="holds the token needed beyond loopback (default: the variable FETALSTREAM_HTTP_TOKEN)",
    )
    add_setting(
        group,
        "--http-public-url",
        "http.public_url",
        metavar="URL",
        help="where other machines reach the page, for the station's link to it",
    )
    add_setting(group, "--http-cert", "http.cert_file", type=path, metavar="FILE", help="switches TLS on")
    add_setting(group, "--http-key", "http.key_file", type=path, metavar="FILE", help="the certificate's key")
    add_setting(
        group,
        "--http-allow-host",
        "http.allowed_hosts",
        action="append",
        metavar="NAME",
        help="another name by which this server is reached; may be repeated",
    )


def user_settings(args: argparse.Namespace) -> UserSettings:
    """The file and the flags that were given."""
    from streamer.config import UserSettings

    flags = {
        dest.removeprefix(_PREFIX): value
        for dest, value in vars(args).items()
        if dest.startswith(_PREFIX) and value is not None
    }
    return UserSettings(getattr(args, "config", None), flags)


def configuration(args: argparse.Namespace, defaults: Mapping[str, Any] | None = None) -> Config:
    """The command's `defaults`, then the file, then the flags. Raises InputError."""
    return user_settings(args).over(defaults)


def open_driver(config: Config, source: str) -> Driver:
    """The driver of `source`, not yet opened, with the configured channels, rate and reach of LSL."""
    from drivers import open_source
    from drivers.devices import liblsl

    if config.lsl.network:
        liblsl.load(network=True)
    return open_source(source, channels=config.channels, fs=config.fs)


def path(text: str) -> Path:
    if not text:  # a script's unset variable, which must not mean the working folder
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))
