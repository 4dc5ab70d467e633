"""Sick fetal rhythms are followed at their true rate, and named."""

import numpy as np
import pytest

from processors import Beat, Episode, Minute, RhythmReading
from tests.processors.abnormal.outcome import assert_nothing_misleads, outcome
from tests.processors.rhythm.reading import NAMED
from tests.processors.scripted import only
from tests.processors.whole import raised, shown


def followed(address, f1=97, agree=95):
    _, events, figures = outcome(address)
    assert figures.f1 >= f1
    assert figures.agree >= agree
    assert_nothing_misleads(figures)
    return events


def names(events, heart="A"):
    return [episode.kind for episode in only(events, Episode, heart=heart) if episode.kind in NAMED]


@pytest.mark.parametrize(
    ("address", "bpm"),
    [
        ("arrhythmias/falling_to_35", 35),
        ("sim:falling?seconds=80#start=10", 35),
        ("sim:complete_block?rate=42&seconds=90", 42),
    ],
)
def test_a_slow_heart_is_shown_at_its_own_rate_with_an_alarm(address, bpm):
    events = followed(address)
    assert np.nanmedian(shown(events, "A")[-20:]) == pytest.approx(bpm, abs=2)
    assert ("A", "extreme_bradycardia") in raised(events)
    assert names(events) == []


def test_a_heart_in_block_from_the_start_is_shown_within_about_twenty_seconds():
    events = followed("arrhythmias/block_at_42", f1=96, agree=88)
    assert shown(events, "A", 21) == pytest.approx(42, abs=2)
    assert {("A", "bradycardia"), ("A", "extreme_bradycardia")} <= set(raised(events))


def test_ventricular_bigeminy_from_the_start_has_no_number_until_both_shapes_are_known():
    _, events, figures = outcome("sim:ventricular_bigeminy?seconds=35")
    assert_nothing_misleads(figures)
    assert shown(events, "A", 25) == pytest.approx(138, abs=10)


def test_under_30_bpm_there_is_no_number_and_there_is_an_alarm():
    _, events, figures = outcome("sim:falling?fall_to=24&seconds=90#start=10")
    assert np.isnan(shown(events, "A", 58)).all()
    assert {("A", "extreme_bradycardia"), ("A", "signal_loss")} & set(raised(events))
    assert_nothing_misleads(figures)


@pytest.mark.parametrize(
    ("address", "kind"),
    [
        ("arrhythmias/atrial_bigeminy#end=65", "premature"),
        ("arrhythmias/ventricular_bigeminy#start=10&end=80", "ventricular"),
        ("sim:atrial_bigeminy?seconds=35", "premature"),
    ],
)
def test_bigeminy_is_shown_at_its_ventricular_rate_and_named(address, kind):
    events = followed(address)
    case = outcome(address).case
    (truth,) = case.reference.fetuses
    bpm = 60 / np.diff(truth[truth < case.seconds][-25:]).mean()
    np.testing.assert_allclose(shown(events, "A")[-40:], bpm, rtol=0.07)
    kinds = [beat.kind for beat in only(events, Beat, heart="A")][-30:]
    assert (kinds.count("normal"), kinds.count(kind)) == (15, 15)
    assert names(events) == ["bigeminy"]
    assert only(events, RhythmReading, heart="A")[-1].rhythm == "bigeminy"


@pytest.mark.parametrize(
    ("address", "name"),
    [
        ("sim:atrial_trigeminy?seconds=35", "trigeminy"),
    ],
)
def test_other_uneven_rhythms_are_named(address, name):
    events = followed(address)
    assert names(events) == [name]
    assert all(minute.too_few_normal_beats for minute in only(events, Minute, heart="A"))


def test_flutter_with_variable_block_is_an_irregular_rhythm():
    assert set(names(followed("arrhythmias/flutter_variable_block"))) == {"irregular_rhythm"}


def test_a_pause_is_not_filled():
    address = "sim:pauses?share=0.08&seed=1&seconds=40"
    events = followed(address)
    (truth,) = outcome(address).case.reference.fetuses
    starts_s = [at for at in truth[:-1][np.diff(truth) > 1] if 10 < at < 35]
    assert len(starts_s) >= 2
    pauses = [e.start_s for e in only(events, Episode, kind="pause") if 10 < e.start_s < 35]
    assert pauses == pytest.approx(starts_s, abs=0.05)


@pytest.mark.parametrize(
    "options",
    [
        "sensor=abdominal&seed=8&coupling=0.75&onset=20&seconds=60",
        "sensor=array&seed=1&coupling=0.58&onset=0&seconds=45",
    ],
)
def test_small_ventricular_beats_do_not_halve_the_rate(options):
    _, events, figures = outcome(f"sim:ventricular_bigeminy?ectopic_size=0.7&bpm=155&{options}")
    assert_nothing_misleads(figures)
    assert np.median(np.nan_to_num(shown(events, "A")[-40:])) == pytest.approx(155, rel=0.05)


def test_ventricular_tachycardia_from_the_start_is_not_taken_for_slow_waves():
    options = "seed=52&seconds=46&rate=190&ectopic_size=1.4&onset=0#start=6.18&leads=1,2,3"
    _, events, figures = outcome(f"sim:ventricular_tachycardia?{options}")
    assert_nothing_misleads(figures)
    assert shown(events, "A", 20) == pytest.approx(190, abs=10)
