import contextlib
import dataclasses
import json
from types import SimpleNamespace

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.simulator import from_address
from processors import Acknowledge, AntenatalTest, Beat, Fault, Monitor, Name, SetLimits, Settings, Swap
from streamer.bed import Note
from streamer.payloads import EVENTS, WAVEFORMS, decode, dumps, encode, loads, message, type_name
from tests.support.probes import check_against_schemas, schema

BED = SimpleNamespace(name="bed1", run_id="run", unix_time=lambda time_s: 1.7e9 + time_s)


@pytest.fixture(scope="module")
def events():
    monitor = Monitor(500, 4, settings=Settings(fetuses=2))
    events = monitor.process(from_address("twins").samples(0, 70)) + monitor.skip(500 * 25)
    events += [*monitor.apply(Swap()), *monitor.finish(), Note(time_s=1.0, text="née <b>")]
    by_kind = [[event for event in events if type(event) is kind] for kind in EVENTS]
    return [event for some in by_kind for event in some[:: len(some) // 10 + 1]]


def test_events_and_commands_come_back_exactly(events):
    for item in [
        *events,
        Swap("B", "C"),
        Name("A", "x"),
        SetLimits("A", {"tachycardia_bpm": 170}),
        AntenatalTest("stop", "B"),
        Acknowledge("A", "k"),
        Fault("device_stalled", True),
    ]:
        again = decode(loads(dumps(encode(item))))
        assert type(again) is type(item)
        np.testing.assert_equal(dataclasses.asdict(again), dataclasses.asdict(item))


def test_messages_fit_their_schemas(events):
    check_against_schemas(json.loads(dumps(message(e, BED))) for e in events if not isinstance(e, WAVEFORMS))


@pytest.mark.parametrize("kind", [kind for kind in EVENTS if kind not in WAVEFORMS], ids=type_name)
def test_every_field_of_every_event_is_in_a_schema(kind):
    described = schema(type_name(kind))
    jsonschema.Draft202012Validator.check_schema(described)
    assert set(described["properties"]) - {"type", "bed", "time", "id"} == set(kind.__dataclass_fields__)


def test_a_message_is_rounded_and_holds_no_nan():
    beat = Beat(time_s=np.float64(1 / 3), heart="A", emitted_s=1.23456e-7, origin="detected", rr_ms=np.nan)
    sent = json.loads(dumps(message(beat, BED)))
    assert (sent["time"], sent["time_s"], sent["emitted_s"], sent["rr_ms"]) == (
        1.7e9 + 0.3333,
        0.3333,
        1.235e-7,
        None,
    )


def test_a_field_from_a_later_release_is_passed_over():
    assert decode({"type": "name", "heart": "A", "name": "x", "later": 1}) == Name("A", "x")


@pytest.mark.parametrize(
    "text", ["", "7", '{"a": NaN}', '{"a": 1e999}', '{"a": "\\udc00"}', '{"a":' * 20 + "1" + "}" * 20]
)
def test_json_that_could_do_harm_further_on_is_refused(text):
    with pytest.raises(ValueError, match=r"^it "):
        loads(text)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=3),
    max_leaves=5,
)


@given(st.data())
def test_a_damaged_payload_gives_an_event_or_a_value_error(events, data):
    payload = encode(data.draw(st.sampled_from(list({type(event): event for event in events}.values()))))
    payload[data.draw(st.sampled_from(sorted(payload)))] = data.draw(JSON)
    with contextlib.suppress(ValueError):
        assert type(decode(loads(json.dumps(payload)))) in EVENTS
