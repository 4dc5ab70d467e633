"""A recording, analysed again, gives what the live run gave."""

import json

import numpy as np
import pytest

from drivers import Block
from drivers.simulator import from_address
from processors import (
    Acknowledge,
    AlarmChange,
    Beat,
    Components,
    Fault,
    Monitor,
    Name,
    Settings,
    Swap,
    Traces,
)
from streamer.bed import Note
from streamer.cli.main import main
from streamer.offline.playback import Request, open_playback
from streamer.payloads import encode
from streamer.recording import writer
from tests.support import Service, Subscriber, wait_for
from tests.support.recordings import new_recorder, opened, table

FS = 500


class LiveRun:
    """Drives a monitor and a recorder as the service does."""

    def __init__(self, folder, settings):
        self.simulation = from_address("twins")
        info = self.simulation.info
        self.monitor = Monitor(info.fs, len(info.channels), info.units, settings)
        self.recorder = new_recorder(folder, info, settings, part_bytes=400_000)
        self.events = []

    def report(self, events):
        self.recorder.events(events)
        self.events += events

    def feed(self, until_s, processed=True):
        position = self.monitor.position
        samples = self.simulation.samples(position / FS, until_s)
        self.recorder.samples(Block(samples, position))
        if processed:
            self.report(self.monitor.process(samples))
        else:
            self.recorder.skipped(position, len(samples))
            self.report(self.monitor.skip(len(samples)))

    def gap(self, until_s):
        self.report(self.monitor.skip(round(until_s * FS) - self.monitor.position))

    def apply(self, command):
        self.report(self.monitor.apply(command))
        self.recorder.command(self.monitor.position, command)

    def finish(self):
        self.report(self.monitor.finish())
        self.recorder.close()
        return self.recorder.path


def comparable(events):
    return [encode(event) for event in events if not isinstance(event, Traces | Components | Note)]


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    run = LiveRun(tmp_path_factory.mktemp("eventful"), Settings(fetuses=2, guideline="nichd"))
    run.feed(14.106)
    run.apply(Name("A", "left"))
    run.apply(Swap())
    run.report([Note(time_s=14.106, text="=turned")])
    run.feed(18.002)
    run.gap(19.33)
    run.apply(Fault("device_stalled", True))
    run.gap(20.1)
    run.apply(Acknowledge("system", "device_stalled"))
    run.feed(21)
    run.apply(Fault("device_stalled", False))
    run.feed(25.4)
    run.feed(26.9, processed=False)
    run.feed(30.25)
    run.monitor.restart(keep_analysis=True)
    run.recorder.restart(run.monitor.position)
    run.feed(42)
    run.gap(70.1)
    return run.finish(), run.events


def test_every_event_recurs_through_commands_gaps_overruns_restarts_and_parts(eventful):
    path, live = eventful
    assert len(opened(path).paths) > 1
    assert {e.heart for e in live if isinstance(e, Beat)} == {"mother", "A", "B"}
    assert {e.kind for e in live if isinstance(e, AlarmChange)} >= {"device_stalled", "signal_loss"}
    with open_playback(Request(str(path))) as playback:
        assert comparable(playback.events()) == comparable(live)
        assert comparable(playback.events_as_shown()) == comparable(live)
        assert playback.duration_s == 70.1


def test_flags_change_only_what_they_name(eventful, tmp_path):
    path, _ = eventful
    arguments = ["--out", str(tmp_path), "--fetuses", "1", "--channels", "Abdomen_3,Abdomen_1"]
    assert main(["analyze", *map(str, sorted(path.parent.iterdir())), *arguments]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["settings"]["fetuses"], summary["settings"]["guideline"]) == (1, "nichd")
    assert summary["record"]["channels"] == ["Abdomen_3", "Abdomen_1"]
    assert {"time_s": "14.106", "kind": "note", "text": "'=turned"} in table(tmp_path / "notes.csv")


def test_a_stage_that_failed_live_may_fail_again(tmp_path, monkeypatch):
    step = Monitor._step

    def failing(self, first, end_s, samples):
        if end_s == 9:
            raise ArithmeticError
        return step(self, first, end_s, samples)

    monkeypatch.setattr(Monitor, "_step", failing)
    monkeypatch.setattr(writer, "FLUSH_S", 300)  # one chunk then holds the failing hop and sound ones
    run = LiveRun(tmp_path, Settings(fetuses=2))
    run.feed(8.75)
    with pytest.raises(ArithmeticError):
        run.feed(9)
    run.monitor.restart(keep_analysis=True)
    run.recorder.restart(run.monitor.position)
    run.feed(10)
    with open_playback(Request(str(run.finish()))) as playback:
        assert comparable(playback.events()) == comparable(run.events)


def test_analyze_repeats_what_subscribers_got_from_a_bed_that_was_killed(tmp_path):
    (config := tmp_path / "bed.toml").write_text("[alarms.fetus]\ntachycardia_delay_s = 3\n")
    folder, out = tmp_path / "recording", tmp_path / "out"
    command = "run", "sim:singleton?bpm=180", "--speed", "5", "--config", config, "--record", folder
    with Service(*command) as bed, Subscriber(bed.mqtt_port) as subscriber:
        topic = bed.topic("alarms/A/tachycardia")
        raised = subscriber.wait(topic, lambda alarm: alarm["state"] == "raised")
        subscriber.publish(bed.topic("ack"), {"id": raised["id"]})
        answered = subscriber.wait(topic, lambda alarm: alarm["state"] == "acknowledged")
        until_s = subscriber.wait(bed.topic("beats"), lambda b: b["time_s"] > answered["time_s"] + 3)[
            "emitted_s"
        ]
        wait_for(lambda: opened(min(folder.iterdir())).info.length > (until_s + 1) * FS)
        bed.kill()
        heard = [beat for beat in subscriber.payloads(bed.topic("beats")) if beat["emitted_s"] <= until_s]

    assert main(["analyze", str(folder), "--out", str(out)]) == 0
    # The subscriber joined after the start.
    beats = [beat for beat in table(out / "beats.csv") if float(beat["emitted_s"]) <= until_s][-len(heard) :]
    assert [beat["heart"] for beat in beats] == [beat["heart"] for beat in heard]
    np.testing.assert_allclose([float(b["time_s"]) for b in beats], [b["time_s"] for b in heard], atol=1e-4)
    alarms = [
        (float(a["time_s"]), a["state"]) for a in table(out / "alarms.csv") if a["kind"] == "tachycardia"
    ]
    assert alarms == [(raised["time_s"], "raised"), (answered["time_s"], "acknowledged")]
