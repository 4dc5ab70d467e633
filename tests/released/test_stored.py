"""Files that release 0.2.0 wrote, from simulated twins. Every release must open them whole.

Never make them anew. Recordings are in tests/streamer/recording.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from drivers import open_source
from drivers.emulators import serve
from processors import AlarmChange, AntenatalResult, Beat, Ctg, Identity, Monitor
from streamer.cli.main import main
from streamer.config import UserSettings
from streamer.evaluation.truth_file import read_truth
from streamer.offline import cohort, results
from streamer.offline.request import request_for
from streamer.service.state_file import StateFile
from tests.support import Service
from tests.support.probes import raised
from tests.support.recordings import table, unpacked


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy, which is also the state folder."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return unpacked(Path(__file__).with_name("stored_0.2.0"), tmp_path / "fetalstream")


@pytest.fixture
def state(stored):
    state_file = StateFile("bed2")
    state_file.open()
    state_file.close()
    return state_file.latest


def paths_in(value, path=()):
    """Each plain value of a JSON document, by its keys and indices."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from paths_in(inner, (*path, key))
    else:
        yield path, value


def test_the_state_file_is_found_and_read(state):
    admission, axis = state.admission, state.axis
    assert (admission.id, admission.patient, admission.admitted) == ("a9c2d0f5", "Müller, 4711", True)
    assert (admission.fetuses, admission.gestational_weeks) == (2, 31)
    assert (axis.recording_id, axis.fs, axis.units, axis.settings.fetuses) == (
        "0f1b9e35",
        250,
        ("uV",) * 4,
        2,
    )
    assert (state.position, state.serials) == (61_500, {"0f1b9e35": 2})
    assert [topic for topic, _ in state.undelivered] == ["fetalstream/bed2/alarms/system/broker_lost"]


def test_a_monitor_takes_in_all_of_its_snapshot(state):
    monitor = Monitor(250, 4, "uV", state.axis.settings)
    events = monitor.restore(state.monitor, position=state.position)
    kept = dict(paths_in(json.loads(json.dumps(monitor.snapshot()))))
    given = dict(paths_in(state.monitor))
    assert {path: kept.get(path, "lost") for path in given} == pytest.approx(given)
    assert monitor.limits.hearts["B"]["tachycardia_bpm"] == 120
    alarms = [(e.heart, e.kind, e.since_s) for e in events if isinstance(e, AlarmChange)]
    assert alarms == [("B", "tachycardia", 205.75), ("system", "broker_lost", 245.76)]
    assert [e.state for e in events if isinstance(e, AntenatalResult)] == ["running"] * 2


def test_its_templates_and_baselines_still_serve(state):
    """The labels had been swapped, so A is the faster twin, which a fresh monitor calls B."""
    monitor = Monitor(250, 4, "uV", state.axis.settings)
    monitor.restore(state.monitor, position=state.position)
    twins = open_source("sim:twins?fs=250&seconds=16")
    twins.open()
    events = []
    while monitor.position < state.position + 250 * 15:
        events += monitor.process(twins.read(1.0).samples)
    identity = [event for event in events if isinstance(event, Identity)][-1]
    assert (identity.names["A"], identity.uncertain) == ("Zoë", ())
    rr_ms = [
        np.median([e.rr_ms for e in events if isinstance(e, Beat) and e.heart == h and e.rr_ms]) for h in "AB"
    ]
    assert rr_ms[0] < rr_ms[1]
    baselines = {event.heart: event.baseline_bpm for event in events if isinstance(event, Ctg)}
    assert baselines == pytest.approx({"A": 148, "B": 137}, abs=2)


def test_a_bed_resumes_from_it(stored, broker, subscriber):
    with (
        serve(open_source("sim:twins?fs=250"), "fieldtrip://127.0.0.1:0") as twins,
        Service("run", twins.source, "--no-lsl", broker=broker, bed="bed2") as bed,
    ):
        assert subscriber.wait(bed.topic("alarms/system/broker_lost"))["id"] == "0f1b9e35-2"
        assert raised(subscriber.wait(bed.topic("alarms/B/tachycardia")))
        assert subscriber.wait(bed.topic("admission"))["id"] == "a9c2d0f5"


def test_a_summary_gives_the_cohorts_table_that_it_gave_then(stored):
    job = results.Job(request_for("twins.hea", UserSettings()), stored)
    summary = results.read_summary(stored)
    for name in set(summary["files"]) - {"summary.json"}:
        (stored / name).touch()
    assert results.finished_fingerprint(job).startswith("15d91660a5bcccc2")
    assert results.one_line(summary).startswith("200 s, mother 78 bpm (97% of the time), A 137 bpm")
    assert cohort.is_cohort_table(stored / "cohort.csv")
    cohort.write(stored / "again.csv", cohort.rows_of("study/twins.hea", "twins", summary))
    for then, now in zip(table(stored / "cohort.csv"), table(stored / "again.csv"), strict=True):
        assert then.items() <= now.items()


def test_a_summary_of_the_same_record_has_every_key_that_it_had_then(stored, tmp_path):
    def keys(summary):
        """But for those that are there only if the record had such a beat, episode or ratio."""
        paths = (path for path, _ in paths_in(summary) if not {"episodes", "by_ratio"} & set(path))
        return {tuple(key for key in path if isinstance(key, str)) for path in paths}

    options = ["--fetuses", "2", "--antenatal-test", "--out", str(tmp_path / "now")]
    assert main(["analyze", "sim:twins?fs=250&seconds=200", *options]) == 0
    assert keys(results.read_summary(stored)) <= keys(results.read_summary(tmp_path / "now"))


def test_a_simulations_truth_is_read(stored):
    truth, content = (
        read_truth(stored / "twins.case.json"),
        json.loads((stored / "twins.case.json").read_text()),
    )
    assert (truth.record.name, truth.settings) == ("twins.hea", {"fetuses": 2})
    assert [times.tolist() for times in truth.reference.fetuses] == content["fetuses"]
    assert truth.reference.mother.tolist() == content["mother"]
