"""`trunkline numbers`, `calls` and `carriers`."""

import json
import sys
from argparse import Namespace
from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp

from trunkline.base.plain_json import to_plain
from trunkline.cli.exits import OK
from trunkline.cli.running import client_for, run_command
from trunkline.cli.tables import print_table
from trunkline.cli.wording import cause_name
from trunkline.client import Call, Carrier, Client, Number

ENDED_CALLS_SHOWN = 50


def numbers(arguments: Namespace) -> int:
    return run_command(
        show_list(arguments, "numbers", Client.list_numbers, _number_row, arguments.limit)
    )


def calls(arguments: Namespace) -> int:
    ended = arguments.ended
    what = "ended calls" if ended else "calls in progress"
    limit = arguments.limit or (ENDED_CALLS_SHOWN if ended else None)
    return run_command(
        show_list(arguments, what, lambda client: client.list_calls(ended=ended), _call_row, limit)
    )


def carriers(arguments: Namespace) -> int:
    return run_command(
        show_list(arguments, "carriers", lambda client: client.carriers.list(), _carrier_row, None)
    )


async def show_list(
    arguments: Namespace,
    what: str,
    fetch: Callable[[Client], AsyncIterator[Any]],
    row: Callable[[Any], dict[str, str]],
    limit: int | None,
) -> int:
    items: list[Any] = []
    async with client_for(arguments) as client:
        async for item in fetch(client):
            if len(items) == limit:
                print(f"showing the first {limit:,}; --limit shows more", file=sys.stderr)
                break
            items.append(item)
    if items and isinstance(items[0], Call) and not arguments.ended:
        items.sort(key=lambda call: call.start_time.ToMilliseconds())
    if arguments.json:
        print(json.dumps([to_plain(item) for item in items]))
    elif items:
        print_table([row(item) for item in items])
    else:
        whose = f"account {client.account}" if client.account else "the account"
        print(f"{whose} has no {what}", file=sys.stderr)
    return OK


def _number_row(number: Number) -> dict[str, str]:
    attachment = number.attachment
    return {
        "NUMBER": number.number,
        "NAME": number.display_name or "-",
        "ATTACHMENT": attachment.attachment_id or "-",
        "SINCE": local_time(attachment.attach_time) if attachment.attachment_id else "",
    }


def _call_row(call: Call) -> dict[str, str]:
    ended = call.state == Call.ENDED
    talk = ""
    if call.HasField("answer_time"):
        until = call.end_time.ToDatetime(UTC) if ended else datetime.now(UTC)
        talk = f"{max(0, (until - call.answer_time.ToDatetime(UTC)).total_seconds()):.0f}s"
    return {
        "CALL": call.call_id,
        "CALLER": call.caller or "anonymous",
        "CALLEE": call.callee,
        "QUEUE": call.queue,
        "STARTED": local_time(call.start_time),
        "STATE": cause_name(call.end_cause) if ended else Call.State.Name(call.state).lower(),
        "TALK": talk,
        "TRACE": call.trace_id,
    }


def _carrier_row(carrier: Carrier) -> dict[str, str]:
    status, limit = carrier.status, f"/{carrier.max_calls}" if carrier.max_calls else ""
    is_known = status.reachable or status.trouble
    return {
        "CARRIER": carrier.name,
        "HOST": carrier.host,
        "REGISTERED": ("yes" if status.registered else "no") if carrier.register else "-",
        "REACHABLE": ("yes" if status.reachable else "no") if is_known else "asking",
        "CALLS": f"{status.call_count}{limit}",
        "DENIED": f"{status.denied_count:,}",
        "WHY NOT": status.detail,
        "LAST FAILURE": status.last_failure
        and f"{local_time(status.last_failure_time)} {status.last_failure}",
    }


def local_time(time: Timestamp) -> str:
    return f"{time.ToDatetime(UTC).astimezone():%Y-%m-%d %H:%M:%S}"
