"""`trunkline history` and `trunkline report`."""

import json
import sys
from argparse import Namespace
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from trunkline.base.names import InvalidInputError
from trunkline.base.plain_json import to_plain
from trunkline.cli.exits import OK
from trunkline.cli.gaps import warn_of_gaps
from trunkline.cli.history.rows import Rows
from trunkline.cli.results import confirm, save, show_result
from trunkline.cli.running import client_for, run_command
from trunkline.cli.tables import CsvPrinter, print_table
from trunkline.cli.times import time_range, zone_of
from trunkline.client import Client, Interval

SHOWN = 50
"""Of the newest records, when neither a start nor a limit is given."""

_INTERVALS = {
    "1m": "minute",
    "5m": "five_minutes",
    "15m": "quarter_hour",
    "30m": "half_hour",
    "1h": "hour",
    "1d": "day",
}


def records(arguments: Namespace) -> int:
    zone, what = zone_of(arguments), arguments.what
    wanted, rows = _wanted(arguments, zone), Rows(zone, exact=arguments.csv)
    method = {"states": "agent_states"}.get(what, what)
    if arguments.call:
        if what != "parts":
            raise InvalidInputError("--call is only for `history parts`")
        wanted["call_id"] = arguments.call
    is_glance = not (arguments.start or arguments.csv or arguments.call)
    limit = arguments.limit or (SHOWN if is_glance else None)

    def fetch(client: Client) -> Any:
        return getattr(client.history, method)(oldest_first=not is_glance, **wanted)

    return run_command(_show(arguments, fetch, getattr(rows, what), limit))


def recordings(arguments: Namespace) -> int:
    match arguments.words:
        case []:
            return _list(arguments, "recordings", call_id=arguments.call)
        case ["get", which, file]:
            return save(arguments, lambda client: client.recordings.download(which), Path(file))
        case ["delete", which]:
            return confirm(arguments, lambda c: c.recordings.delete(which), f"deleted {which}")
    raise InvalidInputError("expected nothing, `get ID FILE` or `delete ID`")


def audit(arguments: Namespace) -> int:
    return _list(arguments, "audit")


def erase(arguments: Namespace) -> int:
    def show(done: Any) -> None:
        counts = (done.recording_count, len(done.message_ids), done.call_count)
        print(
            "erased: {:,} recordings, {:,} messages, and the number in {:,} calls".format(*counts)
        )

    return show_result(arguments, lambda client: client.erase_caller(arguments.number), show)


def _list(arguments: Namespace, what: str, **more: Any) -> int:
    zone = zone_of(arguments)
    wanted, rows = _wanted(arguments, zone) | more, Rows(zone, exact=arguments.csv)
    is_glance = not (arguments.start or arguments.csv or any(more.values()))

    def fetch(client: Client) -> Any:
        method = client.recordings.audit if what == "audit" else client.recordings.list
        return method(oldest_first=not is_glance, **wanted)

    limit = arguments.limit or (SHOWN if is_glance else None)
    return run_command(_show(arguments, fetch, getattr(rows, what), limit))


def report(arguments: Namespace) -> int:
    zone, what = zone_of(arguments), arguments.what
    if arguments.end and not arguments.start:
        raise InvalidInputError("give --from as well as --to")
    arguments.start = arguments.start or "today"
    wanted, rows = _wanted(arguments, zone), Rows(zone, exact=arguments.csv)
    every = _INTERVALS.get(arguments.every, arguments.every) or "unspecified"
    interval = Interval.Value(f"INTERVAL_{every.upper()}")

    def fetch(client: Client) -> AsyncIterator[Any]:
        history = client.history
        if what == "flows":
            return history.flow_intervals(interval, time_zone=zone.key, **wanted)
        method = history.queue_intervals if what.startswith("queue") else history.agent_intervals
        intervals = method(interval, time_zone=zone.key, **wanted)
        return intervals if what in ("queues", "agents") else _one_by_one(intervals, what)

    return run_command(_show(arguments, fetch, getattr(rows, what.replace("-", "_")), None))


async def _one_by_one(intervals: AsyncIterator[Any], what: str) -> AsyncIterator[Any]:
    """Each interval once for each of its pause reasons or wrap-up codes, with that one alone."""
    async for interval in intervals:
        whose = {"agent": interval.agent} if what != "queue-codes" else {"queue": interval.queue}
        times = {"start_time": interval.start_time, "end_time": interval.end_time}
        if what == "pauses":
            for reason, lasted in sorted(interval.pause_durations.items()):
                yield type(interval)(**whose, **times, pause_durations={reason: lasted})
        else:
            for code, count in sorted(interval.parts.wrapup_codes.items()):
                yield type(interval)(**whose, **times, parts={"wrapup_codes": {code: count}})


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
        await warn_of_gaps(client, arguments)
    if csv:
        csv.print_header()
    elif arguments.json:
        print(json.dumps([to_plain(item) for item in items]))
    elif items:
        print_table([{name.upper(): cell for name, cell in row(each).items()} for each in items])
    if not (count or arguments.json):
        print("nothing is recorded that matches", file=sys.stderr)
    return OK


def _wanted(arguments: Namespace, zone: ZoneInfo) -> dict[str, Any]:
    if arguments.csv and arguments.json:
        raise InvalidInputError("give either --csv or --json")
    wanted = {name: getattr(arguments, name, "") for name in ("queue", "agent", "number")}
    return wanted | time_range(arguments, zone)
