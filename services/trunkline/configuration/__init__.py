"""Reads a configuration file into the API's messages."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from trunkline.base import durations, names
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError
from trunkline.base.text_files import read_text
from trunkline.base.yaml_nodes import at, fields, items, pairs, text, whole
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.hlr_pb2 import Number
from trunkline.v1.queues_pb2 import Queue, SkillStep

NUMBER_KEYS = frozenset({"name", "sip_password"})
QUEUE_KEYS = frozenset(Queue.DESCRIPTOR.fields_by_name) - {"name", "stats"}
AGENT_KEYS = frozenset({"phone", "queues", "tiers", "skills", "order"})

_STRATEGIES = [name.lower() for name, value in Queue.Strategy.items() if value]
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Configuration:
    path: Path
    numbers: list[Number]
    queues: dict[str, Queue]
    agents: dict[str, Agent]
    script: yaml.Node | None
    sections: frozenset[str]
    """Those that the file has, even if they are empty."""
    queue_lines: dict[str, int]
    """The first line on which an agent names each queue."""

    def check_queues_exist(self, existing: Collection[str]) -> None:
        """An agent's queue must be in the file, or exist already."""
        for name, line in self.queue_lines.items():
            if name not in self.queues and name not in existing:
                hint = nodes.suggestion(name, [*self.queues, *existing])
                raise InvalidInputError(f"{self.path}:{line}: there is no queue {name}: {hint}")


def read(path: Path) -> Configuration:
    """Raises `InvalidInputError`, which names the file, the line and the key."""
    with nodes.in_file(path):
        root = nodes.parse(read_text(path))
        sections = fields(root, "the file", {"numbers", "queues", "agents", "script"})
        queues, queue_lines = _queues(sections.get("queues")), dict[str, int]()
        agents = _agents(sections.get("agents"), queues, queue_lines)
        numbers = _numbers(sections.get("numbers"))
        script = sections.get("script")
        return Configuration(
            path, numbers, queues, agents, script, frozenset(sections), queue_lines
        )


def _numbers(section: yaml.Node | None) -> list[Number]:
    numbers: dict[str, Number] = {}
    for key, value in pairs(section, "numbers"):
        with at(key):
            number = names.number(key.value)
            if number in numbers:
                raise InvalidInputError(f"number {number} is listed twice")
        where = f"numbers.{number}"
        given = {k: text(v, f"{where}.{k}") for k, v in fields(value, where, NUMBER_KEYS).items()}
        numbers[number] = Number(
            number=number,
            display_name=given.get("name", ""),
            sip_password=given.get("sip_password"),
        )
    return list(numbers.values())


def _queues(section: yaml.Node | None) -> dict[str, Queue]:
    queues: dict[str, Queue] = {}
    for key, value in pairs(section, "queues"):
        queue = Queue(name=nodes.new_name(key, "queue", queues))
        for setting, node in fields(value, f"queues.{queue.name}", QUEUE_KEYS).items():
            set_queue_setting(queue, setting, node)
        with at(key):
            for other in queues.values():
                if queue.number and queue.number == other.number:
                    raise InvalidInputError(f"queue {other.name} has the number {queue.number} too")
            if queue.callback_key == (queue.exit_key if queue.HasField("exit_key") else "#") != "":
                raise InvalidInputError(
                    f"queue {queue.name}: exit_key and callback_key are the same"
                )
        queues[queue.name] = queue
    return queues


def set_queue_setting(queue: Any, setting: str, node: yaml.Node) -> None:
    where = f"queues.{queue.name}.{setting}"
    queue.ClearField(setting)
    with at(node):
        if setting == "steps":
            queue.steps.extend(_step(each, where) for each in items(node, where))
        elif setting in ("exit_key", "callback_key"):
            setattr(queue, setting, _key(node, where))
        elif not (value := text(node, where)):
            return
        elif setting in ("number", "overflow"):
            setattr(queue, setting, names.number(value, where))
        elif setting in ("max_size", "max_misses"):
            setattr(queue, setting, whole(node, where))
        elif setting == "strategy":
            queue.strategy = nodes.one_of(value, _STRATEGIES, where).upper()
        elif setting == "enter_when_empty":
            queue.enter_when_empty = _BOOLEANS[nodes.one_of(value, _BOOLEANS, where)]
        else:
            duration_ms = _duration_ms(value, where)
            if setting == "ring_timeout" and not duration_ms:
                raise InvalidInputError(f"{where} must be longer than zero")
            getattr(queue, setting).FromMilliseconds(duration_ms)


def _key(node: yaml.Node, where: str) -> str:
    if node.value == "" and not getattr(node, "style", ""):
        # YAML takes a bare # for the start of a comment.
        raise InvalidInputError(f'{where} is empty: write "#" in quotes, or null for no key')
    return (value := text(node, where)) and names.key(value, where)


def _step(node: yaml.Node, where: str) -> SkillStep:
    given = fields(node, where, {"skills", "for"})
    step = SkillStep(skills=_levels(given.get("skills"), f"{where}.skills"))
    if "for" in given and (value := text(given["for"], f"{where}.for")):
        with at(given["for"]):
            step.duration.FromMilliseconds(_duration_ms(value, f"{where}.for"))
    return step


def _agents(
    section: yaml.Node | None, queues: dict[str, Queue], queue_lines: dict[str, int]
) -> dict[str, Agent]:
    agents: dict[str, Agent] = {}
    queue_numbers = {queue.number: name for name, queue in queues.items()}
    for key, value in pairs(section, "agents"):
        agent = Agent(name=nodes.new_name(key, "agent", agents), order=len(agents))
        given = fields(value, f"agents.{agent.name}", AGENT_KEYS)
        for setting, node in given.items():
            set_agent_setting(agent, setting, node)
        for name in agent.queues:
            queue_lines.setdefault(name, given["queues"].start_mark.line + 1)
        with at(key):
            if not agent.phone:
                raise InvalidInputError(f"agent {agent.name} needs a phone")
            if owner := queue_numbers.get(agent.phone):
                raise InvalidInputError(
                    f"agent {agent.name}'s phone is the number of queue {owner}"
                )
            if strays := sorted(set(agent.tiers) - set(agent.queues)):
                raise InvalidInputError(
                    f"agent {agent.name} has a tier in {strays[0]}, but is not in that queue"
                )
        agents[agent.name] = agent
    return agents


def set_agent_setting(agent: Any, setting: str, node: yaml.Node) -> None:
    where = f"agents.{agent.name}.{setting}"
    agent.ClearField(setting)
    with at(node):
        if setting == "phone":
            agent.phone = names.number(text(node, where), where)
        elif setting == "order":
            agent.order = nodes.signed(node, where)
        elif setting == "queues":
            listed = {text(each, where): 1 for each in items(node, where)}
            names.levels(listed, where)
            agent.queues.extend(listed)
        else:
            getattr(agent, setting).update(_levels(node, where))


def _levels(node: yaml.Node | None, where: str) -> dict[str, int]:
    levels: dict[str, int] = {}
    for key, value in pairs(node, where):
        levels[nodes.new_name(key, where, levels)] = whole(value, f"{where}.{key.value}")
    return dict(names.levels(levels, where))


def _duration_ms(value: str, where: str) -> int:
    try:
        return durations.parse_ms(value)
    except InvalidInputError as error:
        raise InvalidInputError(f"{where}: {error}") from None
