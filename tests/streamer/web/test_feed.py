"""What a browser is sent, read by a plain WebSocket client."""

import asyncio
from base64 import b64decode

import aiohttp
import numpy as np
import pytest

from drivers import Block
from processors import Episode, Traces, UterineActivity
from streamer.bed import Note
from streamer.web import feed
from streamer.web.history import KEPT_MARKS
from streamer.web.paper import BLANK, PAGE_ROWS
from tests.streamer.web.scripted import ScriptedBed, admission, alarm, rates
from tests.support import wait_for
from tests.support.recordings import record
from tests.support.waiting import PATIENCE_S


@pytest.fixture
async def session():
    async with aiohttp.ClientSession() as session:
        yield session


async def catch_up(socket, raw_lead=""):
    messages = []
    while True:
        await socket.send_str(raw_lead)
        frame = await socket.receive_json()
        messages += frame["messages"]
        if frame["complete"]:
            return messages


def of_type(messages, name):
    return [message for message in messages if message["type"] == name]


def paper(messages):
    """The first row's number, and the rows of mother, A, B and uterine activity in tenths."""
    pages = sorted(of_type(messages, "paper"), key=lambda message: message["page"])
    rows = b"".join(b64decode(page["rows"]) for page in pages)
    return pages[0]["page"] * PAGE_ROWS, np.frombuffer(rows, "<i2").reshape(-1, 4)


async def test_a_new_browser_gets_the_history_with_its_gaps(session):
    with ScriptedBed() as bed:
        bed.publish(*(rates(row / 4, mother=80.0, A=140.25, B=None) for row in range(200) if row != 50))
        bed.publish(UterineActivity(time_s=20.0, level=55.0))
        async with session.ws_connect(bed.url + "ws") as socket:
            _, rows = paper(await catch_up(socket))
    assert rows[49].tolist() == rows[199].tolist() == [800, 1402, BLANK, BLANK]
    assert set(rows[50]) == set(rows[200]) == {BLANK}
    assert np.flatnonzero(rows[:, 3] == 550).tolist() == [80, 81, 82, 83]


async def test_the_history_is_bounded_and_notes_outlast_a_run_of_ectopic_beats(session):
    ectopic = Episode(time_s=1.0, heart="A", kind="ectopic_beat", start_s=1.0, end_s=1.0)
    with ScriptedBed(history_hours=0.1) as bed:
        bed.publish(Note(time_s=0.0, text="kept"), *[ectopic] * 3 * KEPT_MARKS)
        bed.publish(*(rates(row / 4, mother=80.0, A=140.0, B=150.0) for row in range(4 * 1800)))
        async with session.ws_connect(bed.url + "ws") as socket:
            messages = await catch_up(socket)
    first, rows = paper(messages)
    assert (first / 4, len(rows) / 4) == (1800 - 390, 390)
    assert len(of_type(messages, "mark")) == KEPT_MARKS + 1
    assert of_type(messages, "mark")[0]["event"]["text"] == "kept"


async def test_a_browser_that_stops_reading_holds_nothing_up_and_then_skips_to_the_present(session):
    trace = {"A": np.zeros(125)}
    with ScriptedBed() as bed:
        async with session.ws_connect(bed.url + "ws") as stuck, session.ws_connect(bed.url + "ws") as other:
            await catch_up(stuck)
            bed.publish(alarm("A", "tachycardia"))
            for hop in range(2000):
                traces = Traces(
                    time_s=hop / 4, fs=500.0, samples=trace, smoothed=trace, snr_db={}, smoothed_snr_db={}
                )
                bed.publish(rates(hop / 4, A=140.0), traces)
            for messages in await catch_up(other), await catch_up(stuck):
                assert [message["time_s"] for message in of_type(messages, "rates")] == [1999 / 4]
                assert of_type(messages, "alarm")[0]["kind"] == "tachycardia"
                assert 0 < len(of_type(messages, "traces")) < 100


async def test_a_silent_browser_loses_its_place(session, monkeypatch):
    monkeypatch.setattr(feed, "CLIENT_TIMEOUT_S", 0.1)
    with ScriptedBed() as bed:
        async with session.ws_connect(bed.url + "ws") as socket:
            assert (await socket.receive()).type is not aiohttp.WSMsgType.TEXT
            await asyncio.to_thread(wait_for, lambda: bed.page.clients == 0)


async def test_an_oversized_request_closes_the_socket(session):
    with ScriptedBed() as bed:
        async with session.ws_connect(bed.url + "ws") as socket:
            await socket.send_str("1" * 1000)
            assert (await socket.receive()).type is not aiohttp.WSMsgType.TEXT


@pytest.mark.parametrize(("raw_lead", "sent"), [("2", True), ("4", False), ("-1", False), ("²", False)])
async def test_the_raw_lead_is_the_one_asked_for_whatever_the_block_size(session, raw_lead, sent):
    samples = np.arange(400.0).reshape(100, 4)
    with ScriptedBed() as bed:
        async with session.ws_connect(bed.url + "ws") as socket:
            await catch_up(socket, raw_lead)
            for first in range(100):
                bed.publish(block=Block(samples[first : first + 1], first))
            chunks = of_type(await catch_up(socket, raw_lead), "raw")
    values = np.frombuffer(b"".join(b64decode(chunk["samples"][raw_lead]) for chunk in chunks), "<f4")
    assert values.tolist() == (samples[:, 2].tolist() if sent else [])


async def test_a_new_run_leaves_nothing_of_the_one_before(session):
    with ScriptedBed() as bed:
        bed.start_run("first", admission(), alarm("A", "tachycardia"), rates(0.0, A=170.0), patient="Ann")
        async with session.ws_connect(bed.url + "ws") as early, session.ws_connect(bed.url + "ws") as late:
            assert of_type(await catch_up(early), "admission")[0]["patient"] == "Ann"
            bed.start_run("second", admission(), hearts=("mother", "A"), patient="")
            for messages in await catch_up(early), await catch_up(late):
                assert [message["type"] for message in messages] == ["bed", "admission"]
                assert (messages[0]["hearts"], messages[1]["patient"]) == (["mother", "A"], "")


async def restored(bed, session):
    async with session.ws_connect(bed.url + "ws") as socket, asyncio.timeout(PATIENCE_S):
        while (notice := of_type(await catch_up(socket), "restore")) == [] or "Reading" in notice[0]["text"]:
            pass
    async with session.ws_connect(bed.url + "ws") as socket:
        return await catch_up(socket)


async def test_after_a_restart_the_recorded_paper_joins_the_live_one_across_a_gap(session, tmp_path):
    before = [rates(row / 4, mother=80.0, A=140.0, B=None) for row in range(160)]
    path = record(tmp_path, [np.zeros((20_000, 2)), *before, Note(time_s=9.0, text="before")])
    with ScriptedBed() as bed:
        bed.start_run("resumed", rates(50.0, mother=80.0, A=120.0, B=None), resumed_recording=path)
        messages = await restored(bed, session)
    assert paper(messages)[1][:201, 1].tolist() == [1400] * 160 + [BLANK] * 40 + [1200]
    assert [mark["event"]["text"] for mark in of_type(messages, "mark")] == ["before"]


async def test_a_recording_that_cannot_be_read_is_said_and_the_live_paper_goes_on(session, tmp_path):
    with ScriptedBed() as bed:
        bed.start_run("resumed", rates(50.0, A=120.0), resumed_recording=tmp_path / "gone.xdf")
        messages = await restored(bed, session)
    assert of_type(messages, "restore")[0]["text"].endswith("the recording is no longer there")
    assert paper(messages)[1][:, 1].max() == 1200
