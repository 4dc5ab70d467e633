"""Who is who: the fetuses' labels and names, and how sure the labels are."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from processors.dsp.hop import HOP_S
from processors.events import FETUSES, MOTHER, Advisory, Event, Identity, Name, Swap
from processors.tracking.adaptive_template import AdaptiveTemplate
from processors.tracking.template import QrsTemplate

EXTRA = "extra"  # a heart beyond those declared: followed, so that no label can slip to it, but not shown
MACHINE = "machine"  # a pulse train: followed likewise, so that it is kept out of every search
EXTRA_DELAY_S = 10.0  # for which it must be present, or absent, before the advisory changes
SAME_HEART_CORRELATION = 0.85  # of its templates, at which a heart that returns is known again,
CORRELATION_MARGIN = 0.1  # if that with every other absent heart is lower by this much
CONFUSABLE_CORRELATION = 0.95  # twins so alike can change places as their beats cross,
DISTINCT_CORRELATION = 0.9  # until they differ by this much again
UNSEEN_CORRELATION = 0.4  # below it, a heart is rather one that was never seen
LOOK_BACK_S = 8.0  # from a loss: by then no template had begun to slip to another heart
LONG_ABSENT_S = 10.0  # a fetus lost this much earlier than another is the less likely to be the one found
JUST_LOST_S = 15.0  # a heart found so soon after one was lost is that one, turned, whatever it looks like
SHAPE_LLR_SLOPE = 25.0  # of the LLR that two templates are one heart's, over their correlation, from
TURNED_CORRELATION = 0.7  # here up. Under it a fetus has turned, and its shape says little
UNCHANGED_CORRELATION = 0.93  # of a template with its own earlier self, if the fetus has lain still
SURE_LLR = 2.0  # by which a label must suit a heart better than another
MAX_NAME_LENGTH = 200

_Value = TypeVar("_Value")


def exchanged(by_label: Mapping[str, _Value], swap: Swap) -> dict[str, _Value]:
    """The same values, with two labels exchanged."""
    source = {swap.first: swap.second, swap.second: swap.first}
    labels = (MOTHER, *FETUSES, EXTRA)
    return {label: by_label[old] for label in labels if (old := source.get(label, label)) in by_label}


def _shape_llr(correlation: float) -> float:
    return correlation + SHAPE_LLR_SLOPE * max(correlation - TURNED_CORRELATION, 0)


class _Absence(NamedTuple):
    templates: dict[str, QrsTemplate]  # everyone's, from before it
    shared_with: set[str]  # the others who have been absent meanwhile


class LabelAssigner:
    """A fetus that is followed without a break keeps its label.

    One that returns is compared with everyone's templates from before it was lost.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = tuple(labels)
        self._names = dict.fromkeys(labels, "")
        self._templates: deque[dict[str, QrsTemplate]] = deque([{}], maxlen=round(LOOK_BACK_S / HOP_S))
        self._absences: dict[str, _Absence] = {}
        self._absent_s = dict.fromkeys(labels, 0.0)
        self._uncertain: set[str] = set()
        self._alike: set[str] = set()
        self._announced: Identity | None = None
        self._extra, self._extra_for_s = False, 0.0

    def label_for(self, found: QrsTemplate, free: Sequence[str], continuity: Mapping[str, float]) -> str:
        """The free label that suits a heart just found, by its shape and by each label's `continuity`."""
        if len(free) == 1:
            return free[0]
        correlations = self._correlations(found, free)
        just_lost = min(self._absent_s[label] for label in free) < JUST_LOST_S
        if max(correlations.values()) < SAME_HEART_CORRELATION or just_lost:
            free = [label for label in free if label not in self.long_absent()]
        return max(free, key=lambda label: _shape_llr(correlations[label]) + continuity.get(label, 0.0))

    def note_return(self, label: str, found: QrsTemplate, continuity: Mapping[str, float]) -> None:
        """A heart is given this label. If another that was just lost suits it as well, both are in doubt."""
        rivals = [
            other for other in continuity if other in self._templates[-1] and other not in self.long_absent()
        ]
        if label not in rivals:
            return
        correlations = self._correlations(found, rivals)
        scores = {other: _shape_llr(correlations[other]) + continuity[other] for other in rivals}
        if doubtful := {
            other for other in rivals if other != label and scores[other] > scores[label] - SURE_LLR
        }:
            self._uncertain |= {label, *doubtful}

    def note_takeover(self, failing: str, twin: str) -> None:
        """A twin's beats carry on a failing fetus's. If its template has changed, it may have slid."""
        now, before = self._templates[-1].get(twin), self._templates[0].get(twin)
        if now and before and now.correlation(before) < UNCHANGED_CORRELATION:
            self._uncertain |= {failing, twin}

    def _correlations(self, found: QrsTemplate, labels: Sequence[str]) -> dict[str, float]:
        seen = self._templates[-1]
        return {
            label: found.correlation(seen[label]) if label in seen else UNSEEN_CORRELATION for label in labels
        }

    def missing_for(self, seconds: float) -> list[str]:
        """The labels that have had no heart for so long."""
        return [label for label in self.labels if self._absent_s[label] >= seconds]

    def long_absent(self, *, one_fades: bool = False) -> set[str]:
        """Those missing for much longer than another fetus who is missing or fading."""
        least = 0.0 if one_fades else min(filter(None, self._absent_s.values()), default=0.0)
        return {label for label, absent_s in self._absent_s.items() if absent_s >= least + LONG_ABSENT_S}

    def update(self, now_s: float, present: Mapping[str, AdaptiveTemplate]) -> list[Event]:
        absent, templates = set(self.labels) - present.keys(), dict(self._templates[-1])
        self._absent_s = {label: s + HOP_S if label in absent else 0.0 for label, s in self._absent_s.items()}
        for label in absent if templates else ():
            if label not in self._absences:
                self._absences[label] = _Absence(templates | self._templates[0], set())
            self._absences[label].shared_with.update(absent - {label})
        alike = set()
        for label in self.labels:
            if shape := present.get(label):
                if label in self._absences and (returned := shape.since_return):
                    self._recognise(label, returned)
                if label not in self._absences:
                    templates[label] = shape.template
                if shape.twin_correlation > (
                    DISTINCT_CORRELATION if label in self._alike else CONFUSABLE_CORRELATION
                ):
                    alike.add(label)
        self._templates.append(templates)
        if len(alike) > 1 and not alike & self._alike:
            self._uncertain |= alike
            self._alike = alike
        self._alike &= alike | absent
        return self._identity(now_s) + self._extra_heart(now_s, EXTRA in present)

    def _recognise(self, label: str, returned: QrsTemplate) -> None:
        absence = self._absences.pop(label)
        correlations = {name: returned.correlation(template) for name, template in absence.templates.items()}
        own, latest = correlations.get(label), self._templates[-1]
        for rival in set(self.labels) - {label}:
            theirs = correlations.get(rival)
            if own is None:  # a first sighting is doubtful only if it could be a lost heart
                doubtful = theirs is not None and rival in absence.shared_with
            elif rival in absence.shared_with:
                doubtful = own < max(SAME_HEART_CORRELATION, (theirs or 0) + CORRELATION_MARGIN)
            else:
                # If both have turned at once, the rival's template may have slid over to this heart.
                turned = (
                    theirs is not None
                    and latest[rival].correlation(absence.templates[rival]) < SAME_HEART_CORRELATION
                )
                doubtful = (theirs or 0) > max(SAME_HEART_CORRELATION, own + CORRELATION_MARGIN) or (
                    turned and own < SAME_HEART_CORRELATION
                )
            if doubtful:
                self._uncertain |= {label, rival}
            elif rival in self._absences:
                self._absences[rival].shared_with.discard(label)
                self._absences[rival].templates[label] = returned
        for templates in self._templates:
            templates[label] = returned

    def snapshot(self) -> dict[str, Any]:
        """Who is who, as JSON."""
        return {
            "names": dict(self._names),
            "uncertain": sorted(self._uncertain),
            "templates": {label: template.to_json() for label, template in self._templates[-1].items()},
        }

    def restore(self, snapshot: Mapping[str, Any], channels: int) -> None:
        """Go on from a snapshot as after a gap. Raises ValueError, and changes nothing, if it is damaged."""
        try:
            names = {label: str(snapshot["names"][label])[:MAX_NAME_LENGTH] for label in self.labels}
            uncertain = set(snapshot["uncertain"]) & set(self.labels)
            stored = snapshot["templates"]
            templates = {label: QrsTemplate.from_json(stored[label]) for label in names if label in stored}
        except (KeyError, TypeError, OverflowError) as error:
            raise ValueError("the stored labels are damaged") from error
        if any(len(template.noise_power) != channels for template in templates.values()):
            templates = {}  # they were seen through other sensors, so nothing can be matched
            uncertain = set(self.labels) if len(self.labels) > 1 else set()
        self._names = names
        self._uncertain = uncertain
        self._templates.clear()
        self._templates.append(templates)
        self._announced = None

    def name(self, now_s: float, command: Name) -> list[Event]:
        self._check(command.heart)
        if len(command.name) > MAX_NAME_LENGTH:
            raise ValueError(f"a name may have at most {MAX_NAME_LENGTH} characters")
        self._names[command.heart] = command.name
        self._confirm({command.heart})
        return self._identity(now_s, always=True)

    def swap(self, now_s: float, command: Swap) -> list[Event]:
        pair = command.first, command.second
        self._check(*pair)
        if command.first == command.second:
            raise ValueError("a swap needs two different fetuses")
        self._templates = deque([exchanged(self._templates[-1], command)], maxlen=self._templates.maxlen)
        self._absences = {
            label: _Absence(exchanged(templates, command), set(exchanged(dict.fromkeys(shared), command)))
            for label, (templates, shared) in exchanged(self._absences, command).items()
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
