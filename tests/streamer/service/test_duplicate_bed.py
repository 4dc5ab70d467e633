"""A second bed is given the name of a live one."""

import signal

import pytest

from drivers import open_source
from drivers.emulators import serve
from streamer.cli.main import main
from tests.support import Service, Subscriber, wait_for
from tests.support.probes import metric, raised

ALARM = "alarms/A/tachycardia"


@pytest.fixture
def source(tmp_path):
    """A CTG trace, which costs next to nothing to play fast."""
    rows = (f"{second},{185 + second % 9}\n" for second in range(20_000))
    (trace := tmp_path / "fast.csv").write_text("".join(["Time (s),FHR (bpm)\n", *rows]))
    return "run", trace, "--speed", 30, "--no-lsl"


def start_second(name, *options):
    return main(["run", "sim:singleton", "--no-lsl", "--http", "0", "--duration=1", "--bed", name, *options])


def test_it_refuses_to_start_and_disturbs_nothing(source, broker, subscriber, capfd):
    with Service(*source, broker=broker) as bed:
        subscriber.wait(bed.topic(ALARM), raised)
        assert start_second(bed.bed, "--mqtt", broker.url) == 2
        (line,) = capfd.readouterr().err.splitlines()
        assert f"{bed.bed} is already running" in line
        subscriber.wait(bed.topic("status"), since=len(subscriber.messages))
        assert metric(bed, "mqtt_connections_total") == 1
        statuses = {(status["state"], status["run"]) for status in subscriber.payloads(bed.topic("status"))}
    assert len(statuses) == 1
    assert all(map(raised, subscriber.payloads(bed.topic(ALARM))))


def test_a_dead_beds_retained_status_does_not_keep_its_name(broker, subscriber):
    subscriber.publish("fetalstream/dead/status", {"state": "online"}, retain=True)  # its will was lost
    assert start_second("dead", "--mqtt", broker.url) == 0
    subscriber.wait("fetalstream/dead/rates")


def test_a_bed_on_a_device_keeps_its_name_on_its_machine_without_a_broker(capfd):
    with (
        serve(open_source("sim:singleton"), "fieldtrip://127.0.0.1:0") as device,
        Service("run", device.source, "--no-lsl") as bed,
    ):
        assert start_second(bed.bed, "--mqtt-port", "0") == 2
        assert "already running on this machine" in capfd.readouterr().err


def test_one_that_started_while_the_broker_was_away_stays_off_it(source, broker, subscriber):
    with Service(*source, broker=broker) as bed:
        run = subscriber.wait(bed.topic("status"))["run"]
        subscriber.wait(bed.topic(ALARM), raised)
        broker.kill()
        with Service("run", "sim:singleton", "--no-lsl", broker=broker, bed=bed.bed) as second:
            broker.start()
            second.wait_for_output("another bed has this name")
            wait_for(lambda: metric(second, "alarm_active", kind="broker_lost"))
        assert {status["run"] for status in subscriber.payloads(bed.topic("status"))} == {run}
    assert all(map(raised, subscriber.payloads(bed.topic(ALARM))))


def test_of_two_that_both_found_the_name_free_the_later_leaves_and_the_alarm_returns(
    source, broker, subscriber
):
    with Service(*source, broker=broker) as bed:
        alarm = subscriber.wait(bed.topic(ALARM), raised)
        bed.process.send_signal(signal.SIGSTOP)
        with Service("run", "sim:singleton", "--no-lsl", broker=broker, bed=bed.bed) as second:
            subscriber.wait(bed.topic(ALARM), lambda change: not raised(change))
            since = len(subscriber.messages)
            bed.process.send_signal(signal.SIGCONT)
            second.wait_for_output("another bed has this name")
            subscriber.wait(bed.topic(ALARM), raised, since)
        with Subscriber(broker.port) as late:
            assert late.wait(bed.topic(ALARM))["since_s"] == alarm["since_s"]
            assert late.wait(bed.topic("status"))["state"] == "online"
