"""Reads a scenario's script, and checks all of it before any of it runs."""

import re
from collections.abc import Callable, Collection
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from trunkline.base import durations, names, opening_hours, yaml_document
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError, quoted
from trunkline.configuration import reading, references
from trunkline.configuration.reading import OF_FLOWS, Configuration
from trunkline.protocol.settings.agent import AGENT_SETTINGS, to_profile
from trunkline.protocol.settings.queue import QUEUE_SETTINGS, to_settings
from trunkline.protocol.settings.table import Table
from trunkline.protocol.verbs.verb import LEVEL
from trunkline.scenario import actions
from trunkline.scenario.prompts import stand_in
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.flows_pb2 import Schedule
from trunkline.v1.phones_pb2 import Line

MAX_LINES, MAX_LINE_LENGTH = 100_000, 100_000
SERVICES = ("phones", "queues", "agents", "flows", "timers")
STATS = ("answered", "abandoned", "timed_out", "exited", "refused", "waiting", "misses")
PHONE_STATES = [name.lower() for name, value in Line.State.items() if value]
AGENT_STATES = [name.lower() for name, value in Agent.State.items() if value]
_LISTS = ("queues", "numbers", "also_ring", "empty_when", "wrapup_codes", "closed", "steps")
_SETTABLE: dict[str, tuple[str, Table[Any], Callable[[Any], Any]]] = {
    "queue": ("queues", QUEUE_SETTINGS, to_settings),
    "agent": ("agents", AGENT_SETTINGS, to_profile),
    **{kind: (section, table, check) for section, (kind, table, check) in OF_FLOWS.items()},
}
_SCHEDULE_MODES = {"close": Schedule.CLOSED, "open": Schedule.OPEN, "auto": Schedule.AUTO}

# What follows each verb. A word in brackets is optional, and "..." takes the rest of the line.
FORMS = {
    **actions.forms(),
    "dial": "PHONE DESTINATION [priority=N]",
    "unplug": "PHONE",
    "plug": "PHONE",
    **{f"set {kind}": f"{kind.upper()} KEY=VALUE..." for kind in _SETTABLE},
    "schedule": "close|open|auto SCHEDULE",
    "wait": "DURATION",
    "at": "DATE [TIME...]",
    "crash": "SERVICE",
    "expect phone": "PHONE STATE [DESTINATION]",
    "expect hears": "PHONE [NUMBER...]",
    "expect heard": "PHONE TEXT",
    "expect unheard": "PHONE TEXT",
    "expect attribute": "PHONE NAME=VALUE",
    "expect recording": "PHONE on|paused|off",
    "expect messages": "MAILBOX COUNT",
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
    start_ms: int = 0
    """The virtual clock's first reading."""


def read(path: Path) -> Scenario:
    config = reading.read(path)
    references.check(config)
    for section, _, _ in _SETTABLE.values():
        for each in getattr(config, section).values():
            stand_in(each)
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
    """Follows the `set` lines, so that each holds the whole of what it sets, and the clock."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._phones, self._now = scenario, scenario.phones, 0
        self._held: dict[str, dict[str, Any]] = {
            kind: dict(getattr(scenario.config, each[0])) for kind, each in _SETTABLE.items()
        }

    def line(self, number: int, text: str) -> ScriptLine:
        is_race = text.partition(" ")[0] == "together"
        parts = text.removeprefix("together").split("|") if is_race else [text]
        if not all(part.strip() for part in parts):
            raise InvalidInputError("expected `together ACTION | ACTION`")
        commands = [self._command(part.split()) for part in parts]
        if is_race and any(each.verb.split()[0] in ("wait", "at", "expect") for each in commands):
            raise InvalidInputError("only actions can race in `together`")
        return ScriptLine(number, text, commands, is_race)

    def _command(self, words: list[str]) -> Command:
        length = 2 if words[:1] in (["set"], ["expect"]) else 1
        verb, given = _known(" ".join(words[:length]), FORMS, "line"), words[length:]
        form = FORMS[verb].split()
        if form[-1] in ("CODE", "TEXT", "NAME=VALUE"):
            given[1:] = [" ".join(given[1:])] if given[1:] else []
        least = sum(not each.startswith("[") for each in form)
        if len(given) < least or (len(given) > len(form) and "..." not in form[-1]):
            hint = "; a comment needs a line of its own" if "#" in given else ""
            raise InvalidInputError(f"expected `{verb} {FORMS[verb]}`{hint}")
        if verb.startswith("set"):
            return Command(verb, (self._changed(verb[4:], given[0], " ".join(given[1:])),))
        if verb in ("at", "wait"):
            return Command(verb, (self._time_passed(verb, " ".join(given)),))
        kinds = [*form, *[form[-1]] * len(given)]
        return Command(
            verb, tuple(self._word(k.strip("[.]"), w) for k, w in zip(kinds, given, strict=False))
        )

    def _time_passed(self, verb: str, text: str) -> int:
        if verb == "wait":
            passed = durations.parse_ms(text)
        else:
            zone = self._scenario.config.account.time_zone or "UTC"
            then = opening_hours.moment(text, zone)
            if not self._scenario.lines:
                self._scenario.start_ms = self._now = then
            if (passed := then - self._now) < 0:
                now = datetime.fromtimestamp(self._now / 1_000, ZoneInfo(zone))
                raise InvalidInputError(f"that has passed: it is {now:%Y-%m-%d %H:%M:%S} by now")
        self._now += passed
        return passed

    def _word(self, kind: str, word: str) -> Any:
        choices: dict[str, Collection[str]] = {
            **{each.upper(): held for each, held in self._held.items()},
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
            return self._existing(names.destination(word, "number"))
        if kind in ("CODE", "TEXT"):
            return word
        if "|" in kind:
            return _SCHEDULE_MODES.get(_known(word, kind.split("|"), "word"), word)
        if kind == "NAME=VALUE" and "=" in word:
            return tuple(word.split("=", 1))
        if kind == "COUNT" and re.fullmatch(r"[0-9]{1,9}", word):
            return int(word)
        if kind in actions.SWITCHES:
            return actions.SWITCHES[kind].parse(word)
        if kind == LEVEL.placeholder:
            return LEVEL.parse(word)
        if kind in ("DURATION", "KEY"):
            return durations.parse_ms(word) if kind == "DURATION" else names.key(word.strip("\"'"))
        key, _, count = word.partition("=")
        if kind == "COUNT" or not re.fullmatch(r"-?[0-9]{1,9}", count):
            raise InvalidInputError(f"expected {kind}, and not {quoted(word)}")
        keys = {"priority=N": ["priority"], "STATE=COUNT": AGENT_STATES}.get(kind, STATS)
        return _known(key, keys, "key"), int(count)

    def _changed(self, kind: str, name: str, assignments: str) -> Any:
        (section, table, check), held = _SETTABLE[kind], self._held[kind]
        changed = deepcopy(held[_known(name, held, kind)])
        for assignment in re.split(r" (?=\w+=)", assignments):
            key, has_value, value = assignment.partition("=")
            if not has_value:
                raise InvalidInputError(f"expected KEY=VALUE, and not {quoted(assignment)}")
            node = _value_node(_known(key, table.keys, "key"), value)
            table.read_all(changed, nodes.mapping_of([(key, node)]), f"{section}.{name}")
        if kind == "agent":
            self._phones.update(dict.fromkeys([changed.phone, *changed.also_ring]))
            for queue in changed.queues:
                _known(queue, self._held["queue"], "queue")
            for queue in set(changed.tiers) - set(changed.queues):
                del changed.tiers[queue]
        stand_in(changed)
        settings = check(changed)
        for each in settings.references() if kind == "flow" else ():
            self._existing(each)
        held[name] = changed
        return changed

    def _existing(self, key: str) -> str:
        kind, _, name = key.partition(":")
        if name:
            _known(name, self._held[kind], kind)
        return key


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
