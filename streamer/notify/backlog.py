"""The notices that wait for one destination: which goes next, and when one that failed is tried again."""

from dataclasses import dataclass

from streamer.notify.notices import Notice

MAX_WAITING = 5000  # more than a large ward has alarms
FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 10.0
LIFETIME_S = 3600.0


@dataclass(slots=True, eq=False)
class Waiting:
    notice: Notice
    added_s: float
    due_s: float
    retry_s: float = FIRST_RETRY_S


class Backlog:
    """The most urgent goes first, but never before an earlier notice on the same subject.

    Each notice has its own wait after a failure, so one that is always refused holds up no other alarm.
    """

    def __init__(self) -> None:
        self._waiting: list[Waiting] = []

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, notice: Notice, now_s: float) -> None:
        """A repeat that has not gone yet is outdated by whatever follows it."""
        earlier = [each for each in self._waiting if each.notice.subject == notice.subject]
        for each in earlier:
            if each.notice.state == "unanswered":
                self.remove(each)
        self._waiting.append(Waiting(notice, now_s, due_s=now_s))

    def next(self, now_s: float) -> Waiting | None:
        first: dict[tuple[str, ...], Waiting] = {}
        urgency: dict[tuple[str, ...], tuple[bool, int]] = {}
        for each in self._waiting:
            subject = each.notice.subject
            first.setdefault(subject, each)
            urgency[subject] = max(each.notice.urgency, urgency.get(subject, each.notice.urgency))
        due = [each for each in first.values() if each.due_s <= now_s]
        return max(due, key=lambda each: urgency[each.notice.subject], default=None)

    def remove(self, waiting: Waiting) -> None:
        if waiting in self._waiting:
            self._waiting.remove(waiting)

    def postpone(self, waiting: Waiting, now_s: float) -> None:
        waiting.due_s = now_s + waiting.retry_s
        waiting.retry_s = min(2 * waiting.retry_s, LONGEST_RETRY_S)

    def give_up(self, now_s: float) -> list[Notice]:
        """Remove and return those that are too old and, beyond the limit, the least urgent."""
        dropped = [each for each in self._waiting if now_s - each.added_s > LIFETIME_S]
        if not dropped and len(self._waiting) > MAX_WAITING:
            dropped = [min(self._waiting, key=lambda each: each.notice.urgency)]
        for each in dropped:
            self.remove(each)
        return [each.notice for each in dropped]
