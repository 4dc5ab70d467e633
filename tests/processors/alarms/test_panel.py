import math

import pytest

from processors import Acknowledge, AlarmSettings, Fault, Sensors, Settings, Swap
from processors.alarm_settings import FetalLimits, MaternalLimits
from processors.alarms.panel import AlarmPanel
from tests.processors.scripted import rates_at


class Bed:
    """A panel that is shown scripted rates. Each heart is normal unless `run` says otherwise."""

    def __init__(self, fetuses=1, **alarms):
        self.settings = Settings(fetuses=fetuses, alarms=AlarmSettings(**alarms))
        self.panel, self.now_s, self.changes = AlarmPanel(self.settings), 0.0, []

    def run(self, seconds, *events, coincident=(), **bpm):
        rates = dict.fromkeys(self.settings.hearts, 140) | {"mother": 80} | bpm
        for _ in range(int(4 * seconds)):
            self.now_s += 0.25
            shown = {heart: rate(self.now_s) if callable(rate) else rate for heart, rate in rates.items()}
            self.changes += self.panel.update(self.now_s, [*events, rates_at(self.now_s, shown, coincident)])
        return self

    def apply(self, command):
        act = self.panel.swap if isinstance(command, Swap) else self.panel.apply
        self.changes += act(self.now_s, command)
        return self

    @property
    def log(self):
        return [(change.time_s, change.heart, change.kind, change.state) for change in self.changes]


@pytest.mark.parametrize(
    ("heart", "bpm", "kind", "delay_s", "priority", "category"),
    [
        ("A", 161, "tachycardia", 60, "medium", "physiological"),
        ("A", 109, "bradycardia", 60, "medium", "physiological"),
        ("A", 211, "extreme_tachycardia", 15, "high", "physiological"),
        ("A", 79, "extreme_bradycardia", 15, "high", "physiological"),
        ("A", None, "signal_loss", 20, "medium", "technical"),
        ("mother", 121, "maternal_tachycardia", 60, "medium", "physiological"),
        ("mother", 49, "maternal_bradycardia", 60, "medium", "physiological"),
        ("mother", None, "signal_loss", 20, "medium", "technical"),
    ],
)
def test_each_limit_alarms_after_its_delay(heart, bpm, kind, delay_s, priority, category):
    bed = Bed().run(delay_s, **{heart: bpm})
    assert bed.log == [(delay_s, heart, kind, "raised")]
    assert (bed.changes[0].priority, bed.changes[0].category) == (priority, category)


def test_rates_on_the_limits_are_normal():
    assert Bed(2).run(200, A=160, B=110, mother=120).log == []


@pytest.mark.parametrize(("swing_bpm", "period_s"), [(1, 3), (3, 20), (4, 90), (8, 15)])
def test_a_rate_that_hovers_at_a_limit_gives_one_alarm(swing_bpm, period_s):
    bed = Bed().run(600, A=lambda t: 160 + swing_bpm * math.sin(math.tau * t / period_s))
    assert [entry[2:] for entry in bed.log] == [("tachycardia", "raised")]


def test_brief_excursions_do_not_add_up():
    assert Bed().run(1200, A=lambda t: 162 if t % 40 < 4 else 157).log == []
    assert Bed().run(1200, A=lambda t: 95 if t % 70 < 45 else 140).log == []


def test_an_alarm_clears_only_well_inside_the_limit():
    bed = Bed().run(60, A=170).run(100, A=157).run(10, A=150)
    assert bed.log[1:] == [(170, "A", "tachycardia", "cleared")]


def test_a_short_dropout_neither_resets_nor_delays_an_alarm():
    assert Bed().run(30, A=100).run(10, A=None).run(20, A=100).log == [(60, "A", "bradycardia", "raised")]


def test_a_long_dropout_stops_the_count_and_a_very_long_one_ends_it():
    assert Bed().run(30, A=100).run(40, A=None).run(30, A=100).log[-1] == (100, "A", "bradycardia", "raised")
    assert {entry[2] for entry in Bed().run(59, A=100).run(90, A=None).run(50, A=100).log} == {"signal_loss"}


def test_signal_loss_is_not_recovery():
    bed = Bed().run(60, A=100).apply(Acknowledge("A", "bradycardia")).run(200, A=None)
    assert bed.log[2:] == [(80, "A", "signal_loss", "raised")]
    assert bed.run(1, A=100).log[-1] == (260.25, "A", "bradycardia", "raised")


def test_a_flicker_of_signal_does_not_put_off_signal_loss():
    bed = Bed().run(100, A=lambda t: 140 if t % 10 < 1 else None)
    assert [entry[2:] for entry in bed.log] == [("signal_loss", "raised")]
    assert bed.log[0][0] < 30


def test_an_unanswered_alarm_escalates_and_then_latches():
    bed = Bed().run(400, A=100).run(100)
    assert [(c.time_s, c.state, c.priority) for c in bed.changes] == [
        (60, "raised", "medium"),
        (360, "raised", "high"),
    ]
    bed.apply(Acknowledge("A", "bradycardia"))
    assert [(c.state, c.latched) for c in bed.changes[2:]] == [("acknowledged", True), ("cleared", True)]
    assert [change.serial for change in bed.changes] == [1, 2, 3, 4]


def test_each_episode_shows_though_nobody_acknowledges():
    bed = Bed().run(20, A=240).run(80).run(20, A=240)
    assert bed.log == [(time_s, "A", "extreme_tachycardia", "raised") for time_s in (15, 115)]


def test_twin_tachycardia_follows_each_twins_own_alarm():
    bed = Bed(2).run(10, A=180).run(60, A=180, B=175)
    assert [entry[:3] for entry in bed.log] == [
        (60, "A", "tachycardia"),
        (70, "B", "tachycardia"),
        (70, "twins", "twin_tachycardia"),
    ]
    bed.apply(Acknowledge("twins", "twin_tachycardia")).run(15, A=180, B=None)
    assert bed.log[-1][3] == "acknowledged"
    assert bed.run(10, A=180).log[-1] == (95, "twins", "twin_tachycardia", "cleared")


def test_twins_that_are_tachycardic_in_turn_are_not_so_at_once():
    assert "twins" not in {entry[1] for entry in Bed(2).run(90, A=180).run(90, B=180).log}


def test_any_two_triplets_make_twin_tachycardia():
    assert Bed(3).run(60, A=180, C=180).log[-1] == (60, "twins", "twin_tachycardia", "raised")


def test_limits_and_delays_are_set_for_each_fetus():
    bed = Bed(2, B=FetalLimits(tachycardia_bpm=150, tachycardia_delay_s=5)).run(100, A=155, B=155)
    assert bed.log == [(5, "B", "tachycardia", "raised")]


def test_an_array_that_shows_a_fetus_misses_the_mother_only_once_it_has_seen_her():
    bed = Bed()
    bed.panel = AlarmPanel(bed.settings, mother="possible")
    assert bed.run(60, mother=None).log == []
    assert bed.run(5).run(20, mother=None).log == [(85, "mother", "signal_loss", "raised")]


def test_coincidence_is_raised_for_the_pair():
    bed = Bed(2).run(15, coincident=("mother-B",)).run(10)
    assert bed.log == [(10, "mother-B", "coincidence", "raised"), (25, "mother-B", "coincidence", "cleared")]


def test_lead_off_names_the_channels():
    bed = Bed().run(8, Sensors(time_s=0, states=("ok", "flat", "noisy", "missing")))
    bed.run(5, Sensors(time_s=8, states=("ok",) * 4))
    assert bed.log == [(5, "system", "lead_off", "raised"), (13, "system", "lead_off", "cleared")]
    assert bed.changes[0].message == "No signal on channels 2, 4"


def test_a_stalled_device_is_not_also_a_lead_off():
    bed = Bed().apply(Fault("device_stalled", True)).run(15, Sensors(time_s=0, states=("missing",) * 4))
    assert [entry[2] for entry in bed.log] == ["device_stalled"]


@pytest.mark.parametrize("kind", ["device_stalled", "processing_fault", "recording_fault"])
def test_a_fault_is_raised_at_once_and_only_once(kind):
    bed = (
        Bed().apply(Fault(kind, False)).apply(Fault(kind, True, "why")).run(2).apply(Fault(kind, True, "why"))
    )
    assert bed.apply(Fault(kind, False)).log == [
        (0, "system", kind, "raised"),
        (2, "system", kind, "cleared"),
    ]
    assert (bed.changes[0].message, bed.changes[0].category) == ("why", "technical")


def test_a_fault_sounds_again_after_its_silence():
    bed = (
        Bed(silence_s=30).apply(Fault("device_stalled", True)).apply(Acknowledge("system", "device_stalled"))
    )
    assert bed.run(40).log[2:] == [(30, "system", "device_stalled", "raised")]


def test_acknowledging_what_does_not_stand_does_nothing():
    assert Bed().apply(Acknowledge("A", "tachycardia")).apply(Acknowledge("C", "nonsense")).log == []


def test_alarms_follow_a_swap():
    bed = Bed(2).run(60, A=100, coincident=("mother-A",)).apply(Acknowledge("A", "bradycardia")).apply(Swap())
    assert [entry[1:] for entry in bed.log[3:]] == [
        ("B", "bradycardia", "acknowledged"),
        ("mother-B", "coincidence", "raised"),
        ("A", "bradycardia", "cleared"),
        ("mother-A", "coincidence", "cleared"),
    ]
    assert bed.changes[3].since_s == 60
    assert bed.run(120, B=100, coincident=("mother-B",)).log[7:] == [(180, "B", "bradycardia", "raised")]


def test_a_delay_that_is_running_follows_a_swap():
    assert Bed(2).run(40, A=100).apply(Swap()).run(20, B=100).log == [(60, "B", "bradycardia", "raised")]


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (FetalLimits, "tachycardia_bpm", 100),
        (FetalLimits, "bradycardia_bpm", math.nan),
        (FetalLimits, "signal_loss_delay_s", None),
        (FetalLimits, "prolonged_deceleration_delay_s", -1),
        (MaternalLimits, "bradycardia_bpm", 130),
        (AlarmSettings, "silence_s", math.inf),
        (AlarmSettings, "hysteresis_bpm", "5"),
    ],
)
def test_a_bad_setting_is_refused_by_name(make, name, value):
    with pytest.raises(ValueError, match=name):
        make(**{name: value})
