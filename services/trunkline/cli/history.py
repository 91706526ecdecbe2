"""`trunkline history` and `trunkline report`."""

import json
import sys
from argparse import Namespace
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import tzlocal

from trunkline import durations, time_zones
from trunkline.cli.exits import OK
from trunkline.cli.history_rows import Rows
from trunkline.cli.listings import as_json
from trunkline.cli.running import client_for, run_command
from trunkline.cli.tables import CsvPrinter, print_table
from trunkline.client import Client, Interval
from trunkline.names import InvalidInputError, quoted

SHOWN = 50
"""Of the newest records, when neither a start nor a limit is given."""

_INTERVALS = {"1m": "minute", "5m": "five_minutes", "15m": "quarter_hour", "30m": "half_hour"}


def records(arguments: Namespace) -> int:
    zone, what = _zone(arguments), arguments.what
    wanted, rows = _wanted(arguments, zone), Rows(zone, exact=arguments.csv)
    method = {"states": "agent_states"}.get(what, what)
    is_glance = not (arguments.start or arguments.csv)
    limit = arguments.limit or (SHOWN if is_glance else None)

    def fetch(client: Client) -> Any:
        return getattr(client.history, method)(oldest_first=not is_glance, **wanted)

    return run_command(_show(arguments, fetch, getattr(rows, what), limit))


def report(arguments: Namespace) -> int:
    zone, what = _zone(arguments), arguments.what
    if arguments.end and not arguments.start:
        raise InvalidInputError("give --from as well as --to")
    arguments.start = arguments.start or "today"
    wanted, rows = _wanted(arguments, zone), Rows(zone, exact=arguments.csv)
    every = _INTERVALS.get(arguments.every, arguments.every) or "unspecified"
    interval = Interval.Value(f"INTERVAL_{every.upper()}")

    def fetch(client: Client) -> Any:
        method = getattr(client.history, f"{what.removesuffix('s')}_intervals")
        return method(interval, time_zone=zone.key, **wanted)

    return run_command(_show(arguments, fetch, getattr(rows, what), None))


async def _show(
    arguments: Namespace,
    fetch: Callable[[Client], AsyncIterator[Any]],
    row: Callable[[Any], dict[str, str]],
    limit: int | None,
) -> int:
    """CSV is written as it comes, so an export may be of any size."""
    items, count = [], 0
    csv = CsvPrinter(list(row(None))) if arguments.csv else None
    async with client_for(arguments) as client:
        async for item in fetch(client):
            if count == limit:
                print(f"showing {limit:,}; --limit shows more", file=sys.stderr)
                break
            count += 1
            csv.print(row(item)) if csv else items.append(item)
    if csv:
        csv.print_header()
    elif arguments.json:
        print(json.dumps([as_json(item) for item in items]))
    elif items:
        print_table([{name.upper(): cell for name, cell in row(each).items()} for each in items])
    if not (count or arguments.json):
        print("nothing is recorded that matches", file=sys.stderr)
    return OK


def _zone(arguments: Namespace) -> ZoneInfo:
    if arguments.time_zone:
        return time_zones.named(arguments.time_zone)
    try:
        return time_zones.named(tzlocal.get_localzone_name() or "UTC")
    except (LookupError, ValueError):
        raise InvalidInputError("the local time zone has no IANA name: give --time-zone") from None


def _wanted(arguments: Namespace, zone: ZoneInfo) -> dict[str, Any]:
    if arguments.csv and arguments.json:
        raise InvalidInputError("give either --csv or --json")
    wanted = {name: getattr(arguments, name) for name in ("queue", "agent", "number")}
    if arguments.start:
        wanted["start_time"] = _moment(arguments.start, zone, days_later=0)
    if arguments.end:
        wanted["end_time"] = _moment(arguments.end, zone, days_later=1)
    return wanted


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
