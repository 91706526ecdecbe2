"""What applying a configuration would change. It does no I/O."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from trunkline.configuration.reading import OF_FLOWS, Configuration
from trunkline.configuration.writing import carrier_settings, number_settings
from trunkline.protocol.settings.account import ACCOUNT_SETTINGS
from trunkline.protocol.settings.agent import AGENT_SETTINGS
from trunkline.protocol.settings.queue import QUEUE_SETTINGS
from trunkline.v1.accounts_pb2 import AccountSettings
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.carriers_pb2 import Carrier
from trunkline.v1.flows_pb2 import Flow, Mailbox, Schedule
from trunkline.v1.hlr_pb2 import Number
from trunkline.v1.queues_pb2 import Queue

_MARKS = {"created": "+", "updated": "~", "deleted": "-"}


@dataclass(frozen=True)
class Live:
    """What an account holds."""

    numbers: dict[str, Number]
    queues: dict[str, Queue]
    agents: dict[str, Agent]
    carriers: dict[str, Carrier]
    account: AccountSettings
    flows: dict[str, Flow]
    schedules: dict[str, Schedule]
    mailboxes: dict[str, Mailbox]


class Change(NamedTuple):
    section: str
    name: str
    kind: str
    """One of "created", "updated", "unchanged" and "deleted"."""
    settings: dict[str, tuple[Any, Any]]
    """For an update: those that differ, before and after."""

    def lines(self) -> Iterator[str]:
        if self.kind in _MARKS:
            one = self.section.removesuffix("es" if self.section == "mailboxes" else "s")
            yield f"{_MARKS[self.kind]} {one} {self.name}"
        for setting, values in self.settings.items():
            before, after = (json.dumps(each, ensure_ascii=False) for each in values)
            yield f"    {setting}: {before} -> {after}"


def changes(config: Configuration, live: Live, same_password: Collection[str]) -> Iterator[Change]:
    """`same_password` has the numbers and carriers whose password the file does not change."""
    if config.account.ListFields():
        yield account_change(config, live.account)
    phones = {agent.phone for agent in config.agents.values()} - live.numbers.keys()
    numbers = {each: Number(number=each) for each in sorted(phones)}
    for name, number in (numbers | {each.number: each for each in config.numbers}).items():
        before, after = live.numbers.get(name), number_settings(number) | {"sip_password": None}
        was = None if before is None else number_settings(before)
        if was and before and number.HasField("sip_password") and name not in same_password:
            was["sip_password"] = "(old)" if before.has_sip_password else None
            after["sip_password"] = "(new)" if number.sip_password else None
        yield _change("numbers", name, was, after)
    yield from _compared("queues", live.queues, config.queues, QUEUE_SETTINGS.written)
    yield from _compared("agents", live.agents, config.agents, AGENT_SETTINGS.written)
    for section, (_, table, _) in OF_FLOWS.items():
        held, wanted = getattr(live, section), getattr(config, section)
        yield from _compared(section, held, wanted, table.written)
    for name, carrier in config.carriers.items():
        known, after = live.carriers.get(name), carrier_settings(carrier)
        was = None if known is None else carrier_settings(known)
        if was and known and name not in same_password:
            was["password"] = "(old)" if known.has_password else None
            after["password"] = "(new)" if carrier.password else None
        yield _change("carriers", name, was, after)


def account_change(config: Configuration, before: AccountSettings) -> Change:
    after = AccountSettings()
    for each in (before, config.account):
        after.MergeFrom(each)
    return _change("account", "settings", *map(ACCOUNT_SETTINGS.written, (before, after)))


def unlisted(config: Configuration, live: Live) -> dict[str, list[str]]:
    """What pruning deletes. It spares a section that the file lacks, and every agent's phone."""
    agents = config.agents if "agents" in config.sections else live.agents
    phones = {agent.phone for agent in agents.values()}
    kept: dict[str, Collection[str]] = {
        "agents": agents,
        "queues": config.queues,
        "carriers": config.carriers,
        **{section: getattr(config, section) for section in OF_FLOWS},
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
