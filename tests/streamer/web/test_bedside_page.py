"""The bedside page in Chromium, on scripted events."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from drivers import StreamInfo
from processors import (
    Advisory,
    AverageBeat,
    EpochCount,
    FieldMap,
    Identity,
    Name,
    Sensors,
    Swap,
    Synchrony,
)
from processors.identity.advisories import SourceAdvisories
from tests.streamer.web.looking import DASH, MARKUP, RECORD_TONES, level_lines, rate, run_for, visit
from tests.streamer.web.scripted import ScriptedBed, alarm
from tests.support import wait_for


def test_each_heart_has_its_rate_and_quality_and_an_unconfirmed_one_a_dash(page, bed):
    visit(page, bed)
    expect(page.locator("[data-rate]")).to_have_text(["140", DASH, "80"])
    expect(page.locator('[data-quality="A"]')).to_have_attribute("aria-valuenow", "90")
    expect(page.locator('[data-quality="B"]')).to_have_attribute("aria-valuenow", "0")
    expect(page.locator("footer")).to_contain_text("not a certified medical device")


def test_numbers_are_blank_three_seconds_after_the_service_hangs(page, bed):
    page.clock.install()
    visit(page, bed)
    with bed.frozen():
        page.clock.fast_forward(3000)
        assert page.locator("[data-rate]").all_text_contents() == [DASH] * 3
        assert page.locator("#no-data").is_visible()
    expect(rate(page, "A")).to_have_text("140")


def test_a_stalled_device_is_as_loud_as_a_lost_service(page, bed):
    visit(page, bed)
    bed.bpm = {"A": None}
    bed.publish(alarm("system", "device_stalled"))
    expect(page.locator("#alarms strong")).to_have_text("!! Device stalled")
    expect(page.locator("#no-data")).to_be_visible()


def test_an_old_rate_is_not_shown_as_current_even_on_a_new_page(page, bed):
    visit(page, bed)
    bed.bpm = None
    expect(page.locator("#alarms")).to_contain_text("The monitor has stopped giving rates")
    page.reload()
    expect(page.locator("#alarms")).to_contain_text("The monitor has stopped giving rates")
    expect(page.locator("#no-data")).to_be_visible()
    assert page.locator("[data-rate]").all_text_contents() == [DASH] * 3
    bed.bpm = {"A": 120.0}
    expect(rate(page, "A")).to_have_text("120")
    expect(page.locator("#no-data")).to_be_hidden()


def test_it_reconnects_by_itself_and_forgets_the_run_that_died(page):
    with ScriptedBed() as bed:
        bed.bpm = {"A": 140.0}
        bed.publish(alarm("A", "tachycardia"))
        visit(page, bed)
    expect(page.locator("#alarms")).to_contain_text("connection to the monitor is lost")
    with ScriptedBed(hearts=("mother", "A"), address=f"127.0.0.1:{bed.port}") as again:
        again.bpm = {"mother": 70.0, "A": 125.0}
        expect(page.locator("[data-rate]")).to_have_text(["125", "70"])
        expect(page.locator("#alarms")).to_have_text("No alarms")


def test_alarms_stand_by_priority_sound_once_allowed_and_are_acknowledged_by_key(page, bed):
    page.add_init_script(RECORD_TONES)
    low, high = alarm("system", "lead_off", "low"), alarm("A", "extreme_bradycardia", "high")
    bed.publish(low, high)
    visit(page, bed)
    expect(page.locator("#alarms strong")).to_have_text(["!!! A: extreme bradycardia", "! Lead off"])
    expect(page.locator("#sound-blocked")).to_be_visible()
    assert page.evaluate("tones") == []
    page.keyboard.press("Enter")
    expect(page.locator("#sound-blocked")).to_be_hidden()
    wait_for(lambda: 880 in page.evaluate("tones"))

    page.keyboard.press("a")
    wait_for(lambda: sorted(bed.acknowledged) == sorted(f"run-{each.serial}" for each in (low, high)))
    bed.publish(alarm("A", "extreme_bradycardia", "high", "acknowledged"))
    expect(page.locator('[data-alarm="extreme_bradycardia"]')).to_contain_text("Acknowledged")
    wait_for(lambda: 440 in page.evaluate("tones"))
    bed.publish(replace(high, latched=True))
    expect(page.locator('.rate[data-heart="A"] .remark')).to_have_text("Extreme bradycardia (over now)")


def test_names_and_notes_stay_text_and_a_reload_brings_them_back(page):
    info = StreamInfo(fs=500.0, channels=(MARKUP, "L2"), units=("uV", MARKUP))
    with ScriptedBed(name=MARKUP, info=info) as bed:
        bed.bpm = {"A": 140.0}
        bed.publish(Identity(time_s=0.0, names={"A": MARKUP}, uncertain=()))
        visit(page, bed)
        page.keyboard.press("n")
        page.keyboard.type(MARKUP)
        page.keyboard.press("Enter")
        expect(page.locator("#note-dialog")).to_be_hidden()
        page.reload()
        for place in "#log", "#bed", "#sensor-maps", "#traces", '.rate[data-heart="A"]':
            expect(page.locator(place)).to_contain_text(MARKUP)
        assert page.locator("img, b").count() == 0
        assert not bed.acknowledged


def test_uncertain_labels_are_shown_and_can_be_swapped_and_named(page, bed):
    advisory = Advisory(time_s=1.0, kind="extra_heart", active=True, message="A third heart is beating")
    bed.publish(Identity(time_s=1.0, names={}, uncertain=("A", "B")), advisory)
    visit(page, bed)
    expect(page.locator('.rate[data-heart="A"]')).to_contain_text("Label uncertain")
    expect(page.locator("#advisories")).to_have_text("A third heart is beating")
    page.get_by_role("button", name="Labels").click()
    page.get_by_role("button", name="Swap A and B").click()
    expect(page.locator("#labels-dialog")).to_be_hidden()
    page.keyboard.press("l")
    page.keyboard.type("Left")
    page.keyboard.press("Enter")
    expect(page.locator("#labels-dialog")).to_be_hidden()
    assert bed.commands == [Swap("A", "B"), Name("A", "Left"), Name("B", "")]


def test_advisories_about_the_sources_show_together_and_go_when_they_end(page, bed):
    advisories = SourceAdvisories()
    advice = "Fetus B is not found. There is much noise on lead 3: clean the skin and refit the electrode"
    visit(page, bed)
    bed.publish(*advisories.update(10.0, corrected=True, machine=True, advice=advice))
    for _ in "as they come", "after a reload":
        for kind, text in (
            ("fetus_not_found", advice),
            ("role_corrected", "wrong role"),
            ("interference", "pulse"),
        ):
            expect(page.locator(f'[data-advisory="{kind}"]')).to_contain_text(text)
            expect(page.locator(f'[data-advisory="{kind}"]')).to_be_in_viewport(ratio=1)
        expect(rate(page, "A")).to_be_in_viewport(ratio=1)
        page.reload()
    bed.publish(*advisories.update(20.0, corrected=False, machine=False, advice="Fetus B is not found. Move"))
    expect(page.locator('[data-advisory="fetus_not_found"]')).to_have_text("Fetus B is not found. Move")
    expect(page.locator('[data-advisory="interference"]')).to_be_hidden()
    bed.publish(*advisories.update(200.0, corrected=False, machine=False, advice=None))
    expect(page.locator("#advisories")).to_be_hidden()


@pytest.mark.parametrize(("paper", "bpm_per_cm", "cm_per_min"), [("international", 20, 1), ("us", 30, 3)])
def test_the_paper_has_its_true_proportions_and_a_gap_stays_a_gap(page, paper, bpm_per_cm, cm_per_min):
    with ScriptedBed(paper=paper) as bed:
        bed.bpm = {"A": 140.0}
        run_for(bed, 480, lambda t: {"A": 80.0 if t < 240 else None if 400 <= t < 460 else 140.0})
        visit(page, bed)
        lines = wait_for(lambda: len(found := level_lines(page, "heart-A")) > 1 and found)
    upper, lower = np.array_split(sorted(lines), [np.argmax(np.diff(sorted(lines))) + 1])
    cm = (lower.mean() - upper.mean()) / (60 / bpm_per_cm)
    gap = min(np.diff(lines[row]).max() for row in upper)
    assert gap == pytest.approx(cm_per_min * cm, abs=3)


def test_the_offset_moves_twin_b_and_says_so(page, bed):
    run_for(bed, 600, lambda t: {"A": 140.0, "B": None} if t > 300 else {"B": 120.0})
    visit(page, bed)
    a, b = (min(wait_for(lambda c=colour: level_lines(page, c))) for colour in ("heart-A", "heart-B"))
    assert b > a + 10
    page.get_by_role("button", name="Offset").click()
    expect(page.locator("#legend")).to_contain_text("B drawn 20 higher")
    # The first click also ends the notice about sound, after which the paper is drawn larger.
    wait_for(lambda: abs(min(level_lines(page, "heart-B")) - min(level_lines(page, "heart-A"))) <= 2)


def test_the_paper_scrolls_back_over_hours(page, bed):
    run_for(bed, 2 * 3600, lambda t: {"A": 140.0, "B": 180.0 if t < 600 else None})
    visit(page, bed)
    wait_for(lambda: level_lines(page, "heart-A"))
    assert not level_lines(page, "heart-B")
    page.keyboard.press("Home")
    expect(page.locator("#reviewing")).to_be_visible()
    assert level_lines(page, "heart-B")
    page.get_by_role("button", name="Live").click()
    expect(page.locator("#reviewing")).to_be_hidden()


def test_the_details_of_an_array_are_shown_until_the_labels_are_swapped(page):
    places = tuple((x / 50, y / 50) for x in range(4) for y in range(3))
    info = StreamInfo(
        fs=1e3, channels=tuple(f"M{i}" for i in range(12)), units=("pT",) * 12, positions=places
    )
    now = {"time_s": 1000.0}  # ahead of the rates, so that none of it grows old while the test runs
    limits = {"qrs_on": -27.0, "qrs_off": 27.0}
    beat = {"beats": 9, "fs": 500.0, "start_ms": -2.0, "waveform": (0.0, 1.0, 0.0), "limits_ms": limits}
    rest = {
        "by_ratio": {},
        "histogram": (),
        "chi_square_p": None,
        "locking_index": None,
        "locking_ratio": None,
    }
    with ScriptedBed(info=info, unit="pT") as bed:
        bed.bpm = {"A": 140.0}
        bed.publish(
            Sensors(**now, states=("ok",) * 11 + ("noisy",)),
            FieldMap(**now, heart="A", amplitudes=(-2.0,) + (1.0,) * 10 + (None,)),
            AverageBeat(**now, **beat, heart="A", intervals_ms={"p": None, "qrs": 54.0}),
            Synchrony(**now, **rest, pair="mother-A", epochs=EpochCount(4, 3.6, 0.42, 62.0, 58.0)),
        )
        visit(page, bed)
        expect(page.locator('.rate[data-heart="mother"] .remark')).to_have_text("Not seen by the array")
        expect(page.locator("#sensor-faults")).to_have_text("M11 noisy")
        expect(page.locator('[data-field="A"]')).to_contain_text("±2 pT")
        expect(page.locator('#intervals [data-heart="A"] td')).to_have_text([DASH, DASH, "54", *[DASH] * 4])
        expect(page.locator("#epochs")).to_contain_text("4 (62 s) By chance: 3.6 (58 s), p = 0.42")
        bed.publish(Identity(time_s=1001.0, names={}, uncertain=(), swapped=("A", "B")))
        expect(page.locator("#log")).to_contain_text("Labels A and B swapped")
        expect(page.locator("#intervals")).not_to_contain_text("54")
        expect(page.locator('[data-field="A"]')).not_to_contain_text("pT")


def test_rates_and_alarms_are_in_view_on_a_tablet_and_a_wall_in_either_theme(page):
    with ScriptedBed(hearts=("mother", "A", "B", "C")) as bed:
        bed.bpm = {"mother": 100.0, "A": 140.0, "B": 200.0, "C": 188.0}
        bed.publish(*(alarm(heart, "extreme_tachycardia") for heart in "ABC"))
        visit(page, bed)
        for width, height in (768, 1024), (1024, 768), (1920, 1080):
            page.set_viewport_size({"width": width, "height": height})
            for element in page.locator("[data-rate], #alarms li, #acknowledge").all():
                expect(element).to_be_in_viewport(ratio=0.99)
                assert element.evaluate("element => element.scrollWidth <= element.clientWidth")
        page.keyboard.press("t")
        page.reload()
        expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def test_a_token_is_asked_for_once(page, tmp_path):
    (tmp_path / "token").write_text("a token + with & signs")
    with ScriptedBed(token_file=tmp_path / "token") as bed:
        bed.bpm = {"A": 140.0}
        page.goto(bed.url)
        page.get_by_label("Access token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_have_text("That is not the token.")
        page.get_by_label("Access token").fill("a token + with & signs")
        page.keyboard.press("Enter")
        expect(rate(page, "A")).to_have_text("140")
        visit(page, bed)
