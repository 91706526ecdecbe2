"""A schedule's settings. The rows are the stored fields, in order, so a new one goes last."""

from typing import Any

from msgspec.structs import astuple

from trunkline.base import names, opening_hours
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError
from trunkline.machine import Value
from trunkline.protocol.settings.kinds import Checked, Several
from trunkline.protocol.settings.table import Table
from trunkline.v1.flows_pb2 import Schedule

MAX_RANGES, MAX_CLOSURES = 50, 200

_SHUT = ("", "closed", "no", "off", "false", "none")


class _Week(Several[str, str]):
    """A file has a mapping from days to their times."""

    def read(self, node: nodes.Node, where: str) -> tuple[str, ...]:
        ranges, shut = list[str](), list[tuple[nodes.Scalar, str]]()
        for days, value in nodes.pairs(node, where):
            listed = value.items if isinstance(value, nodes.Sequence) else [value]
            names.check_count(len(ranges) + len(listed), where, MAX_RANGES)
            for each in listed or [nodes.Scalar(value.line, 1, "", "", True)]:
                with nodes.at(each):
                    text = nodes.text(each, where)
                    if text.lower() in _SHUT:
                        shut.append((days, opening_hours.hours(f"{days.value} 0-24", where)))
                    else:
                        ranges += [f"{days.value} {times}" for times in text.split(",")]
                        self.from_api(ranges, where)
        opened = self.from_api(ranges, where)
        for days, whole in shut:
            if any(opening_hours.days_of(whole) & opening_hours.days_of(each) for each in opened):
                text = f"{where} has {days.value} as closed, and gives it hours too"
                raise nodes.LineError(days.line, text)
        return opened

    def schema(self) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": {"type": ["string", "array"]}}

    def written(self, value: tuple[str, ...]) -> Any:
        week: dict[str, list[str]] = {}
        for days, times in map(str.split, value):
            week.setdefault(days, []).append(times)
        return {days: times if times[1:] else times[0] for days, times in week.items()}

    def _distinct(self, entries: list[str | None], where: str) -> tuple[str, ...]:
        """Those of the same days stand together, as they do in a file."""
        distinct = super()._distinct(entries, where)
        order = list(dict.fromkeys(each.split()[0] for each in distinct))
        return tuple(sorted(distinct, key=lambda each: order.index(each.split()[0])))


SCHEDULE_SETTINGS = Table(Schedule)


# fmt: off
class Hours(Value, frozen=True):
    name: str
    open: tuple[str, ...] = SCHEDULE_SETTINGS.add(
        "open", _Week(Checked(opening_hours.hours), MAX_RANGES), (),
        lambda s: s.open, lambda v: Schedule(open=v))
    closed: tuple[str, ...] = SCHEDULE_SETTINGS.add(
        "closed", Several(Checked(opening_hours.closure), MAX_CLOSURES, may_be_bare=True), (),
        lambda s: s.closed, lambda v: Schedule(closed=v))
# fmt: on


def to_hours(schedule: Schedule) -> Hours:
    who = f"schedule {names.name(schedule.name, 'schedule')}"
    hours = Hours(schedule.name, *SCHEDULE_SETTINGS.values(schedule, f"{who}: "))
    if hours.closed and not hours.open:
        raise InvalidInputError(f"{who} is never open: give it `open: {{daily: 00:00-24:00}}`")
    return hours


def from_hours(hours: Hours) -> Schedule:
    return SCHEDULE_SETTINGS.fill(Schedule(name=hours.name), astuple(hours)[1:])
