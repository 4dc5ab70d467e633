from hypothesis import given
from hypothesis import strategies as st

from processors.alarms.machine import Alarm, Cause


def raised(priority):
    alarm = Alarm(priority, silence_s=120, escalation_s=300)
    assert alarm.update(10, Cause.PRESENT) == ("raised",)
    return alarm


def test_an_alarm_is_raised_once_and_clears_with_its_cause():
    alarm = raised("medium")
    assert alarm.update(11, Cause.PRESENT) == ()
    assert alarm.update(12, Cause.DOUBTFUL) == ()
    assert alarm.update(13, Cause.GONE) == ("cleared",)


def test_acknowledging_silences_for_a_time_and_does_not_clear():
    alarm = raised("high")
    assert alarm.acknowledge(20) == ("acknowledged",)
    assert alarm.acknowledge(100) == ()
    assert alarm.update(139, Cause.PRESENT) == ()
    assert alarm.update(140, Cause.PRESENT) == ("raised",)
    assert alarm.since_s == 10


def test_an_unanswered_alarm_escalates_once_and_starts_afresh_next_time():
    alarm = raised("low")
    assert [t for t in range(11, 2000) if alarm.update(t, Cause.PRESENT)] == [310]
    assert alarm.priority == "medium"
    alarm.update(2000, Cause.GONE)
    alarm.update(2001, Cause.PRESENT)
    assert (alarm.priority, alarm.since_s) == ("low", 2001)


def test_high_priority_latches_until_acknowledged():
    alarm = raised("high")
    assert alarm.update(20, Cause.GONE) == ()
    assert (alarm.state, alarm.latched) == ("raised", True)
    assert alarm.acknowledge(5000) == ("acknowledged", "cleared")


def test_high_priority_that_was_acknowledged_clears_with_its_cause():
    alarm = raised("high")
    alarm.acknowledge(20)
    assert alarm.update(30, Cause.GONE) == ("cleared",)


def test_a_second_episode_of_a_latched_alarm_shows_and_is_not_cleared_by_acknowledging():
    alarm = raised("high")
    alarm.update(20, Cause.GONE)
    assert alarm.update(30, Cause.PRESENT) == ("raised",)
    assert alarm.acknowledge(31) == ("acknowledged",)


@given(
    st.sampled_from(["low", "medium", "high"]),
    st.lists(st.tuples(st.sampled_from([*Cause, "acknowledge"]), st.integers(1, 200)), max_size=60),
)
def test_whatever_happens_the_announcements_are_true(priority, steps):
    alarm, now_s, announced, gone = Alarm(priority, 120, 300), 0, "cleared", True
    for action, step_s in steps:
        now_s += step_s
        states = alarm.acknowledge(now_s) if action == "acknowledge" else alarm.update(now_s, action)
        gone = action is Cause.GONE or (gone and action is not Cause.PRESENT)
        for state in states:
            assert state != "raised" or action is Cause.PRESENT
            assert state != "cleared" or gone
            assert (announced, state, alarm.priority) != ("raised", "cleared", "high")
            announced = state
        assert announced == alarm.state
        assert action is not Cause.PRESENT or announced != "cleared"
