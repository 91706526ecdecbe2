"""`trunkline forecast --replay`: what happened, beside what would have."""

import json
import re
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import datetime, time, timedelta
from functools import cache
from math import inf
from pathlib import Path
from statistics import fmean
from zoneinfo import ZoneInfo

from trunkline.base.names import InvalidInputError, quoted
from trunkline.base.yaml_nodes import suggestion
from trunkline.cli.exits import OK
from trunkline.cli.gaps import warn_of_gaps
from trunkline.cli.offline.forecast_output import notify, plotter
from trunkline.cli.offline.forecast_plan import read_centre
from trunkline.cli.progress import Progress
from trunkline.cli.running import client_for, run_command
from trunkline.cli.tables import CsvPrinter, print_table
from trunkline.cli.times import time_range, zone_of
from trunkline.forecast import day_of_history, day_of_queue_log
from trunkline.forecast.day import Day, Duty
from trunkline.forecast.floor import Fate
from trunkline.forecast.replay import Outcome, Replay, replay
from trunkline.importing.draft import as_name
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.queue import Settings

Figures = dict[str, float | None]
Both = dict[str, Figures]

_LABELS = {
    "calls": "calls",
    "service_level": "answered in time",
    "answered_share": "answered",
    "abandoned_share": "abandoned",
    "turned_away_share": "turned away",
    "mean_wait_s": "mean wait, if answered",
    "longest_wait_s": "longest wait",
}
_SIDES = {"actual": "HAPPENED", "replayed": "WOULD HAVE"}


def run(arguments: Namespace) -> int:
    if not arguments.file and arguments.replay.endswith((".yaml", ".yml")):
        arguments.file, arguments.replay = Path(arguments.replay), ""
    if not arguments.file:
        raise InvalidInputError(
            "give the configuration to try, such as the output of `trunkline export`"
        )
    (queues, profiles), zone = read_centre(arguments), zone_of(arguments)
    draw = plotter(arguments.plot, "draw_replay")
    day = _of_log(arguments, zone, profiles) if arguments.replay else _of_history(arguments, zone)
    for name, hours in arguments.shift or ():
        _give_shift(day, name, hours, zone, profiles)
    with Progress() as progress:
        result = replay(
            day, queues, profiles, arguments.seed, lambda *at: progress.show("calls", *at)
        )

    def hour_of(each: Outcome) -> str:
        return f"{datetime.fromtimestamp(each.start_ms / 1_000, zone):%Y-%m-%d %H:00}"

    parts = {
        "queues": _compared(result, queues, lambda e: e.queue),
        "hours": _compared(result, queues, hour_of),
    }
    _show(_compared(result, queues, lambda each: "")[""], parts, result, arguments)
    draw({k: [each["service_level"] for each in v.values()] for k, v in parts["hours"].items()})
    return OK


def _of_history(arguments: Namespace, zone: ZoneInfo) -> Day:
    if not arguments.start:
        arguments.start = arguments.end = arguments.end or "yesterday"
    days: list[Day] = []

    async def read() -> int:
        async with client_for(arguments) as client:
            days.append(await day_of_history.read_day(client, **time_range(arguments, zone)))
            await warn_of_gaps(client, arguments)
        return OK

    if run_command(read()) != OK:
        raise KeyboardInterrupt
    return days[0]


def _of_log(arguments: Namespace, zone: ZoneInfo, profiles: Mapping[str, Profile]) -> Day:
    by_phone = {each.phone: name for name, each in profiles.items()}

    @cache
    def name_of(logged: str) -> str:
        device = re.fullmatch(r"(\w+)/([^@/]+).*", logged)
        names = (
            logged,
            as_name(logged),
            *([f"{device[1].lower()}-{device[2]}", device[2]] if device else ()),
        )
        return next((each for each in names if each in profiles), by_phone.get(names[-1], logged))

    given = {k: v.timestamp() * 1_000 for k, v in time_range(arguments, zone).items()}
    span = given.get("start_time", 0), given.get("end_time", inf)
    return day_of_queue_log.read(Path(arguments.replay), span, zone, name_of, notify)


def _give_shift(
    day: Day, name: str, hours: str, zone: ZoneInfo, profiles: Mapping[str, Profile]
) -> None:
    """On each day that has calls, in place of what they did."""
    if name not in profiles:
        raise InvalidInputError(
            f"--shift: there is no agent {quoted(name)}: {suggestion(name, profiles)}"
        )
    try:
        ranges = [
            [time.fromisoformat(e.strip().zfill(5)) for e in each.split("-")]
            for each in hours.split(",")
        ]
        dates = sorted(
            {datetime.fromtimestamp(e.start_ms / 1_000, zone).date() for e in day.visits}
        )
        moments = [
            (
                datetime.combine(date + timedelta(duty == Duty.OFF and end <= start), clock, zone),
                duty,
            )
            for date in dates
            for start, end in sorted(ranges)
            for clock, duty in ((start, Duty.ON), (end, Duty.OFF))
        ]
    except ValueError:
        raise InvalidInputError(
            f"--shift: {quoted(hours)} is not like 09:00-12:00,13:00-17:30"
        ) from None
    worker = day.workers[name]
    worker.changes, worker.is_inferred = (
        [(round(at.timestamp() * 1_000), duty) for at, duty in moments],
        False,
    )


def _compared(
    result: Replay, queues: Mapping[str, Settings], key: Callable[[Outcome], str]
) -> dict[str, Both]:
    groups: dict[str, dict[str, list[Outcome]]] = defaultdict(lambda: defaultdict(list))
    for side in _SIDES:
        for each in getattr(result, side):
            groups[key(each)][side].append(each)
    return {k: {side: _figures(v, queues) for side, v in groups[k].items()} for k in sorted(groups)}


def _figures(outcomes: list[Outcome], queues: Mapping[str, Settings]) -> Figures:
    answered = [each for each in outcomes if each.fate == Fate.ANSWERED]
    counts = [sum(e.wait_ms <= queues[e.queue].service_level_ms for e in answered)]
    counts += (sum(each.fate == fate for each in outcomes) for fate in Fate)
    mean_s = round(fmean(each.wait_ms for each in answered) / 1_000, 1) if answered else None
    longest_s = round(max(each.wait_ms for each in outcomes) / 1_000, 1)
    shares = (round(each / len(outcomes), 4) for each in counts)
    return dict(zip(_LABELS, (len(outcomes), *shares, mean_s, longest_s), strict=True))


def _show(
    overall: Both, parts: dict[str, dict[str, Both]], result: Replay, arguments: Namespace
) -> None:
    if arguments.json:
        print(
            json.dumps(
                {**overall, **parts, "agents": result.agents, "assumptions": result.assumptions}
            )
        )
        return
    if arguments.csv:
        printer = CsvPrinter(["hour", *(f"{side}_{name}" for side in _SIDES for name in _LABELS)])
        for hour, both in parts["hours"].items():
            cells = {
                f"{s}_{k}": "" if v is None else str(v) for s in _SIDES for k, v in both[s].items()
            }
            printer.print({"hour": hour, **cells})
    else:
        print_table(
            [
                {" ": label} | {v: _shown(name, overall[k]) for k, v in _SIDES.items()}
                for name, label in _LABELS.items()
            ]
        )
        for kind, groups in parts.items():
            if len(groups) > 1:
                print()
                print_table([_row(kind[:-1].upper(), name, both) for name, both in groups.items()])
    said = "\n".join(["\nIt had to assume:", *(f"- {each}" for each in result.assumptions)])
    print(said, file=sys.stderr if arguments.csv else sys.stdout)


def _row(heading: str, name: str, both: Both) -> dict[str, str]:
    shown = {"IN TIME": "service_level", "ABANDONED": "abandoned_share", "MEAN WAIT": "mean_wait_s"}
    changes = {k: " -> ".join(_shown(v, both[side]) for side in _SIDES) for k, v in shown.items()}
    return {heading: name, "CALLS": _shown("calls", both["actual"]), **changes}


def _shown(name: str, figures: Figures) -> str:
    if (value := figures[name]) is None:
        return "-"
    return (
        f"{value:,}"
        if name == "calls"
        else f"{value:.1f} s"
        if name.endswith("_s")
        else f"{value:.1%}"
    )
