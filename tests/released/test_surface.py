"""What release 0.1.0 offered beyond its Python names. Add freely; take nothing out."""

import dataclasses
import importlib
import json
import re
import tomllib
from pathlib import Path

import pytest

from drivers import open_source
from streamer.config import load
from tests.released import surface
from tests.support import Service
from tests.support.probes import get, post

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "0.1.0.json").read_text())
MODULES = {
    "drivers.protocol": "Block DeviceLostError Driver SourceError StreamInfo",
    "processors.events": (
        "Acknowledge Advisory AlarmChange Beat Command Event Fault Identity Name Rates Sensors Swap"
    ),
    "processors.monitor": "Monitor",
    "processors.settings": "Settings",
}
METRICS = """
    alarm_active healthy heart_rate_bpm latency_seconds longest_hop_seconds mqtt_connected
    mqtt_connections_total mqtt_dropped_messages_total mqtt_dropped_states_total mqtt_refused_messages_total
    mqtt_waiting_states output_errors_total page_clients processing_lag_seconds processing_seconds_total
    samples_dropped_total samples_missing_total samples_processed_total signal_quality_ratio
    source_reconnects_total stage_restarts_total
"""
TOPICS = {
    "status": "status",
    "rates": "rates",
    "beats": "beat",
    "sensors": "sensors",
    "identity": "identity",
    "notes": "note",
    "alarms/system/lead_off": "alarm",
    "analysis/A": "minute",
    "synchrony/mother-A": "phases",
}


def assert_nothing_is_gone(released, current):
    for group, members in released.items():
        for name, values in members.items():
            assert name in current[group], f"{group} has lost {name}"
            assert set(values) <= set(current[group][name]), f"{group}: {name}"


def test_every_flag_of_every_command_is_still_there():
    assert_nothing_is_gone(RELEASED["flags"], surface.flags())


def test_every_schema_keeps_its_fields_and_their_values():
    current = surface.schemas()
    assert_nothing_is_gone(RELEASED["schemas"], current)
    for inbound in "ack.schema.json", "command.schema.json":
        assert current[inbound]["(required)"] == RELEASED["schemas"][inbound]["(required)"]


@pytest.mark.parametrize("name", MODULES)
def test_the_public_modules_keep_their_names(name):
    module, package = map(importlib.import_module, (name, name.partition(".")[0]))
    for export in MODULES[name].split():
        assert export in module.__all__
        assert getattr(module, export) is getattr(package, export)


def test_fetalstream_gives_the_names_of_both_packages():
    names = {}
    exec("from fetalstream import *", names)
    for package in map(importlib.import_module, ("drivers", "processors")):
        assert all(names[name] is getattr(package, name) for name in package.__all__)


def test_another_package_adds_a_driver_through_its_entry_point(tmp_path, monkeypatch):
    (metadata := tmp_path / "acme-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[fetalstream.drivers]\nacme = acme_released:create\n")
    (tmp_path / "acme_released.py").write_text(
        "import drivers\ndef create(address): return drivers.open_source(f'sim:{address}')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert open_source("acme:singleton").open().fs == 500


def test_a_configuration_with_every_key_opens_whole():
    def assert_holds(table, given):
        for key, value in table.items():
            if isinstance(value, dict):
                assert_holds(value, given[key])
            elif isinstance(given[key], Path):
                assert given[key] == HERE / value
            else:
                assert given[key] == (tuple(value) if isinstance(value, list) else value), key

    config = dataclasses.asdict(load(HERE / "0.1.0.toml"))
    assert_holds(tomllib.loads((HERE / "0.1.0.toml").read_text("utf-8")), config | config["monitor"])


def test_a_bed_keeps_its_routes_metrics_and_topics(broker, subscriber):
    with Service("run", "sim:lead_off", "--speed", 30, "--no-lsl", broker=broker) as bed:
        assert [get(bed, path)[0] for path in ("/", "/healthz")] == [200, 200]
        assert post(bed, "/api/name", {"heart": "A", "name": "left"})[0] == 204
        assert post(bed, "/api/note", {"text": "turned"})[0] == 204
        assert post(bed, "/api/swap", {"first": "A", "second": "B"}) == (400, "this bed's fetuses are A")
        for topic, kind in TOPICS.items():
            subscriber.wait(bed.topic(topic), lambda payload, kind=kind: payload["type"] == kind)
        assert post(bed, "/api/ack", {"id": "unknown"}) == (404, "no standing alarm has that id")
        described = re.findall(r"# TYPE fetalstream_(\w+)", get(bed, "/metrics")[1])
    assert set(METRICS.split()) <= set(described)


def test_the_station_keeps_its_routes(broker):
    with Service("station", "--http", "0", broker=broker) as station:
        station.wait_for_output("Connected")
        assert [get(station, path)[0] for path in ("/", "/healthz")] == [200, 200]
        for path in "/api/ack", "/api/ack-dead", "/api/remove":
            assert post(station, path, {})[0] == 400
