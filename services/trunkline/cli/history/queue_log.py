"""`trunkline queue-log`: the history in Asterisk's format, oldest first."""

from argparse import Namespace
from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from trunkline.cli.exits import OK
from trunkline.cli.gaps import warn_of_gaps
from trunkline.cli.running import client_for, run_command
from trunkline.cli.tables import print_file
from trunkline.cli.times import time_range, zone_of
from trunkline.client import Client
from trunkline.reports.queue_log import QueueLog

LEAD_IN = timedelta(days=1)
"""How far before the range is read, for the start of the calls and logins that end in it."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def run(arguments: Namespace) -> int:
    return run_command(_print(arguments, time_range(arguments, zone_of(arguments))))


async def _print(arguments: Namespace, wanted: dict[str, Any]) -> int:
    start = wanted.get("start_time", _EPOCH)
    wanted["start_time"] = max(_EPOCH, start - LEAD_IN)
    async with client_for(arguments) as client:
        async for time, lines in _in_order(client, wanted):
            text = "".join(lines)
            if text and time >= start:
                print_file(text)
        await warn_of_gaps(client, arguments)
    return OK


async def _in_order(
    client: Client, wanted: dict[str, Any]
) -> AsyncIterator[tuple[datetime, Iterator[str]]]:
    log = QueueLog()
    events = client.history.queue_events(oldest_first=True, **wanted)
    states = client.history.agent_states(oldest_first=True, **wanted)
    event, state = await anext(events, None), await anext(states, None)
    while True:
        event_time = event.event_time.ToDatetime(UTC) if event else None
        if state and not (event_time and event_time < state.start_time.ToDatetime(UTC)):
            yield state.start_time.ToDatetime(UTC), log.of_state(state)
            state = await anext(states, None)
        elif event and event_time:
            yield event_time, log.of_event(event)
            event = await anext(events, None)
        else:
            return
