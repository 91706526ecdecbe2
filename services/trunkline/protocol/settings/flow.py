"""A flow and its steps. The rows are the stored fields, in order, so a new one goes last."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from msgspec.structs import astuple

from trunkline.base import names, outside_numbers
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError
from trunkline.machine import Value
from trunkline.protocol.settings.kinds import (
    Between,
    Checked,
    Destination,
    Integer,
    Kind,
    Label,
    Number,
    Pairs,
    Several,
    Switch,
    Texts,
    Time,
)
from trunkline.protocol.settings.prompt import Prompt, Spoken
from trunkline.protocol.settings.table import Nested, Table
from trunkline.v1 import flows_pb2 as pb

MAX_STEPS, MAX_FLOW_BYTES = 50, 16_384
MAX_NUMBERS, MAX_RUNG, MAX_PREFIXES, MAX_DIGITS, MAX_TRIES = 100, 8, 100, 32, 10

_KEY_NAMES = {"star": "*", "hash": "#", "pound": "#"}


def _keys(given: Mapping[str, str], where: str) -> Pairs:
    keys = {
        names.key(_KEY_NAMES.get(key.lower(), key), f"{where}: key"): names.destination(to, where)
        for key, to in given.items()
    }
    if len(keys) < len(given):
        raise InvalidInputError(f"{where} has a key twice")
    return tuple(sorted(keys.items(), key=lambda each: names.KEYS.index(each[0])))


class _Priority(Kind[int | None, int | None]):
    """0 is a value too."""

    def read(self, node: nodes.Node, where: str) -> int:
        return Integer().read(node, where)

    def from_api(self, given: int | None, where: str) -> int | None:
        return given

    def to_api(self, value: int | None) -> int | None:
        return value

    def schema(self) -> dict[str, Any]:
        return {"type": "integer"}


NUMBERS = Several(Number(), MAX_NUMBERS, may_be_bare=True)
INLINE_PROMPT = Spoken(is_inline=True)
_NAME, _ATTRIBUTES = Checked(names.name), Texts(names.attributes)
_WAIT = Time(may_be_zero=False, longest_ms=600_000)
_CONDITION, _MENU, _COLLECT = Table(pb.Condition), Table(pb.Menu), Table(pb.Collect)
_SET, _RING, _STEP = Table(pb.Assignment), Table(pb.Ring), Table(pb.FlowStep)


# fmt: off
class Condition(Value, frozen=True):
    open: str = _CONDITION.add("open", _NAME, "", lambda c: c.open, lambda v: pb.Condition(open=v))
    closed: str = _CONDITION.add(
        "closed", _NAME, "", lambda c: c.closed, lambda v: pb.Condition(closed=v))
    empty: str = _CONDITION.add(
        "empty", _NAME, "", lambda c: c.empty, lambda v: pb.Condition(empty=v))
    caller: tuple[str, ...] = _CONDITION.add(
        "caller", Several(Checked(outside_numbers.prefix), MAX_PREFIXES, may_be_bare=True), (),
        lambda c: c.caller, lambda v: pb.Condition(caller=v))
    attributes: Pairs = _CONDITION.add(
        "attributes", _ATTRIBUTES, (), lambda c: c.attributes, lambda v: pb.Condition(attributes=v))


class Menu(Value, frozen=True):
    prompt: Prompt | None = _MENU.add(
        "prompt", INLINE_PROMPT, None, lambda m: m.prompt, lambda v: pb.Menu(prompt=v))
    keys: Pairs = _MENU.add("keys", Texts(_keys), (), lambda m: m.keys, lambda v: pb.Menu(keys=v))
    timeout_ms: int = _MENU.add(
        "timeout", _WAIT, 5_000, lambda m: m.timeout, lambda v: pb.Menu(timeout=v))
    tries: int = _MENU.add(
        "tries", Between(1, MAX_TRIES), 3, lambda m: m.tries, lambda v: pb.Menu(tries=v))


class Collect(Value, frozen=True):
    prompt: Prompt | None = _COLLECT.add(
        "prompt", INLINE_PROMPT, None, lambda c: c.prompt, lambda v: pb.Collect(prompt=v))
    into: str = _COLLECT.add(
        "into", Label(names.MAX_TEXT_LENGTH), "", lambda c: c.into, lambda v: pb.Collect(into=v))
    digits: int = _COLLECT.add(
        "digits", Between(1, MAX_DIGITS), MAX_DIGITS,
        lambda c: c.digits, lambda v: pb.Collect(digits=v))
    timeout_ms: int = _COLLECT.add(
        "timeout", _WAIT, 5_000, lambda c: c.timeout, lambda v: pb.Collect(timeout=v))


class Assignment(Value, frozen=True):
    priority: int | None = _SET.add(
        "priority", _Priority(), None, lambda a: a.priority, lambda v: pb.Assignment(priority=v))
    attributes: Pairs = _SET.add(
        "attributes", _ATTRIBUTES, (),
        lambda a: a.attributes, lambda v: pb.Assignment(attributes=v))


class Ring(Value, frozen=True):
    numbers: tuple[str, ...] = _RING.add(
        "numbers", Several(Number(), MAX_RUNG, may_be_bare=True), (),
        lambda r: r.numbers, lambda v: pb.Ring(numbers=v))
    duration_ms: int = _RING.add(
        "duration", _WAIT, 20_000, lambda r: r.duration, lambda v: pb.Ring(duration=v), key="for")
# fmt: on


def _need(is_given: object, where: str, what: str) -> None:
    if not is_given:
        raise InvalidInputError(f"{where} needs {what}")


_IF = Nested(_CONDITION, Condition, lambda c, at: _need(c != Condition(), at, "a condition"))
_MENUS = Nested(_MENU, Menu, lambda m, at: _need(m.keys, at, "`keys`"))
_COLLECTS = Nested(
    _COLLECT, Collect, lambda c, at: _need(c.into, at, "`into`, an attribute's name")
)
_SETS = Nested(
    _SET, Assignment, lambda a, at: _need(a != Assignment(), at, "`priority` or `attributes`")
)
_RINGS = Nested(_RING, Ring, lambda r, at: _need(r.numbers, at, "`numbers`"))


# fmt: off
class FlowStep(Value, frozen=True):
    condition: Condition | None = _STEP.add(
        "condition", _IF, None, lambda s: s.condition, lambda v: pb.FlowStep(condition=v), key="if")
    prompt: Prompt | None = _STEP.add(
        "prompt", INLINE_PROMPT, None, lambda s: s.prompt, lambda v: pb.FlowStep(prompt=v))
    menu: Menu | None = _STEP.add(
        "menu", _MENUS, None, lambda s: s.menu, lambda v: pb.FlowStep(menu=v))
    collect: Collect | None = _STEP.add(
        "collect", _COLLECTS, None, lambda s: s.collect, lambda v: pb.FlowStep(collect=v))
    set: Assignment | None = _STEP.add(
        "set", _SETS, None, lambda s: s.set, lambda v: pb.FlowStep(set=v))
    ring: Ring | None = _STEP.add(
        "ring", _RINGS, None, lambda s: s.ring, lambda v: pb.FlowStep(ring=v))
    go: str = _STEP.add("go", Destination(), "", lambda s: s.go, lambda v: pb.FlowStep(go=v))
    record: bool = _STEP.add(
        "record", Switch(), False, lambda s: s.record, lambda v: pb.FlowStep(record=v))
    # fmt: on

    @property
    def actions(self) -> list[str]:
        """A step that is valid has one."""
        played = "play" if self.prompt and self.prompt.play else "say"
        keys = [played if each == "prompt" else each for each in _STEP.rows]
        return [key for key, value in zip(keys[1:], astuple(self)[1:], strict=True) if value]

    @property
    def destinations(self) -> list[str]:
        return [to for _, to in self.menu.keys] if self.menu else [self.go] * bool(self.go)


def _check_step(step: FlowStep, where: str) -> None:
    if len(step.actions) != 1:
        has = f"has {' and '.join(step.actions)}" if step.actions else "has no action"
        raise InvalidInputError(f"{where} {has}: each step, after its dash, takes one")


class _Steps(Kind[tuple[FlowStep, ...], Sequence[pb.FlowStep]]):
    _each = Nested(_STEP, FlowStep, _check_step)

    def read(self, node: nodes.Node, where: str) -> tuple[FlowStep, ...]:
        names.check_count(len(listed := nodes.items(node, where)), where, MAX_STEPS)
        steps = []
        for number, each in enumerate(listed, 1):
            if not (step := self._each.read(each, f"{where}.{number}")):
                raise nodes.LineError(each.line, f"{where}.{number} is empty")
            if not step.condition and "if" in nodes.fields(each, where, _STEP.keys):
                raise nodes.LineError(each.line, f"{where}.{number}.if needs a condition")
            steps.append(step)
        return tuple(steps)

    def from_api(self, given: Sequence[pb.FlowStep], where: str) -> tuple[FlowStep, ...]:
        names.check_count(len(given), where, MAX_STEPS)
        return tuple(self._each.from_api(e, f"{where}.{n}") for n, e in enumerate(given, 1))

    def to_api(self, value: tuple[FlowStep, ...]) -> Sequence[pb.FlowStep]:
        return [_STEP.fill(pb.FlowStep(), astuple(each)) for each in value]

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": self._each.schema(), "maxItems": MAX_STEPS}

    def written(self, value: tuple[FlowStep, ...]) -> list[Any]:
        return [self._each.written(each) for each in value]


FLOW_SETTINGS = Table(pb.Flow)


# fmt: off
class Script(Value, frozen=True):
    name: str
    numbers: tuple[str, ...] = FLOW_SETTINGS.add(
        "numbers", NUMBERS, (), lambda f: f.numbers, lambda v: pb.Flow(numbers=v))
    steps: tuple[FlowStep, ...] = FLOW_SETTINGS.add(
        "steps", _Steps(), (), lambda f: f.steps, lambda v: pb.Flow(steps=v))
    # fmt: on

    def references(self) -> Iterator[str]:
        """Each number that it calls, and a key such as `schedule:office` for all else it names."""
        for step in self.steps:
            if when := step.condition:
                named = (("schedule", when.open), ("schedule", when.closed), ("queue", when.empty))
                yield from (f"{kind}:{name}" for kind, name in named if name)
            yield from step.ring.numbers if step.ring else step.destinations

    def exits_at_once(self) -> Iterator[str]:
        """Where a caller may be sent before any time has passed."""
        for step in self.steps:
            if step.go:
                yield step.go
            if not (step.condition or step.set or step.record):
                return


def to_script(flow: pb.Flow) -> Script:
    """All that can be checked of one flow is checked here, for a file as for a request."""
    who = f"flow {names.name(flow.name, 'flow')}"
    script = Script(flow.name, *FLOW_SETTINGS.values(flow, f"{who}: "))
    _need(script.steps, who, "`steps`")
    names.check_size(flow.ByteSize(), who, MAX_FLOW_BYTES)
    return script


def from_script(script: Script) -> pb.Flow:
    return FLOW_SETTINGS.fill(pb.Flow(name=script.name), astuple(script)[1:])


def loop_in(exits: Mapping[str, Sequence[str]]) -> list[str]:
    """Of places that each send a caller on at once: a circle of them that has a flow, if any."""
    for start in (each for each in exits if each.startswith(names.FLOW_PREFIX)):
        ways, unvisited = {start: [start]}, [start]
        for here in unvisited:
            for there in exits.get(here, ()):
                if there == start:
                    return [*ways[here], start]
                if there not in ways:
                    ways[there] = [*ways[here], there]
                    unvisited.append(there)
    return []
