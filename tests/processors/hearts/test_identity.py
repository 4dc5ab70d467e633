"""Simulated twins and triplets: each keeps its label, and doubt is said aloud."""

from dataclasses import replace

import numpy as np
import pytest

from drivers._simulator import SCENARIOS, Simulation, from_address
from processors import Advisory, Beat, Identity, Name, Swap
from tests.processors.whole import beat_times, of_simulation, only, raised, shown, simulated


@pytest.mark.parametrize(
    ("address", "seconds", "f1"),
    [
        ("crossing_twins", 120, 99),
        ("moving_twins?seed=1", 70, 99),
        ("moving_twins?seed=1&sensor=abdominal", 130, 96),
        ("triplets", 40, 98),
        ("triplets?sensor=abdominal", 40, 98),
    ],
)
def test_each_fetus_keeps_its_label(address, seconds, f1):
    signal = simulated(address, seconds)
    events = signal.run()
    figures = signal.score(events).figures
    assert figures["f1"] >= f1
    assert figures["wrong"] <= 0.5
    assert not only(events, Advisory)
    assert not raised(events)


def test_the_survivor_neither_takes_the_lost_label_nor_shows_twice():
    signal = simulated("twin_lost", 100)
    events = signal.run()
    result = signal.score(events)
    (lost,) = (fetus.heart for fetus in result.fetuses if fetus.reference == 0)
    assert result.figures["f1"] >= 99
    assert np.isnan(shown(events, lost, 63)).all()
    assert raised(events).keys() == {(lost, "signal_loss")}


def test_a_singleton_declared_as_twins_is_shown_once():
    events = simulated("singleton", 40).run(fetuses=2)
    assert not only(events, Beat, heart="B")
    assert raised(events).keys() == {("B", "signal_loss")}


def test_an_undeclared_twin_gives_an_advisory_and_no_rate():
    signal = simulated("twins", 40)
    events = signal.run(fetuses=1)
    assert [(e.kind, e.active) for e in only(events, Advisory)] == [("extra_heart", True)]
    assert sorted(fetus.f1 for fetus in signal.score(events).fetuses) == [0, pytest.approx(100, abs=1)]


@pytest.mark.parametrize("gap_s", [10, 70])
def test_labels_outlast_a_gap(gap_s):
    signal = simulated("twins", 45 + gap_s)
    events = signal.spoiled(20, 20 + gap_s).run()
    assert signal.score(events, unscored=[(18, 30 + gap_s)]).figures["f1"] >= 98
    assert not only(events, Advisory)


@pytest.fixture
def moved_in_a_gap():
    """A monitor whose twins came back from a gap lying quite differently, and what it reported."""
    before, scenario = simulated("twins", 20), SCENARIOS["twins"]
    first, second = scenario.fetuses
    moved = (
        replace(first, position=(0, 0.05, -0.07), axis=(0, 1, 0.2)),
        replace(second, position=(0, -0.07, -0.06), axis=(0, 0.2, 1)),
    )
    after = Simulation(replace(scenario, fetuses=moved)).samples(30, 60)
    monitor = before.monitor()
    return monitor, monitor.process(before.samples) + monitor.skip(5000) + monitor.process(after)


def test_twins_who_moved_in_a_gap_are_uncertain(moved_in_a_gap):
    _, events = moved_in_a_gap
    assert [identity.uncertain for identity in only(events, Identity)] == [(), ("A", "B")]
    assert [(e.kind, e.active) for e in only(events, Advisory)] == [("identity_uncertain", True)]


@pytest.mark.parametrize("command", [Name("A", "upper"), Swap()])
def test_naming_or_swapping_ends_the_doubt(moved_in_a_gap, command):
    monitor, _ = moved_in_a_gap
    identity, advisory, *_ = monitor.apply(command)
    assert identity.uncertain == ()
    assert (advisory.kind, advisory.active) == ("identity_uncertain", False)


def test_twins_who_look_alike_are_both_found_and_called_uncertain():
    scenario = SCENARIOS["twins"]
    alone = Simulation(replace(scenario, fetuses=scenario.fetuses[:1]))
    signal, lag_s = of_simulation(alone, 40), 100.2
    later = alone.beat_times("A", lag_s + 40) - lag_s
    reference = replace(signal.reference, fetuses=[*signal.reference.fetuses, later[later > 0]])
    signal = replace(
        signal, samples=signal.samples + alone.clean("A", lag_s, lag_s + 40), reference=reference
    )
    events = signal.run()
    assert [shown(events, label, 35) for label in "AB"] == [pytest.approx(138, abs=10)] * 2
    assert only(events, Identity)[-1].uncertain == ("A", "B")


def test_a_swap_exchanges_the_hearts_and_leaves_the_names():
    signal = simulated("twins", 40)
    plain, monitor = signal.run(), signal.monitor()
    monitor.process(signal.between(0, 20))
    monitor.apply(Name("A", "left"))
    (identity,) = only(monitor.apply(Swap()), Identity)
    swapped = monitor.process(signal.between(20, 40))
    assert (identity.names, identity.swapped) == ({"A": "left", "B": ""}, ("A", "B"))
    for label, was in "AB", "BA":
        np.testing.assert_allclose(beat_times(swapped, label)[-30:], beat_times(plain, was)[-30:], atol=1e-3)


@pytest.mark.parametrize(
    "command", [Swap("A", "C"), Swap("A", "A"), Swap("mother", "A"), Name("C", "x"), Name("A", "x" * 201)]
)
def test_a_command_that_makes_no_sense_is_refused(command):
    with pytest.raises(ValueError, match=r"fetus|characters"):
        simulated("twins", 1).monitor().apply(command)


def test_a_trace_that_only_repeats_the_other_twin_is_withheld_and_alarms():
    simulation = from_address("twins")
    signal, fs = simulated("twins", 70), simulation.fs
    samples, truth = signal.samples.copy(), signal.reference.fetuses
    at = round(next(at for at in truth[1] if at > 5) * fs)
    qrs = simulation.clean("B", 0, 10)[at - 25 : at + 25] * np.hanning(50)[:, None] ** 0.3
    samples[round(25 * fs) :] -= simulation.clean("B", 25, 70)
    for at in (round((at + 0.2) * fs) for at in truth[0] if 25 < at < 69):
        samples[at - 25 : at + 25] += qrs
    events = signal.having(samples).run()
    assert 35 < raised(events)["A-B", "coincidence"] < 50
    assert sorted(np.isnan(shown(events, label, 40)).mean() for label in "AB") == [0, 1]


def test_a_fetus_locked_to_the_mother_is_never_shown_at_her_rate():
    """Her template takes in every other fetal beat, and the rest keep her rate."""
    signal = simulated("locking?ratio=2:1", 70)
    events = signal.run()
    assert signal.score(events).figures["wrong"] == 0
    assert max(beat.rr_ms or 0 for beat in only(events, Beat, heart="A")) < 1400
