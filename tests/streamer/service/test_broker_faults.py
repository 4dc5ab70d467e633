"""The broker is away, and the bed dies: no alarm is lost, and none is left standing."""

import signal

from tests.support import Service, Subscriber, wait_for
from tests.support.probes import check_against_schemas, cleared, get, metric, raised

# Its leads come off and return, so that alarms keep changing: at 35, 60, 95 and 120 s.
SOURCE = ("run", "sim:lead_off", "--speed", 25, "--no-lsl")


def wait_for_signal(bed, seconds):
    """Return once so much more signal has been processed, which also shows that acquisition goes on."""
    target = metric(bed, "samples_processed_total") + 500 * seconds
    wait_for(lambda: metric(bed, "samples_processed_total") >= target)


def assert_every_change_arrives_in_order(bed, subscriber):
    subscriber.wait(bed.topic("alarms/system/lead_off"), cleared)
    wait_for(lambda: metric(bed, "mqtt_connected") and not metric(bed, "alarm_active", kind="broker_lost"))
    wait_for(lambda: metric(bed, "mqtt_waiting_states") == 0)
    assert bed.stop() == 0
    subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline" and status["time"])
    serials = list({a["id"]: a["serial"] for a in subscriber.payloads(bed.topic("alarms/#"))}.values())
    printed = bed.output.count("ALARM raised (") + bed.output.count(" cleared (")
    assert serials == list(range(1, printed + 1))
    assert len(serials) >= 2


def test_down_at_the_start(broker, subscriber):
    broker.kill()
    with Service(*SOURCE, broker=broker) as bed:
        bed.wait_for_output("no connection to")
        bed.wait_for_output(r"cleared \(\w+\) system lead_off")
        assert get(bed, "/healthz")[0] == 200
        assert metric(bed, "mqtt_connected") == 0
        wait_for(lambda: metric(bed, "alarm_active", kind="broker_lost"))  # which the page shows and sounds
        wait_for_signal(bed, 25 * 2.5)
        broker.start()
        assert_every_change_arrives_in_order(bed, subscriber)
    assert subscriber.payloads(bed.topic("rates"))[0]["time_s"] > 60  # old rates are not sent as if new


def test_killed_and_restarted(broker, subscriber):
    with Service(*SOURCE, broker=broker) as bed:
        subscriber.wait(bed.topic("status"))
        subscriber.publish(bed.topic("command"), {"type": "name", "heart": "A", "name": "left"})
        subscriber.wait(bed.topic("identity"), lambda identity: identity["names"].get("A"))
        wait_for(lambda: metric(bed, "mqtt_waiting_states") == 0)
        broker.kill()
        wait_for_signal(bed, 70)
        broker.start()
        assert_every_change_arrives_in_order(bed, subscriber)
    with Subscriber(broker.port) as late:  # the broker had forgotten this state, and was told again
        assert late.wait(bed.topic("identity"))["names"]["A"] == "left"


def test_frozen_and_thawed(broker, subscriber):
    with Service(*SOURCE, broker=broker) as bed:
        subscriber.wait(bed.topic("rates"))
        broker.freeze()
        bed.wait_for_output("no connection to")
        wait_for_signal(bed, 20)
        broker.thaw()
        assert_every_change_arrives_in_order(bed, subscriber)


def test_a_dead_run_leaves_its_will_and_the_next_clears_its_alarms(broker, subscriber):
    with Service("run", "sim:no_fetus", "--speed", 25, "--no-lsl", broker=broker) as dead:
        old = subscriber.wait(dead.topic("alarms/A/signal_loss"), raised)
        dead.stop(signal.SIGKILL)
    subscriber.wait(dead.topic("status"), lambda status: status["state"] == "offline")
    subscriber.publish(dead.topic("advisories/extra_heart"), {"active": True}, retain=True)
    since = len(subscriber.messages)
    with Service("run", "sim:singleton", "--no-lsl", broker=broker, bed=dead.bed) as bed:
        new = subscriber.wait(bed.topic("alarms/A/signal_loss"), cleared, since)
        advisory = subscriber.wait(bed.topic("advisories/extra_heart"), lambda a: not a["active"], since)
        with Subscriber(broker.port) as late:
            assert late.wait(bed.topic("alarms/A/signal_loss")) == new
    assert new["id"] != old["id"]
    check_against_schemas([new, advisory, *subscriber.payloads(bed.topic("status"))])
