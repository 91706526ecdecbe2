"""Draws a forecast. It needs the `plot` extra."""

from bisect import bisect_right
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from trunkline.forecast import erlang
from trunkline.forecast.estimates import Forecast
from trunkline.forecast.floor import Fate
from trunkline.forecast.intervals import Staffing

_ERLANG: Any = {"color": "black", "linestyle": ":", "label": "Erlang C"}


def draw(path: Path, chosen: Forecast, tried: dict[int, Forecast], goal: float | None) -> None:
    """How long callers wait and, after a search, the service level of each count of agents."""
    figure = Figure(figsize=(11 if goal else 7, 4.2), layout="constrained")
    panels = figure.subplots(1, 2 if goal else 1, squeeze=False)[0]
    _waits(panels[0], chosen)
    if goal:
        _staffing(panels[1], tried, goal)
    _finish(figure, panels, path)


def draw_staffing(path: Path, plan: list[Staffing]) -> None:
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    calls, agents = figure.subplots(2, 1, sharex=True, height_ratios=(1, 2))
    calls.stairs([each.volume.calls for each in plan], fill=True, color="silver", label="calls")
    if any(each.scheduled > each.agents for each in plan):
        agents.stairs([each.scheduled for each in plan], color="black", label="to schedule")
    agents.stairs([each.agents for each in plan], fill=True, alpha=0.7, label="taking calls")
    ticks = range(0, len(plan), -(-len(plan) // 14))
    labels = [plan[each].volume.start.replace("$", r"\$") for each in ticks]
    agents.set_xticks(ticks, labels, rotation=30, horizontalalignment="right")
    agents.set(ylabel="agents", xlim=(0, len(plan)))
    agents.yaxis.set_major_locator(MaxNLocator(integer=True))
    _finish(figure, [calls, agents], path, is_share=False)


def draw_replay(path: Path, hours: dict[str, tuple[float, float]]) -> None:
    """Each hour's service level, as it was and as it would have been."""
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots()
    for index, label in enumerate(("happened", "would have")):
        axes.plot(list(hours), [each[index] for each in hours.values()], marker="o", label=label)
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    axes.tick_params(axis="x", labelrotation=30)
    axes.set(title="Calls answered in time", ylim=(0, 1.02))
    _finish(figure, [axes], path)


def _finish(figure: Figure, panels: Any, path: Path, is_share: bool = True) -> None:
    for axes in panels:
        if is_share:
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            axes.legend(frameon=False, loc="lower right")
        else:
            axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=130)


def _waits(axes: Any, forecast: Forecast) -> None:
    plan, every = forecast.plan, sorted(each.wait_ms for each in forecast.callers)
    thresholds = [2 * plan.queues[name].service_level_ms for name in forecast.queues]
    longest = max(1_000, every[len(every) * 99 // 100], *thresholds)
    times = [longest * each / 200 for each in range(201)]
    seconds = [each / 1_000 for each in times]
    for name in forecast.queues:
        callers = [each for each in forecast.callers if each.queue == name]
        waits = sorted(each.wait_ms for each in callers if each.fate == Fate.ANSWERED)
        axes.plot(seconds, [bisect_right(waits, t) / len(callers) for t in times], label=name)
    if erlang.applies(plan):
        axes.plot(seconds, [erlang.answered_within(plan, t) for t in times], **_ERLANG)
    title = f"Waits with {plan.staff()}"
    axes.set(title=title, xlabel="seconds", ylabel="calls answered by then", xlim=0)


def _staffing(axes: Any, tried: dict[int, Forecast], goal: float) -> None:
    for name in next(iter(tried.values())).queues:
        levels = [each.queues[name]["service_level"] for each in tried.values()]
        errors = [[e.value - e.low for e in levels], [e.high - e.value for e in levels]]
        values = [each.value for each in levels]
        axes.errorbar(list(tried), values, errors, marker="o", capsize=3, label=name)
    if exact := {
        count: erlang.figures(each.plan)["service_level"]
        for count, each in tried.items()
        if erlang.applies(each.plan)
    }:
        axes.plot(list(exact), list(exact.values()), marker="x", zorder=3, **_ERLANG)
    axes.axhline(goal, color="grey", linestyle="--", label="goal")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="Service level, with 95% intervals", xlabel="agents")
