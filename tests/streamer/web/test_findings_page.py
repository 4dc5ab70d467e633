"""Rhythms, CTG findings and the antenatal test in Chromium, on scripted events."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from drivers import StreamInfo
from processors import AntenatalResult, Criterion, Ctg, Episode, RhythmReading, UterineActivity
from tests.streamer.web.looking import level_lines, run_for, visit
from tests.streamer.web.scripted import ScriptedBed
from tests.support import wait_for

RECORD_LABELS = """
window.labels = new Set();
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
  if (this.canvas.id === "paper") labels.add(text);
  fillText.call(this, text, x, y);
};
"""
NO_READING = {"baseline_bpm": None, "variability_bpm": None, "variability": None, "stv_ms": None}


def wait_for_labels(page, *expected):
    wait_for(lambda: set(expected) <= set(page.evaluate("[...labels]")), f"{expected} on the paper")


def test_rhythms_and_the_ectopic_burden_are_on_the_card_and_the_paper(page, bed):
    page.add_init_script(RECORD_LABELS)
    run_for(bed, 600, lambda t: {"A": 140.0})
    counts = {"beats": 1400, "premature_beats": 170, "ventricular_beats": 0}
    bed.publish(
        Episode(time_s=300.0, heart="A", kind="irregular_rhythm", start_s=20.0, end_s=300.0),
        RhythmReading(
            time_s=600.0, heart="A", rhythm="bigeminy", since_s=400.0, ectopic_percent=12.1, **counts
        ),
        RhythmReading(time_s=600.0, heart="B", rhythm="regular", since_s=0.0, ectopic_percent=0.0, **counts),
        Ctg(time_s=600.0, heart="A", **NO_READING, too_few_normal_beats=True),
    )
    visit(page, bed)
    card = page.locator('.rate[data-heart="A"]')
    expect(card.locator(".remark")).to_have_text("Bigeminy")
    expect(card.locator(".reading")).to_have_text("Too few normal beats for variability · ectopic beats 12%")
    expect(page.locator('.rate[data-heart="B"] .reading')).to_be_empty()
    expect(page.locator("#log")).to_contain_text("A: irregular rhythm")
    wait_for_labels(page, "Bigeminy", "Irregular rhythm")


def test_the_paper_extends_to_hold_30_and_320_bpm_but_not_for_a_few_beats(page, bed):
    run_for(bed, 900, lambda t: {"A": 250.0 if 800 <= t < 802 else 140.0})
    visit(page, bed)
    wait_for(lambda: level_lines(page, "heart-A"))
    expect(page.locator("#extended")).to_be_hidden()
    bed.start_run("extremes")
    run_for(bed, 2700, lambda t: {"A": 30.0 if t < 900 else 320.0 if t < 1800 else 140.0})
    expect(page.locator("#extended")).to_be_visible()
    rows = np.array(sorted(level_lines(page, "heart-A")))
    fast, normal, slow = (line.mean() for line in np.split(rows, np.flatnonzero(np.diff(rows) > 3) + 1))
    assert (normal - fast) / (slow - normal) == pytest.approx((320 - 140) / (140 - 30), rel=0.03)


def test_a_ctg_trace_has_its_toco_and_findings_and_no_mother_or_waveforms(page):
    page.add_init_script(RECORD_LABELS)
    trace = StreamInfo(fs=4.0, channels=("FHR", "UC"), units=("bpm", ""), fhr=(0,), toco="UC")
    with ScriptedBed(hearts=("mother", "A"), info=trace, unit="bpm") as bed:
        bed.bpm = {"mother": None, "A": 140.0}
        run_for(bed, 600, lambda t: {"A": 140.0})
        bed.publish(
            UterineActivity(time_s=500.0, level=40.0, source="toco"),
            Episode(
                time_s=99.0, heart="A", kind="deceleration", start_s=50.0, end_s=99.0, estimated_type="late"
            ),
            Ctg(time_s=600.0, heart="A", **NO_READING, sinusoidal_since_s=200.0),
        )
        visit(page, bed)
        expect(page.locator("[data-rate]")).to_have_text(["140"])
        expect(page.locator("#traces:visible, #sensors:visible, #open-setup:visible")).to_have_count(0)
        expect(page.locator(".remark")).to_have_text("Sinusoidal pattern")
        expect(page.locator("#log")).to_contain_text("A: deceleration, late (estimate)")
        wait_for_labels(page, "Toco", "↓late?", "Sinusoidal pattern")
        expect(page.get_by_text("? = estimated type")).to_be_visible()


def test_an_antenatal_test_is_started_and_shows_each_criterion_and_what_is_missing(page, bed):
    visit(page, bed)
    page.get_by_role("button", name="Antenatal test").click()
    page.get_by_role("button", name="Start", exact=True).click()
    wait_for(lambda: bed.commands == [{"type": "antenatal_test", "action": "start"}])
    stv = Criterion("stv", "short-term variation", "3 ms or more", 2.44, "ms", False)
    rate = Criterion("basal_rate", "basal rate", "116 to 160 bpm", 140.0, "bpm", True)
    result = AntenatalResult(
        time_s=720.0,
        heart="A",
        state="running",
        started_s=0.0,
        minutes=12,
        criteria_met=False,
        criteria=(rate, stv),
        missing=(stv.label,),
        reactivity=None,
        reactivity_rule="2 accelerations",
        accelerations=1,
        signal_loss_percent=3.0,
        note="Our reading of published criteria",
    )
    met = {"criteria": (rate, replace(stv, value=8.0, met=True)), "missing": (), "criteria_met": True}
    bed.publish(result, replace(result, heart="B", state="finished", reactivity="reactive", **met))
    page.reload()  # a running test is shown without being asked for
    expect(page.locator('[data-criterion="stv"] td')).to_have_text(["✕ 2.4 ms", "✓ 8 ms"])
    expect(page.locator("#verdicts h3")).to_have_text(
        ["● A Criteria not yet met at 12 min", "■ B Criteria met at 12 min"]
    )
    expect(page.locator("#verdicts .error")).to_have_text("Not met: short-term variation")
    expect(page.locator("#test-note")).to_have_text(result.note)
    expect(page.locator("#log")).to_contain_text("B: antenatal test, criteria met at 12 min")
    bed.publish(replace(result, time_s=900.0, heart="B", state="finished", reactivity="non_reactive", **met))
    expect(page.locator("#verdicts")).to_contain_text("Non-reactive")
    expect(page.locator("#log time")).to_have_count(1)  # a result that is stated again leaves no second mark
    page.get_by_role("button", name="Movement felt").click()
    wait_for(lambda: bed.commands[1:] == [{"type": "antenatal_test", "action": "movement"}])
