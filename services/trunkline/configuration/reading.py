"""Reads a configuration file into the API's messages, with the checks that the services make."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trunkline.base import names
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError
from trunkline.base.text_files import read_text
from trunkline.base.yaml_document import Document
from trunkline.base.yaml_nodes import LineError, Node, Scalar, at, fields, text
from trunkline.protocol.settings.account import ACCOUNT_SETTINGS
from trunkline.protocol.settings.agent import AGENT_SETTINGS, to_profile
from trunkline.protocol.settings.carrier import CARRIER_SETTINGS, to_contract
from trunkline.protocol.settings.flow import FLOW_SETTINGS, to_script
from trunkline.protocol.settings.mailbox import MAILBOX_SETTINGS, to_terms
from trunkline.protocol.settings.prompt import prompts_in
from trunkline.protocol.settings.queue import QUEUE_SETTINGS, to_settings
from trunkline.protocol.settings.schedule import SCHEDULE_SETTINGS, to_hours
from trunkline.protocol.settings.table import Table
from trunkline.v1.accounts_pb2 import AccountSettings
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.carriers_pb2 import Carrier
from trunkline.v1.flows_pb2 import Flow, Mailbox, Schedule
from trunkline.v1.hlr_pb2 import Number
from trunkline.v1.queues_pb2 import Queue
from trunkline.v1.sounds_pb2 import Prompt

NUMBER_KEYS = frozenset({"name", "sip_password", "caller_id"})

OF_FLOWS: dict[str, tuple[str, Table[Any], Callable[[Any], Any]]] = {
    "schedules": ("schedule", SCHEDULE_SETTINGS, to_hours),
    "flows": ("flow", FLOW_SETTINGS, to_script),
    "mailboxes": ("mailbox", MAILBOX_SETTINGS, to_terms),
}
"""The sections that the flows service holds: what one entry is, its settings, and their check."""

SECTIONS = frozenset(
    {"numbers", "queues", "agents", "carriers", "script", *OF_FLOWS, *ACCOUNT_SETTINGS.rows}
)

# YAML would drop these as comments: a menu's key, and the rest of a sentence.
_HASH_KEY = re.compile(r"^ +# *: *[\"']?(?:[a-z]+:|[+0-9])", re.MULTILINE)
_HASH_SPOKEN = re.compile(
    r"\bsay: +[^\"'|>#\n][^#\n]{0,1000}?(?<![a-z])(?:press|then|by|or|and|the|with) #",
    re.IGNORECASE,
)

Entries = Iterable[tuple[Scalar, Node]]


@dataclass
class Configuration:
    path: Path
    numbers: list[Number] = field(default_factory=list)
    queues: dict[str, Queue] = field(default_factory=dict)
    agents: dict[str, Agent] = field(default_factory=dict)
    carriers: dict[str, Carrier] = field(default_factory=dict)
    flows: dict[str, Flow] = field(default_factory=dict)
    schedules: dict[str, Schedule] = field(default_factory=dict)
    mailboxes: dict[str, Mailbox] = field(default_factory=dict)
    account: AccountSettings = field(default_factory=AccountSettings)
    """Those of its settings that the file has."""
    script: Node | None = None
    sections: set[str] = field(default_factory=set)
    """Those that the file has, even if they are empty."""
    lines: dict[str, int] = field(default_factory=dict)
    """Where each agent, queue, flow, schedule and mailbox starts, by a key like `flow:main`."""
    references: dict[str, int] = field(default_factory=dict)
    """By such a key, or by a number that a flow calls: the first line that names it."""
    prompts: list[tuple[Prompt, int]] = field(default_factory=list)
    """Each is part of its queue, flow or mailbox, and is given with its line."""

    @property
    def has_flows(self) -> bool:
        return bool(self.flows or self.schedules or self.mailboxes)

    def error(self, line: int, text: str) -> InvalidInputError:
        return InvalidInputError(f"{self.path}:{line}: {text}")

    def notices(self) -> list[str]:
        """What is allowed, but unlikely to be meant."""
        unguarded = (
            f"carrier {name} has no allow, so any phone may call any number through it"
            for name, carrier in self.carriers.items()
            if not (carrier.allow or carrier.deny)
        )
        callbacks = (
            f"queue {name} has a callback_key and no callback_retry, so a callback's three tries "
            "may all be spent within moments; 2m suits most"
            for name, queue in self.queues.items()
            if queue.callback_key and not queue.HasField("callback_retry")
        )
        return [*callbacks, *unguarded]


def read(path: Path) -> Configuration:
    """Raises `InvalidInputError`, which names the file, the line and the key."""
    config = Configuration(path)
    with nodes.in_file(path, source := read_text(path)):
        document = Document(source)
        for section in document.sections(SECTIONS):
            config.sections.add(section)
            if section == "numbers":
                config.numbers = _numbers(document.entries(section))
            elif section == "queues":
                _add_queues(config, document.entries(section))
            elif section == "agents":
                _add_agents(config, document.entries(section))
            elif section == "carriers":
                _add_carriers(config, document.entries(section))
            elif section in OF_FLOWS:
                _add_of_flows(config, section, document.entries(section))
            elif section in ACCOUNT_SETTINGS.rows:
                _set_account(config, section, document.value(section))
            else:
                config.script = document.value(section)
        document.finish()
        if config.flows or config.prompts:
            _check_hashes(source)
        _check_numbers(config)
    return config


def _numbers(entries: Entries) -> list[Number]:
    numbers: dict[str, Number] = {}
    for key, value in entries:
        with at(key):
            number = names.number(key.value)
            if number in numbers:
                raise InvalidInputError(f"number {number} is listed twice")
        where = f"numbers.{number}"
        given = {k: text(v, f"{where}.{k}") for k, v in fields(value, where, NUMBER_KEYS).items()}
        if caller_id := given.get("caller_id"):
            with at(value):
                caller_id = names.number(caller_id, f"{where}.caller_id")
        numbers[number] = Number(
            number=number,
            display_name=given.get("name", ""),
            sip_password=given.get("sip_password"),
            caller_id=caller_id or "",
        )
    return list(numbers.values())


def _add_queues(config: Configuration, entries: Entries) -> None:
    queues = config.queues
    for key, value in entries:
        if len(queues) == names.MAX_QUEUES:
            raise LineError(key.line, f"an account may have {names.MAX_QUEUES:,} queues")
        queue = Queue(name=nodes.new_name(key, "queue", queues))
        where = f"queues.{queue.name}"
        for setting, node in fields(value, where, QUEUE_SETTINGS.rows).items():
            QUEUE_SETTINGS.read(queue, setting, node, where)
            if setting == "overflow" and ":" in queue.overflow:
                config.references.setdefault(queue.overflow, node.line)
        with at(key):
            to_settings(queue)
        queues[queue.name], config.lines[f"queue:{queue.name}"] = queue, key.line
        _note_prompts(config, queue, value)


def _add_of_flows(config: Configuration, section: str, entries: Entries) -> None:
    (kind, table, check), found = OF_FLOWS[section], getattr(config, section)
    for key, value in entries:
        if len(found) == names.MAX_FLOWS:
            raise LineError(key.line, f"an account may have {names.MAX_FLOWS} {section}")
        name = nodes.new_name(key, kind, found)
        found[name] = table.read_all(table.message(name=name), value, f"{section}.{name}")
        with at(key):
            settings = check(found[name])
        config.lines[f"{kind}:{name}"] = key.line
        _note_prompts(config, found[name], value)
        lines = nodes.lines_of_values(value) if kind == "flow" else {}
        for each in settings.references() if lines else ():
            line = lines.get(each) or lines.get(each.rpartition(":")[2], key.line)
            config.references.setdefault(each, line)


def _note_prompts(config: Configuration, owner: Any, node: Node) -> None:
    if prompts := list(prompts_in(owner)):
        lines = nodes.lines_of_values(node)
        config.prompts += [(each, lines.get(each.say or each.play, node.line)) for each in prompts]


def _add_agents(config: Configuration, entries: Entries) -> None:
    for key, value in entries:
        agent = Agent(name=nodes.new_name(key, "agent", config.agents), order=len(config.agents))
        where = f"agents.{agent.name}"
        given = fields(value, where, AGENT_SETTINGS.rows)
        for setting, node in given.items():
            AGENT_SETTINGS.read(agent, setting, node, where)
        with at(key):
            for queue, _ in to_profile(agent).tiers:
                config.references.setdefault(f"queue:{queue}", given["queues"].line)
        config.agents[agent.name], config.lines[f"agent:{agent.name}"] = agent, key.line


def _add_carriers(config: Configuration, entries: Entries) -> None:
    carriers = config.carriers
    for key, value in entries:
        if len(carriers) == names.MAX_CARRIERS:
            raise LineError(key.line, f"an account may have {names.MAX_CARRIERS} carriers")
        carrier = Carrier(name=nodes.new_name(key, "carrier", carriers), order=len(carriers))
        where = f"carriers.{carrier.name}"
        for setting, node in fields(value, where, CARRIER_SETTINGS.rows).items():
            CARRIER_SETTINGS.read(carrier, setting, node, where)
        with at(key):
            to_contract(carrier)
        carriers[carrier.name] = carrier


def _set_account(config: Configuration, name: str, node: Node | None) -> None:
    """One that the file leaves empty goes back to its default."""
    row, value = ACCOUNT_SETTINGS.rows[name], None
    if node:
        with at(node):
            value = row.kind.read(node, name)
    config.account.MergeFrom(row.put(row.kind.to_api(value or row.default)))


def _check_hashes(source: str) -> None:
    for pattern, what in ((_HASH_KEY, 'the key as "#"'), (_HASH_SPOKEN, "the whole text")):
        if match := pattern.search(source):
            text = f"YAML takes this # for the start of a comment: write {what}, in quotes"
            raise LineError(source.count("\n", 0, match.end()) + 1, text)


def _check_numbers(config: Configuration) -> None:
    owners: dict[str, str] = {}
    for number, key in numbers_of(config):
        if owners.setdefault(number, key) != key:
            text = f"{owners[number].replace(':', ' ')} has the number {number} too"
            raise LineError(config.lines[key], text)
    for name, agent in config.agents.items():
        for phone in (agent.phone, *agent.also_ring):
            if owner := owners.get(phone):
                text = f"agent {name}'s phone is the number of {owner.replace(':', ' ')}"
                raise LineError(config.lines[f"agent:{name}"], text)


def numbers_of(held: Any) -> Iterator[tuple[str, str]]:
    """Each number that enters one of its queues, flows or mailboxes, with that destination."""
    for name, queue in held.queues.items():
        yield from ((each, f"queue:{name}") for each in (queue.number, *queue.numbers) if each)
    for kind, named in (("flow", held.flows), ("mailbox", held.mailboxes)):
        yield from ((number, f"{kind}:{e.name}") for e in named.values() for number in e.numbers)
