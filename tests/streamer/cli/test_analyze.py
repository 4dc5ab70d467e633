"""`fetalstream analyze`, on one record and on many."""

import json
import os
import pty
import re
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest

from drivers.simulator import from_address
from processors import Monitor
from streamer.cli.main import main
from tests.support import Service, wait_for
from tests.support.recordings import table

SHORT = "sim:singleton?seconds=2"


def run(*arguments):
    return main(["analyze", *map(str, arguments)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def save(path, seconds=1):
    path.parent.mkdir(exist_ok=True)
    samples = from_address("singleton").samples(0, seconds)
    np.savetxt(
        path, np.c_[np.arange(len(samples)) / 500, samples], delimiter=",", header="time,a,b,c,d", comments=""
    )
    return path


def test_the_files_hold_the_beats_rates_alarms_and_figures(tmp_path, capsys):
    address = "singleton?bpm=180&seconds=80"
    assert run(f"sim:{address}", "--out", tmp_path) == 0
    assert re.search(r"A (179|180|181) bpm .* 1 alarm", capsys.readouterr().out)

    beats = [beat for beat in table(tmp_path / "beats.csv") if beat["heart"] == "A"]
    truth = from_address(address).beat_times("A", 80)
    assert len(beats) > 200
    assert all(abs(truth - float(beat["time_s"])).min() < 0.02 for beat in beats)
    assert all(float(beat["emitted_s"]) > float(beat["time_s"]) for beat in beats)
    rates = table(tmp_path / "rates.csv")
    assert [float(row["time_s"]) for row in rates] == [n / 4 for n in range(1, 321)]
    assert rates[0] == {"time_s": "0.25", "mother": "", "A": ""}
    assert abs(60 / np.diff(truth[-10:]) - float(rates[-1]["A"])).min() < 2
    alarms = [(row["heart"], row["kind"], row["state"]) for row in table(tmp_path / "alarms.csv")]
    assert alarms == [("A", "tachycardia", "raised")]
    assert table(tmp_path / "intervals.csv")

    summary = json.loads((tmp_path / "summary.json").read_text())
    fetus = summary["hearts"]["A"]
    assert (summary["format_version"], summary["record"]["duration_s"]) == (1, 80)
    assert fetus["minutes"][0]["fhr_bpm"] == pytest.approx(180, abs=3)
    assert fetus["minutes"][0].keys() >= {"rr_ms", "sdnn_ms"}
    assert fetus["intervals_ms"]["qrs"] == pytest.approx(54, abs=10)
    assert 0 < fetus["coincidence_percent"] < 50
    assert summary["synchrony"]["mother-A"]["epochs"].keys() >= {"observed", "expected", "p_value"}


def test_a_ctg_trace_gets_the_same_reading_and_alarms(tmp_path, capsys):
    time_s = np.arange(0, 900, 0.25)
    bpm = 140 + 4 * np.sin(time_s / 1.1) - 50 * ((time_s > 600) & (time_s < 830))
    bpm[(time_s >= 100) & (time_s < 120)] = 0
    toco = 10 + 60 * np.exp(-(((time_s - 400) / 25) ** 2))
    header, out = "Time (s),FHR (bpm),UC", tmp_path / "out"
    np.savetxt(tmp_path / "trace.csv", np.c_[time_s, bpm, toco], delimiter=",", header=header, comments="")
    assert run(tmp_path / "trace.csv", "--out", out, "--fetuses", 2, "--antenatal-test") == 0
    assert re.search(r"900 s, A 1.. bpm .*, A criteria not met after 1. min", capsys.readouterr().out)
    met = [row["met"] for row in table(out / "antenatal.csv") if row["criterion"] == "decelerations"]
    assert (met[0], met[-1]) == ("true", "false")
    assert table(out / "rates.csv")[4 * 110] == {"time_s": "110.25", "mother": "", "A": ""}
    assert float(table(out / "ctg.csv")[-1]["baseline_bpm"]) == pytest.approx(140, abs=3)
    assert {row["kind"] for row in table(out / "episodes.csv")} >= {"prolonged_deceleration", "contraction"}
    assert {row["heart"] for row in table(out / "alarms.csv")} == {"A"}
    assert {row["source"] for row in table(out / "uterine.csv")} == {"toco"}
    assert not table(out / "beats.csv")


def test_headers_are_there_without_rows(tmp_path):
    assert run(SHORT, "--out", tmp_path, "--fetuses", "3") == 0
    for name, columns in {
        "beats": "time_s,heart,emitted_s,origin,rr_ms,kind",
        "rates": "time_s,mother,A,B,C",
        "alarms": "time_s,heart,kind,state,priority",
        "synchrony": "pair,start_s,end_s,n,m,phase",
    }.items():
        assert (tmp_path / f"{name}.csv").read_text().startswith(columns)
    fetus = json.loads((tmp_path / "summary.json").read_text())["hearts"]["C"]
    assert (fetus["median_bpm"], fetus["signal_loss_percent"]) == (None, 100)
    assert [fetus["intervals_ms"][name] for name in ("p", "pq", "qrs", "st", "t")] == [None] * 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.edf"], "absent.edf: no such file"),
        (["sim:twins"], "has no end"),
        (["sim:singleton?seconds=0.2"], "too short to hold a heartbeat"),
        ([SHORT, "--scheduler", ""], "--scheduler is empty"),
        ([SHORT, "--fetuses", "4"], "fetuses must be"),
        ([SHORT, "--channels", "nose"], "no channel 'nose'"),
        ([SHORT, "--jobs", "0"], "--jobs must be"),
        (["."], "no record in the folder"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert run(*arguments, "--out", "deep/out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def test_the_output_may_not_be_a_file_nor_replace_the_record(tmp_path, capsys):
    before = (record := save(tmp_path / "rates.csv")).read_bytes()
    assert run(SHORT, "--out", record) == run(record, "--out", tmp_path) == 2
    assert contents(tmp_path) == {"rates.csv": before}
    assert len(capsys.readouterr().err.splitlines()) == 2


@pytest.mark.parametrize("failing", ["monitor", "last move"])
def test_a_failure_leaves_earlier_results_as_they_were(tmp_path, monkeypatch, capsys, failing):
    assert run(SHORT, "--out", tmp_path) == 0
    before, replace = contents(tmp_path), Path.replace

    def locked(source, target):
        if source.parent.name == "new" and source.name == "uterine.csv":
            raise PermissionError(13, "in use")
        return replace(source, target)

    if failing == "monitor":
        monkeypatch.setattr(Monitor, "finish", lambda self: 1 / 0)
    else:
        monkeypatch.setattr(Path, "replace", locked)
    assert run(SHORT, "--out", tmp_path, "--fetuses", "2") == 1
    assert contents(tmp_path) == before
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_folder_is_analysed_past_a_bad_record_each_into_its_own_place(tmp_path, capsys):
    (
        save(tmp_path / "one" / "x.csv", 1),
        save(tmp_path / "one" / "y.csv", 2),
        save(tmp_path / "two" / "X.csv", 3),
    )
    (tmp_path / "one" / "bad.edf").write_text("no EDF")
    assert run(tmp_path / "one", tmp_path / "two", "--out", tmp_path / "out", "--jobs", "2") == 2
    rows = {folder.name: len(table(folder / "rates.csv")) for folder in (tmp_path / "out").glob("*/")}
    assert rows == {"one_x_csv": 4, "y": 8, "two_X_csv": 12}
    output = capsys.readouterr()
    assert "3 of 4 records analysed" in output.out
    assert "bad.edf" in output.err


def test_a_stop_leaves_nothing_unfinished(tmp_path):
    long = [f"sim:singleton?seconds=100000&seed={seed}" for seed in range(3)]
    with Service("analyze", *long, "--out", tmp_path, "--jobs", "2") as command:
        wait_for(lambda: len(list(tmp_path.glob("*/.unfinished-*/new/notes.csv"))) == 2)
        assert command.stop() == 143
        assert command.output == ""
    assert not list(tmp_path.iterdir())


def test_a_terminal_gets_a_progress_bar(tmp_path):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command = [sys.executable, "-m", "streamer", "analyze", SHORT, "--out", tmp_path]
    subprocess.run(command, stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    assert b"0/2" in os.read(screen, 4096)
    os.close(screen), os.close(terminal)
