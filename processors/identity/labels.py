"""Who is who: the fetuses' labels and names, and how sure the labels are."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from processors.dsp.hop import HOP_S
from processors.events import FETUSES, MOTHER, Advisory, Event, Identity, Name, Swap
from processors.tracking.adaptive_template import Shape
from processors.tracking.template import Portrait

EXTRA = "extra"  # a heart beyond those declared: followed, so that no label can slip to it, but not shown
EXTRA_DELAY_S = 10.0  # for which it must be present, or absent, before the advisory changes
LIKE = 0.85  # the resemblance at which a heart that returns is known again,
MARGIN = 0.1  # if it resembles every other absent heart by this much less
CONFUSABLE, DISTINCT = 0.95, 0.9  # twins so alike can change places as their beats cross, until they differ
UNLIKE = 0.4  # below it, a heart is rather one that was never seen
LOOK_BACK_S = 8.0  # from a loss: by then no template had begun to slip to another heart
OUTLASTS_S = 10.0  # by which one fetus must have been followed for longer than another, to come before it
JUST_LOST_S = 15.0  # a heart found so soon after one was lost is that one, turned, whatever it resembles
LONGEST_NAME = 200

_Value = TypeVar("_Value")


def exchanged(by_label: Mapping[str, _Value], swap: Swap) -> dict[str, _Value]:
    """The same values, with two labels exchanged."""
    source = {swap.first: swap.second, swap.second: swap.first}
    labels = (MOTHER, *FETUSES, EXTRA)
    return {label: by_label[old] for label in labels if (old := source.get(label, label)) in by_label}


class _Absence(NamedTuple):
    portraits: dict[str, Portrait]  # everyone's, from before it
    shared_with: set[str]  # the others who have been absent meanwhile


class Roster:
    """A fetus that is followed without a break keeps its label.

    One that returns is held against everyone's portraits from before it was lost.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = tuple(labels)
        self._names = dict.fromkeys(labels, "")
        self._portraits: deque[dict[str, Portrait]] = deque([{}], maxlen=round(LOOK_BACK_S / HOP_S))
        self._absences: dict[str, _Absence] = {}
        self._absent_s = dict.fromkeys(labels, 0.0)
        self._uncertain: set[str] = set()
        self._alike: set[str] = set()
        self._announced: Identity | None = None
        self._extra, self._extra_for_s = False, 0.0

    def label_for(self, found: Portrait, free: Sequence[str]) -> str:
        """The free label that suits a heart just found."""
        if len(free) == 1:
            return free[0]
        seen = self._portraits[-1]
        likeness = {label: found.resembles(seen[label]) if label in seen else UNLIKE for label in free}
        if max(likeness.values()) < LIKE or min(self._absent_s[label] for label in free) < JUST_LOST_S:
            free = [label for label in free if label not in self.outlasted()]
        return max(free, key=likeness.__getitem__)

    def outlasted(self, *, one_fades: bool = False) -> set[str]:
        """Those missing for much longer than another who is missing or fading, and so likelier to turn up."""
        least = 0.0 if one_fades else min(filter(None, self._absent_s.values()), default=0.0)
        return {label for label, absent_s in self._absent_s.items() if absent_s >= least + OUTLASTS_S}

    def update(self, now_s: float, present: Mapping[str, Shape]) -> list[Event]:
        absent, portraits = set(self.labels) - present.keys(), dict(self._portraits[-1])
        self._absent_s = {label: s + HOP_S if label in absent else 0.0 for label, s in self._absent_s.items()}
        for label in absent if portraits else ():
            if label not in self._absences:
                self._absences[label] = _Absence(portraits | self._portraits[0], set())
            self._absences[label].shared_with.update(absent - {label})
        alike = set()
        for label in self.labels:
            if shape := present.get(label):
                if label in self._absences and (returned := shape.since_return):
                    self._recognise(label, returned)
                if label not in self._absences:
                    portraits[label] = shape.portrait
                if shape.likeness > (DISTINCT if label in self._alike else CONFUSABLE):
                    alike.add(label)
        self._portraits.append(portraits)
        if len(alike) > 1 and not alike & self._alike:
            self._uncertain |= alike
            self._alike = alike
        self._alike &= alike | absent
        return self._identity(now_s) + self._extra_heart(now_s, EXTRA in present)

    def _recognise(self, label: str, returned: Portrait) -> None:
        absence = self._absences.pop(label)
        likeness = {name: returned.resembles(portrait) for name, portrait in absence.portraits.items()}
        own, latest = likeness.get(label), self._portraits[-1]
        for rival in set(self.labels) - {label}:
            theirs = likeness.get(rival)
            if own is None:  # a first sighting is doubtful only if it could be a lost heart
                doubtful = theirs is not None and rival in absence.shared_with
            elif rival in absence.shared_with:
                doubtful = own < max(LIKE, (theirs or 0) + MARGIN)
            else:
                # If both have turned at once, the rival's template may have slid over to this heart.
                turned = theirs is not None and latest[rival].resembles(absence.portraits[rival]) < LIKE
                doubtful = (theirs or 0) > max(LIKE, own + MARGIN) or (turned and own < LIKE)
            if doubtful:
                self._uncertain |= {label, rival}
            elif rival in self._absences:
                self._absences[rival].shared_with.discard(label)
                self._absences[rival].portraits[label] = returned
        for portraits in self._portraits:
            portraits[label] = returned

    def name(self, now_s: float, command: Name) -> list[Event]:
        self._check(command.heart)
        if len(command.name) > LONGEST_NAME:
            raise ValueError(f"a name may have at most {LONGEST_NAME} characters")
        self._names[command.heart] = command.name
        self._confirm({command.heart})
        return self._identity(now_s, always=True)

    def swap(self, now_s: float, command: Swap) -> list[Event]:
        pair = command.first, command.second
        self._check(*pair)
        if command.first == command.second:
            raise ValueError("a swap needs two different fetuses")
        self._portraits = deque([exchanged(self._portraits[-1], command)], maxlen=self._portraits.maxlen)
        self._absences = {
            label: _Absence(exchanged(portraits, command), set(exchanged(dict.fromkeys(shared), command)))
            for label, (portraits, shared) in exchanged(self._absences, command).items()
        }
        self._absent_s = exchanged(self._absent_s, command)
        self._alike = set(exchanged(dict.fromkeys(self._alike), command))
        self._confirm(set(pair))
        return self._identity(now_s, always=True, swapped=pair)

    def _check(self, *labels: str) -> None:
        for label in labels:
            if label not in self.labels:
                raise ValueError(f"there is no fetus {label!r}; the fetuses are {', '.join(self.labels)}")

    def _confirm(self, labels: set[str]) -> None:
        self._uncertain -= labels
        if len(self._uncertain) == 1:  # it has nobody left to be confused with
            self._uncertain.clear()

    def _identity(
        self, now_s: float, *, always: bool = False, swapped: tuple[str, str] | None = None
    ) -> list[Event]:
        uncertain, before = tuple(sorted(self._uncertain)), self._announced
        if before and before.uncertain == uncertain and not always:
            return []
        self._announced = Identity(
            time_s=now_s, names=dict(self._names), uncertain=uncertain, swapped=swapped
        )
        if uncertain == (before.uncertain if before else ()):
            return [self._announced]
        message = "The labels are confirmed"
        if uncertain:
            message = f"{' and '.join(uncertain)} may have changed places. Check, then name or swap them"
        advisory = Advisory(time_s=now_s, kind="identity_uncertain", active=bool(uncertain), message=message)
        return [self._announced, advisory]

    def _extra_heart(self, now_s: float, present: bool) -> list[Event]:
        self._extra_for_s = self._extra_for_s + HOP_S if present != self._extra else 0.0
        if self._extra_for_s < EXTRA_DELAY_S:
            return []
        self._extra, self._extra_for_s = present, 0.0
        message = "The further heart is no longer seen"
        if present:
            message = f"There is a fetal heart beyond the {len(self.labels)} declared"
        return [Advisory(time_s=now_s, kind="extra_heart", active=present, message=message)]
