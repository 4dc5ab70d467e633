"""A CTG trace, and a toco beside leads, through a live bed and its recording."""

import numpy as np

from drivers import Block, StreamInfo
from streamer.cli.main import main
from tests.support import Service
from tests.support.probes import check_against_schemas
from tests.support.recordings import opened, record, table


def test_a_trace_is_monitored_recorded_and_analysed_again(broker, subscriber, tmp_path):
    time_s = np.arange(0, 400, 0.25)
    fhr = np.where(time_s < 250, 140, 95) + 4 * np.sin(time_s / 7)
    toco = 10 + 60 * np.exp(-(((time_s - 200) / 25) ** 2))
    trace = tmp_path / "trace.csv"
    header = "Time (s),FHR (bpm),UC"
    np.savetxt(trace, np.column_stack([time_s, fhr, toco]), "%.2f", ",", header=header, comments="")
    with Service("run", trace, "--speed", "max", "--record", tmp_path / "rec", broker=broker) as bed:
        assert bed.wait() == 0
    subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")
    check_against_schemas(message.payload for message in subscriber.messages)
    live = [(a["heart"], a["kind"], a["time_s"]) for a in subscriber.payloads(bed.topic("alarms/#"))]
    assert ("A", "bradycardia") in {alarm[:2] for alarm in live}
    assert {heart for heart, *_ in live} == {"A"}
    levels = [p["level"] for p in subscriber.payloads(bed.topic("analysis/mother")) if "level" in p]
    assert max(level or 0 for level in levels) > 50

    assert main(["analyze", str(tmp_path / "rec"), "--out", str(tmp_path / "again")]) == 0
    assert [(a["heart"], a["kind"], float(a["time_s"])) for a in table(tmp_path / "again/alarms.csv")] == live


def test_a_toco_beside_leads_is_recorded_and_is_no_lead(tmp_path):
    info = StreamInfo(fs=500.0, channels=("L1", "L2"), units=("uV", "uV"), toco="TOCO")
    samples, toco = np.arange(200.0).reshape(100, 2), np.linspace(0, 80, 100)
    recording = opened(record(tmp_path, [Block(samples, 0, toco=toco)], info))
    (block,) = recording.blocks()
    assert (recording.info.channels, recording.info.toco) == (info.channels, "TOCO")
    np.testing.assert_equal((block.samples, block.toco), (samples, toco))
