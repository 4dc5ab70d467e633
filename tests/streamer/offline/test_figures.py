"""From events to the tables and the summary."""

import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st

from processors import AlarmChange, Beat, Identity, Sensors, Settings
from streamer.bed import Note
from streamer.offline.summary import Median, Summary
from streamer.offline.tables import Tables, table_files
from tests.support.recordings import table


def notes_of(folder, events, channels=()):
    with table_files(folder) as files:
        tables = Tables(files, ("mother", "A"), channels)
        for event in events:
            tables.add(event)
    return [row["text"] for row in table(folder / "notes.csv")]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " \t=1"])
def test_text_is_never_a_formula(tmp_path, text):
    events = [Note(time_s=0, text=text), Sensors(time_s=0, states=("flat",))]
    assert notes_of(tmp_path, events, [text]) == [f"'{text}", f"'{text}: flat"]


def test_ordinary_text_comes_back_as_it_was(tmp_path):
    text = 'Zoë, "left"\r\n双 = 2'
    assert notes_of(tmp_path, [Note(time_s=0, text=text)]) == [text]


@given(st.lists(st.integers(-50, 50), min_size=1))
def test_the_median_is_exact(tenths):
    median = Median()
    for value in [None, float("nan"), *(tenth / 10 for tenth in tenths)]:
        median.add(value)
    assert median.value == pytest.approx(statistics.median(tenths) / 10)


def test_whole_record_figures_go_with_the_heart_when_labels_are_exchanged():
    summary = Summary(Settings(fetuses=2))
    summary.add(Beat(time_s=1, heart="A", emitted_s=2, origin="detected", rr_ms=None))
    summary.add(Identity(time_s=2, names={"A": "left"}, uncertain=(), swapped=("A", "B")))
    summary.add(Beat(time_s=3, heart="B", emitted_s=4, origin="interpolated", rr_ms=None))
    hearts = summary.as_json()["hearts"]
    assert [(hearts[h]["name"], hearts[h]["beats"], hearts[h]["interpolated_beats"]) for h in "AB"] == [
        ("left", 0, 0),
        (None, 2, 1),
    ]


def test_an_alarm_counts_once_until_it_clears():
    summary = Summary(Settings())
    about = {
        "heart": "A",
        "kind": "tachycardia",
        "priority": "high",
        "category": "physiological",
        "message": "",
    }
    for serial, state in enumerate(["raised", "acknowledged", "raised", "cleared", "raised"]):
        summary.add(AlarmChange(time_s=serial, state=state, serial=serial, since_s=0, latched=False, **about))
    assert summary.as_json()["alarms"] == [{"heart": "A", "kind": "tachycardia", "count": 2}]
