"""`trunkline forecast`: waits for a given staff, or the staff for a given service level."""

import json
import sys
from argparse import Namespace
from typing import Any

from trunkline.base.names import InvalidInputError
from trunkline.cli.exits import DOES_NOT_HOLD, OK, UNDECIDED, CommandError
from trunkline.cli.offline import forecast_intervals, forecast_replay
from trunkline.cli.offline.forecast_output import plotter
from trunkline.cli.offline.forecast_plan import read_plan
from trunkline.cli.progress import Progress
from trunkline.cli.tables import print_table
from trunkline.forecast import erlang
from trunkline.forecast.callers import UndecidedError, play
from trunkline.forecast.estimates import Estimate, Figures, Forecast, summarise
from trunkline.forecast.plan import Plan
from trunkline.forecast.staffing import Search

_LABELS = {
    "waited_share": "had to wait",
    "mean_wait_s": "mean wait, if answered",
    "service_level": "answered in time",
    "abandoned_share": "abandoned",
    "turned_away_share": "turned away",
    "overflowed_share": "overflowed",
    "occupancy": "occupancy",
}
_PLANNING = "talk patience service_level wrapup answer goal queue every shrinkage csv"
_FLAGS = {
    "a steady rate": "file calls_per_hour talk patience service_level wrapup answer agents "
    "goal like",
    "--volumes": _PLANNING,
    "--from-history": f"{_PLANNING} start end",
    "--replay": "file service_level wrapup shift start end csv",
}
_ONLY_IF_ANY = ("abandoned_share", "turned_away_share", "overflowed_share")


def run(arguments: Namespace) -> int:
    _check_flags(arguments)
    if arguments.replay is not None:
        return forecast_replay.run(arguments)
    if arguments.volumes or arguments.from_history:
        return forecast_intervals.run(arguments)
    plan, like = read_plan(arguments)
    draw, goal = plotter(arguments.plot, "draw"), arguments.goal
    if goal:
        search = Search(goal, _forecast)
        chosen, tried = search.fewest(plan, like), search.tried
        if chosen is None:
            raise CommandError(DOES_NOT_HOLD, _out_of_reach(goal, tried))
    else:
        chosen, tried = _one_forecast(plan), {}
    if arguments.json:
        print(json.dumps(_as_json(chosen, tried)))
    else:
        _show(chosen, tried, goal)
    if not chosen.is_steady:
        print("Waits drifted, so the intervals are too narrow: use more --calls.", file=sys.stderr)
    if goal and search.is_close:
        print("Fewer agents came too near the goal to tell: use more --calls.", file=sys.stderr)
    draw(chosen, tried, goal)
    return OK


def _check_flags(arguments: Namespace) -> None:
    """A flag that would change nothing is refused, or its user would trust a wrong figure."""
    kinds = {"--replay": arguments.replay is not None, "--volumes": arguments.volumes}
    kinds["--from-history"] = arguments.from_history
    kind = next((name for name, is_chosen in kinds.items() if is_chosen), "a steady rate")
    for name in set(" ".join(_FLAGS.values()).split()) - set(_FLAGS[kind].split()):
        if getattr(arguments, name):
            flag = {"start": "from", "end": "to"}.get(name, name.replace("_", "-"))
            raise InvalidInputError(
                f"{'FILE' if name == 'file' else f'--{flag}'} is not for {kind}"
            )
    if kind == "a steady rate" and not (arguments.calls_per_hour and arguments.talk):
        text = "give --calls-per-hour and --talk, or one of --volumes, --from-history and --replay"
        raise InvalidInputError(text)
    if arguments.csv and arguments.json:
        raise InvalidInputError("give either --csv or --json")


def _forecast(plan: Plan) -> Forecast:
    with Progress() as progress:
        stage = f"{plan.staff()}, calls"
        return summarise(plan, play(plan, lambda done: progress.show(stage, done, plan.calls)))


def _one_forecast(plan: Plan) -> Forecast:
    advice = "add agents, or give callers a --patience"
    if plan.is_hopeless():
        work = f"the calls bring work for {plan.erlangs():.4g} agents"
        raise CommandError(UNDECIDED, f"{work}, so waits would grow for ever: {advice}")
    try:
        return _forecast(plan)
    except UndecidedError as error:
        raise CommandError(UNDECIDED, f"{error}: {advice}") from None


def _out_of_reach(goal: float, tried: dict[int, Forecast]) -> str:
    text = f"no number of these agents answers {goal * 100:g}% of every queue's calls in time"
    if not tried:
        return f"{text}: callers pile up in a queue that they do not serve"
    queues = tried[max(tried)].queues
    worst = min(queues, key=lambda name: queues[name]["service_level"].value)
    return f"{text}: with {max(tried)}, {worst} gets {queues[worst]['service_level'].value:.1%}"


def _as_json(chosen: Forecast, tried: dict[int, Forecast]) -> dict[str, Any]:
    def flat(figures: Figures) -> dict[str, Any]:
        intervals = {k: [round(v.low, 5), round(v.high, 5)] for k, v in figures.items()}
        values = {k: round(v.value, 5) for k, v in figures.items()}
        return {"mean_wait_s": None, **values, "intervals": intervals}

    plan = chosen.plan
    exact = erlang.figures(plan) if erlang.applies(plan) else None
    return {
        "calls": len(chosen.callers),
        "agents": len(plan.agents),
        "agents_like": _mix(plan),
        **flat(chosen.overall),
        "steady": chosen.is_steady,
        "erlang_c": exact and {name: round(value, 5) for name, value in exact.items()},
        "queues": {name: flat(figures) for name, figures in chosen.queues.items()},
        "tried": [
            {"agents": count, "service_level": round(each.worst_service_level().value, 5)}
            for count, each in tried.items()
        ],
    }


def _mix(plan: Plan) -> dict[str, int]:
    return {plan.kind_names[kind]: count for kind, count in plan.mix().items()}


def _show(chosen: Forecast, tried: dict[int, Forecast], goal: float | None) -> None:
    plan = chosen.plan
    staff = plan.staff()
    if goal:
        print(f"Fewest found to answer {goal * 100:g}% in time: {staff}.")
        if len(plan.kind_names) > 1:
            print(", ".join(f"{count} like {name}" for name, count in _mix(plan).items()))
        print()
        levels = {count: each.worst_service_level() for count, each in tried.items()}
        print_table([{"AGENTS": str(k), "IN TIME": _written("", v)} for k, v in levels.items()])
        print()
    print(f"{staff}, {len(chosen.callers):,} calls, with 95% intervals\n")
    exact = erlang.figures(plan) if erlang.applies(plan) else {}
    queues = chosen.queues if len(chosen.queues) > 1 else {}
    print_table(
        [
            {
                " ": label,
                "ALL CALLS": _written(key, chosen.overall.get(key)),
                **{f"{name} ": _written(key, each.get(key)) for name, each in queues.items()},
                "ERLANG C": _number(key, exact[key]) if key in exact else "",
            }
            for key, label in _LABELS.items()
            if key not in _ONLY_IF_ANY or chosen.overall[key].value
        ]
    )


def _written(key: str, estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    low, high = (_number(key, each).rstrip("% s") for each in (estimate.low, estimate.high))
    return f"{_number(key, estimate.value)} ({low} to {high})"


def _number(key: str, value: float) -> str:
    return f"{value:.1f} s" if key.endswith("_s") else f"{value:.1%}"
