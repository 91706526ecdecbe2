"""Reads a configuration file into the API's messages, with the checks that the services make."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from trunkline.base import names
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError
from trunkline.base.text_files import read_text
from trunkline.base.yaml_document import Document
from trunkline.base.yaml_nodes import LineError, Node, Scalar, at, fields, text
from trunkline.protocol.settings.account import ACCOUNT_SETTINGS
from trunkline.protocol.settings.agent import AGENT_SETTINGS, to_profile
from trunkline.protocol.settings.carrier import CARRIER_SETTINGS, to_contract
from trunkline.protocol.settings.queue import QUEUE_SETTINGS, to_settings
from trunkline.v1.accounts_pb2 import AccountSettings
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.carriers_pb2 import Carrier
from trunkline.v1.hlr_pb2 import Number
from trunkline.v1.queues_pb2 import Queue

NUMBER_KEYS = frozenset({"name", "sip_password", "caller_id"})

SECTIONS = frozenset({"numbers", "queues", "agents", "carriers", "script", *ACCOUNT_SETTINGS.rows})

Entries = Iterable[tuple[Scalar, Node]]


@dataclass
class Configuration:
    path: Path
    numbers: list[Number] = field(default_factory=list)
    queues: dict[str, Queue] = field(default_factory=dict)
    agents: dict[str, Agent] = field(default_factory=dict)
    carriers: dict[str, Carrier] = field(default_factory=dict)
    account: AccountSettings = field(default_factory=AccountSettings)
    """Those of its settings that the file has."""
    script: Node | None = None
    sections: set[str] = field(default_factory=set)
    """Those that the file has, even if they are empty."""
    queue_lines: dict[str, int] = field(default_factory=dict)
    """The first line on which an agent or an overflow names each queue."""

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

    def check_queues_exist(self, existing: Collection[str]) -> None:
        """A queue that is named must be in the file, or exist already."""
        for name, line in self.queue_lines.items():
            if name not in self.queues and name not in existing:
                hint = nodes.suggestion(name, [*self.queues, *existing])
                raise InvalidInputError(f"{self.path}:{line}: there is no queue {name}: {hint}")


def read(path: Path) -> Configuration:
    """Raises `InvalidInputError`, which names the file, the line and the key."""
    config, agent_lines = Configuration(path), dict[str, int]()
    with nodes.in_file(path):
        document = Document(read_text(path))
        for section in document.sections(SECTIONS):
            config.sections.add(section)
            if section == "numbers":
                config.numbers = _numbers(document.entries(section))
            elif section == "queues":
                _add_queues(config, document.entries(section))
            elif section == "agents":
                agent_lines = _add_agents(config, document.entries(section))
            elif section == "carriers":
                _add_carriers(config, document.entries(section))
            elif section in ACCOUNT_SETTINGS.rows:
                _set_account(config, section, document.value(section))
            else:
                config.script = document.value(section)
        document.finish()
        _check_phones(config, agent_lines)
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
    owners: dict[str, str] = {}
    for key, value in entries:
        if len(queues) == names.MAX_QUEUES:
            raise LineError(key.line, f"an account may have {names.MAX_QUEUES:,} queues")
        queue = Queue(name=nodes.new_name(key, "queue", queues))
        where = f"queues.{queue.name}"
        for setting, node in fields(value, where, QUEUE_SETTINGS.rows).items():
            QUEUE_SETTINGS.read(queue, setting, node, where)
            if setting == "overflow" and (other := names.queue_in(queue.overflow)):
                config.queue_lines.setdefault(other, node.line)
        with at(key):
            for number in to_settings(queue).all_numbers:
                if owners.setdefault(number, queue.name) != queue.name:
                    raise InvalidInputError(f"queue {owners[number]} has the number {number} too")
        queues[queue.name] = queue


def _add_agents(config: Configuration, entries: Entries) -> dict[str, int]:
    """Return the line of each."""
    lines: dict[str, int] = {}
    for key, value in entries:
        agent = Agent(name=nodes.new_name(key, "agent", lines), order=len(lines))
        where = f"agents.{agent.name}"
        given = fields(value, where, AGENT_SETTINGS.rows)
        for setting, node in given.items():
            AGENT_SETTINGS.read(agent, setting, node, where)
        with at(key):
            for queue, _ in to_profile(agent).tiers:
                config.queue_lines.setdefault(queue, given["queues"].line)
        config.agents[agent.name], lines[agent.name] = agent, key.line
    return lines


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


def _check_phones(config: Configuration, agent_lines: dict[str, int]) -> None:
    owners = {n: q.name for q in config.queues.values() for n in (q.number, *q.numbers)}
    for name, agent in config.agents.items():
        for phone in (agent.phone, *agent.also_ring):
            if owner := owners.get(phone):
                text = f"agent {name}'s phone is the number of queue {owner}"
                raise LineError(agent_lines[name], text)
