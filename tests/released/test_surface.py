"""What each release offered beyond its Python names. Add freely; take nothing out."""

import dataclasses
import importlib
import inspect
import json
import re
import tomllib
from pathlib import Path

import pytest

import fetalstream
from drivers import open_source
from streamer.config import load
from tests.released import surface
from tests.support import Service
from tests.support.probes import get, post

HERE = Path(__file__).parent
RELEASED = {name: json.loads((HERE / f"{name}.json").read_text()) for name in ("0.1.0", "0.2.0")}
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
    source_reconnects_total stage_restarts_total monitoring
"""
ANALYZE_PARAMETERS = "fs channels names units config antenatal_test progress"
RESULT = """
    beats rates quality alarms minutes ctg episodes intervals synchrony uterine notes antenatal phases summary
    unit traces smoothed_traces plot_ctg plot_average_beats plot_synchrogram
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
    "admission": "admission",
    "limits": "limits",
    "leads": "lead_quality",
    "antenatal/A": "antenatal_result",
    "analysis/mother": "uterine_activity",
}


def assert_nothing_is_gone(released, current):
    for group, members in released.items():
        for name, values in members.items():
            assert name in current[group], f"{group} has lost {name}"
            assert set(values) <= set(current[group][name]), f"{group}: {name}"


@pytest.mark.parametrize("release", RELEASED)
def test_every_flag_of_every_command_is_still_there(release):
    assert_nothing_is_gone(RELEASED[release]["flags"], surface.flags())


@pytest.mark.parametrize("release", RELEASED)
def test_every_schema_keeps_its_fields_and_their_values(release):
    released, current = RELEASED[release]["schemas"], surface.schemas()
    assert_nothing_is_gone(released, current)
    for inbound in "ack.schema.json", "command.schema.json":
        assert current[inbound]["(required)"] == released[inbound]["(required)"]


def test_every_table_keeps_its_columns_in_their_places():
    current = surface.columns()
    for name, columns in RELEASED["0.2.0"]["columns"].items():
        assert current[name][: len(columns)] == columns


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
    assert {"analyze", "AnalysisResult"} <= set(names)


def test_the_call_for_notebooks_keeps_its_parameters_and_its_result():
    source, *optional, settings = inspect.signature(fetalstream.analyze).parameters.values()
    assert (source.name, settings.kind) == ("source", settings.VAR_KEYWORD)
    assert set(ANALYZE_PARAMETERS.split()) <= {parameter.name for parameter in optional}
    assert all(parameter.default is not parameter.empty for parameter in optional)
    result = fetalstream.AnalysisResult
    assert set(RESULT.split()) <= {*dir(result), *(field.name for field in dataclasses.fields(result))}


def test_another_package_adds_a_driver_through_its_entry_point(tmp_path, monkeypatch):
    (metadata := tmp_path / "acme-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[fetalstream.drivers]\nacme = acme_released:create\n")
    (tmp_path / "acme_released.py").write_text(
        "import drivers\ndef create(address): return drivers.open_source(f'sim:{address}')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert open_source("acme:singleton").open().fs == 500


@pytest.mark.parametrize("release", RELEASED)
def test_a_configuration_with_every_key_opens_whole(release):
    def assert_holds(table, given):
        for key, value in table.items():
            if isinstance(value, dict):
                assert_holds(value, given[key])
            elif isinstance(given[key], Path):
                assert given[key] == HERE / value
            else:
                assert given[key] == (tuple(value) if isinstance(value, list) else value), key

    config = dataclasses.asdict(load(path := HERE / f"{release}.toml"))
    assert_holds(tomllib.loads(path.read_text("utf-8")), config | config["monitor"])


def test_a_bed_keeps_its_routes_metrics_and_topics(broker, subscriber, tmp_path):
    with Service(
        "run", "sim:lead_off", "--speed", 30, "--no-lsl", "--record", tmp_path, broker=broker
    ) as bed:
        assert [get(bed, path)[0] for path in ("/", "/healthz")] == [200, 200]
        assert post(bed, "/api/name", {"heart": "A", "name": "left"})[0] == 204
        assert post(bed, "/api/note", {"text": "turned"})[0] == 204
        assert post(bed, "/api/swap", {"first": "A", "second": "B"}) == (400, "this bed's fetuses are A")
        assert post(bed, "/api/limits", {"heart": "A", "tachycardia_bpm": 170})[0] == 204
        assert post(bed, "/api/antenatal_test", {"action": "start"})[0] == 204
        for topic, kind in TOPICS.items():
            subscriber.wait(bed.topic(topic), lambda payload, kind=kind: payload["type"] == kind)
        assert post(bed, "/api/ack", {"id": "unknown"}) == (404, "no standing alarm has that id")
        for command in "same_patient", "discharge":
            assert post(bed, f"/api/{command}", {})[0] == 204
        subscriber.wait(bed.topic("advisories/heart_seen"), lambda payload: payload["type"] == "advisory")
        assert post(bed, "/api/admit", {"patient": "x", "fetuses": 2, "gestational_weeks": 31})[0] == 204
        assert get(bed, "/api/admissions")[0] == 200
        for path in "/api/admissions/unknown", "/api/admissions/unknown/report.pdf":
            assert get(bed, path) == (404, "this bed has no recorded admission with that id")
        described = re.findall(r"# TYPE fetalstream_(\w+)", get(bed, "/metrics")[1])
    assert set(METRICS.split()) <= set(described)


def test_the_station_keeps_its_routes(broker):
    with Service("station", "--http", "0", broker=broker) as station:
        station.wait_for_output("Connected")
        assert [get(station, path)[0] for path in ("/", "/healthz")] == [200, 200]
        for path in "/api/ack", "/api/ack-dead", "/api/remove":
            assert post(station, path, {})[0] == 400
