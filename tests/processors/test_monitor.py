"""What holds for the monitor whatever the signal."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processors import Beat, Identity, Monitor, Name, Rates, Settings, Traces
from tests.processors.whole import beat_times, only, raised, shown, simulated


@pytest.fixture(scope="module")
def twins():
    return simulated("twins?seed=3", 24)


@pytest.fixture(scope="module")
def events(twins):
    return twins.run()


def comparable(events):
    """Traces hold arrays, which do not compare as a whole."""
    return [repr(dataclasses.asdict(e)) if isinstance(e, Traces) else e for e in events]


def in_blocks(signal, sizes):
    monitor, cuts = signal.monitor(), np.cumsum(np.resize(sizes, len(signal.samples)))
    blocks = np.split(signal.samples, cuts[cuts < len(signal.samples)])
    return [event for block in blocks for event in monitor.process(block)]


@pytest.mark.parametrize("size", [1, 37, 5000])
def test_the_block_size_changes_nothing(twins, events, size):
    assert comparable(in_blocks(twins, [size])) == comparable(events)


@settings(max_examples=5)
@given(sizes=st.lists(st.integers(0, 900), min_size=2, max_size=8).filter(lambda sizes: sum(sizes) > 50))
def test_uneven_and_empty_blocks_change_nothing(twins, events, sizes):
    assert comparable(in_blocks(twins, sizes)) == comparable(events)


def test_later_samples_change_nothing_earlier(twins, events):
    early = twins.monitor().process(twins.between(0, 15.1))
    assert only(early, Beat, heart="B")
    assert comparable(early) == comparable(events[: len(early)])


def test_the_samples_are_left_as_they_were(twins):
    spoiled = twins.spoiled(3, 4, channels=1)
    before = spoiled.samples.copy()
    spoiled.run()
    np.testing.assert_array_equal(spoiled.samples, before)


@pytest.mark.parametrize(
    "change",
    [
        lambda samples: samples[:, [2, 0, 3, 1]],
        lambda samples: samples * [-1, 1, -1, 1],
        lambda samples: samples * 1e-6,
        lambda samples: samples * 1e6,
        lambda samples: samples * [0.01, 1, 30, -5],
        lambda samples: samples + 3e5,
    ],
    ids=["order", "sign", "tiny", "huge", "gains", "offset"],
)
def test_lead_order_sign_and_scale_do_not_matter(twins, events, change):
    changed = twins.having(change(twins.samples)).run()
    for heart in "mother", "A", "B":
        ours, theirs = (
            times[(times > 10) & (times < 22)] for times in (beat_times(e, heart) for e in (changed, events))
        )
        np.testing.assert_allclose(ours, theirs, atol=0.002)


def test_beats_come_in_order_and_within_two_seconds(events):
    for heart in "mother", "A", "B":
        beats = only(events, Beat, heart=heart)
        assert all(0 < beat.emitted_s - beat.time_s <= 2 for beat in beats)
        assert np.diff([beat.time_s for beat in beats]).min() > 0.15


def test_rates_come_four_times_a_second_and_are_blank_at_first(events):
    rates = only(events, Rates)
    assert [r.time_s for r in rates] == [0.25 * hop for hop in range(1, 97)]
    assert rates[0].bpm == {"mother": None, "A": None, "B": None}
    assert set(rates[0].quality.values()) == {0}
    assert all(0.8 < quality <= 1 for quality in rates[-1].quality.values())
    assert sorted(rates[-1].mean_bpm.values()) == pytest.approx([78, 138, 148], abs=10)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 1e300, 32767.0])
def test_a_signal_that_is_none_gives_no_rate_and_an_alarm(value):
    events = Monitor(500, 4).process(np.full((11_000, 4), value))
    assert not only(events, Beat)
    assert np.isnan(shown(events, "A")).all()
    assert raised(events).keys() == {("mother", "signal_loss"), ("A", "signal_loss"), ("system", "lead_off")}


def test_a_restart_keeps_names_labels_and_time():
    twins = simulated("twins?seed=3", 45)
    monitor = twins.monitor()
    events = monitor.process(twins.between(0, 20)) + monitor.apply(Name("B", "left"))
    monitor.restart()
    events += monitor.process(twins.between(20, 45))
    assert twins.score(events, unscored=[(17, 31)]).figures["f1"] >= 99
    assert monitor.apply(Name("A", "right"))[0] == Identity(
        time_s=45, names={"A": "right", "B": "left"}, uncertain=()
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Monitor(100, 4), "sampling rate"),
        (lambda: Monitor(float("nan"), 4), "sampling rate"),
        (lambda: Monitor(500, 0), "channels"),
        (lambda: Monitor(500, 321), "channels"),
        (lambda: Monitor(500, 4, ["uV"] * 3), "3 units"),
        (lambda: Monitor(500, 4).process(np.zeros((4, 100))), r"shape \(n, 4\)"),
        (lambda: Monitor(500, 4).skip(-1), "negative"),
        (lambda: Monitor(500, 4).apply("swap"), "not a command"),
        (lambda: Settings(fetuses=4), "1, 2 or 3"),
        (lambda: Settings(maternal_removal="svd"), "hybrid, subtract, blank"),
    ],
)
def test_what_cannot_be_worked_on_is_refused_with_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    ("units", "sensor", "unit"),
    [
        ("mV", "auto", "uV"),
        ("T", "auto", "pT"),
        ("fT/cm", "auto", "pT"),
        ("", "auto", "uV"),
        ("", "magnetic", "pT"),
    ],
)
def test_the_kind_of_sensor_goes_by_the_unit_unless_it_is_set(units, sensor, unit):
    assert Monitor(1000, 8, units, Settings(sensor=sensor)).unit == unit
