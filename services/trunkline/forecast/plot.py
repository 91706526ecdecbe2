"""Draws a forecast. It needs the `plot` extra."""

from bisect import bisect_right
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from trunkline.forecast import erlang
from trunkline.forecast.callers import Fate
from trunkline.forecast.estimates import Forecast

_ERLANG: Any = {"color": "black", "linestyle": ":", "label": "Erlang C"}


def draw(path: Path, chosen: Forecast, tried: dict[int, Forecast], goal: float | None) -> None:
    """How long callers wait and, after a search, the service level of each count of agents."""
    figure = Figure(figsize=(11 if goal else 7, 4.2), layout="constrained")
    panels = figure.subplots(1, 2 if goal else 1, squeeze=False)[0]
    _waits(panels[0], chosen)
    if goal:
        _staffing(panels[1], tried, goal)
    for axes in panels:
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, loc="lower right")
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
