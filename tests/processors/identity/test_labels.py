"""Simulated twins and triplets: each keeps its label, and doubt is said aloud."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.simulator import SCENARIOS, Simulation, from_address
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
    assert {e.kind for e in only(events, Advisory)} == ({"fetus_not_found"} if gap_s > 30 else set())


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


def turning(name, label, seed, start_s, end_s, seconds):
    """A scenario in which one fetus changes to a quite different pose between two times."""
    scenario, random = SCENARIOS[name], np.random.default_rng(seed)
    pose = {"position": (*random.uniform(-0.06, 0.06, 2), -0.07), "axis": tuple(random.normal(size=3))}
    turned = replace(scenario, fetuses=tuple(replace(fetus, **pose) for fetus in scenario.fetuses))
    signal = simulated(name, seconds)
    change = Simulation(turned).clean(label, 0, seconds) - Simulation(scenario).clean(label, 0, seconds)
    done = np.interp(np.arange(len(change)) / signal.fs, (start_s, end_s), (0, 1))
    return signal.having(signal.samples + done[:, None] * change)


def without(signal, name, label, start_s):
    samples = signal.samples.copy()
    samples[round(start_s * signal.fs) :] -= from_address(name).clean(label, start_s, signal.seconds)
    return signal.having(samples)


def test_a_fetus_that_turns_while_an_undeclared_one_is_looked_for_is_not_taken_for_it():
    events = turning("singleton", "A", 17, 10, 12, 32).run()
    assert np.isfinite(shown(events, "A", 24)).all()
    assert not only(events, Advisory)


def test_an_undeclared_twin_does_not_take_the_label_of_one_that_is_lost():
    signal = simulated("twins", 55)
    (followed,) = (fetus.reference for fetus in signal.score(signal.run(fetuses=1)).fetuses if fetus.f1)
    events = without(signal, "twins", "AB"[followed], 35).run(fetuses=1)
    assert np.isfinite(shown(events, "A", 10, 35)).all()
    assert np.isnan(shown(events, "A", 40)).all()


@pytest.mark.parametrize("seed", [1, 3, 4, 26])
def test_a_survivor_that_turns_keeps_its_label_even_if_it_now_looks_like_its_lost_twin(seed):
    events = without(turning("twins", "B", seed, 38, 39, 56), "twins", "A", 15).run()
    (survivor,) = (label for label in "AB" if np.isfinite(shown(events, label, 25, 38)).all())
    assert np.isfinite(shown(events, survivor, 50)).all()
    assert np.isnan(shown(events, "AB".replace(survivor, ""), 22)).all()


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_twins_lost_one_long_after_the_other_are_known_again_in_either_order(order):
    simulation, signal = from_address("twins"), simulated("twins", 100)
    signal = signal.having(signal.samples.copy())
    away = {"A": (15, 60 if order == "AB" else 75), "B": (35, 75 if order == "AB" else 60)}
    for label, span in away.items():
        signal.between(*span)[:] -= simulation.clean(label, *span)
    events = signal.run()
    assert signal.score(events, unscored=[(14, 85)]).figures["f1"] >= 99


def test_twins_who_turn_at_once_as_their_beats_cross_are_called_uncertain():
    """Here one template slides over to the other twin, and so that label has no break to go by."""
    simulation = from_address("moving_twins?sensor=abdominal&seed=13")
    events = simulated("twins", 1).monitor().process(simulation.samples(370, 410))
    assert only(events, Identity)[-1].uncertain == ("A", "B")
