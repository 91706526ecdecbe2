"""Durations as people write them: `15s`, `1h30m`, `250ms`, or a bare number of seconds."""

import re

from trunkline.base.names import InvalidInputError, quoted

MAX_MS = 365 * 86_400_000

_UNIT_MS = {"ms": 1, "s": 1_000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}
_AMOUNT = r"(?:[0-9]{1,12}(?:\.[0-9]{0,9})?|\.[0-9]{1,9})"
_PART = re.compile(rf"({_AMOUNT})\s*(ms|s|m|h|d)\s*")


def parse_ms(text: str) -> int:
    written = text.strip().lower()
    if re.fullmatch(_AMOUNT, written):
        written += "s"
    if not written or _PART.sub("", written):
        raise InvalidInputError(f"{quoted(text)} is not a duration: expected one like 15s or 1h30m")
    total = round(sum(float(amount) * _UNIT_MS[unit] for amount, unit in _PART.findall(written)))
    if total > MAX_MS:
        raise InvalidInputError(f"{quoted(text)} is longer than a year")
    return total


def written(duration_ms: int) -> str:
    """In the largest unit that divides it."""
    units = (unit for unit, size in reversed(_UNIT_MS.items()) if duration_ms % size == 0)
    unit = next(units) if duration_ms else "s"
    return f"{duration_ms // _UNIT_MS[unit]}{unit}"
