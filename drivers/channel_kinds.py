"""What a channel holds, as told by its name, its unit, or the type that its source states."""

import re

from drivers.units import MAGNETIC, OTHER

# Reasons for leaving a channel out, in the words that the user is given.
SCALP = "scalp lead"
TOCO = "toco"
COUNTER = "counter"
TRIGGER = "trigger"
RESPIRATION = "respiration"
NOT_A_LEAD = "not a lead"

AUXILIARY_TYPES = ("misc", "aux")  # leads only where the source has few channels of a lead's type

_ABDOMINAL = re.compile(r"abd|\ba ?ecg\b")
_NON_LEAD_WORDS = {  # whole words of a name
    SCALP: r"direct|direct ?f?ecg|d ?fecg|scalp\w*|fse",
    "chest lead": r"tho|thor|thorax|thoracic|chest",
    TRIGGER: r"trig|trg|triggers?|sti|stim|status|mark|markers?|events?|sync|ttl|annotations?|u[pd]pt"
    r"|digital",
    RESPIRATION: r"resp|respiration|respiratory|rsp|matrsp|breath|breathing",
    COUNTER: r"counter|count|index|samples?|packet|package|n?seq|sequence|saw|time|timestamps?",
    TOCO: r"toco|toko|tocogram|uc|ua|iup|uterine (activity|contractions?|pressure)|contractions?",
    NOT_A_LEAD: r"[fm]?hr|heart ?rate|sp ?o|pleth|ppg|bvp|eda|gsr|temp|temperature|[hv]?eog|battery|dc"
    r"|acc[xyz]?|accel\w*|gyro\w*|^[ag][xyz]$|impedance|rssi|other|not used",
}
_NON_LEAD_TYPES = {  # MNE's and LSL's channel types that the words above do not cover
    "reference sensor": r"ref[ _-]?(meg|mag|grad)\w*|megref\w*",
    NOT_A_LEAD: r"chpi|exci|ias|syst|dipole|gof|csd|seeg|ecog|dbs|hb[or]|fnirs\w*|eyegaze|pupil|gaze|audio",
}
_FETAL_RATE = re.compile(r"(fhr|fcf|fhf|f(o?e)tal (hr|heart ?rate|rate))( (twin )?[abc])?( bpm)?")
_MATERNAL_RATE = re.compile(r"(mhr|(maternal|mother) (hr|heart ?rate|rate|pulse))( bpm)?")
_RATE_UNITS = re.compile(r"|bpm|1?/min|beats?( per |/)min(ute)?|nu|nd|n/a")  # 'nu' and 'nd': none stated


def why_not_a_lead(name: str, unit: str) -> str | None:
    """What a channel is, where its name or unit says plainly that it is no abdominal or magnetic lead."""
    if unit in MAGNETIC:  # the names of such sensors are codes, which can spell anything
        return None
    words = _words(name)
    for reason, pattern in _NON_LEAD_WORDS.items():
        # A belt for breathing or contractions may be called abdominal too, and so may a lead's position.
        if re.search(rf"\b({pattern})\b", words) and (
            reason in (RESPIRATION, TOCO) or not _ABDOMINAL.search(words)
        ):
            return reason
    return f"in {unit}" if unit.casefold() in OTHER else None


def why_not_a_lead_type(channel_type: str) -> str | None:
    """The same for a channel's type in MNE, LSL or XDF. An unknown type may be a lead."""
    for reason, pattern in _NON_LEAD_TYPES.items():
        if re.fullmatch(pattern, channel_type.casefold()):
            return reason
    return why_not_a_lead(channel_type, "")


def is_abdominal(name: str) -> bool:
    return bool(_ABDOMINAL.search(_words(name)))


def is_fetal_rate(name: str, unit: str) -> bool:
    """Whether this is the FHR of a CTG trace, in bpm."""
    return bool(_FETAL_RATE.fullmatch(_words(name)) and _RATE_UNITS.fullmatch(unit.casefold()))


def is_maternal_rate(name: str, unit: str) -> bool:
    return bool(_MATERNAL_RATE.fullmatch(_words(name)) and _RATE_UNITS.fullmatch(unit.casefold()))


def is_heart_rate(name: str, unit: str) -> bool:
    return is_fetal_rate(name, unit) or is_maternal_rate(name, unit)


def _words(name: str) -> str:
    """The name in lower case, split at digits, punctuation and capitals: 'fetalHR_2' is 'fetal hr'."""
    return re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", name).casefold().strip()
