"""What applying a configuration would change. It does no I/O."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from trunkline.configuration.reading import Configuration
from trunkline.protocol.settings.agent import AGENT_SETTINGS
from trunkline.protocol.settings.queue import QUEUE_SETTINGS
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.hlr_pb2 import Number
from trunkline.v1.queues_pb2 import Queue

_MARKS = {"created": "+", "updated": "~", "deleted": "-"}


@dataclass(frozen=True)
class Live:
    """What an account holds."""

    numbers: dict[str, Number]
    queues: dict[str, Queue]
    agents: dict[str, Agent]


class Change(NamedTuple):
    section: str
    name: str
    kind: str
    """One of "created", "updated", "unchanged" and "deleted"."""
    settings: dict[str, tuple[Any, Any]]
    """For an update: those that differ, before and after."""

    def lines(self) -> Iterator[str]:
        if self.kind in _MARKS:
            yield f"{_MARKS[self.kind]} {self.section.removesuffix('s')} {self.name}"
        for setting, values in self.settings.items():
            before, after = (json.dumps(each, ensure_ascii=False) for each in values)
            yield f"    {setting}: {before} -> {after}"


def changes(config: Configuration, live: Live, same_password: Collection[str]) -> Iterator[Change]:
    """`same_password` has the numbers whose password in the file is the one that they have."""
    phones = {agent.phone for agent in config.agents.values()} - live.numbers.keys()
    numbers = {each: Number(number=each) for each in sorted(phones)}
    for name, number in (numbers | {each.number: each for each in config.numbers}).items():
        before, after = live.numbers.get(name), {"name": number.display_name or None}
        was = None if before is None else {"name": before.display_name or None}
        if was and before and number.HasField("sip_password") and name not in same_password:
            was["sip_password"] = "(old)" if before.has_sip_password else None
            after["sip_password"] = "(new)" if number.sip_password else None
        yield _change("numbers", name, was, after)
    yield from _compared("queues", live.queues, config.queues, QUEUE_SETTINGS.written)
    yield from _compared("agents", live.agents, config.agents, AGENT_SETTINGS.written)


def unlisted(config: Configuration, live: Live) -> dict[str, list[str]]:
    """What pruning deletes. It spares a section that the file lacks, and every agent's phone."""
    agents = config.agents if "agents" in config.sections else live.agents
    phones = {agent.phone for agent in agents.values()}
    kept: dict[str, Collection[str]] = {
        "agents": agents,
        "queues": config.queues,
        "numbers": phones | {each.number for each in config.numbers},
    }
    return {
        section: [name for name in getattr(live, section) if name not in names]
        for section, names in kept.items()
        if section in config.sections
    }


def _compared(
    section: str, live: Mapping[str, Any], wanted: Mapping[str, Any], settings_of: Any
) -> Iterator[Change]:
    for name, each in wanted.items():
        before = settings_of(live[name]) if name in live else None
        yield _change(section, name, before, settings_of(each))


def _change(
    section: str, name: str, before: dict[str, Any] | None, after: dict[str, Any]
) -> Change:
    if before is None:
        return Change(section, name, "created", {})
    differing = {key: (before[key], value) for key, value in after.items() if before[key] != value}
    return Change(section, name, "updated" if differing else "unchanged", differing)
