"""Gives each source its role, by comparing the hypotheses of which one is the mother."""

import math
from collections.abc import Sequence
from typing import Literal

from processors.identity.evidence import RoleEvidence

Role = Literal["mother", "fetus", "machine", "residue", "unsure"]

SURE_LLR = 1.5  # by which a role must be likelier than the next, for a number to be shown
KEPT_LLR = 0.5  # and to be kept, so that the numbers do not flicker
DOUBTFUL_MACHINE_LLR = 1.0  # a source this near to being taken for a machine is not shown as a fetus
# The log odds that none of the sources is the mother. An array may be out of her reach. Abdominal leads
# always carry her, but noise can hide her, and a scalp electrode does not.
NO_MOTHER_ON_ARRAY_LLR = -1.0
NO_MOTHER_ON_LEADS_LLR = -3.0
UNDECLARED_FETUS_LLR = -2.5  # that hypothesis is less likely still if it needs more fetuses than declared
RELATIVE_SIZE_SLOPE = 1.3  # LLR per unit of log size: on leads she is mostly the largest heart, by far


def mother_scores(sources: Sequence[RoleEvidence], magnetic: bool) -> list[float]:
    """For each source, the log likelihood that it is the mother and the other hearts are fetuses."""
    largest = max((source.size for source in sources if source.machine <= 0), default=0.0)
    scores = []
    for source in sources:
        smaller = 0.0 if magnetic or not source.size < largest else math.log(max(source.size / largest, 1e-3))
        scores.append(-math.inf if source.machine > 0 else source.adult + RELATIVE_SIZE_SLOPE * smaller)
    return scores


def assign_roles(
    sources: Sequence[RoleEvidence], magnetic: bool, declared_fetuses: int, before: Sequence[Role | None]
) -> list[Role]:
    """The role of each source, given the one that it had `before`. At most one is the mother."""
    scores = mother_scores(sources, magnetic)
    no_mother = NO_MOTHER_ON_ARRAY_LLR if magnetic else NO_MOTHER_ON_LEADS_LLR
    if sum(score > -math.inf for score in scores) > declared_fetuses:
        no_mother += UNDECLARED_FETUS_LLR
    return [
        _role(source, scores[index] - max([no_mother, *scores[:index], *scores[index + 1 :]]), before[index])
        for index, source in enumerate(sources)
    ]


def _role(source: RoleEvidence, lead: float, before: Role | None) -> Role:
    """`lead` is the LLR that this source is the mother, against the likeliest other hypothesis."""
    if source.machine > 0:
        return "machine"
    if lead > 0:
        return "mother" if lead >= (KEPT_LLR if before == "mother" else SURE_LLR) else "unsure"
    needed = KEPT_LLR if before == "fetus" else SURE_LLR
    if -lead < needed or abs(source.residue) < needed or source.machine > -DOUBTFUL_MACHINE_LLR:
        return "unsure"
    return "residue" if source.residue > 0 else "fetus"
