"""Admissions, limits and the set-up view in Chromium, on scripted events."""

from playwright.sync_api import expect

from processors import Advisory, LeadQuality, Limits, Monitor
from processors.alarms.limits import SAFE_RANGES
from tests.streamer.web.looking import DASH, MARKUP, RECORD_TONES, visit
from tests.streamer.web.scripted import admission, alarm
from tests.support import wait_for


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def prompt(kind):
    return Advisory(time_s=0.0, kind=kind, active=True, message="A question")


def test_a_discharge_asks_first_and_standby_helps_to_set_up_and_admit(page, bed):
    bed.start_run("run1", admission(), alarm("A", "tachycardia"), patient=MARKUP)
    visit(page, bed)
    expect(page.locator("#admission")).to_contain_text(f"{MARKUP} Twins, 31 weeks")
    expect(page.locator("#source")).to_be_hidden()
    button(page, "Discharge").click()
    expect(page.locator("#discharge-dialog li")).to_have_text("!! A: tachycardia")
    assert page.locator("img, b").count() == 0
    assert "img" not in page.title() + page.url
    button(page, "Keep monitoring").click()
    assert bed.commands == []
    button(page, "Discharge").click()
    button(page, "Discharge anyway").click()
    expect(page.locator("#discharge-dialog")).to_be_hidden()

    leads = LeadQuality(
        time_s=1000.0,  # ahead of the rates, so that it does not grow old while the test runs
        contact=("good", "poor", "off", "good"),
        noise=(2.0, 19.0, None, 2.5),
        mains=(1.0, 80.0, None, 1.0),
        mains_hz=50.0,
    )
    blank = dict.fromkeys(bed.hearts)
    bed.start_run("run2", admission("standby"), leads, prompt("heart_seen"), patient="", bpm=blank)
    expect(page.locator("#alarms")).to_contain_text("Standby")
    expect(page.locator("[data-rate]")).to_have_text([DASH] * 3)
    expect(page.locator("body")).not_to_contain_text("bold")
    expect(page.locator("#setup-leads tr").nth(1).locator("td")).to_have_text(["△ Poor", "19 µV", "80 µV"])
    expect(page.locator("#setup-advice")).to_contain_text("Reconnect L3. Prepare the skin again under L2")
    expect(page.locator("#setup")).to_be_visible()
    button(page, "Admit the patient").click()
    page.get_by_label("Name or number").fill("Ann")
    page.get_by_label("Fetuses").select_option("Twins")
    page.get_by_label("Weeks of gestation").fill("33")
    page.keyboard.press("Enter")
    expect(page.locator("#admit-dialog")).to_be_hidden()
    admit = {"type": "admit", "patient": "Ann", "fetuses": 2, "gestational_weeks": 33}
    assert bed.commands == [{"type": "discharge"}, admit]


def test_limits_stand_beside_the_rate_and_only_a_change_is_sent(page, bed):
    hearts = Monitor(500.0, 4, ("uV",) * 4).limits.hearts
    hearts = {**hearts, "A": {**hearts["A"], "tachycardia_bpm": 165.0}}
    bed.start_run("run1", admission(), Limits(time_s=0.0, hearts=hearts), prompt("same_patient"))
    visit(page, bed)
    expect(page.locator("[data-limits]:visible")).to_have_text(["Limits▲165▼110", "Limits▲120▼50"])
    button(page, "Same patient").click()
    page.locator('[data-limits="A"]').click()
    fields = page.locator("#limit-rows input").all()
    assert {each.get_attribute("name") for each in fields} == set(SAFE_RANGES["fetus"])
    field = page.get_by_label("Tachycardia, above (bpm)", exact=True)
    field.fill("300")
    button(page, "Set limits").click()
    expect(page.locator("#limits-dialog .error")).to_have_text("Not done: that limit is not safe")
    field.fill("170")
    button(page, "Set limits").click()
    expect(page.locator("#limits-dialog")).to_be_hidden()
    assert bed.commands == [
        {"type": "same_patient"},
        {"type": "limits", "heart": "A", "tachycardia_bpm": 170},
    ]

    page.locator('[data-limits="A"]').click()
    bed.start_run("run2", admission())
    expect(page.locator("#limits-dialog")).to_be_hidden()  # it was opened for the previous patient


def test_a_simulation_a_lost_broker_and_a_link_to_another_bed_are_plain(page, bed):
    page.add_init_script(RECORD_TONES)
    bed.start_run("run1", admission(), alarm("system", "broker_lost"), source_kind="simulation")
    page.goto(f"{bed.url}#bed=bed4")
    expect(page.locator("#source")).to_have_text("SIMULATION: not a patient")
    expect(page.get_by_text("This is bed1, not bed4")).to_be_visible()
    expect(page.locator("#alarms strong")).to_have_text("!! No broker: alarms stay in this room")
    page.keyboard.press("Enter")
    wait_for(lambda: 660 in page.evaluate("tones"))


def test_a_new_alarm_brings_the_paper_back(page, bed):
    visit(page, bed)
    button(page, "Set-up").click()
    expect(page.locator("#setup-hearts strong")).to_have_text(["Clear", "Not seen", "Clear"])
    expect(page.locator("#paper")).to_be_hidden()
    bed.publish(alarm("A", "bradycardia"))
    expect(page.locator("#paper")).to_be_visible()
