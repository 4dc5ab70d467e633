"""Users keep their recordings, so every release must open these whole. Never make them anew.

`bed1` is a simulated device: an unnamed patient for a moment, then twins who are admitted, given every
new kind of command, and resumed after a kill. `trace` is a replayed CTG trace, and `array` a simulation.
"""

import hashlib
from collections import Counter
from pathlib import Path

import edfio
import numpy as np
import pytest
from pypdf import PdfReader

from processors import Acknowledge, AntenatalTest, Name, SetLimits, Swap
from streamer.cli.main import main
from streamer.recording import catalogue
from streamer.recording.layout import Mark
from tests.support.recordings import opened, table, unpacked

TWINS = "bed1_20261224-144727_001.xdf"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return unpacked(Path(__file__).with_name("version_2"), tmp_path_factory.mktemp("version_2"))


def digest(recording):
    samples = np.vstack([block.samples for block in recording.blocks()])
    return hashlib.sha256(samples.tobytes()).hexdigest()[:16]


def test_everything_in_an_admission_is_read(folder):
    recording = opened(folder / TWINS)
    assert (recording.info.fs, recording.info.length, digest(recording)) == (250, 11_218, "f5b8f00e2c158cb5")
    assert recording.header.admission == "62f9e1a5"
    *before, resume, after = recording.marks
    assert [*before, after] == [
        Mark(0, Name("A", "Zoë")),
        Mark(0, AntenatalTest("start")),
        Mark(1750, Swap("A", "B")),
        Mark(1820, SetLimits("A", {"tachycardia_bpm": 120, "tachycardia_delay_s": 5})),
        Mark(3140, Acknowledge("A", "tachycardia")),
        Mark(3170, AntenatalTest("movement")),
        Mark(10_568, AntenatalTest("stop")),
    ]
    assert (resume.sample, resume.action.count, resume.action.snapshot["time_s"]) == (6080, 608, 22.76)
    assert Counter(type(event).__name__ for event in recording.events()) == {
        "AlarmChange": 3,
        "AntenatalResult": 8,
        "AverageBeat": 4,
        "Beat": 184,
        "BeatIntervals": 16,
        "Ctg": 6,
        "FieldMap": 14,
        "Identity": 3,
        "LeadQuality": 21,
        "Limits": 3,
        "Note": 1,
        "Phases": 21,
        "Rates": 169,
        "RhythmReading": 10,
        "Sensors": 2,
        "Synchrony": 3,
        "UterineActivity": 15,
    }


def test_a_beds_admissions_are_listed(folder):
    listed = [
        (entry.patient, entry.fetuses, entry.gestational_weeks, entry.source_kind)
        for entry in catalogue.admissions(folder, "bed1")
    ]
    assert listed == [("Müller, 4711", 2, 31, "device"), ("", 1, None, "device")]


def test_a_ctg_trace_keeps_the_roles_of_its_channels(folder):
    recording = opened(next(folder.glob("trace_*")))
    info = recording.info
    assert (info.fs, info.fhr, info.mhr, info.toco) == (4, (0,), 1, "TOCO")
    assert (recording.header.source_kind, digest(recording)) == ("replay", "12b25b3d0d549185")
    assert np.hstack([block.toco for block in recording.blocks()]).tolist() == [*range(10, 30)] * 4


def test_an_array_keeps_its_positions_and_its_separation(folder):
    recording = opened(next(folder.glob("array_*")))
    assert (recording.header.source_kind, digest(recording)) == ("simulation", "318ed3465ec6e68b")
    assert recording.header.settings.separation == "ica"
    assert np.hypot(*np.transpose(recording.info.positions)) == pytest.approx([0] + [0.0827] * 6, abs=1e-4)


def test_every_command_takes_it(folder, tmp_path):
    for command, out in ("analyze", "results"), ("export", "run.edf"), ("report", "run.pdf"):
        assert main([command, str(folder / TWINS), "--out", str(tmp_path / out)]) == 0
    resumed = [alarm for alarm in table(tmp_path / "results" / "alarms.csv") if alarm["time_s"] == "26.752"]
    assert [(alarm["kind"], alarm["state"]) for alarm in resumed] == [("tachycardia", "acknowledged")]
    annotations = edfio.read_edf(tmp_path / "run.edf").annotations
    assert sum(annotation.text.startswith("beat") for annotation in annotations) == 184
    assert any("Turned to the left" in page.extract_text() for page in PdfReader(tmp_path / "run.pdf").pages)
