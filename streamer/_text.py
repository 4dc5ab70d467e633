"""Rates and alarms in words, for terminals."""

from collections.abc import Mapping


def printable(text: str) -> str:
    """Text from a file, a device or a broker, made unable to steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def describe_rates(bpm: Mapping[str, float | None]) -> str:
    return "  ".join(f"{heart} {'---' if rate is None else f'{rate:3.0f}'}" for heart, rate in bpm.items())


def describe_alarm(state: str, priority: str, heart: str, kind: str, message: str) -> str:
    lead = "ALARM raised" if state == "raised" else state
    return f"{lead} ({priority}) {heart} {kind}{': ' if message else ''}{message}"
