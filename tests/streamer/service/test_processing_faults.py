"""A stage throws, crawls or hangs: `processing_fault`, no stale rate, and recovery."""

from pathlib import Path

import pylsl

from drivers import open_source
from drivers.emulators import serve
from tests.support import Service, wait_for
from tests.support.probes import all_blank, all_shown, check_against_schemas, cleared, get, metric, raised
from tests.support.waiting import PATIENCE_S

FAULT = "alarms/system/processing_fault"
OUTPUT_FAULT = "alarms/system/output_fault"


def rigged(rig, broker, *args, **env):
    program = [Path(__file__).with_name("rigged.py")]
    return Service("run", *args, broker=broker, program=program, env={"RIG": str(rig), **env})


def rates_while_raised(subscriber, bed):
    """Wait for a few rates that follow the alarm."""

    def following():
        topics = [message.topic for message in subscriber.messages]
        rates = subscriber.payloads(bed.topic("rates"), topics.index(bed.topic(FAULT)))
        return rates[-2:] if len(rates) > 6 else None

    return wait_for(following, "rates during the fault")


def assert_recovers(subscriber, bed):
    subscriber.wait(bed.topic(FAULT), cleared)
    subscriber.wait(bed.topic("rates"), all_shown, len(subscriber.messages))
    assert get(bed, "/healthz")[0] == 200


def test_a_stage_that_keeps_throwing_is_one_alarm(tmp_path, broker, subscriber):
    with rigged(tmp_path, broker, "sim:singleton", "--speed", 20) as bed:
        subscriber.wait(bed.topic("rates"), all_shown)
        (tmp_path / "throw").touch()
        subscriber.wait(bed.topic(FAULT), raised)
        assert all(map(all_blank, rates_while_raised(subscriber, bed)))
        assert get(bed, "/healthz")[0] == 503
        (tmp_path / "throw").unlink()
        assert_recovers(subscriber, bed)
        assert metric(bed, "stage_restarts_total") > 1
        assert bed.stop() == 0
    assert [alarm["state"] for alarm in subscriber.payloads(bed.topic(FAULT))] == ["raised", "cleared"]
    assert bed.output.count("FloatingPointError('rigged')") == 1
    assert "Traceback" not in bed.output


def test_an_output_that_throws_is_an_alarm_on_the_others(tmp_path, broker, subscriber):
    with rigged(tmp_path, broker, "sim:singleton", "--speed", 20) as bed:
        (tmp_path / "break_output").touch()
        assert "LslOutput" in subscriber.wait(bed.topic(OUTPUT_FAULT), raised)["message"]
        (tmp_path / "break_output").unlink()
        subscriber.wait(bed.topic(OUTPUT_FAULT), cleared)
        (found,) = pylsl.resolve_byprop("name", f"{bed.bed}-rates", timeout=PATIENCE_S)
        assert pylsl.StreamInlet(found).pull_sample(PATIENCE_S)[0]


def test_an_exception_in_the_mqtt_task_is_an_alarm_and_publishing_goes_on(tmp_path, broker, subscriber):
    with rigged(tmp_path, broker, "sim:singleton", "--speed", 2, "--no-lsl") as bed:
        subscriber.wait(bed.topic("rates"))
        (tmp_path / "break_mqtt").touch()
        assert "MQTT" in subscriber.wait(bed.topic(OUTPUT_FAULT), raised)["message"]
        subscriber.wait(bed.topic(OUTPUT_FAULT), cleared)
        subscriber.wait(bed.topic("rates"), since=len(subscriber.messages))
        assert subscriber.payloads(bed.topic("status"))[-1]["state"] == "online"
    assert "KeyError('rigged')" in bed.output


def test_a_failure_in_morphology_takes_no_beat_baseline_or_alarm_with_it(tmp_path, broker, subscriber):
    (config := tmp_path / "bed.toml").write_text("[alarms.fetus]\nprolonged_deceleration_delay_s = 20")
    (tmp_path / "break_morphology").touch()
    source = ("sim:decelerations?fs=250", "--speed", "max", "--duration", 330, "--config", config, "--no-lsl")
    with rigged(tmp_path, broker, *source) as bed:
        assert bed.wait() == 0
    subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")
    assert raised(subscriber.payloads(bed.topic(FAULT))[0])
    assert raised(subscriber.payloads(bed.topic("alarms/A/prolonged_deceleration"))[0])
    assert all(beat["rr_ms"] for beat in subscriber.payloads(bed.topic("beats")) if beat["time_s"] > 20)
    assert bed.output.count("failed with FloatingPointError") == 1


def test_falling_behind_a_device_blanks_the_rates_and_skips_to_the_present(tmp_path, broker, subscriber):
    with (
        serve(open_source("sim:singleton"), "fieldtrip://127.0.0.1:0", speed=10) as device,
        rigged(tmp_path, broker, device.source) as bed,
    ):
        subscriber.wait(bed.topic("rates"), all_shown)
        (tmp_path / "slow").touch()
        assert "behind" in subscriber.wait(bed.topic(FAULT), raised)["message"]
        subscriber.wait(bed.topic("rates"), all_blank, len(subscriber.messages))
        wait_for(lambda: metric(bed, "samples_dropped_total"))
        (tmp_path / "slow").unlink()
        assert_recovers(subscriber, bed)


def test_a_stage_that_hangs_is_an_alarm_until_it_goes_on(tmp_path, broker, subscriber):
    with rigged(tmp_path, broker, "sim:singleton", "--speed", 20) as bed:
        subscriber.wait(bed.topic("rates"), all_shown)
        since = len(subscriber.messages)
        (tmp_path / "hang").touch()
        subscriber.wait(bed.topic(FAULT), raised)
        subscriber.wait(bed.topic("rates"), all_blank, since)
        assert metric(bed, "heart_rate_bpm") is None
        (tmp_path / "hang").unlink()
        assert_recovers(subscriber, bed)
    alarms = subscriber.payloads(bed.topic(FAULT))
    check_against_schemas(alarms)
    assert len({alarm["id"] for alarm in alarms}) == len(alarms)


def test_a_stage_that_hangs_for_good_ends_the_run(tmp_path, broker, subscriber):
    (tmp_path / "hang").touch()
    with rigged(tmp_path, broker, "sim:singleton", GIVE_UP_S="3") as bed:
        assert bed.wait() == 1
    assert "fetalstream: processing has been stuck" in bed.output
    subscriber.wait(bed.topic(FAULT), raised)
    subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")
