"""Time zones, by their IANA names."""

from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from trunkline.base.names import InvalidInputError, quoted


def named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name[:100])
    except (LookupError, ValueError, OSError):
        nearest = get_close_matches(name[:100].title(), available_timezones(), n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else "expected one like Europe/London"
    raise InvalidInputError(f"there is no time zone {quoted(name)}: {hint}")
