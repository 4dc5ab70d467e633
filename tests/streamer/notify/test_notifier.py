"""`fetalstream notify` as a process, between a real broker and an HTTP receiver."""

import re
import time

from tests.streamer.notify.receiver import SECRET, Receiver
from tests.support import Service, wait_for


def notifier(broker, receiver, *options):
    return Service("notify", "--to", receiver.url, *options, broker=broker)


def publish_alarm(client, bed, kind, state, serial, priority="high"):
    payload = {"id": f"run-{serial}", "state": state, "priority": priority, "bpm": {"A": 70}}
    client.publish(f"fetalstream/{bed}/alarms/A/{kind}", payload, retain=True)


def test_a_real_bed_s_alarm_its_answer_and_its_death_reach_a_person(broker, subscriber, receiver):
    with notifier(broker, receiver, "--priority", "high", "--repeat", 1) as notify:
        notify.wait_for_output("sending the alarms")
        with Service("run", "sim:demo", "--fetuses", 2, "--speed", 15, "--no-lsl", broker=broker) as bed:
            alarm = receiver.wait(": ALARM (high): twin tachycardia")
            receiver.wait("STILL ALARM (high): twin tachycardia")
            standing = subscriber.payloads(bed.topic("alarms/twins/twin_tachycardia"))[-1]
            subscriber.publish(bed.topic("ack"), {"id": standing["id"]})
            receiver.wait("acknowledged: twin tachycardia")
            bed.kill()
            killed_s = time.monotonic()
        assert receiver.wait("ALARM (high): bed offline").received - killed_s < 15
        assert notify.stop() == 0
    assert alarm.title.startswith(bed.bed)
    assert alarm.payload["type"] == "failure"
    mother, *twins = map(int, re.findall(r"(\d+) bpm", alarm.payload["message"].splitlines()[0]))
    assert mother < 110
    assert [rate > 155 for rate in twins] == [True, True]
    assert not [title for title in receiver.titles if "medium" in title]
    assert SECRET not in notify.output


def test_each_destination_gets_each_change_once_whatever_the_others_do(broker, subscriber, receiver):
    changes = [("raised", 1), ("raised", 1), ("acknowledged", 2), ("cleared", 3)]
    with Receiver() as failing, Receiver() as hanging:
        failing.status = 503
        hanging.open.clear()
        options = ["--to", failing.url, "--to", hanging.url, "--bed", "mine", "--priority", "medium"]
        with notifier(broker, receiver, *options) as notify:
            notify.wait_for_output("sending the alarms")
            publish_alarm(subscriber, "other", "bradycardia", "raised", 1)
            publish_alarm(subscriber, "mine", "minor", "raised", 9, "low")
            subscriber.publish("fetalstream/mine/alarms/A/bradycardia", b"\xff")
            subscriber.publish("fetalstream/mine/alarms/A/bradycardia", 2_000_000 * b" ")
            for state, serial in changes:
                publish_alarm(subscriber, "mine", "bradycardia", state, serial, "medium")
            receiver.wait("cleared: bradycardia")
            wait_for(lambda: failing.refused > 1, "a second attempt")
            failing.status = 200
            failing.wait("cleared: bradycardia")
            receiver.wait("mine: ALARM (high): bed offline")
            assert notify.stop() == 0
    expected = [
        f"mine: {lead}: bradycardia, fetus A" for lead in ("ALARM (medium)", "acknowledged", "cleared")
    ]
    for each in receiver, failing:
        assert [title for title in each.titles if "offline" not in title] == expected
    assert "destination 2 (JSON): it answered with HTTP status 503; trying again" in notify.output
    assert "destination 2 (JSON) works again" in notify.output
    assert "destination 3 (JSON) never got 4 of the messages" in notify.output
    assert SECRET not in notify.output


def test_a_frozen_and_a_killed_broker_are_reported_and_no_bed_is_blamed(broker, receiver):
    with (
        Service("run", "sim:twins", "--fetuses", 2, "--no-lsl", broker=broker),
        notifier(broker, receiver, "--priority", "high") as notify,
    ):
        notify.wait_for_output("sending the alarms")
        for fail, mend in (broker.freeze, broker.thaw), (broker.kill, broker.start):
            receiver.posts.clear()
            fail()
            receiver.wait("ALARM (high): broker lost")
            mend()
            receiver.wait("cleared: broker lost")
            time.sleep(3)  # for the bed's will, and its return
            assert len(receiver.posts) == 2
