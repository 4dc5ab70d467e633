"""`fetalstream.analyze`: the same results as the command, from a path, an array or a Raw."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fetalstream
from drivers.simulator import from_address
from streamer.cli.main import main
from streamer.offline.tables import TABLE_NAMES
from tests.drivers.simulator.comani import TABLE_2

SECONDS = 20


@pytest.fixture(scope="module")
def samples():
    return from_address("singleton").samples(0, SECONDS)


@pytest.fixture(scope="module")
def result(samples):
    return fetalstream.analyze(samples, fs=500, units="uV", progress=False)


@pytest.fixture(autouse=True)
def no_open_figures():
    yield
    plt.close("all")


def test_the_tables_and_traces_are_those_of_the_command(tmp_path, result):
    assert main(["analyze", f"sim:singleton?seconds={SECONDS}", "--traces", "--out", str(tmp_path)]) == 0
    for name in TABLE_NAMES:
        written = pd.read_csv(tmp_path / f"{name}.csv")
        assert getattr(result, name).to_csv() == written.to_csv()
    assert (result.beats["heart"] == "A").sum() > 20
    assert result.summary["hearts"] == json.loads((tmp_path / "summary.json").read_text())["hearts"]
    edf = mne.io.read_raw_edf(tmp_path / "traces.edf", verbose="error")
    np.testing.assert_allclose(result.traces.get_data(), edf.get_data(), atol=5e-8)
    assert set(result.traces.annotations.description) == set(edf.annotations.description)


def test_a_raw_and_a_path_give_the_beats_of_the_array(tmp_path, samples, result):
    raw = mne.io.RawArray(1e-6 * samples.T, mne.create_info(4, 500, "eeg"), verbose="error")
    np.save(tmp_path / "leads.npy", samples)
    for other in fetalstream.analyze(raw), fetalstream.analyze(tmp_path / "leads.npy", fs=np.int64(500)):
        pd.testing.assert_frame_equal(other.beats, result.beats, atol=0.01)


def test_it_shows_progress_and_limits_blas_only_while_it_runs(samples, monkeypatch, capsys):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    during = []
    monkeypatch.setattr(fetalstream.Monitor, "finish", lambda _: during.append(threads()) or [])
    with threadpool_limits(2):
        fetalstream.analyze(samples[:1000], fs=500)
        assert (during, threads()) == ([{1}], {2})
    assert "0/2" in capsys.readouterr().err


def test_settings_are_taken_as_objects_or_as_tables(samples):
    limits = fetalstream.AlarmSettings(fetus=fetalstream.FetalLimits(tachycardia_bpm=170))
    for alarms in limits, {"fetus": {"tachycardia_bpm": 170}}:
        settings = fetalstream.analyze(samples[:500], fs=500, fetuses=2, alarms=alarms).summary["settings"]
        assert (settings["fetuses"], settings["alarms"]["fetus"]["tachycardia_bpm"]) == (2, 170)


@pytest.mark.parametrize(
    ("source", "arguments", "error", "cause"),
    [
        (np.ones((900, 2)), {}, fetalstream.SourceError, "rate"),
        (np.ones((90, 2)), {"fs": 500}, fetalstream.SourceError, "too short to hold a heartbeat"),
        (np.ones((900, 2)), {"fs": 500, "fetuses": 4}, ValueError, "fetuses must be"),
        (np.ones((900, 2)), {"fs": 500, "fetus": 2}, TypeError, "the nearest is '?fetuses"),
        ("absent.edf", {}, fetalstream.SourceError, "no such file"),
        ("absent.edf", {"units": "mV"}, ValueError, "describe an array"),
    ],
)
def test_bad_input_raises_with_its_cause(source, arguments, error, cause):
    with pytest.raises(error, match=cause):
        fetalstream.analyze(source, **arguments)


def test_the_plots_draw_the_results(result):
    lines = {line.get_label(): line for line in result.plot_ctg().axes[0].lines}
    np.testing.assert_array_equal(lines["A"].get_ydata(), result.rates["A"])
    (points,) = result.plot_synchrogram(m=3).axes[0].lines
    assert len(points.get_ydata()) > 10
    assert 2 < max(points.get_ydata()) < 3
    with pytest.raises(ValueError, match="one of mother-A, not"):
        result.plot_synchrogram("A-B")


def test_a_record_with_nothing_in_it_has_empty_plots_and_typed_tables():
    empty = fetalstream.analyze(np.zeros((1000, 2)), fs=500, progress=False)
    assert "A not found" in repr(empty)
    assert empty.beats["time_s"].dtype == np.float64
    assert "no averaged beat" in empty.plot_average_beats().axes[0].get_title()
    assert "too little signal" in empty.plot_synchrogram().axes[0].get_title()
    assert list(empty.traces.annotations.description) == ["BAD_gap"]


def test_importing_the_package_loads_no_extra():
    code = "import sys, fetalstream; sys.exit(any(m in sys.modules for m in ('pandas', 'mne', 'matplotlib')))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_example_gives_comanis_table_2_and_figures(tmp_path, monkeypatch):
    example = Path(fetalstream.__file__).with_name("examples") / "comani_twins.py"
    monkeypatch.chdir(tmp_path)
    table = runpy.run_path(str(example))["chosen"]
    faster, slower = sorted("AB", key=lambda heart: -table.loc[heart, 3]["fhr_bpm"])  # the paper's order
    for (fetus, minute), (bpm, rr_ms, sdnn_ms) in TABLE_2.items():
        row = table.loc[faster if fetus == "A" else slower, minute]
        assert row["fhr_bpm"] == pytest.approx(bpm, abs=1)
        assert [row["rr_ms"], row["sdnn_ms"]] == pytest.approx([rr_ms, sdnn_ms], abs=2)
    assert {path.stem for path in tmp_path.glob("*.png")} == {"figure2", "figure3", "averaged_beats"}
