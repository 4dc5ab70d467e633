import json
import shutil

import numpy as np
import pytest

from streamer.cli.main import main


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    for scenario in "singleton", "twins":
        main(["simulate", scenario, "--seconds", "25", "--out", str(folder)])
    return folder


@pytest.fixture(autouse=True)
def among_the_records(made, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(made, tmp_path, dirs_exist_ok=True))
    capsys.readouterr()


@pytest.fixture
def evaluate(capsys):
    def report(*arguments):
        capsys.readouterr()
        assert main(["evaluate", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return report


def truth(tmp_path, name):
    return json.loads((tmp_path / f"{name}.case.json").read_text())


def test_a_record_its_truth_file_and_its_scenario_score_alike(evaluate):
    report = evaluate("twins.hea", "twins.case.json", "sim:twins?seconds=25", "--jobs", 2)
    assert [record["record"] for record in report["records"]] == [
        "twins.hea",
        "twins.case.json",
        "sim:twins?seconds=25",
    ]
    for record in report["records"]:
        assert [fetus["heart"] for fetus in record["fetuses"]] == ["A", "B"]
        assert record["f1"] == pytest.approx(report["mean"]["f1"], abs=2)
        assert min(record["f1"], record["agree"], record["mother"]["f1"]) > 90


def test_the_score_falls_when_the_marks_differ_from_what_is_found(evaluate, tmp_path):
    first, second = truth(tmp_path, "twins")["fetuses"]
    np.savetxt("first.txt", first)
    np.savetxt("second.txt", np.add(second, 0.08))
    marks = "twins.hea", "--annotations", "first.txt", "--annotations", "second.txt"
    (record,) = evaluate(*marks)["records"]
    scores = {fetus["reference"]: fetus["f1"] for fetus in record["fetuses"]}
    assert scores[0] > 90
    assert scores[1] == record["f1"] == 0
    assert evaluate(*marks, "--tolerance-ms", 100)["mean"]["f1"] > 90


def test_a_flag_overrides_the_truth_files_settings(evaluate):
    (record,) = evaluate("twins.case.json", "--fetuses", 1)["records"]
    assert [fetus["heart"] for fetus in record["fetuses"]] == ["A", None]


def test_the_mothers_marks_are_pointed_out(evaluate, tmp_path):
    np.savetxt("singleton.mine", truth(tmp_path, "singleton")["mother"])
    (record,) = evaluate("singleton.hea", "--annotator", "mine")["records"]
    assert "are they hers?" in record["notes"][0]


def test_a_folder_is_scored_past_a_bad_record_and_its_beat_lists_are_not_records(tmp_path, capsys):
    np.savetxt("singleton.fqrs.txt", truth(tmp_path, "singleton")["fetuses"][0])
    (tmp_path / "cut.hea").write_text("cut 4 500")
    assert main(["evaluate", ".", "--jobs", "1", "--json", "out/scores.json"]) == 2
    printed, report = capsys.readouterr(), json.loads((tmp_path / "out/scores.json").read_text())
    assert [record["marks"] for record in report["records"]] == [["singleton.fqrs.txt"], ["twins.case.json"]]
    assert [failure["record"] for failure in report["failed"]] == ["cut.hea"]
    assert len(printed.err.splitlines()) == 1
    assert printed.out.splitlines()[-1].split()[:4] == ["mean", "of", "2", f"{report['mean']['f1']:.2f}"]


def test_an_export_is_scored_against_its_own_annotations(evaluate):
    assert main(["export", "twins.hea", "--fetuses", "2", "--out", "exported.edf"]) == 0
    (record,) = evaluate("exported.edf")["records"]
    assert len(record["fetuses"]) == 2
    assert record["f1"] > 90


def test_a_real_record_is_scored_against_its_publishers_marks(evaluate, data):
    (record,) = evaluate(data / "real" / "a03.hea")["records"]
    assert record["marks"] == [str(data / "real" / "a03.fqrs")]
    assert record["f1"] > 95


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.hea"], "no such file"),
        (["twins.hea", "--annotator", "fqrs"], "no marks beside it (sought .fqrs)"),
        (["twins.hea", "singleton.hea", "--annotations", "x.txt"], "for one record, not 2"),
        (["twins.hea", "--channels", "Chest"], "no channel 'Chest'"),
        (["twins.hea", "--annotations", "twins.dat"], "not a WFDB annotation file"),
        (["twins.hea", "--warm-up", "30"], "nothing is left to score"),
        (["twins.hea", "--tolerance-ms", "0"], "--tolerance-ms must be"),
        (["--json", "singleton.hea", "twins.hea"], "named like scores.json"),
        (["sim:twins"], "has no end"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, cause):
    assert main(["evaluate", *arguments]) == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert cause in line
    assert not printed.out
