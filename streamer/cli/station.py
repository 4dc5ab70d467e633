"""`fetalstream station`: the central page for every bed on a broker."""

import argparse
from functools import partial

from streamer.cli import options as _options

DEFAULT_ADDRESS = "127.0.0.1:8090"  # not a bed's port, so that both can run on one machine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_config(parser)
    _options.add_mqtt(parser)
    _options.add_http(parser)


def run(args: argparse.Namespace) -> int:
    from streamer import loop as _loop
    from streamer.mqtt import client as mqtt_client
    from streamer.web.station import Station

    config = _options.configuration(args, defaults={"http.address": DEFAULT_ADDRESS})
    station = Station(mqtt_client.Broker(config.mqtt), config.http, report=partial(print, flush=True))
    _loop.run(station.run())
    return 0
