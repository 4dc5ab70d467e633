"""The pages in front of the real service, on a simulation whose truth is known."""

import numpy as np
from playwright.sync_api import expect

from drivers import open_source
from drivers.emulators import serve
from drivers.simulator import from_address
from tests.support import Mosquitto, Service, Subscriber, wait_for

DASH = "–"
MARKUP = "<script>alert(1)</script><b>turned</b>"
SCENARIO = "twins?seed=1"
QUICK_ALARM = "[alarms.B]\ntachycardia_bpm = 115\ntachycardia_delay_s = 5\n"


def shown(page):
    texts = page.locator("[data-rate]").all_text_contents()
    return [int(text) for text in texts] if len(texts) == 3 and DASH not in texts else None


def test_rates_match_the_truth_an_alarm_is_acknowledged_and_a_killed_service_blanks_the_page(page, tmp_path):
    (tmp_path / "bed.toml").write_text(QUICK_ALARM)
    options = "--fetuses", "2", "--speed", "4", "--config", tmp_path / "bed.toml"
    with (
        Mosquitto(tmp_path) as broker,
        Subscriber(broker.port) as subscriber,
        Service("run", f"sim:{SCENARIO}", *options, broker=broker) as bed,
        Service("station", "--http", "0", broker=broker) as station,
    ):
        page.goto(bed.url)
        alarm = page.locator('[data-alarm="tachycardia"]')
        expect(alarm).to_contain_text("B: tachycardia")
        page.get_by_role("button", name="Acknowledge").click()
        expect(alarm).to_have_attribute("data-state", "acknowledged")
        subscriber.wait(bed.topic("alarms/B/tachycardia"), lambda change: change["state"] == "acknowledged")

        from_s = subscriber.payloads(bed.topic("rates"))[-1]["time_s"] - 20
        rates = sorted(wait_for(lambda: shown(page)))
        until_s = subscriber.payloads(bed.topic("rates"))[-1]["time_s"] + 1
        truth = from_address(SCENARIO)
        for bpm, heart in zip(rates, truth.hearts, strict=True):
            beats = truth.beat_times(heart, until_s)
            assert np.abs(60 / np.diff(beats[beats > from_s]) - bpm).min() <= 1.5

        page.get_by_role("button", name="Note", exact=True).click()
        page.get_by_label("Note", exact=True).fill(MARKUP)
        page.get_by_role("button", name="Add note").click()
        expect(page.locator("#log")).to_contain_text(MARKUP)
        assert subscriber.wait(bed.topic("notes"))["text"] == MARKUP
        expect(page.locator(".lane figcaption")).to_contain_text(["µV"] * 4)

        page.get_by_role("button", name="Labels").click()
        page.get_by_role("button", name="Swap A and B").click()
        subscriber.wait(bed.topic("identity"), lambda identity: identity["swapped"] == ["A", "B"])
        subscriber.wait(bed.topic("alarms/A/tachycardia"))  # the alarm goes with the heart

        broker.kill()
        expect(page.locator('[data-alarm="broker_lost"]')).to_contain_text("alarms stay in this room")
        broker.start()

        central = page.context.new_page()
        central.goto(station.url)
        wait_for(lambda: shown(central))
        expect(central.get_by_role("link", name="Paper")).to_have_attribute(
            "href", f"{bed.url}/#bed={bed.bed}"
        )
        bed.kill()
        expect(central.locator(".tile")).to_contain_text("Bed offline")
        expect(page.locator("#no-data")).to_be_visible()
        for each in page, central:
            expect(each.locator("[data-rate]")).to_have_text([DASH] * 3)


def test_a_device_with_no_fetus_gets_advice_and_an_inherited_alarm_is_answered(page, broker, subscriber):
    topic = "fetalstream/advised/alarms/B/bradycardia"
    subscriber.publish(topic, {"state": "raised", "priority": "high"}, retain=True)
    with (
        serve(open_source("sim:stimulator?fetuses=0"), "fieldtrip://127.0.0.1:0", speed=6) as device,
        Service("run", device.source, "--no-lsl", broker=broker, bed="advised") as bed,
    ):
        page.goto(bed.url)
        expect(inherited := page.locator('[data-alarm="bradycardia"]')).to_contain_text("before a restart")
        expect(page.locator('[data-advisory="interference"]')).to_be_visible()
        expect(page.locator('[data-advisory="fetus_not_found"]')).to_have_text(
            subscriber.wait(bed.topic("advisories/fetus_not_found"))["message"]
        )
        expect(page.locator('[data-rate="A"]')).to_have_text(DASH)
        page.get_by_role("button", name="Acknowledge").click()
        expect(inherited).to_be_hidden()
        subscriber.wait(topic, lambda alarm: alarm["state"] == "cleared")


def test_an_admission_is_reviewed_and_printed_after_its_discharge(page, tmp_path):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    with Service("run", "sim:singleton?seed=1", "--speed", "4", "--record", tmp_path / "records") as bed:
        page.goto(bed.url)
        expect(page.locator("#source")).to_have_text("SIMULATION: not a patient")
        page.get_by_role("button", name="Admit new").click()
        page.get_by_label("Name or number").fill(MARKUP)
        page.get_by_label("Fetuses").select_option("One")
        page.locator("#admit").click()
        expect(page.locator("#patient")).to_have_text(MARKUP)
        page.locator('[data-limits="A"]').click()
        page.get_by_label("Tachycardia, above (bpm)", exact=True).fill("175")
        page.keyboard.press("Enter")
        expect(page.locator('[data-limits="A"]')).to_contain_text("175")
        expect(page.locator('[data-rate="A"]')).not_to_have_text(DASH)
        page.request.post(f"{bed.url}/api/note", data={"text": "Her note"})
        expect(page.locator("#log")).to_contain_text("Her note")

        page.locator("#open-discharge").click()
        page.locator("#discharge").click()
        expect(page.locator('[data-advisory="heart_seen"]')).to_be_visible()
        expect(page.locator("#setup-leads td").first).to_have_text("✓ Good")
        expect(page.locator("[data-rate]")).to_have_text([DASH] * 2)
        expect(page.locator("#log")).to_be_empty()

        page.get_by_role("button", name="Records").click()
        page.locator("#records li", has_text=MARKUP).get_by_role("button", name="Review").click()
        expect(page.locator("#review-title")).to_have_text(f"Earlier admission: {MARKUP}")
        expect(page.locator("#log")).to_contain_text("Her note")
        with page.expect_download() as download:
            page.locator("#print-review").click()
        assert download.value.path().read_bytes().startswith(b"%PDF")
    assert "turned" not in " ".join([*urls, download.value.suggested_filename, bed.output])
