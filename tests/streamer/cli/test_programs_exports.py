"""One record as many programs save it, through the commands. INDEX.tsv lists the files."""

import csv
import json
import re
from pathlib import Path

import pytest

from streamer.cli.main import main
from streamer.evaluation.annotations import Reading, read

WHOLE_S = 20
SHORTER_OR_WITH_A_PAUSE_S = {
    "arduino_monitor.txt": 6,
    "brainflow_raw.csv": 16,
    "edf_last_record_cut.edf": 19,
    "labchart_short_two_blocks.txt": 23,
    "openbci_v5_lost_packets.txt": 9.6,
    "openbci_v5_zero_row.txt": 6,
    "xdf_clock_reset.xdf": 20.996,
}
STATING_NO_RATE = ("arduino", "brainflow", "channels_in_rows", "scalp_r_table", "stamped", "wrapping")
NOTES = {
    "edf_count_zero.bdf": "was not closed",
    "edf_last_record_cut.edf": "cut short",
    "labchart_short_two_blocks.txt": "750 of its 5750 samples are missing",
    "labchart_stars.txt": "Toco (toco)",
    "lead_named_v.csv": "states no unit",
    "logger_cut_last_line.csv": "cut short",
    "openbci_v5_lost_packets.txt": "5 of its 2400 samples are missing",
    "scalp_eeglab.set": "Direct (scalp lead)",
    "scalp_labchart.txt": "Direct (scalp lead)",
    "scalp_r_table.txt": "Direct (scalp lead)",
    "wrapping_counter_frequent_loss.csv": "454 of its 5000 samples are missing",
    "xdf_clock_reset.xdf": "its clock was reset",
}
UNITS = {"biopac_no_time.txt": "uV", "labview_no_x.lvm": "pT", "labview_opm.lvm": "pT"}
SETTLING_S = 6  # the most for which the fetus may have no rate, apart from a pause


@pytest.fixture
def names(data, monkeypatch):
    monkeypatch.chdir(data / "exports")
    with (data / "exports/INDEX.tsv").open(newline="", encoding="utf-8") as index:
        return [row["file"] for row in csv.DictReader(index, delimiter="\t")]


def test_every_record_gives_its_length_its_leads_and_its_rates(names, tmp_path):
    records = [name for name in names if not name.startswith("marks")]
    assert {*SHORTER_OR_WITH_A_PAUSE_S, *NOTES, *UNITS} <= set(records)
    for name in records:
        rate = ["--fs", "250"] if name.startswith(STATING_NO_RATE) else []
        assert main(["analyze", name, *rate, "--out", str(tmp_path / name)]) == 0, name
        summary = json.loads((tmp_path / name / "summary.json").read_text("utf-8"))
        record, mother, fetus = summary["record"], summary["hearts"]["mother"], summary["hearts"]["A"]
        seconds = SHORTER_OR_WITH_A_PAUSE_S.get(name, WHOLE_S)
        assert (record["fs"], record["duration_s"]) == pytest.approx((250, seconds)), name
        assert len(record["channels"]) == 4, name
        assert NOTES.get(name, "") in " ".join(record["notes"]), name
        assert set(record["units"]) == {UNITS.get(name, record["units"][0])}, name
        mother_bpm, fetus_bpm = (89, 130) if name.startswith("scalp") else (81, 128)
        assert fetus["median_bpm"] == pytest.approx(fetus_bpm, abs=2), name
        assert fetus["signal_loss_percent"] / 100 * seconds < SETTLING_S + max(seconds - WHOLE_S, 0), name
        if seconds > 15:  # she is faster in the first seconds
            assert mother["median_bpm"] == pytest.approx(mother_bpm, abs=2), name


def test_every_file_of_marks_scores_the_fetus_in_full(names, capsys):
    files = [name for name in names if name.startswith("marks")]
    assert len(files) == 4
    for name in files:
        assert main(["evaluate", "record.edf", "--annotations", name]) == 0
        assert re.search(r"record.edf +A +100.00 ", capsys.readouterr().out), name
    assert len(read([Path("marks_label_case.csv")], Reading(), 250, WHOLE_S).mother) == 28
