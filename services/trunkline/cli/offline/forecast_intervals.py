"""`trunkline forecast --volumes` and `--from-history`: the agents for each interval."""

import json
import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

from trunkline.base.names import InvalidInputError
from trunkline.cli.exits import OK
from trunkline.cli.gaps import warn_of_gaps
from trunkline.cli.offline.forecast_output import notify, plotter
from trunkline.cli.progress import Progress
from trunkline.cli.running import client_for, run_command
from trunkline.cli.tables import CsvPrinter, print_table
from trunkline.cli.times import time_range, zone_of
from trunkline.client import TrunklineError
from trunkline.forecast import day_of_history, volumes
from trunkline.forecast.day import mean_patience_ms
from trunkline.forecast.intervals import Staffing, Target, Volume, staff

USUAL_GOAL, USUAL_WITHIN_MS, USUAL_EVERY_MS = 0.8, 20_000, 1_800_000

_HEADINGS = {
    "interval": "INTERVAL",
    "calls": "CALLS",
    "handling_s": "HANDLING",
    "agents": "AGENTS",
    "scheduled": "SCHEDULED",
    "service_level": "IN TIME",
    "abandoned_share": "ABANDONED",
    "occupancy": "OCCUPANCY",
    "actual_service_level": "IN TIME THEN",
}


def run(arguments: Namespace) -> int:
    if arguments.from_history:
        return run_command(_from_history(arguments))
    draw, rest_ms = (
        plotter(arguments.plot, "draw_staffing"),
        arguments.answer + _given(arguments, "wrapup", 0),
    )
    found = volumes.read(
        arguments.volumes, notify, arguments.queue, arguments.every, _given(arguments, "talk", 0)
    )
    found = [replace(each, handling_ms=each.handling_ms + rest_ms) for each in found]
    draw(_plan(found, _target(arguments, USUAL_WITHIN_MS, None), arguments))
    return OK


async def _from_history(arguments: Namespace) -> int:
    if not arguments.queue:
        raise InvalidInputError("give --queue with --from-history")
    if arguments.end and not arguments.start:
        raise InvalidInputError("give --from as well as --to")
    draw, zone = plotter(arguments.plot, "draw_staffing"), zone_of(arguments)
    arguments.start = arguments.start or "7d"
    within_ms, wrapup_ms = USUAL_WITHIN_MS, 0
    async with client_for(arguments) as client:
        wanted = time_range(arguments, zone)
        day, _ = await day_of_history.read_visits(client, queue=arguments.queue, **wanted)
        try:
            queue = await client.queues.get(arguments.queue)
            within_ms, wrapup_ms = (
                queue.service_level.ToMilliseconds(),
                queue.wrapup.ToMilliseconds(),
            )
        except TrunklineError as error:
            if not day.visits or error.reason != "QUEUE_NOT_FOUND":
                raise
        await warn_of_gaps(client, arguments)
    # Its filter gives every visit of a call that entered the queue.
    day.visits = [each for each in day.visits if each.queue == arguments.queue]
    if not day.visits:
        raise InvalidInputError(
            f"no call of {arguments.queue} is recorded then: give another --from"
        )
    if talk_ms := _given(arguments, "talk", 0):
        day.visits = [replace(each, talk_ms=talk_ms) for each in day.visits]
    if all(each.talk_ms is None for each in day.visits):
        raise InvalidInputError(f"no call of {arguments.queue} was answered then: give --talk")
    target = _target(arguments, within_ms, mean_patience_ms(day.visits))
    rest_ms, every_ms = (
        arguments.answer + _given(arguments, "wrapup", wrapup_ms),
        arguments.every or USUAL_EVERY_MS,
    )
    found = day_of_history.volumes_of(
        day, every_ms, zone, rest_ms, target.within_ms + arguments.answer
    )
    draw(_plan(found, target, arguments))
    return OK


def _given(arguments: Namespace, flag: str, default: Any) -> Any:
    given = dict(getattr(arguments, flag) or ())
    if strays := given.keys() - {"", arguments.queue}:
        raise InvalidInputError(f"only one queue is planned, and it is not {min(strays)}")
    return given.get(arguments.queue, given.get("", default))


def _target(arguments: Namespace, within_ms: int, patience_ms: float | None) -> Target:
    if (within_ms := _given(arguments, "service_level", within_ms) - arguments.answer) < 0:
        raise InvalidInputError("--answer is longer than the service level, so no call is in time")
    patience_ms = _given(arguments, "patience", patience_ms)
    return Target(arguments.goal or USUAL_GOAL, within_ms, patience_ms, arguments.shrinkage)


def _plan(found: list[Volume], target: Target, arguments: Namespace) -> list[Staffing]:
    plan: list[Staffing] = []
    with Progress() as progress:
        for each in found:
            plan.append(staff(each, target))
            if len(plan) % 20 == 1:
                progress.show("intervals", len(plan), len(found))
    rows = [_figures(each) for each in plan]
    if arguments.json:
        how = {"goal": target.share, "within_s": (target.within_ms + arguments.answer) / 1_000}
        patience_s = target.patience_ms and round(target.patience_ms / 1_000, 1)
        print(json.dumps(how | {"patience_s": patience_s, "intervals": rows}))
    elif arguments.csv:
        printer = CsvPrinter(list(_HEADINGS))
        for row in rows:
            printer.print(
                {name: "" if value is None else str(value) for name, value in row.items()}
            )
    else:
        hidden = {
            "scheduled": all(e.scheduled == e.agents for e in plan),
            "abandoned_share": not target.patience_ms,
        }
        print_table(
            [
                {_HEADINGS[k]: _shown(k, v) for k, v in row.items() if not hidden.get(k)}
                for row in rows
            ]
        )
    _sum_up(plan, target, arguments)
    return plan


def _figures(each: Staffing) -> dict[str, Any]:
    volume = each.volume
    shares = (*each.service, each.occupancy, volume.actual_level)
    calls = int(volume.calls) if volume.calls == int(volume.calls) else round(volume.calls, 2)
    given = (volume.start, calls, round(volume.handling_ms / 1_000, 1), each.agents, each.scheduled)
    return dict(zip(_HEADINGS, (*given, *(e and round(e, 4) for e in shares)), strict=True))


def _shown(name: str, value: Any) -> str:
    if name == "handling_s":
        return f"{value:.0f} s"
    is_share = name.endswith(("level", "share", "occupancy"))
    return "" if value is None else f"{value:.1%}" if is_share else str(value)


def _sum_up(plan: list[Staffing], target: Target, arguments: Namespace) -> None:
    peak = max(plan, key=lambda each: each.scheduled)
    hours = sum(each.scheduled * each.volume.length_ms for each in plan) / 3_600_000
    model = "Erlang C: nobody hangs up"
    if target.patience_ms:
        model = f"Erlang A, with a mean patience of {target.patience_ms / 1_000:.0f} s"
    print(
        f"\n{hours:,.1f} agent hours answer {target.share * 100:g}% within "
        f"{(target.within_ms + arguments.answer) / 1_000:g} s, in intervals of "
        f"{peak.volume.length_ms / 60_000:g} minutes. The most is {peak.scheduled}, at "
        f"{peak.volume.start}.\nThis is by {model}.",
        file=sys.stderr if arguments.json or arguments.csv else sys.stdout,
    )
