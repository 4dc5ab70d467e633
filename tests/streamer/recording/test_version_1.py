"""Users keep their recordings, so every release must open this one whole. Never make it anew.

It is 65 s of simulated twins in two parts, with every kind of command and a gap of one second.
"""

import hashlib
from collections import Counter
from pathlib import Path

import edfio
import numpy as np
import pytest
from pypdf import PdfReader

from processors import Acknowledge, Fault, Name, Swap
from streamer.cli.main import main
from streamer.recording.layout import Break, Mark
from tests.support.recordings import opened, table, unpacked


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return unpacked(Path(__file__).with_name("version_1"), tmp_path_factory.mktemp("version_1"))


def test_everything_in_it_is_read(folder):
    recording = opened(min(folder.iterdir()))
    info, settings = recording.info, recording.header.settings
    assert (info.fs, info.length, info.units) == (250, 16_250, ("uV",) * 3)
    assert info.started.isoformat() == "2026-12-21T06:00:00+00:00"
    assert (settings.fetuses, settings.gestational_weeks, settings.alarms.fetus.tachycardia_bpm) == (
        2,
        32,
        130,
    )
    samples = np.vstack([block.samples for block in recording.blocks()])
    assert hashlib.sha256(samples.tobytes()).hexdigest().startswith("7df1f3d85f099d63")
    assert recording.marks == [
        Mark(250, Break("restart")),
        Mark(250, Break("skipped", 250)),
        Mark(6250, Name("A", "Zoë")),
        Mark(7500, Swap("A", "B")),
        Mark(8750, Acknowledge("A", "tachycardia")),
        Mark(15_500, Fault("device_stalled", True, "No samples")),
        Mark(15_750, Fault("device_stalled", False)),
    ]
    assert Counter(type(event).__name__ for event in recording.events()) == {
        "Sensors": 5,
        "Rates": 260,
        "Beat": 350,
        "Phases": 87,
        "FieldMap": 31,
        "AlarmChange": 8,
        "Ctg": 10,
        "AverageBeat": 20,
        "BeatIntervals": 204,
        "UterineActivity": 42,
        "Identity": 2,
        "Note": 1,
        "Episode": 4,
        "Minute": 3,
        "Synchrony": 3,
    }


def test_every_command_takes_it(folder, tmp_path):
    for command, out in ("analyze", "results"), ("export", "run.edf"), ("report", "run.pdf"):
        assert main([command, str(folder), "--out", str(tmp_path / out)]) == 0
    alarms = table(tmp_path / "results" / "alarms.csv")
    assert {"twin_tachycardia", "device_stalled"} <= {alarm["kind"] for alarm in alarms}
    annotations = edfio.read_edf(tmp_path / "run.edf").annotations
    assert sum(annotation.text.startswith("beat") for annotation in annotations) == 350
    assert "Turned to the left" in PdfReader(tmp_path / "run.pdf").pages[0].extract_text()
