"""What waits for a destination that is slow or away."""

from streamer.notify import backlog as limits
from streamer.notify.backlog import Backlog
from streamer.notify.notices import Notice


def filled(*notices):
    backlog = Backlog()
    for bed, state, priority in notices:
        backlog.add(Notice((bed,), state, priority, f"{bed} {state}", ""), 0.0)
    return backlog


def drained(backlog, now_s=0.0):
    titles = []
    while waiting := backlog.next(now_s):
        titles.append(waiting.notice.title)
        backlog.remove(waiting)
    return titles


def test_the_most_urgent_goes_first_and_each_alarm_keeps_its_order():
    backlog = filled(
        ("a", "cleared", "high"),
        ("b", "raised", "low"),
        ("c", "acknowledged", "medium"),
        ("d", "raised", "high"),
        ("c", "raised", "high"),
    )
    assert drained(backlog) == ["c acknowledged", "d raised", "c raised", "b raised", "a cleared"]


def test_repeats_do_not_pile_up_or_follow_the_answer():
    backlog = filled(*[(bed, "unanswered", "high") for bed in "aabb"], ("b", "acknowledged", "high"))
    assert drained(backlog) == ["a unanswered", "b acknowledged"]


def test_a_notice_that_is_always_refused_holds_up_only_its_own_alarm():
    backlog = filled(("a", "raised", "high"), ("a", "cleared", "high"), ("b", "raised", "low"))
    refused = backlog.next(0.0)
    for _ in range(20):
        backlog.postpone(refused, 0.0)
    assert drained(backlog) == ["b raised"]
    assert drained(backlog, limits.LONGEST_RETRY_S) == ["a raised", "a cleared"]


def test_the_least_urgent_gives_way_in_a_full_backlog_and_the_rest_after_an_hour(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WAITING", 2)
    backlog = filled(("a", "raised", "high"), ("b", "cleared", "high"), ("c", "raised", "low"))
    assert [notice.title for notice in backlog.give_up(1.0)] == ["b cleared"]
    assert backlog.give_up(3599.0) == []
    assert len(backlog.give_up(3601.0)) == 2
    assert not backlog
