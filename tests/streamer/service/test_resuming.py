"""A bed on a device is killed and started again: an alarm ends only on evidence, or by a person's act."""

import json
import stat
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from drivers import open_source
from drivers.emulators import serve
from drivers.simulator import from_address
from streamer.cli.main import main
from streamer.evaluation.reference import Reference
from streamer.recording import catalogue
from streamer.service.state_file import StateFile
from tests.support import Service, Subscriber, free_port, wait_for
from tests.support.probes import all_shown, check_against_schemas, cleared, metric, post, raised
from tests.support.recordings import table

RIGGED = [Path(__file__).with_name("rigged.py")]
TWIN_ALARM = "alarms/twins/twin_tachycardia"
RR_COUNT = 20
PATIENT = "Müller, 4711"


def device(source, address="fieldtrip://127.0.0.1:0"):
    return serve(open_source(source), address, speed=6)


def command(bed, subscriber, **payload):
    subscriber.publish(bed.topic("command"), payload)


def simulated_twin(bed, subscriber, since, scenario="twins"):
    """Which of the simulated fetuses has the label A, going by its next RR intervals."""

    def intervals():
        rr_ms = [
            beat["rr_ms"] for beat in subscriber.payloads(bed.topic("beats"), since) if beat["heart"] == "A"
        ]
        return rr_ms[-RR_COUNT:] if len(rr_ms) > RR_COUNT and all(rr_ms[-RR_COUNT:]) else None

    rr_ms = np.array(wait_for(intervals, "A's beats"))
    truths = (1000 * np.diff(beats_s) for beats_s in Reference.of(from_address(scenario), 1200).fetuses)
    return np.argmin([np.abs(sliding_window_view(true, RR_COUNT) - rr_ms).mean(1).min() for true in truths])


def changes(alarms):
    return [(alarm["heart"], alarm["kind"], alarm["state"]) for alarm in alarms]


def test_a_twin_alarm_the_labels_and_the_recording_outlive_a_kill(broker, subscriber, tmp_path):
    with device("sim:twins") as twins:
        run = ("run", twins.source, "--record", tmp_path / "rec", "--no-lsl")
        with Service(*run, broker=broker) as first:
            subscriber.wait(first.topic("status"))
            command(first, subscriber, type="admit", patient=PATIENT, fetuses=2, gestational_weeks=31)
            command(first, subscriber, type="name", heart="A", name="left")
            subscriber.wait(first.topic("rates"), lambda rates: "B" in rates["bpm"] and all_shown(rates))
            command(first, subscriber, type="swap")  # so that the labels are not those that a new start gives
            subscriber.wait(first.topic("identity"), lambda identity: identity["swapped"])
            before = simulated_twin(first, subscriber, len(subscriber.messages))
            for heart in "AB":
                command(
                    first, subscriber, type="limits", heart=heart, tachycardia_bpm=120, tachycardia_delay_s=5
                )
            old = subscriber.wait(first.topic(TWIN_ALARM), raised)
        subscriber.wait(first.topic("status"), lambda status: status["state"] == "offline")
        admission, since = subscriber.payloads(first.topic("admission"))[-1], len(subscriber.messages)

        with Service(*run, broker=broker, bed=first.bed) as bed:
            new = subscriber.wait(bed.topic(TWIN_ALARM), since=since)
            assert (new["state"], new["since_s"]) == ("raised", old["since_s"])
            assert new["time_s"] > old["time_s"]
            assert simulated_twin(bed, subscriber, since) == before
            identity = subscriber.payloads(bed.topic("identity"), since)[-1]
            assert (identity["names"]["A"], identity["uncertain"]) == ("left", [])
            resumed = subscriber.wait(bed.topic("admission"), since=since)
            assert all(
                resumed[key] == admission[key] for key in ("id", "fetuses", "gestational_weeks", "prompt")
            )
            assert subscriber.wait(bed.topic("limits"), since=since)["hearts"]["B"]["tachycardia_bpm"] == 120
            alarms = subscriber.payloads(bed.topic("alarms/#"), since)
            assert all(raised(alarm) for alarm in alarms if alarm["category"] == "physiological")

            for heart in "AB":  # the rates are now normal ones
                command(bed, subscriber, type="limits", heart=heart, tachycardia_bpm=190)
            subscriber.publish(bed.topic("ack"), {"id": new["id"]})
            subscriber.wait(bed.topic(TWIN_ALARM), cleared, since)
            assert bed.stop() == 0
    subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline", since)
    check_against_schemas(m.payload for m in subscriber.messages if not m.topic.endswith(("command", "ack")))

    (entry,) = (entry for entry in catalogue.admissions(tmp_path / "rec", bed.bed) if entry.patient)
    assert (entry.patient, entry.fetuses, entry.source_kind) == (PATIENT, 2, "device")
    assert main(["analyze", str(entry.path), "--out", str(tmp_path / "again")]) == 0
    again = changes(table(tmp_path / "again" / "alarms.csv"))
    live = changes(subscriber.payloads(bed.topic("alarms/#"), since))
    assert again[-len(live) :] == live

    state = StateFile(bed.bed).path
    assert json.loads(state.read_text())["version"] == 1
    assert stat.S_IMODE(state.stat().st_mode) == 0o600
    told = [m for m in subscriber.messages if not m.topic.endswith("command")]
    assert "4711" not in f"{first.output}{bed.output}{entry.path.name}".replace(bed.bed, "")
    assert "Müller" not in repr(told)


def test_after_a_long_absence_the_alarm_stands_and_it_asks(broker, subscriber, tmp_path):
    with device("sim:no_fetus?fs=250") as mother:
        run = ("run", mother.source, "--record", tmp_path, "--no-lsl")
        with Service(*run, broker=broker) as first:
            subscriber.wait(first.topic("status"))
            command(first, subscriber, type="admit", patient=PATIENT)
            command(first, subscriber, type="limits", heart="A", signal_loss_delay_s=2)
            subscriber.wait(first.topic("alarms/A/signal_loss"), raised)
            wait_for(lambda: len(catalogue.admissions(tmp_path, first.bed)) == 2)
        since, env = len(subscriber.messages), {"RIG": str(tmp_path), "LONG_ABSENCE_S": "0"}
        with Service(*run, broker=broker, bed=first.bed, program=RIGGED, env=env) as bed:
            assert subscriber.wait(bed.topic("admission"), since=since)["prompt"] == "same_patient"
            assert subscriber.wait(bed.topic("advisories/same_patient"), since=since)["active"]
            assert raised(subscriber.wait(bed.topic("alarms/A/signal_loss"), since=since))
            command(bed, subscriber, type="same_patient")
            subscriber.wait(bed.topic("admission"), lambda admission: not admission["prompt"], since)
            subscriber.wait(bed.topic("advisories/same_patient"), lambda advisory: not advisory["active"])
    # It may have been another woman, so the signal has a recording of its own that names nobody.
    assert sorted(entry.patient for entry in catalogue.admissions(tmp_path, bed.bed)) == ["", "", PATIENT]


def test_standby_outlives_a_kill_and_a_replay_resumes_nothing(broker, subscriber):
    with device("sim:singleton") as fetus:
        with Service("run", fetus.source, "--no-lsl", broker=broker) as first:
            subscriber.wait(first.topic("status"))
            command(first, subscriber, type="discharge")
            subscriber.wait(first.topic("admission"), lambda admission: admission["state"] == "standby")
        for source, state in ("sim:singleton", "monitoring"), (fetus.source, "standby"):
            since = len(subscriber.messages)
            options = ["--bed", first.bed, "--mqtt", broker.url, "--http", "0", "--no-lsl", "--duration=1"]
            assert main(["run", source, *options]) == 0
            assert subscriber.wait(first.topic("admission"), since=since)["state"] == state


def test_an_alarm_stands_when_the_device_returns_with_other_channels(broker, subscriber):
    address = f"fieldtrip://127.0.0.1:{free_port()}"
    with (
        device("sim:no_fetus?fs=250", address) as first,
        Service("run", address, "--no-lsl", broker=broker) as bed,
    ):
        topic = bed.topic("alarms/A/signal_loss")
        old = subscriber.wait(topic, raised)
        first.unplug()
        with device("sim:no_fetus?fs=250&channels=3", address):
            subscriber.wait(topic, lambda alarm: alarm["id"][:8] != old["id"][:8])
            subscriber.wait(bed.topic("sensors"), lambda sensors: len(sensors["states"]) == 3)
    assert all(map(raised, subscriber.payloads(topic)))


DAMAGE = {
    "cut": lambda text: text[: len(text) // 2],
    "later": lambda text: json.dumps(json.loads(text) | {"version": 2}),
    "patient": lambda text: text.replace('"patient": ""', '"patient": ["Müller"]'),
    "undelivered": lambda text: json.dumps(json.loads(text) | {"undelivered": [["#", "{}"]]}),
    "snapshot": lambda text: json.dumps(json.loads(text) | {"monitor": {"format": 1}}),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_state_file_gets_a_message_and_monitoring_starts(damage, capfd):
    with device("sim:singleton") as fetus:
        run = [
            "run",
            fetus.source,
            "--bed",
            damage,
            "--no-lsl",
            "--http",
            "0",
            "--mqtt-port",
            "0",
            "--duration=1",
        ]
        assert main(run) == 0
        state = StateFile(damage).path
        state.write_text(DAMAGE[damage](state.read_text()))
        capfd.readouterr()
        assert main(run) == 0
    output = capfd.readouterr().out
    assert output.count(f"Nothing is resumed from the state file {state}") == 1
    assert "Müller" not in output
    assert json.loads(state.read_text())["version"] == 1


def raise_tachycardia(bed, subscriber, heart="A"):
    """By a limit under the fetus's normal rate, which a bed without its state file does not know."""
    command(bed, subscriber, type="limits", heart=heart, tachycardia_bpm=120, tachycardia_delay_s=5)
    return subscriber.wait(bed.topic(f"alarms/{heart}/tachycardia"), raised)


@pytest.mark.parametrize("loss", ["cut", "snapshot", "behind"])
def test_without_its_state_a_bed_takes_over_its_alarm_until_a_person_answers(loss, broker, subscriber):
    with device("sim:singleton?fs=250") as fetus:
        run = ("run", fetus.source, "--no-lsl")
        with Service(*run, broker=broker) as first:
            subscriber.wait(first.topic("limits"))
            state, topic = StateFile(first.bed).path, first.topic("alarms/A/tachycardia")
            before_the_alarm = state.read_text()
            old = raise_tachycardia(first, subscriber)
        state.write_text(before_the_alarm if loss == "behind" else DAMAGE[loss](state.read_text()))
        since = len(subscriber.messages)
        with Service(*run, broker=broker, bed=first.bed) as bed:
            new = subscriber.wait(topic, since=since)
            assert (new["state"], new["priority"]) == ("raised", old["priority"])
            subscriber.wait(bed.topic("status"), lambda status: new["id"] in status["alarms"], since)
            subscriber.publish(bed.topic("ack"), {"id": new["id"]})
            subscriber.wait(topic, cleared, since)
    alarms = subscriber.payloads(topic, since)
    assert [alarm["state"] for alarm in alarms] == ["raised", "acknowledged", "cleared"]
    check_against_schemas(alarms)


def test_an_inherited_alarm_outlives_a_kill_and_another_device_and_ends_with_a_discharge(broker, subscriber):
    """The bed has no state file, and so no longer knows that there is a fetus B."""
    address, name = f"fieldtrip://127.0.0.1:{free_port()}", "inheriting"
    run, topic = ("run", address, "--no-lsl"), f"fetalstream/{name}/alarms/B/bradycardia"
    subscriber.publish(topic, {"state": "acknowledged", "priority": "high"}, retain=True)
    fault = f"fetalstream/{name}/alarms/system/recording_fault"
    subscriber.publish(fault, {"state": "raised"}, retain=True)
    with device("sim:singleton?fs=250", address) as first:
        with Service(*run, broker=broker, bed=name):
            subscriber.wait(topic, raised)
            subscriber.wait(fault, cleared)
        since = len(subscriber.messages)
        with Service(*run, broker=broker, bed=name) as bed:
            old = subscriber.wait(topic, since=since)
            first.unplug()
            with device("sim:singleton?fs=250&channels=3", address):
                subscriber.wait(topic, lambda alarm: alarm["id"][:8] != old["id"][:8], since)
                command(bed, subscriber, type="discharge")
                assert subscriber.wait(topic, cleared)["message"] == "The patient was discharged"
    told = [(alarm["state"], alarm["priority"]) for alarm in subscriber.payloads(topic)[1:]]
    assert told == [("raised", "high")] * 3 + [("cleared", "high")]


def test_an_inherited_alarm_that_the_monitor_raises_itself_ends_on_evidence(broker, subscriber):
    topic = "fetalstream/relearning/alarms/A/tachycardia"
    subscriber.publish(topic, {"state": "raised", "serial": 0}, retain=True)
    with (
        device("sim:singleton?fs=250") as fetus,
        Service("run", fetus.source, "--no-lsl", broker=broker, bed="relearning") as bed,
    ):
        subscriber.wait(topic, lambda alarm: alarm["serial"] < 0)
        raise_tachycardia(bed, subscriber)
        subscriber.wait(topic, lambda alarm: alarm["serial"] > 0)
        command(bed, subscriber, type="limits", heart="A", tachycardia_bpm=190)
        assert subscriber.wait(topic, cleared)["serial"] > 0


def test_an_alarm_that_came_and_went_in_an_outage_reaches_the_broker_after_a_kill(broker, subscriber):
    def undelivered():
        messages = json.loads(StateFile(first.bed).path.read_text())["undelivered"]
        return [json.loads(body)["state"] for name, body in messages if name == topic]

    with device("sim:singleton?fs=250") as fetus:
        run = ("run", fetus.source, "--no-lsl")
        with Service(*run, broker=broker) as first:
            subscriber.wait(first.topic("limits"))
            topic = first.topic("alarms/A/tachycardia")
            broker.kill()
            post(first, "/api/limits", {"heart": "A", "tachycardia_bpm": 120, "tachycardia_delay_s": 5})
            wait_for(lambda: metric(first, "alarm_active", kind="tachycardia"))
            post(first, "/api/limits", {"heart": "A", "tachycardia_bpm": 190})
            wait_for(lambda: undelivered() == ["raised", "cleared"])
        broker.start()
        with Subscriber(broker.port) as ward, Service(*run, broker=broker, bed=first.bed):
            ward.wait(topic, cleared)
            wait_for(lambda: not undelivered())  # or the next restart would tell it again
    assert [alarm["state"] for alarm in ward.payloads(topic)] == ["raised", "cleared"]


def test_a_state_folder_that_cannot_be_used_stops_nothing(monkeypatch, capfd):
    monkeypatch.setenv("XDG_STATE_HOME", __file__)
    with device("sim:singleton") as fetus:
        assert main(["run", fetus.source, "--no-lsl", "--http", "0", "--mqtt-port", "0", "--duration=1"]) == 0
    assert capfd.readouterr().out.count("Alarms will not outlive a restart") == 1
