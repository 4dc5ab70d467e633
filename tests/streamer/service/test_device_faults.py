"""A device, served by an emulator over its real protocol, stalls or goes away."""

import numpy as np

from drivers import open_source
from drivers.emulators import serve
from tests.support import Service, free_port, wait_for
from tests.support.probes import all_blank, all_shown, cleared, get, metric, raised


def fetal_rates(subscriber, bed, since):
    """The median rates of A and B over the next ten seconds in which both are shown."""

    def shown():
        rates = [r["mean_bpm"] for r in subscriber.payloads(bed.topic("rates"), since) if all_shown(r)]
        return rates if len(rates) >= 40 else None

    rates = wait_for(shown, "both twins' rates")
    return [np.median([each[heart] for each in rates if each[heart]]) for heart in "AB"]


def test_an_outage_is_an_alarm_with_blank_rates_and_the_twins_keep_their_labels(broker, subscriber):
    with (
        serve(open_source("sim:twins"), "fieldtrip://127.0.0.1:0", speed=10) as device,
        Service("run", device.source, "--fetuses", 2, "--no-lsl", broker=broker) as bed,
    ):
        stalled = bed.topic("alarms/system/device_stalled")
        a_before, b_before = fetal_rates(subscriber, bed, 0)
        for fail, mend in (device.stall, device.resume), (device.unplug, device.plug):
            since = len(subscriber.messages)
            fail()
            alarm = subscriber.wait(stalled, raised, since)
            subscriber.wait(bed.topic("rates"), lambda r, a=alarm: r["time_s"] > a["time_s"] + 1.5, since)
            assert get(bed, "/healthz")[0] == 503
            assert metric(bed, "heart_rate_bpm") is None
            mend()
            end_s = subscriber.wait(stalled, cleared, since)["time_s"]
            rates = subscriber.payloads(bed.topic("rates"), since)
            assert all(all_blank(r) for r in rates if alarm["time_s"] < r["time_s"] < end_s)
            a, b = fetal_rates(subscriber, bed, len(subscriber.messages))
            assert (a > b) == (a_before > b_before)
        assert metric(bed, "source_reconnects_total") >= 2
        assert bed.stop() == 0
    times_s = [rates["time_s"] for rates in subscriber.payloads(bed.topic("rates"))]
    assert times_s == sorted(set(times_s))


def test_samples_that_a_device_loses_stay_a_gap_in_time(broker, subscriber):
    with (
        serve(open_source("sim:singleton"), "ads129x", speed=4) as device,
        Service("run", device.source, "--channels", "1,2,3,4", "--no-lsl", broker=broker) as bed,
    ):
        subscriber.wait(bed.topic("beats"))
        device.lose(700)
        wait_for(lambda: metric(bed, "samples_missing_total") >= 700)
        position = metric(bed, "samples_missing_total") + metric(bed, "samples_processed_total")
        subscriber.wait(bed.topic("beats"), lambda beat: beat["time_s"] > position / 500)
    assert all(
        beat["rr_ms"] is None or beat["rr_ms"] < 1400 for beat in subscriber.payloads(bed.topic("beats"))
    )


def test_a_device_that_returns_with_other_channels_starts_a_new_run(broker, subscriber):
    address = f"fieldtrip://127.0.0.1:{free_port()}"
    with serve(open_source("sim:singleton"), address) as first, Service("run", address, broker=broker) as bed:
        old = subscriber.wait(bed.topic("status"))
        first.unplug()
        with serve(open_source("sim:singleton?channels=3"), address):
            new = subscriber.wait(bed.topic("status"), lambda status: status["run"] != old["run"])
            subscriber.wait(bed.topic("sensors"), lambda sensors: len(sensors["states"]) == 3)
            assert bed.stop() == 0
    assert (new["state"], len(new["channels"])) == ("online", 3)
