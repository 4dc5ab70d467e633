"""A whole run as other processes see it: through Mosquitto, LSL inlets and the recording."""

import csv
import json
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest

from drivers.simulator import from_address
from tests.support import Mosquitto, Service, Subscriber, installed
from tests.support.probes import all_shown, check_against_schemas, get, metric, raised
from tests.support.waiting import PATIENCE_S

SPEED = 15
HEARTS = ["mother", "A", "B"]


def open_inlet(name):
    (found,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)
    inlet = pylsl.StreamInlet(found, max_buflen=600)
    info = inlet.info(PATIENCE_S)
    inlet.open_stream(PATIENCE_S)
    return inlet, info


def drain(inlet):
    samples, stamps = [], []
    while (chunk := inlet.pull_chunk(max_samples=8192))[1]:
        samples += chunk[0]
        stamps += chunk[1]
    return np.array(samples), np.array(stamps)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with (
        Mosquitto(folder) as broker,
        Subscriber(broker.port) as subscriber,
        Service("demo", "--speed", SPEED, "--record", folder / "record", "--lsl-raw", broker=broker) as bed,
    ):
        inlets = {name: open_inlet(f"{bed.bed}-{name}") for name in ("raw", "rates", "signals", "events")}
        alarm = subscriber.wait(bed.topic("alarms/twins/twin_tachycardia"), raised)
        raw = drain(inlets.pop("raw")[0])
        metrics = get(bed, "/metrics")[1]
        standing = metric(bed, "alarm_active", heart="twins", kind="twin_tachycardia", priority="high")
        subscriber.publish(bed.topic("ack"), {"id": alarm["id"]})
        subscriber.wait(bed.topic("alarms/twins/twin_tachycardia"), lambda a: a["state"] == "acknowledged")
        status = bed.stop()
        subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")
    return SimpleNamespace(
        status=status,
        folder=folder,
        messages=[message for message in subscriber.messages if message.topic != bed.topic("ack")],
        on=lambda topic: subscriber.payloads(bed.topic(topic)),
        info={name: info for name, (_, info) in inlets.items()},
        lsl={name: drain(inlet) for name, (inlet, _) in inlets.items()} | {"raw": raw},
        metrics=metrics,
        standing=standing,
    )


def seconds_of_signal(demo, stamps):
    """LSL stamps as times in the record, going by one event that carries both."""
    texts, event_stamps = demo.lsl["events"]
    return json.loads(texts[0][0])["time_s"] + (stamps - event_stamps[0]) * SPEED


def test_each_twin_alarms_and_then_both(demo):
    alarms = [a for a in demo.on("alarms/#") if raised(a) and a["kind"].endswith("tachycardia")]
    assert sorted(alarm["heart"] for alarm in alarms[:2]) == ["A", "B"]
    assert alarms[2]["kind"] == "twin_tachycardia"
    assert alarms[2]["time_s"] < 120
    assert {message.qos for message in demo.messages if "/alarms/" in message.topic} == {1}


def test_it_stops_cleanly_and_says_so(demo):
    assert demo.status == 0
    assert [status["state"] for status in demo.on("status")][-2:] == ["online", "offline"]
    assert demo.on("status")[-1]["time"] is not None  # its own farewell, not the will


def test_every_message_fits_its_schema(demo):
    payloads = [message.payload for message in demo.messages]
    check_against_schemas(payloads)
    assert {payload["type"] for payload in payloads} >= {
        *("status", "rates", "beat", "alarm", "sensors", "identity"),
        *("minute", "ctg", "average_beat", "field_map", "phases", "synchrony"),
    }


def test_analysis_and_synchrony_are_under_their_heart_and_pair(demo):
    assert {payload["heart"] for payload in demo.on("analysis/B")} == {"B"}
    assert {payload["pair"] for payload in demo.on("synchrony/A-B")} == {"A-B"}


def test_times_are_those_of_acquisition(demo):
    beats = demo.on("beats")
    starts = np.array([beat["time"] - beat["time_s"] / SPEED for beat in beats])
    assert np.ptp(starts) < 0.002
    assert 0 < time.time() - starts[0] < 600


def test_lsl_channels_have_labels_and_units(demo):
    rates, signals = demo.info["rates"], demo.info["signals"]
    assert (rates.get_channel_labels(), rates.get_channel_units()) == (HEARTS, ["bpm"] * 3)
    assert rates.nominal_srate() == 4
    units = dict(zip(signals.get_channel_labels(), signals.get_channel_units(), strict=True))
    assert list(units)[:3] == HEARTS
    assert (units["A"], units["A_smoothed"], units["A_snr"]) == ("pT", "pT", "dB")


def test_lsl_and_mqtt_carry_the_same_rates_and_alarms(demo):
    rates, stamps = demo.lsl["rates"]
    by_time = dict(zip(np.round(seconds_of_signal(demo, stamps) * 4) / 4, rates, strict=True))
    shared = [message for message in demo.on("rates") if message["time_s"] in by_time]
    assert len(shared) > 100
    for message in shared:
        bpm = np.array([message["bpm"][heart] for heart in HEARTS], dtype=float)
        np.testing.assert_allclose(by_time[message["time_s"]], bpm, atol=0.01)
    events = [json.loads(text) for (text,) in demo.lsl["events"][0]]
    assert demo.on("alarms/twins/#")[0]["id"] in {event.get("id") for event in events}


def test_lsl_streams_line_up_with_the_source_and_each_other(demo):
    raw, stamps = demo.lsl["raw"]
    start_s = round(seconds_of_signal(demo, stamps)[0], 3)
    truth = from_address("demo").samples(start_s, start_s + 1)
    np.testing.assert_allclose(raw[: len(truth)], truth, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(np.diff(stamps) * SPEED, 0.001, atol=1e-6)  # so none is missing

    signals, stamps = demo.lsl["signals"]
    times_s = seconds_of_signal(demo, stamps)
    beats_s = [beat["time_s"] for beat in demo.on("beats") if beat["heart"] == "mother"][-30:-10]
    for beat_s in beats_s:
        near = np.abs(times_s - beat_s) < 0.2
        assert times_s[near][np.argmax(np.abs(signals[near, 0]))] == pytest.approx(beat_s, abs=0.03)


def test_metrics_pass_promtool_and_show_the_alarm(demo):
    assert demo.standing == 1
    subprocess.run([installed("promtool"), "check", "metrics"], input=demo.metrics, text=True, check=True)


def test_the_recording_gives_the_live_beats_and_alarms_again(demo):
    (recording,) = (demo.folder / "record").glob("*.xdf")
    out = demo.folder / "again"
    subprocess.run([sys.executable, "-m", "streamer", "analyze", recording, "--out", out], check=True)
    beats, alarms = (
        list(csv.DictReader((out / name).read_text().splitlines())) for name in ("beats.csv", "alarms.csv")
    )
    assert [(a["heart"], a["kind"], a["state"]) for a in alarms] == [
        (a["heart"], a["kind"], a["state"]) for a in demo.on("alarms/#")
    ]
    live_s = sorted(beat["time_s"] for beat in demo.on("beats"))
    assert sorted(float(beat["time_s"]) for beat in beats) == pytest.approx(live_s, abs=0.001)


def test_a_real_labour_recording_reaches_mqtt_and_lsl(data, broker, subscriber):
    channels = "Abdomen_1,Abdomen_2,Abdomen_3,Abdomen_4"
    with Service("run", data / "real/r01.edf", "--channels", channels, "--speed", 10, broker=broker) as bed:
        inlet, _ = open_inlet(f"{bed.bed}-rates")
        since = len(subscriber.messages)
        subscriber.wait(bed.topic("rates"), lambda rates: rates["time_s"] > 30 and all_shown(rates), since)
        assert bed.stop() == 0
    marks_s = np.array(json.loads((data / "real/r01.case.json").read_text())["fetuses"][0])
    shown = [rates for rates in subscriber.payloads(bed.topic("rates")) if all_shown(rates)]
    expected = 60 / np.median(np.diff(marks_s[marks_s < shown[-1]["time_s"]]))
    assert np.median([rates["bpm"]["A"] for rates in shown]) == pytest.approx(expected, abs=3)
    mother, fetus = np.nanmedian(drain(inlet)[0], axis=0)
    assert 60 < mother < 100
    assert fetus == pytest.approx(expected, abs=5)
