"""What the station makes of MQTT messages, on a clock that the test holds."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.mqtt.client import STALE_S
from streamer.web import ward
from streamer.web.feed import Feed

RATES = {"time": 0, "bpm": {"mother": 80.2, "A": 139.6, "B": None}}
RAISED = {"state": "raised", "priority": "medium", "time": 0, "id": "r-1"}


class Watched:
    def __init__(self):
        self.feed = Feed(1)
        self.ward = ward.Ward(self.feed, "mqtt://broker")
        self.now_s = 100.0
        self.ward.connected(self.now_s)

    def send(self, topic, payload, retained=False):
        body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.ward.receive(f"fetalstream/{topic}", body, self.now_s, retained=retained)

    def after(self, seconds=0.0, *, caught_up=True):
        self.now_s += seconds
        if caught_up:
            self.ward.caught_up(self.now_s)
        self.ward.tick(self.now_s)
        messages = [json.loads(text) for _, text in self.feed.since(0)]
        self.tiles = {message["name"]: message for message in messages if message["type"] == "tile"}
        self.trend = [message for message in messages if message["type"] == "trend"]
        self.rates = messages[-1]
        return self


@pytest.fixture
def station():
    return Watched()


def test_rates_are_blank_within_three_seconds_and_a_silent_bed_is_dead_until_it_speaks(station):
    station.send("b/rates", RATES)
    assert station.after(1).rates["bpm"] == {"b": [140, None, None, 80]}
    assert station.after(1.5).rates["bpm"] == {}
    assert station.tiles["b"]["state"] == "online"
    assert station.after(STALE_S).tiles["b"]["state"] == "silent"
    station.send("b/status", {"state": "online"})
    assert station.after().tiles["b"]["state"] == "online"


def test_what_the_broker_retained_is_no_sign_of_life(station):
    station.send("b/status", {"state": "online"}, retained=True)
    station.send("b/rates", RATES, retained=True)
    assert station.after().rates["bpm"] == {}
    station.after(STALE_S + 1).send("b/status", {"state": "online"}, retained=True)
    assert station.after().tiles["b"]["state"] == "silent"


def test_an_offline_bed_has_no_rates_and_a_second_death_is_a_new_alarm(station):
    station.send("b/rates", RATES)
    station.send("b/status", {"state": "offline"})
    station.ward.acknowledge_offline(station.ward.tiles["b"])
    assert station.after().rates["bpm"] == {}
    assert station.tiles["b"]["offline_acknowledged"]
    station.send("b/status", {"state": "online"})
    station.send("b/status", {"state": "offline"})
    assert not station.after().tiles["b"]["offline_acknowledged"]


def test_without_the_broker_no_bed_is_called_dead_and_none_has_a_rate(station):
    station.send("b/rates", RATES)
    station.ward.disconnected("the connection was lost")
    assert station.after().rates["bpm"] == {}
    assert station.after(60).rates["outage"] == "the connection was lost"
    station.ward.connected(station.now_s)
    assert station.after(1).tiles["b"]["state"] == "online"


def test_rates_that_arrive_from_a_backlog_are_not_shown(station):
    station.after(ward.MAX_LAG_S + 1, caught_up=False).send("b/rates", RATES)
    assert station.after(caught_up=False).rates["bpm"] == {}
    assert station.rates["outage"]


def test_an_alarm_that_neither_the_bed_nor_the_broker_knows_does_not_stay(station):
    for number, kind in enumerate(["ended", "retained", "listed"]):
        station.send(f"b/alarms/A/{kind}", {**RAISED, "id": f"r-{number}"})
    station.send("b/status", {"state": "online", "alarms": ["r-2"]})
    assert len(station.after().tiles["b"]["alarms"]) == 3
    assert station.ward.take_beds_to_recheck(10) == ["b"]
    station.send("b/alarms/A/retained", {**RAISED, "id": "r-1"}, retained=True)
    station.send("b/status", {"state": "online", "alarms": ["r-2"]})
    assert [alarm["kind"] for alarm in station.after().tiles["b"]["alarms"]] == ["retained", "listed"]


@pytest.mark.parametrize("end", [b"", {"state": "cleared"}])
def test_an_alarm_ends_when_cleared_or_deleted_but_not_by_a_malformed_message(station, end):
    station.send("b/alarms/A/tachycardia", {**RAISED, "priority": ["unheard of"]})
    station.send("b/alarms/A/tachycardia", b"{")
    assert [alarm["priority"] for alarm in station.after().tiles["b"]["alarms"]] == ["high"]
    station.send("b/alarms/A/tachycardia", end)
    assert station.after().tiles["b"]["alarms"] == []


@pytest.mark.parametrize("bpm", [0, -140, 1e9, "140", True, [140]])
def test_what_is_no_heart_rate_is_not_shown_as_one(station, bpm):
    station.send("b/rates", {"bpm": {"A": bpm}})
    assert station.after().rates["bpm"] == {"b": [None] * 4}


def test_beds_and_trends_are_bounded(station, monkeypatch):
    monkeypatch.setattr(ward, "MAX_BEDS", 3)
    for number in range(5):
        station.send(f"b{number}/rates", RATES)
    for _ in range(ward.TREND_POINTS + 10):
        station.after(ward.TREND_STEP_S)
    assert (len(station.tiles), station.rates["full"], len(station.trend)) == (3, True, ward.TREND_POINTS)


WORDS = st.sampled_from(["state", "bpm", "A", "id", "priority", "names", "uncertain", "alarms", "active"])
SCALARS = st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["raised", "online", ""])
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner), max_leaves=6)
TOPICS = st.sampled_from(["rates", "status", "alarms/A/x", "alarms/A", "identity", "advisories/x", ""])


@given(st.lists(st.tuples(TOPICS, st.binary() | st.dictionaries(WORDS, VALUES) | VALUES), max_size=8))
def test_no_message_from_one_bed_disturbs_another(messages):
    station = Watched()
    station.send("good/rates", RATES)
    before = station.after().tiles["good"]
    for topic, payload in messages:
        station.send(f"bad/{topic}", payload)
    assert station.after().tiles["good"] == before
    assert station.rates["bpm"]["good"] == [140, None, None, 80]


def test_a_new_patient_does_not_inherit_the_rates_or_the_trend(station):
    station.send("b/admission", {"state": "monitoring", "id": "first"}, retained=True)
    station.send("b/rates", RATES)
    last_step = station.after().trend[-1]["step"]
    station.send("b/admission", {"state": "monitoring", "id": "first"})  # as after a restart
    assert station.after().tiles["b"]["first_trend_step"] <= last_step
    station.send("b/admission", {"state": "monitoring", "id": "second"})
    assert station.after().tiles["b"]["first_trend_step"] > last_step
    assert station.rates["bpm"] == {}


def test_a_bed_is_empty_by_its_admission_or_its_status(station):
    station.send("b/admission", {"state": "standby", "id": "x"})
    station.send("b/status", {"state": "online"})
    assert station.after().tiles["b"]["standby"]
    station.send("b/status", {"state": "online", "admission": "monitoring"})
    assert not station.after().tiles["b"]["standby"]


@pytest.mark.parametrize(
    ("page", "linked"),
    [
        ("https://bed4.ward.example:8080/", True),
        ("http://[::1]:8080/", True),
        ("javascript:alert(1)", False),
        ("http://user:secret@bed4/", False),
        ("http://bed4/?token=x", False),
        (5, False),
    ],
)
def test_only_the_plain_address_of_a_page_becomes_a_link(station, page, linked):
    station.send("b/status", {"state": "online", "page": page})
    assert station.after().tiles["b"]["page"] == (page if linked else "")
