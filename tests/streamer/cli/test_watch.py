"""`fetalstream watch`, as a process on a real broker."""

import signal

from tests.support import Service, Subscriber


def alarm(state, serial, message=""):
    return {"id": f"run-{serial}", "state": state, "priority": "high", "message": message}


def test_it_shows_a_real_bed_and_alarms_when_that_freezes_or_stops(broker):
    with (
        Service("watch", broker=broker) as watch,
        Service("run", "sim:no_fetus", "--speed", 10, "--no-lsl", broker=broker) as bed,
    ):
        watch.wait_for_output(rf"{bed.bed}  mother +\d+  A ---")
        watch.wait_for_output(rf"{bed.bed}  ALARM raised \(medium\) A signal_loss")
        bed.process.send_signal(signal.SIGSTOP)
        watch.wait_for_output(r"ALARM raised \(high\) system bed_(stale|offline)")
        bed.process.send_signal(signal.SIGCONT)
        watch.wait_for_output(r"cleared \(high\) system bed_")
        assert bed.stop() == 0
        watch.wait_for_output(r"(?s)cleared \(high\) system bed_.*ALARM raised \(high\) system bed_offline")
        assert watch.stop(signal.SIGINT) == 0
    assert "device_stalled" not in bed.output


def test_it_drops_repeats_survives_nonsense_and_does_not_trust_silence(broker):
    with Subscriber(broker.port) as beds:
        beds.publish("fetalstream/old/status", {"state": "online", "time": 1}, retain=True)
        beds.publish("fetalstream/old/alarms/A/bradycardia", alarm("cleared", 1), retain=True)
        beds.publish("fetalstream/old/alarms/A/tachycardia", alarm("raised", 2), retain=True)
        with Service("watch", "--bed", "old", "--bed", "never", broker=broker) as watch:
            watch.wait_for_output("A tachycardia")
            beds.publish("fetalstream/old/alarms/A/tachycardia", alarm("raised", 2))
            beds.publish("fetalstream/other/alarms/A/tachycardia", alarm("raised", 1))
            for nonsense in b"\xff", {}, {"bpm": 7}, {"bpm": {"A": "x"}}, {"bpm": {"A": []}}:
                beds.publish("fetalstream/old/rates", nonsense)
            beds.publish("fetalstream/old/alarms/A/tachycardia", alarm("cleared", 3, "\x1b[2Jdone"))
            watch.wait_for_output(r"cleared \(high\) A tachycardia:  \[2Jdone")
            beds.publish("fetalstream/old/status", {"state": "online", "admission": "standby"})
            watch.wait_for_output("old  is in standby")
            for name in "old", "never":
                watch.wait_for_output(rf"{name}  ALARM raised \(high\) system bed_stale")
            broker.kill()
            watch.wait_for_output(r"ALARM raised \(high\) system broker_lost")
            broker.start()
            watch.wait_for_output(r"cleared \(high\) system broker_lost")
            assert watch.stop() == 0
    assert watch.output.count("ALARM raised (high) A tachycardia") == 1
    assert watch.output.count("malformed") == 5
    assert "bradycardia" not in watch.output
