"""Reads a scenario's script, and checks all of it before any of it runs."""

import re
from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trunkline.base import durations, names, yaml_document
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError, quoted
from trunkline.configuration import reading
from trunkline.configuration.reading import Configuration
from trunkline.protocol.settings.agent import AGENT_SETTINGS, to_profile
from trunkline.protocol.settings.queue import QUEUE_SETTINGS, to_settings
from trunkline.protocol.verbs.verb import LEVEL
from trunkline.scenario import actions
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.phones_pb2 import Line

MAX_LINES, MAX_LINE_LENGTH = 100_000, 100_000
SERVICES = ("phones", "queues", "agents", "timers")
STATS = ("answered", "abandoned", "timed_out", "exited", "refused", "waiting", "misses")
PHONE_STATES = [name.lower() for name, value in Line.State.items() if value]
AGENT_STATES = [name.lower() for name, value in Agent.State.items() if value]
_LISTS = ("queues", "numbers", "also_ring", "empty_when", "wrapup_codes")

# What follows each verb. A word in brackets is optional, and "..." takes the rest of the line.
FORMS = {
    **actions.forms(),
    "dial": "PHONE DESTINATION [priority=N]",
    "unplug": "PHONE",
    "plug": "PHONE",
    "set queue": "QUEUE KEY=VALUE...",
    "set agent": "AGENT KEY=VALUE...",
    "wait": "DURATION",
    "crash": "SERVICE",
    "expect phone": "PHONE STATE [DESTINATION]",
    "expect hears": "PHONE [NUMBER...]",
    "expect agent": "AGENT AGENT_STATE",
    "expect agents": "STATE=COUNT...",
    "expect waiting": "QUEUE [NUMBER...]",
    "expect stats": "QUEUE KEY=COUNT...",
}


@dataclass(frozen=True)
class Command:
    verb: str
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class ScriptLine:
    number: int
    text: str
    commands: list[Command]
    is_race: bool


@dataclass
class Scenario:
    config: Configuration
    lines: list[ScriptLine] = field(default_factory=list)
    phones: dict[str, None] = field(default_factory=dict)
    """The numbers that start registered and connected."""


def read(path: Path) -> Scenario:
    config = reading.read(path)
    config.check_queues_exist(())
    script = config.script
    if not isinstance(script, nodes.Scalar) or not script.value.strip() or script.style == ">":
        where = f"{path}:{script.line}" if script else path
        raise InvalidInputError(f"{where}: a scenario needs `script: |`, with its lines below that")
    phones = (phone for each in config.agents.values() for phone in (each.phone, *each.also_ring))
    scenario = Scenario(config, phones=dict.fromkeys(phones))
    reader = _Reader(scenario)
    if script.value.count("\n") > MAX_LINES:
        raise InvalidInputError(f"{path}:{script.line}: a script may have {MAX_LINES:,} lines")
    first = script.line + (script.style == "|")
    for number, raw in enumerate(script.value.split("\n"), first):
        if len(raw) > MAX_LINE_LENGTH:
            raise InvalidInputError(
                f"{path}:{number}: a line may have {MAX_LINE_LENGTH:,} characters"
            )
        if (text := " ".join(raw.split())) and not text.startswith("#"):
            try:
                scenario.lines.append(reader.line(number, text))
            except (InvalidInputError, nodes.LineError) as error:
                raise InvalidInputError(f"{path}:{number}: {error}") from None
    return scenario


class _Reader:
    """Follows the `set` lines, so that each holds the whole queue or agent as it then is."""

    def __init__(self, scenario: Scenario) -> None:
        self._phones = scenario.phones
        self._queues, self._agents = dict(scenario.config.queues), dict(scenario.config.agents)

    def line(self, number: int, text: str) -> ScriptLine:
        is_race = text.partition(" ")[0] == "together"
        parts = text.removeprefix("together").split("|") if is_race else [text]
        if not all(part.strip() for part in parts):
            raise InvalidInputError("expected `together ACTION | ACTION`")
        commands = [self._command(part.split()) for part in parts]
        if is_race and any(each.verb.startswith(("wait", "expect")) for each in commands):
            raise InvalidInputError("only actions can race in `together`")
        return ScriptLine(number, text, commands, is_race)

    def _command(self, words: list[str]) -> Command:
        length = 2 if words[:1] in (["set"], ["expect"]) else 1
        verb, given = _known(" ".join(words[:length]), FORMS, "line"), words[length:]
        form = FORMS[verb].split()
        if form[-1] == "CODE":
            given[1:] = [" ".join(given[1:])] if given[1:] else []
        least = sum(not each.startswith("[") for each in form)
        if len(given) < least or (len(given) > len(form) and "..." not in form[-1]):
            hint = "; a comment needs a line of its own" if "#" in given else ""
            raise InvalidInputError(f"expected `{verb} {FORMS[verb]}`{hint}")
        if verb.startswith("set"):
            return Command(verb, (self._changed(verb, given[0], " ".join(given[1:])),))
        kinds = [*form, *[form[-1]] * len(given)]
        return Command(
            verb, tuple(self._word(k.strip("[.]"), w) for k, w in zip(kinds, given, strict=False))
        )

    def _word(self, kind: str, word: str) -> Any:
        choices: dict[str, Collection[str]] = {
            "AGENT": self._agents,
            "QUEUE": self._queues,
            "SERVICE": SERVICES,
            "STATE": PHONE_STATES,
            "AGENT_STATE": AGENT_STATES,
        }
        if kind in choices:
            return _known(word, choices[kind], kind.lower().replace("_", " "))
        if kind == "PHONE":
            self._phones[names.number(word)] = None
        if kind in ("PHONE", "NUMBER"):
            return names.number(word)
        if kind == "DESTINATION":
            if queue := names.queue_in(word):
                _known(queue, self._queues, "queue")
            return names.destination(word, "number")
        if kind == "CODE":
            return word
        if kind in actions.SWITCHES:
            return actions.SWITCHES[kind].parse(word)
        if kind == LEVEL.placeholder:
            return LEVEL.parse(word)
        if kind in ("DURATION", "KEY"):
            return durations.parse_ms(word) if kind == "DURATION" else names.key(word.strip("\"'"))
        key, _, count = word.partition("=")
        if not re.fullmatch(r"-?[0-9]{1,9}", count):
            raise InvalidInputError(f"expected {kind}, and not {quoted(word)}")
        keys = {"priority=N": ["priority"], "STATE=COUNT": AGENT_STATES}.get(kind, STATS)
        return _known(key, keys, "key"), int(count)

    def _changed(self, verb: str, name: str, assignments: str) -> Any:
        is_queue = verb == "set queue"
        resources: dict[str, Any] = self._queues if is_queue else self._agents
        table = QUEUE_SETTINGS if is_queue else AGENT_SETTINGS
        changed = deepcopy(resources[_known(name, resources, verb.split()[1])])
        for assignment in re.split(r" (?=\w+=)", assignments):
            key, has_value, value = assignment.partition("=")
            if not has_value:
                raise InvalidInputError(f"expected KEY=VALUE, and not {quoted(assignment)}")
            node = _value_node(_known(key, table.rows, "key"), value)
            table.read(changed, key, node, f"{verb.split()[1]}s.{name}")
        if is_queue:
            to_settings(changed)
        else:
            self._phones.update(dict.fromkeys([changed.phone, *changed.also_ring]))
            for queue in changed.queues:
                _known(queue, self._queues, "queue")
            for queue in set(changed.tiers) - set(changed.queues):
                del changed.tiers[queue]
            to_profile(changed)
        resources[name] = changed
        return changed


def _value_node(key: str, value: str) -> nodes.Node:
    if key in _LISTS and not value.startswith("["):
        value = f"[{value}]"
    node = yaml_document.parse(f'"{value}"' if value in ("#", "*") else value or "null", key)
    if node is None:
        raise InvalidInputError(f"{key} has no value")
    return node


def _known(word: str, known: Collection[str], what: str) -> str:
    if word not in known:
        raise InvalidInputError(f"unknown {what} {quoted(word)}: {nodes.suggestion(word, known)}")
    return word
