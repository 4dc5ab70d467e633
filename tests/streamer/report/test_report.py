"""`fetalstream report`, read as text and measured as printed."""

import subprocess

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from pypdf import PdfReader

from drivers.simulator import from_address
from processors import (
    AlarmChange,
    Beat,
    Episode,
    EpochCount,
    Identity,
    Limits,
    Minute,
    Rates,
    RhythmReading,
    Settings,
    Synchrony,
)
from streamer.bed import Note
from streamer.cli.main import main
from streamer.offline.playback import Request, open_playback
from streamer.report import fonts
from streamer.report.excerpts import Excerpt, rebuild
from streamer.report.page import PENS
from tests.support import installed
from tests.support.recordings import record

PIXELS_PER_MM = 10
NOTICE = "not a certified medical device"


def rates(bpm_at, seconds):
    for time_s in np.arange(1, 4 * seconds + 1) / 4:
        bpm = {"mother": None, "A": bpm_at(time_s)}
        yield Rates(time_s=time_s, bpm=bpm, mean_bpm=bpm, quality={}, coincidence_percent={})


def alarm(time_s, state, priority):
    about = {
        "heart": "A",
        "kind": "tachycardia",
        "category": "physiological",
        "message": "Rate above 160 bpm",
    }
    return AlarmChange(
        time_s=time_s, state=state, priority=priority, serial=1, since_s=0, latched=False, **about
    )


def report(folder, events, *flags, **options):
    """The text of each page."""
    path = record(folder, [np.zeros((10, 2)), *events], **options)
    assert main(["report", str(path), "--out", str(folder / "report.pdf"), *flags]) == 0
    return pages_of(folder / "report.pdf")


def pages_of(path):
    text = subprocess.run(
        [installed("pdftotext"), "-layout", path, "-"], capture_output=True, text=True, check=True
    ).stdout
    return [" ".join(page.split()) for page in text.split("\f")[:-1]]


def ink_of_fetus(folder):
    """Where the second page has fetus A's colour, as rows and columns of pixels."""
    dpi = str(PIXELS_PER_MM * 25.4)
    subprocess.run(
        [installed("pdftoppm"), "-r", dpi, "-f", "2", "-singlefile", "-png", "report.pdf", "ctg"],
        cwd=folder,
        check=True,
    )
    return abs(imread(folder / "ctg.png")[..., :3] - np.float32(to_rgb(PENS["A"].color))).max(axis=2) < 0.1


@pytest.mark.parametrize(
    ("paper", "sheet_mm", "mm_per_min", "bpm_per_cm"),
    [("international", (297, 210), 10, 20), ("us", (279.4, 215.9), 30, 30)],
)
def test_the_trace_is_printed_to_scale_and_a_gap_stays_a_gap(
    tmp_path, paper, sheet_mm, mm_per_min, bpm_per_cm
):
    def bpm_at(time_s):
        return 180.0 if 60 <= time_s <= 240 else 120.0 if time_s >= 300 else None

    with matplotlib.rc_context({"savefig.bbox": "tight", "text.usetex": True}):  # a user's own settings
        report(tmp_path, rates(bpm_at, 420), "--paper", paper)
    box = PdfReader(tmp_path / "report.pdf").pages[1].mediabox
    assert np.array([box.width, box.height], float) * 25.4 / 72 == pytest.approx(sheet_mm, abs=0.01)
    ink = ink_of_fetus(tmp_path)
    rows = np.flatnonzero(ink.sum(axis=1) > 15 * PIXELS_PER_MM)
    high, low = (np.flatnonzero(ink[row]) / PIXELS_PER_MM for row in rows[[0, -1]])
    assert np.ptp(rows) / PIXELS_PER_MM == pytest.approx(10 * 60 / bpm_per_cm, abs=0.4)
    assert np.ptp(high) == pytest.approx(3 * mm_per_min, abs=0.4)
    assert low[0] - high[-1] == pytest.approx(mm_per_min, abs=0.4)
    assert not ink[:, round((high[-1] + 2) * PIXELS_PER_MM) : round((low[0] - 2) * PIXELS_PER_MM)][
        rows[0] :
    ].any()


def test_a_rate_off_the_paper_is_written_in_figures(tmp_path):
    pages = report(tmp_path, rates(lambda time_s: 243.0 if time_s < 60 else 44.0, 120))
    assert "A 243" in pages[1]
    assert "A 44" in pages[1]


def test_the_log_the_minutes_and_synchrony_are_those_of_the_bed(tmp_path):
    minutes = [
        Minute(
            time_s=60.0 * n,
            heart="A",
            fhr_bpm=141.2,
            rr_ms=425,
            sdnn_ms=9.14,
            rmssd_ms=None,
            signal_loss_percent=3,
        )
        for n in range(1, 46)
    ]
    count = EpochCount(observed=7, expected=6.2, p_value=0.41, seconds=99, expected_seconds=88)
    synchrony = Synchrony(
        time_s=60,
        pair="mother-A",
        epochs=count,
        by_ratio={"3:2": count},
        histogram=(5, 5),
        chi_square_p=None,
        locking_index=None,
        locking_ratio=None,
    )
    alarms = [alarm(61, "raised", "medium"), alarm(361, "raised", "high"), alarm(400, "cleared", "high")]
    pages = report(tmp_path, [*alarms, synchrony, *minutes])
    assert all(NOTICE in page and f"page {n} of {len(pages)}" in page for n, page in enumerate(pages, 1))
    assert "tachycardia raised medium Rate above 160 bpm 0:06:01" in pages[0]
    assert "tachycardia escalated high" in pages[0]
    assert "1 raised, 0 still standing" in pages[0]
    assert "sheet 1 of 2" in pages[1]
    assert "Fetus A: tachycardia (medium, then high)" in pages[1]
    assert [page.count("141 425 9.1 – 3") for page in pages if "Minute by minute" in page] == [36, 9]
    assert "Mother and A 7 6.2 99 88 0.410 no more than chance" in pages[-1]


def test_users_text_stays_text_and_is_all_there(tmp_path):
    text = r"$x^2$ costs $\frac{ and <b>50%</b> Zoë"
    events = [
        Identity(time_s=0, names={"A": "$a_1$"}, uncertain=()),
        Note(time_s=0, text=text),
        Note(time_s=0, text="word " * 700 + "\x1b\nend \U0010fffd"),
    ]
    whole = " ".join(report(tmp_path, events, bed="$bed$", settings=Settings(fetuses=3)))
    assert all(expected in whole for expected in (text, "Fetus A ($a_1$)", "Bed $bed$", "end"))
    assert whole.count("word") == 700


def test_wrapped_text_fits_and_loses_nothing():
    text = "W" * 100 + " short words 双胞胎 " * 9
    lines = list(fonts.wrapped(text, 40))
    assert all(fonts.width_mm(line) <= 40 for line in lines)
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")


def test_a_record_with_nothing_found_claims_nothing(tmp_path):
    whole = " ".join(report(tmp_path, rates(lambda _: None, 5)))
    assert "Fetus A – 100 – – – – – – –" in whole
    assert "No fetal heart was followed" in whole


def test_any_other_record_is_analysed_first(tmp_path):
    assert main(["report", "sim:singleton?seconds=30&sensor=array", "--out", str(tmp_path)]) == 0
    whole = " ".join(pages_of(*tmp_path.iterdir()))
    assert "not from a bedside display" in whole
    assert whole.count("SIMULATION: not a patient") == whole.count(NOTICE)
    assert all(expected in whole for expected in ("pT", "QRS", "ms from the R peak", "median of the record"))


@pytest.mark.parametrize(("kind", "marked"), [("replay", True), ("device", False)])
def test_every_page_names_the_patient_and_marks_a_replay(tmp_path, kind, marked):
    pages = report(tmp_path, rates(lambda _: 140.0, 5), source_kind=kind, patient="Zoë $1$")
    assert all("Zoë $1$" in page and ("REPLAY" in page) == marked for page in pages)


def test_the_limits_at_the_start_and_each_change_are_printed(tmp_path):
    events = [
        Limits(time_s=time_s, hearts={"A": {"bradycardia_bpm": 110, "tachycardia_bpm": bpm}})
        for time_s, bpm in ((0, 160), (30, 170), (40, 170))
    ]
    first = report(tmp_path, events)[0]
    assert "Rate limits at the start: Fetus A 110–160 bpm" in first
    assert first.count("A: tachycardia_bpm from") == first.count("from 160 to 170") == 1


def bigeminal_beats(kind):
    for number, time_s in enumerate(np.cumsum([0.5, 0.3] * 50)):
        rr_ms, own = (300, kind) if number % 2 else (500, "normal")
        yield Beat(time_s=time_s, heart="A", emitted_s=time_s + 1, origin="detected", rr_ms=rr_ms, kind=own)


def test_the_rhythm_has_its_burden_and_a_strip_for_each_kind_even_one_that_still_stands(tmp_path):
    counts = {"ectopic_percent": 50, "beats": 100, "premature_beats": 0, "ventricular_beats": 50}
    events = [
        *bigeminal_beats("ventricular"),
        *(Episode(time_s=at + 1, heart="A", kind="pause", start_s=at, end_s=at + 1) for at in (3, 6)),
        RhythmReading(time_s=40, heart="A", rhythm="bigeminy", since_s=10, **counts),
        *rates(lambda _: 150.0, 40),
    ]
    pages = report(tmp_path, events)
    assert "Fetus A: bigeminy for 0:00:30" in pages[0]
    assert "bigeminy" in pages[1]
    whole = " ".join(pages)
    assert "Fetus A 100 0 50 50.0 2 1 0:00:30 0 – 0 –" in whole
    assert whole.count("Fetus A: bigeminy, from") == whole.count("Fetus A: pause, from") == 1
    assert whole.count("could not be rebuilt") == 2  # this recording has no signal


def test_a_recording_whose_beats_have_no_kinds_claims_no_burden(tmp_path):
    assert "Fetus A 100 – – – –" in " ".join(report(tmp_path, bigeminal_beats("normal")))


def test_a_strip_is_the_trace_of_the_twin_whose_beats_it_shows():
    simulation = from_address("twins")
    times = [simulation.beat_times(heart, 25) for heart in ("A", "B", "mother")]
    excerpts = [Excerpt(20, 25, beats_s[beats_s > 20]) for beats_s in times]
    with open_playback(Request("sim:twins?seconds=60", Settings(fetuses=2))) as playback:
        *traces, not_a_fetus = rebuild(playback, excerpts)
    assert not_a_fetus is None
    for excerpt, trace in zip(excerpts, traces, strict=False):
        assert np.median(abs(trace[(500 * (excerpt.beats_s - 20)).astype(int)])) > 2.5 * trace.std()


def report_of_a_ctg_trace(folder, *flags):
    time_s = np.arange(0, 750, 0.25)
    columns = np.c_[time_s, np.full(len(time_s), 170), np.full(len(time_s), 12)]
    np.savetxt(folder / "ctg.csv", columns, delimiter=",", header="Time (s),FHR (bpm),UC", comments="")
    assert main(["report", str(folder / "ctg.csv"), "--out", str(folder / "report.pdf"), *flags]) == 0
    return pages_of(folder / "report.pdf")


def test_a_ctg_trace_is_printed_with_its_toco_and_nothing_that_needs_beats(tmp_path):
    overview, sheet, *rest = report_of_a_ctg_trace(tmp_path)
    assert "a CTG trace at 4 Hz" in overview
    assert "Toco" in sheet
    assert not any(word in " ".join([overview, sheet, *rest]) for word in ("Mother", "Synchrony", "Averaged"))


def test_an_antenatal_test_has_one_page_with_each_criterion_and_what_is_missing(tmp_path):
    test, overview, *_ = report_of_a_ctg_trace(tmp_path, "--antenatal-test")
    assert "Criteria not met after 12 min" in test
    assert "Basal rate 116 to 160 bpm 170 bpm NO" in test
    assert all(words in test for words in ("Still missing", "Dawes-Redman", "Fitted to the page"))
    assert "Alarms during the test: tachycardia" in test
    assert "Overview" in overview
    assert "Overview" not in test


def test_a_deceleration_is_lettered_with_its_estimated_type(tmp_path):
    late = Episode(time_s=99, heart="A", kind="deceleration", start_s=60, end_s=99, estimated_type="late")
    first, sheet, *_ = report(tmp_path, [*rates(lambda _: 140.0, 120), late])
    assert "by estimated type: 1 late" in first
    assert "L late" in sheet
