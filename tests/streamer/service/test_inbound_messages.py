"""What subscribers send to a bed."""

import jsonschema
import pytest

from tests.support import Mosquitto, Service, Subscriber, wait_for
from tests.support.probes import check_against_schemas, metric, raised, schema

MALFORMED = [
    ("ack", b"\xff\xfe"),
    ("ack", b"[]"),
    ("ack", b"[" * 100_000),
    ("ack", b" " * 300_000),
    ("ack", {"id": ["x"]}),
    ("ack", {"id": "of no alarm"}),
    ("command", {"type": ["swap"]}),
    ("command", {"type": "swap", "first": "A", "second": "A"}),
    ("command", {"type": "swap", "first": "A", "second": "mother"}),
    ("command", {"type": "name", "heart": "C", "name": "Cleo"}),
    ("command", {"type": "name", "heart": "A", "name": "x" * 33}),
    ("command", {"type": "name", "heart": "A"}),
    ("command", b'{"type": "note", "text": "\\ud800"}'),
    ("command", {"type": "note", "text": 7}),
    ("command", {"type": "fault", "kind": "device_stalled", "active": True}),
    ("command", {"type": "acknowledge", "heart": "A", "kind": "signal_loss"}),
    ("command", {"type": "sensors", "time_s": 0, "states": []}),
    ("command", {"type": "admit", "fetuses": 4}),
    ("command", {"type": "admit", "fetusses": 2}),
    ("command", {"type": "admit", "gestational_weeks": "31"}),
    ("command", {"type": "admit", "patient": 4711471147}),
    ("command", {"type": "admit", "patient": "x" * 65}),
    ("command", {"type": "limits", "tachycardia_bpm": 170}),
    ("command", {"type": "limits", "heart": "C", "tachycardia_bpm": 170}),
    ("command", {"type": "limits", "heart": "A", "tachycardia_bpm": 320}),
    ("command", {"type": "limits", "heart": "A", "bradycardia_bpm": 160}),
    ("command", {"type": "limits", "heart": "A", "tachy": 170}),
    ("command", {"type": "set_limits", "heart": "A", "values": {}}),
    ("command", {"type": "antenatal_test", "heart": "mother"}),
    ("status", b"online"),
]


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("inbound")) as broker, Subscriber(broker.port) as subscriber:
        subscriber.publish("fetalstream/Bett 3 <ü>/command", {"type": "note", "text": "old"}, retain=True)
        source = ("run", "sim:no_fetus", "--fetuses", 2, "--speed", 10)
        with Service(*source, broker=broker, bed="Bett 3 <ü>") as bed:
            subscriber.wait(bed.topic("status"))
            yield bed, subscriber


def send(ward, topic, payload):
    bed, subscriber = ward
    jsonschema.validate(payload, schema(topic))
    subscriber.publish(bed.topic(topic), payload)


def test_an_acknowledgement_silences_and_does_not_clear(ward):
    bed, subscriber = ward
    topic = bed.topic("alarms/B/signal_loss")
    send(ward, "ack", {"id": subscriber.wait(topic, raised)["id"]})
    change = subscriber.wait(topic, lambda alarm: not raised(alarm))
    assert change["state"] == "acknowledged"
    subscriber.wait(bed.topic("status"), lambda status: change["id"] in status["alarms"])


def test_fetuses_are_named_and_swapped(ward):
    bed, subscriber = ward
    send(ward, "command", {"type": "name", "heart": "A", "name": "left <b>"})
    subscriber.wait(bed.topic("identity"), lambda identity: identity["names"].get("A") == "left <b>")
    send(ward, "command", {"type": "swap"})
    subscriber.wait(bed.topic("identity"), lambda identity: identity["swapped"] == ["A", "B"])


def test_a_note_is_published_but_a_retained_command_is_not_carried_out(ward):
    bed, subscriber = ward
    send(ward, "command", {"type": "note", "text": "turned to the left"})
    note = subscriber.wait(bed.topic("notes"))
    assert note["text"] == "turned to the left"
    check_against_schemas([note])


def test_malformed_messages_change_nothing(ward):
    bed, subscriber = ward
    refused = metric(bed, "mqtt_refused_messages_total")
    for topic, payload in MALFORMED:
        subscriber.publish(bed.topic(topic), payload)
    wait_for(lambda: metric(bed, "mqtt_refused_messages_total") == refused + len(MALFORMED))
    assert metric(bed, "mqtt_connections_total") == 1
    assert not subscriber.payloads(bed.topic("alarms/system/#"))
    assert (
        len(subscriber.payloads(bed.topic("admission"))) == len(subscriber.payloads(bed.topic("limits"))) == 1
    )
    assert "4711471147" not in bed.output


def test_an_antenatal_test_starts_and_does_not_stay_for_the_next_patient(ward):
    bed, subscriber = ward
    send(ward, "command", {"type": "antenatal_test", "action": "start", "heart": "B"})
    subscriber.wait(bed.topic("antenatal/B"), lambda result: result["state"] == "running")
    since = len(subscriber.messages)
    send(ward, "command", {"type": "admit", "fetuses": 2})
    subscriber.wait(bed.topic("admission"), since=since)
    results = subscriber.payloads(bed.topic("antenatal/#"))
    check_against_schemas(results)
    assert (results[-1]["state"], results[-1]["minutes"], results[-1]["criteria"]) == ("stopped", 0, [])
