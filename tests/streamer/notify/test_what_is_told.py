"""Which messages and which silences become notices, on a clock that the test moves."""

import contextlib
import json
import math
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.notify.ward import MAX_BEDS, Ward

TOPIC = "alarms/A/extreme_bradycardia"
RAISED = "bed1: ALARM (high): extreme bradycardia, fetus A"
REPEATED = "bed1: STILL ALARM (high): extreme bradycardia, fetus A"
OFFLINE = "bed1: ALARM (high): bed offline"


class Scene:
    def __init__(self, beds=(), repeat_s=120.0):
        self.now_s, self.notices, self.status = 0.0, [], {"state": "online"}
        self.ward = Ward("mqtt://broker:1883", beds, repeat_s, self.now_s)

    def publish(self, levels, payload, retained=False):
        body = b"" if payload is None else json.dumps(payload).encode()
        self.notices += self.ward.receive(f"fetalstream/bed1/{levels}", body, retained=retained)

    def alarm(self, state, alarm_id, topic=TOPIC, retained=False, **fields):
        payload = {"state": state, "id": alarm_id, "priority": "high", "since_s": 30.0, "time": time.time()}
        self.publish(topic, payload | fields, retained)

    def wait(self, seconds, bed=True, broker=True, bpm=None):
        for _ in range(int(2 * seconds)):
            self.now_s += 0.5
            if broker and bed and self.now_s % 2 == 0:
                self.publish("status", self.status)
            if bpm:
                self.publish("rates", {"bpm": bpm})
            if broker:
                self.notices += self.ward.broker_answered(self.now_s)
            self.notices += self.ward.check_broker(self.now_s, "it does not answer")

    def told(self):
        titles, self.notices = [notice.title for notice in self.notices], []
        return titles


@pytest.fixture
def scene():
    return Scene()


def test_the_text_has_the_bed_the_alarm_and_the_rates_and_nobody_s_name(scene):
    scene.publish("status", {"state": "online", "names": {"A": "Jane"}, "patient": "Jane"})
    bpm = {"mother": 81.6, "A": 71.2, "B": None, "Jane": 1}
    scene.alarm("raised", "r-1", bpm=bpm, message="Rate below 80 bpm\r\nfor 15 s", patient="Jane")
    (notice,) = scene.notices
    assert notice.title == RAISED
    assert notice.body.splitlines()[:2] == [
        "mother 82 bpm, A 71 bpm, B no rate",
        "Rate below 80 bpm  for 15 s",
    ]
    assert "Jane" not in notice.body


@pytest.mark.parametrize(("age_s", "rates"), [(1, "A 70 bpm"), (4, "No current rates")])
def test_an_alarm_without_rates_takes_only_current_ones(scene, age_s, rates):
    scene.wait(2, bpm={"A": 70})
    scene.wait(age_s)
    scene.alarm("raised", "r-1")
    assert scene.notices[0].body.startswith(rates)


@pytest.mark.parametrize(
    ("kind", "place"), [("device", "bed1"), ("replay", "bed1 (replay)"), ("simulation", "bed1 (simulation)")]
)
def test_what_is_no_patient_is_marked(scene, kind, place):
    scene.publish("status", {"state": "online", "source_kind": kind}, retained=True)
    scene.alarm("raised", "r-1")
    assert scene.told() == [RAISED.replace("bed1", place)]


def test_each_change_is_told_once_even_if_a_restarted_broker_goes_back(scene):
    for state, serial in [("raised", 1), ("raised", 1), ("acknowledged", 2), ("cleared", 3)]:
        scene.alarm(state, f"r-{serial}")
    scene.alarm("raised", "r-1", retained=True)
    scene.alarm("cleared", "r-3")
    scene.wait(300)
    assert [title.split(": ")[1] for title in scene.told()] == ["ALARM (high)", "acknowledged", "cleared"]


@pytest.mark.parametrize(
    ("alarm_id", "fields", "is_news"),
    [
        ("new-1", {}, False),
        ("new-1", {"since_s": 500.0}, True),
        ("new-1", {"priority": "medium"}, True),
        ("r-2", {}, True),  # the cause of a latched alarm is back
    ],
)
def test_an_alarm_that_a_restarted_bed_resumes_is_no_news(scene, alarm_id, fields, is_news):
    scene.alarm("raised", "r-1")
    scene.alarm("raised", alarm_id, **fields)
    assert len(scene.told()) == 1 + is_news


@pytest.mark.parametrize("retained", [False, True])
@pytest.mark.parametrize("state", ["raised", "acknowledged", "cleared"])
@pytest.mark.parametrize("age_s", [600, -1])
def test_of_the_time_before_it_started_only_unanswered_alarms_are_told(scene, state, age_s, retained):
    scene.alarm(state, "r-1", retained=retained, time=time.time() - age_s)
    assert len(scene.told()) == (state == "raised" or age_s < 0)


def test_a_high_alarm_is_repeated_with_the_present_rates_until_it_is_answered(scene):
    scene.alarm("raised", "r-1", bpm={"A": 70})
    scene.alarm("raised", "r-2", "alarms/mother/signal_loss", priority="medium")
    scene.told()
    scene.wait(119, bpm={"A": 64})
    assert scene.told() == []
    scene.wait(122, bpm={"A": 64})
    assert scene.notices[0].body.startswith("A 64 bpm")
    assert scene.told() == [REPEATED] * 2
    scene.alarm("acknowledged", "r-3")
    scene.wait(600)
    assert scene.told() == ["bed1: acknowledged: extreme bradycardia, fetus A"]


@pytest.mark.parametrize(("listed", "repeats"), [(["r-1"], 2), ([], 0)])
def test_an_alarm_that_the_bed_no_longer_has_is_not_repeated(scene, listed, repeats):
    scene.status["alarms"] = listed
    scene.alarm("raised", "r-1")
    scene.wait(250)
    assert scene.told() == [RAISED, *[REPEATED] * repeats]


def test_repeats_can_be_switched_off():
    scene = Scene(repeat_s=math.inf)
    scene.alarm("raised", "r-1")
    scene.wait(300)
    scene.wait(300, bed=False)
    assert scene.told() == [RAISED, OFFLINE]


def test_a_silent_bed_is_told_in_8_s_and_then_ever_more_seldom(scene):
    scene.status["alarms"] = ["r-1"]
    scene.alarm("raised", "r-1")
    scene.wait(10)
    scene.wait(8, bed=False)
    assert "Alarms standing: 1" in scene.notices[-1].body
    assert scene.told() == [RAISED, OFFLINE]
    scene.wait(120 + 240 + 480, bed=False)
    assert scene.told() == ["bed1: STILL ALARM (high): bed offline"] * 3
    scene.wait(2)
    assert scene.told() == ["bed1: cleared: bed offline", REPEATED]


def test_the_will_of_a_bed_that_reconnects_is_no_news(scene):
    scene.wait(2)
    scene.publish("status", {"state": "offline", "time": None})
    scene.wait(20)
    assert scene.told() == []


def test_a_bed_that_was_stopped_is_told_once(scene):
    scene.wait(2)
    scene.publish("status", {"state": "offline", "time": time.time()})
    scene.wait(600, bed=False)
    assert scene.notices[0].body.startswith("The bed was stopped")
    assert scene.told() == [OFFLINE]


def test_an_empty_bed_that_dies_has_low_priority(scene):
    scene.publish("admission", {"state": "standby"}, retained=True)
    scene.wait(600, bed=False)
    assert scene.told() == ["bed1: ALARM (low): bed offline"]


@pytest.mark.parametrize(("state", "priority"), [("monitoring", "high"), ("standby", "low")])
def test_a_standby_that_a_restarted_broker_has_retained_overrules_no_patient(scene, state, priority):
    scene.status["admission"] = state
    scene.wait(2)
    scene.publish("admission", {"state": "standby"}, retained=True)
    scene.wait(8, bed=False)
    assert scene.told() == [f"bed1: ALARM ({priority}): bed offline"]


@pytest.mark.parametrize("expected", [[], ["bed1"]])
def test_a_retained_status_is_no_sign_of_life_and_deleting_it_forgets_the_bed(expected):
    scene = Scene(expected)
    scene.wait(5, bed=False)
    scene.publish("status", {"state": "online"}, retained=True)
    scene.wait(8, bed=False)
    assert scene.told() == [OFFLINE]
    scene.publish("status", None)
    scene.wait(130, bed=False)
    assert len(scene.told()) == len(expected)


def test_a_lost_broker_is_one_alarm_and_a_short_outage_none(scene):
    scene.wait(4)
    scene.wait(5, broker=False)
    scene.wait(5)
    assert scene.told() == []
    scene.wait(130, broker=False)
    assert scene.notices[0].body.startswith("No alarm of bed1 can reach you")
    scene.wait(3, bed=False)
    for serial, state in enumerate(["raised", "cleared"]):
        scene.alarm(state, f"r-{serial}", "alarms/system/broker_lost")
    scene.wait(20)
    leads = ["ALARM (high)", "STILL ALARM (high)", "cleared"]
    assert scene.told() == [f"fetalstream: {lead}: broker lost" for lead in leads]


def test_a_connection_that_keeps_breaking_hides_no_dead_bed(scene):
    scene.wait(2)
    for _ in range(4):
        scene.wait(3, bed=False)
        scene.wait(1, broker=False)
    assert scene.told() == [OFFLINE]


def test_a_ward_in_which_no_bed_is_heard_is_noticed(scene):
    assert not scene.ward.is_empty
    scene.wait(8, bed=False)
    assert scene.ward.is_empty
    scene.wait(2)
    assert not scene.ward.is_empty


def test_the_number_of_beds_is_bounded(scene):
    for number in range(MAX_BEDS):
        scene.ward.receive(f"fetalstream/{number}/status", b'{"state": "online"}')
    with pytest.raises(ValueError, match="over 2000 beds"):
        scene.publish("status", scene.status)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.sampled_from([1e200, -1e200]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["A", "x"]), inner),
    max_leaves=3,
)
FIELDS = ["state", "id", "priority", "time", "since_s", "bpm", "message", "alarms", "source_kind"]


@given(st.dictionaries(st.sampled_from(FIELDS), VALUES, max_size=4))
def test_nonsense_in_any_field_stops_no_later_alarm(nonsense):
    scene = Scene(repeat_s=1)
    for levels, state in ("status", "online"), ("rates", ""), ("admission", ""), ("alarms/B/x", "raised"):
        with contextlib.suppress(ValueError):
            scene.publish(levels, {"state": state, "id": "r-1"} | nonsense)
    scene.wait(1.5, bed=False)
    assert all(notice.title.isprintable() for notice in scene.notices)
    scene.alarm("raised", "r-2")
    assert scene.told()[-1] == RAISED
