"""One patient leaves, the bed stands empty, and the next comes: nothing is carried over."""

from types import SimpleNamespace

import pylsl
import pytest

from streamer.cli.main import main
from streamer.recording import catalogue
from tests.support import Mosquitto, Service, Subscriber
from tests.support.probes import all_blank, check_against_schemas, get, metric, post, raised
from tests.support.recordings import table
from tests.support.waiting import PATIENCE_S

PATIENT = "Okafor <b>"
ALARM = "alarms/A/tachycardia"


def has_baseline(payload):
    return payload["type"] == "ctg" and payload["baseline_bpm"]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """`of_run(number, type)` gives the payloads of one of the three runs."""
    folder = tmp_path_factory.mktemp("day")
    source = (
        "run",
        "sim:singleton?fs=250",
        "--speed",
        40,
        "--gestational-weeks",
        30,
        "--record",
        folder / "rec",
    )
    with (
        Mosquitto(folder) as broker,
        Subscriber(broker.port) as subscriber,
        Service(*source, broker=broker) as bed,
    ):

        def command(**payload):
            subscriber.publish(bed.topic("command"), payload)

        subscriber.wait(bed.topic("status"))
        command(type="name", heart="A", name="first")
        command(type="limits", heart="A", tachycardia_bpm=120, tachycardia_delay_s=5)
        subscriber.wait(bed.topic(ALARM), raised)
        subscriber.wait(bed.topic("analysis/A"), has_baseline)
        command(type="discharge")
        subscriber.wait(bed.topic("advisories/heart_seen"))
        standby = SimpleNamespace(
            rate=metric(bed, "heart_rate_bpm"),
            monitoring=metric(bed, "monitoring"),
            note=post(bed, "/api/note", {"text": "for nobody"}),
        )
        since = len(subscriber.messages)
        command(type="admit", patient=PATIENT, fetuses=2)
        command(type="limits", heart="B", signal_loss_delay_s=3)
        subscriber.wait(bed.topic("alarms/B/signal_loss"), raised, since)
        subscriber.wait(bed.topic("analysis/A"), lambda payload: payload["type"] == "ctg", since)
        (stream,) = pylsl.resolve_byprop("name", f"{bed.bed}-rates", timeout=PATIENCE_S)
        told = get(bed, "/metrics")[1] + get(bed, "/healthz")[1]
        assert bed.stop() == 0
        subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")
    messages = [m for m in subscriber.messages if not m.topic.endswith("/command")]
    starts = [
        n for n, m in enumerate(messages) if m.topic == bed.topic("admission") and not m.payload["prompt"]
    ]
    assert len(starts) == 3

    def of_run(run, kind):
        start, end = [0, *starts[1:], None][run : run + 2]
        return [m.payload for m in messages[start:end] if m.payload["type"] == kind]

    return SimpleNamespace(
        of_run=of_run,
        messages=messages,
        standby=standby,
        stream=stream,
        told=told + bed.output + repr([*messages, *folder.rglob("*")]),
        recordings=catalogue.admissions(folder / "rec", bed.bed),
    )


def test_it_starts_by_monitoring_as_configured(day):
    (admission,) = day.of_run(0, "admission")
    assert (admission["state"], admission["fetuses"], admission["gestational_weeks"]) == ("monitoring", 1, 30)
    assert day.of_run(0, "status")[0]["source_kind"] == "simulation"


def test_an_alarm_carries_the_rates_and_a_discharge_ends_it(day):
    first, *_, last = (alarm for alarm in day.of_run(0, "alarm") if alarm["kind"] == "tachycardia")
    assert 120 < first["bpm"]["A"] < 160
    assert 60 < first["bpm"]["mother"] < 100
    assert (last["state"], last["message"]) == ("cleared", "The patient was discharged")


def standby_rates(day):
    """Rates have a queue of their own, so they are told apart by where their time starts again."""
    rates = [message.payload for message in day.messages if message.payload["type"] == "rates"]
    start, end = (n for n in range(1, len(rates)) if rates[n]["time_s"] < rates[n - 1]["time_s"])
    return rates[start:end]


def test_standby_shows_no_rate_raises_no_alarm_and_prompts(day):
    assert [(a["state"], a["prompt"]) for a in day.of_run(1, "admission")] == [
        ("standby", None),
        ("standby", "heart_seen"),
    ]
    assert not day.of_run(1, "alarm")
    assert standby_rates(day)
    assert all(map(all_blank, standby_rates(day)))
    assert (day.standby.rate, day.standby.monitoring, day.standby.note[0]) == (None, 0, 400)
    assert not day.of_run(1, "advisory")[-1]["active"]
    assert "standby" in {message.payload.get("admission") for message in day.messages}


def test_the_next_patient_starts_afresh(day):
    admission = day.of_run(2, "admission")[0]
    assert (admission["fetuses"], admission["gestational_weeks"]) == (2, None)
    assert not any(day.of_run(2, "identity")[0]["names"].values())
    limits = day.of_run(2, "limits")[-1]["hearts"]
    assert (limits["A"]["tachycardia_bpm"], limits["B"]["signal_loss_delay_s"]) == (160, 3)
    assert not has_baseline(day.of_run(2, "ctg")[0])
    assert {(alarm["heart"], alarm["kind"]) for alarm in day.of_run(2, "alarm")} == {("B", "signal_loss")}
    assert day.stream.channel_count() == 3


def test_every_message_fits_its_schema_and_none_names_the_patient(day):
    check_against_schemas(message.payload for message in day.messages)
    assert "Okafor" not in day.told
    ids = [message.payload["id"] for message in day.messages if message.payload["type"] == "alarm"]
    assert len(ids) == len(set(ids))


def test_each_admission_has_a_recording_of_its_own_and_standby_none(day):
    assert [(entry.patient, entry.fetuses) for entry in day.recordings] == [(PATIENT, 2), ("", 1)]


def changes(alarms):
    return [(a["heart"], a["kind"], a["state"], round(float(a["time_s"]), 2)) for a in alarms]


def test_the_limits_are_recorded_and_analysed_again(day, tmp_path):
    assert main(["analyze", str(day.recordings[0].path), "--out", str(tmp_path / "out")]) == 0
    assert changes(table(tmp_path / "out" / "alarms.csv")) == changes(day.of_run(2, "alarm"))


def test_a_replay_of_the_recording_has_its_settings_and_limits(day, broker, subscriber):
    with Service("run", day.recordings[0].path, "--speed", "max", "--no-lsl", broker=broker) as bed:
        assert bed.wait() == 0
    status = subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")
    assert status["source_kind"] == "replay"
    assert changes(subscriber.payloads(bed.topic("alarms/#"))) == changes(day.of_run(2, "alarm"))
