"""`trunkline flow` and `schedule`."""

from argparse import Namespace
from collections.abc import AsyncIterator
from typing import Any
from zoneinfo import ZoneInfo

import grpc

from trunkline.base.names import InvalidInputError, quoted
from trunkline.base.yaml_nodes import suggestion
from trunkline.cli.operate import flow_drawing
from trunkline.cli.operate.listings import show_list
from trunkline.cli.results import show_result
from trunkline.cli.running import run_command
from trunkline.cli.tables import print_table
from trunkline.client import Client, Flow, Schedule, TrunklineError
from trunkline.protocol.settings.flow import to_script

_MODES = {"close": Schedule.CLOSED, "open": Schedule.OPEN, "auto": Schedule.AUTO}


def flow(arguments: Namespace) -> int:
    async def flows(client: Client) -> AsyncIterator[Flow]:
        for each in (await client.flows.list()).flows:
            yield each

    def draw(found: Flow) -> None:
        ways = {"text": flow_drawing.as_text, "mermaid": flow_drawing.as_mermaid}
        chosen = [way for name, way in ways.items() if arguments.format in (name, None)]
        print("\n\n".join("\n".join(way(to_script(found))) for way in chosen))

    if (arguments.action == "show") != bool(arguments.name):
        raise InvalidInputError("expected `flow list` or `flow show NAME`")
    if arguments.name:
        return show_result(arguments, lambda c: _find(c, "flow", arguments.name), draw)
    return run_command(show_list(arguments, "flows", flows, _flow_row, None))


def schedule(arguments: Namespace) -> int:
    zone = "UTC"

    async def schedules(client: Client) -> AsyncIterator[Schedule]:
        nonlocal zone
        zone = (listing := await client.flows.list()).time_zone
        for each in listing.schedules:
            yield each

    async def override(client: Client) -> Schedule:
        nonlocal zone
        zone = (await client.get_account_settings()).time_zone
        return await client.flows.override_schedule(arguments.name, _MODES[arguments.action])

    if not arguments.action:
        rows = show_list(arguments, "schedules", schedules, lambda e: _schedule_row(e, zone), None)
        return run_command(rows)
    if not arguments.name:
        raise InvalidInputError(f"expected `schedule {arguments.action} NAME`")
    return show_result(arguments, override, lambda done: print_table([_schedule_row(done, zone)]))


async def delete(client: Client, kind: str, name: str) -> Any:
    found = await _find(client, kind, name)
    deleted: dict[str, Any] = {f"delete_{_plural(kind)}": [name]}
    await client.flows.configure(**deleted)
    return found


async def are_used(client: Client) -> bool:
    """The switch may lack the service, or be of the first release."""
    try:
        return (await client.get_account_settings()).has_flows
    except TrunklineError as error:
        if error.code != grpc.StatusCode.UNIMPLEMENTED:
            raise
        return False


async def _find(client: Client, kind: str, name: str) -> Any:
    held = {each.name: each for each in getattr(await client.flows.list(), _plural(kind))}
    if name not in held:
        raise InvalidInputError(f"there is no {kind} {quoted(name)}: {suggestion(name, held)}")
    return held[name]


def _plural(kind: str) -> str:
    return "mailboxes" if kind == "mailbox" else f"{kind}s"


def _flow_row(flow: Flow) -> dict[str, str]:
    numbers = ",".join(flow.numbers) or "-"
    return {"FLOW": flow.name, "NUMBERS": numbers, "STEPS": str(len(flow.steps))}


def _schedule_row(schedule: Schedule, zone: str) -> dict[str, str]:
    change = "none" if schedule.mode == Schedule.AUTO else f"at `schedule auto {schedule.name}`"
    if schedule.HasField("next_change_time"):
        when = schedule.next_change_time.ToDatetime(ZoneInfo(zone))
        change = f"{'closes' if schedule.is_open else 'opens'} {when:%a %Y-%m-%d %H:%M %Z}"
    return {
        "SCHEDULE": schedule.name,
        "NOW": "open" if schedule.is_open else "closed",
        "MODE": "auto" if schedule.mode == Schedule.AUTO else "overridden",
        "NEXT CHANGE": change,
    }
