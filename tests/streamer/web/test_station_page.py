"""`fetalstream station` as a process, between a real Mosquitto and Chromium."""

import json
import re
import threading
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from streamer.payloads import MAX_BYTES
from tests.support import Service, Subscriber, wait_for

DASH = "–"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def station(broker):
    with Service("station", "--http", "127.0.0.1:0", broker=broker) as station:
        station.wait_for_output("Connected")
        yield station


@pytest.fixture
def peer(broker):
    with Subscriber(broker.port, "fetalstream/+/ack") as peer:
        yield peer


@contextmanager
def beating(broker, beds, every_s=0.25):
    """Beds that send only what the contract promises. Each stops when it is taken out of `beds`."""
    stop = threading.Event()

    def publish():
        while not stop.wait(every_s):
            for bed, bpm in list(beds.items()):
                payload = json.dumps({"time": 0, "bpm": {"mother": 80, "A": bpm}})
                feeder._client.publish(f"fetalstream/{bed}/rates", payload)

    with Subscriber(broker.port, "unused") as feeder:
        thread = threading.Thread(target=publish)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def set_alarm(peer, bed, priority, state="raised", number=1):
    payload = {"state": state, "priority": priority, "time": 0, "id": f"{bed}-{number}"}
    peer.publish(f"fetalstream/{bed}/alarms/A/tachycardia", payload, retain=True, qos=0)


def tile(page, bed):
    return page.locator(f'[data-bed="{bed}"]')


def test_beds_are_found_ranked_and_acknowledged_past_malformed_messages(page, broker, station, peer):
    page.goto(station.url)
    expect(page.locator("#empty")).to_contain_text("No beds yet")
    with beating(broker, {"bed10": 130, "bed2": 140, "bed3": 170, "bed4": 220, MARKUP: 150}):
        for topic in "rates", "status", "alarms/A/tachycardia":
            for junk in b"\xff\xfe", b"[" * 100_000, b'{"bpm": 5, "state": {}}', b'{"bpm": {"A": NaN}}':
                peer.publish(f"fetalstream/bed2/{topic}", junk)
        set_alarm(peer, "bed3", "medium")
        set_alarm(peer, "bed4", "high")
        expect(page.locator(".tile h2")).to_have_text(["bed4", "bed3", MARKUP, "bed2", "bed10"])
        expect(page.locator('[data-rate="A"]')).to_have_text(["220", "170", "150", "140", "130"])
        other = {"state": "raised", "priority": "high", "id": "y"}
        peer.publish("fetalstream/bed4/alarms/A/other", other)
        expect(tile(page, "bed4").locator("li")).to_have_count(2)
        expect(page.locator("#alarms li")).to_have_text([re.compile("^bed4"), re.compile("^bed3")])
        peer.publish("fetalstream/bed4/alarms/A/other", other | {"state": "cleared"})
        expect(tile(page, "bed4").locator("li")).to_have_count(1)
        assert page.locator("img").count() == 0

        tile(page, "bed4").get_by_role("button", name="Acknowledge").click()
        assert peer.wait("fetalstream/bed4/ack") == {"id": "bed4-1"}
        set_alarm(peer, "bed4", "high", "acknowledged", 2)
        expect(tile(page, "bed4").get_by_role("button")).to_have_count(0)
        set_alarm(peer, "bed4", "high", "cleared", 3)
        expect(page.locator(".tile h2").first).to_have_text("bed3")
        expect(tile(page, "bed4").locator('path[data-heart="A"]')).not_to_have_attribute("d", "")
        assert json.load(urlopen(f"{station.url}/healthz"))["malformed_messages"] == 12

        # The station never hears this one end, as when a broker sheds load. The bed's status tells it.
        status = {"state": "online", "alarms": []}
        peer.publish(
            "fetalstream/bed2/alarms/A/unretained", {"state": "raised", "priority": "low", "id": "x"}
        )
        expect(tile(page, "bed2")).to_contain_text("unretained")
        wait_for(
            lambda: (
                peer.publish("fetalstream/bed2/status", status)
                or not tile(page, "bed2").locator("li").count()
            )
        )
    assert station.stop() == 0
    assert "Traceback" not in station.output
    expect(page.locator("#alarms")).to_contain_text("connection to the station is lost")
    assert set(page.locator("[data-rate]").all_text_contents()) == {DASH}


def test_an_empty_bed_and_a_replay_are_marked_and_an_oversize_message_is_refused(page, broker, station, peer):
    status = {"state": "online", "source_kind": "replay", "page": "http://127.0.0.1:1/"}
    peer.publish("fetalstream/b & c/status", status, retain=True)
    peer.publish("fetalstream/a/admission", {"state": "standby", "id": "x"}, retain=True)
    with beating(broker, {"a": None, "b & c": 140}):
        page.goto(station.url)
        expect(page.locator("#census")).to_have_text("2 beds · 1 empty")
        expect(page.locator(".tile h2")).to_have_text(["b & c", "a"])
        expect(tile(page, "a").get_by_text("Empty")).to_be_visible()
        expect(tile(page, "a").locator("[data-rate]:visible, a:visible")).to_have_count(0)
        expect(tile(page, "b & c")).to_contain_text("REPLAY: not a patient")
        link = tile(page, "b & c").get_by_role("link", name="Paper")
        expect(link).to_have_attribute("href", "http://127.0.0.1:1/#bed=b+%26+c")

        oversize = {"state": "raised", "priority": "high", "id": "x", "message": "x" * 4 * MAX_BYTES}
        peer.publish("fetalstream/a/alarms/A/oversize", oversize)
        set_alarm(peer, "b & c", "medium")
        expect(page.locator("#alarms strong")).to_have_text(["b & c (REPLAY) !! A: tachycardia"])
        assert json.load(urlopen(f"{station.url}/healthz"))["malformed_messages"] == 1


def test_a_bed_that_goes_offline_or_silent_is_shown_dead(page, broker, station, peer):
    beds = {"alive": 140, "offline": 140, "silent": 140}
    with beating(broker, beds):
        page.goto(station.url)
        expect(page.locator('[data-rate="A"]')).to_have_text(["140"] * 3)
        del beds["offline"], beds["silent"]
        peer.publish("fetalstream/offline/status", {"state": "offline", "time": None}, retain=True)
        expect(tile(page, "offline")).to_contain_text("Bed offline")
        expect(tile(page, "silent")).to_contain_text("Bed not answering")
        expect(page.locator('[data-rate="A"]')).to_have_text([DASH, DASH, "140"])
        tile(page, "offline").get_by_role("button", name="Acknowledge").click()
        tile(page, "offline").get_by_role("button", name="Remove").click()
        expect(page.locator(".tile h2")).to_have_text(["silent", "alive"])


@pytest.mark.parametrize(("lose", "restore"), [("kill", "start"), ("freeze", "thaw")])
def test_the_loss_of_the_broker_is_shown_and_mended(page, broker, station, lose, restore):
    with beating(broker, {"bed1": 140}):
        page.goto(station.url)
        expect(page.locator('[data-rate="A"]')).to_have_text("140")
        getattr(broker, lose)()
        expect(page.locator("#alarms")).to_contain_text("No broker")
        expect(page.locator('[data-rate="A"]')).to_have_text(DASH)
        getattr(broker, restore)()
        expect(page.locator('[data-rate="A"]')).to_have_text("140")
        expect(page.locator("#alarms")).to_have_text("No alarms")


def test_five_hundred_beds_have_a_tile_and_no_retained_alarm_is_missed(page, broker, peer):
    beds = {f"bed{number}": 140 for number in range(500)}
    for bed in beds:
        for kind in range(8):
            peer.publish(f"fetalstream/{bed}/alarms/A/{kind}", {"state": "cleared"}, retain=True, qos=0)
        set_alarm(peer, bed, "high" if bed == "bed499" else "low")
    peer.publish("done", b"")  # once this is acknowledged, the broker holds all of the above
    with beating(broker, beds, every_s=1), Service("station", "--http", "0", broker=broker) as station:
        page.goto(station.url)
        expect(page.locator("#census")).to_have_text("500 beds · 500 in alarm")
        expect(page.locator(".tile").first).to_have_attribute("data-bed", "bed499")
        expect(page.locator('[data-rate="A"]', has_text="140")).to_have_count(500)


def test_it_starts_without_a_broker_but_not_on_a_taken_port(broker):
    broker.kill()
    with Service("station", "--http", "0", broker=broker) as first:
        first.wait_for_output("No broker")
        with pytest.raises(HTTPError, match="503"):
            urlopen(f"{first.url}/healthz")
        with Service("station", "--http", first.url.removeprefix("http://"), broker=broker) as second:
            assert second.wait() == 2
            assert "already in use" in second.output
            assert len(second.output.splitlines()) == 1
        broker.start()
        first.wait_for_output("Connected")
