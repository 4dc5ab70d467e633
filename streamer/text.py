"""Text from users' files, and rates and alarms in words for terminals."""

import codecs
from collections.abc import Mapping

NOTICE = "fetalstream is research software, not a certified medical device."


def decode(content: bytes) -> str:
    """UTF-8, or the UTF-16 that Windows PowerShell writes. Raises UnicodeError."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if wide else "utf-8-sig")


def printable(text: str) -> str:
    """Text from a file, a device or a broker, made unable to steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def describe_rates(bpm: Mapping[str, float | None]) -> str:
    return "  ".join(f"{heart} {'---' if rate is None else f'{rate:3.0f}'}" for heart, rate in bpm.items())


def describe_alarm(state: str, priority: str, heart: str, kind: str, message: str) -> str:
    lead = "ALARM raised" if state == "raised" else state
    return f"{lead} ({priority}) {heart} {kind}{': ' if message else ''}{message}"
