"""`--from`, `--to` and `--time-zone`."""

from argparse import Namespace
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import tzlocal

from trunkline.base import durations, time_zones
from trunkline.base.names import InvalidInputError, quoted


def zone_of(arguments: Namespace) -> ZoneInfo:
    if arguments.time_zone:
        return time_zones.named(arguments.time_zone)
    try:
        return time_zones.named(tzlocal.get_localzone_name() or "UTC")
    except (LookupError, ValueError):
        raise InvalidInputError("the local time zone has no IANA name: give --time-zone") from None


def time_range(arguments: Namespace, zone: ZoneInfo) -> dict[str, Any]:
    """The ends that are given, as fields of `HistoryFilter`."""
    ends = {"start_time": (arguments.start, 0), "end_time": (arguments.end, 1)}
    return {name: _moment(text, zone, later) for name, (text, later) in ends.items() if text}


def _moment(text: str, zone: ZoneInfo, days_later: int) -> datetime:
    """A day stands for its start or, as the end of a range, for its end."""
    now = datetime.now(zone)
    named = {"today": now.date(), "yesterday": now.date() - timedelta(days=1)}
    with suppress(ValueError, OverflowError):
        day = named.get(text.lower()) or date.fromisoformat(text)
        return _checked(datetime.combine(day + timedelta(days_later), time(), zone))
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return _checked(moment.replace(tzinfo=moment.tzinfo or zone))
    with suppress(InvalidInputError):
        if not text[-1].isdigit():
            return datetime.fromtimestamp(now.timestamp() - durations.parse_ms(text) / 1_000, zone)
    raise InvalidInputError(
        f"{quoted(text)} is not a time from 1970 to 2199: "
        "expected one like 2026-03-29, 2026-03-29T09:30, today, or 2h for that long ago"
    )


def _checked(moment: datetime) -> datetime:
    if not 1970 <= moment.year < 2200:
        raise ValueError
    return moment
