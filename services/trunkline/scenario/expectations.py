"""Compares what a line of a script expects with what a system shows."""

from collections import Counter
from collections.abc import Collection
from typing import Protocol

from trunkline.client.handsets import recording_of
from trunkline.scenario.script import Command, ScriptLine
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.phones_pb2 import Line
from trunkline.v1.queues_pb2 import QueueStats


class ScenarioError(AssertionError):
    """A line did not hold, or its action was refused."""

    def __init__(self, line: ScriptLine, problem: str) -> None:
        super().__init__(f"line {line.number}: `{line.text}`: {problem}")
        self.line = line
        self.problem = problem


class View(Protocol):
    """A system, as its API shows it."""

    async def line(self, number: str) -> Line: ...
    async def heard(self, number: str) -> Collection[str]: ...
    async def messages(self, mailbox: str) -> int: ...
    async def agents(self) -> dict[str, Agent]: ...
    async def waiting(self, queue: str) -> list[str]: ...
    async def stats(self, queue: str) -> QueueStats: ...


async def mismatch(command: Command, view: View) -> str:
    """What was expected and what was found, or "" if they are the same."""
    expected, found = await _compared(command, view)
    return "" if expected == found else f"expected {expected}, but found {found}"


async def _compared(command: Command, view: View) -> tuple[str, str]:
    subject, *rest = command.arguments
    if command.verb == "expect phone":
        line = await view.line(subject)
        state = Line.State.Name(line.state).lower()
        has_peer = line.state not in (Line.IDLE, Line.DISCONNECTED)
        shows_peer = has_peer and (len(rest) > 1 or state != rest[0])
        return " ".join(rest), f"{state} {line.peer}" if shows_peer else state
    if command.verb == "expect hears":
        heard = (await view.line(subject)).media.hears
        return " ".join(sorted(set(rest))) or "nobody", " ".join(sorted(heard)) or "nobody"
    if command.verb in ("expect heard", "expect unheard"):
        prompts = await view.heard(subject)
        wanted = f"{'a' if command.verb == 'expect heard' else 'no'} prompt with {rest[0]!r}"
        holds = any(rest[0] in each for each in prompts) == (command.verb == "expect heard")
        return wanted, wanted if holds else ", ".join(map(repr, prompts)) or "none"
    if command.verb == "expect attribute":
        name, value = rest[0]
        return f"{name}={value}", f"{name}={(await view.line(subject)).attributes.get(name, '')}"
    if command.verb == "expect recording":
        return rest[0], recording_of(await view.line(subject))
    if command.verb == "expect messages":
        return str(rest[0]), str(await view.messages(subject))
    if command.verb == "expect waiting":
        return " ".join(rest) or "nobody", " ".join(await view.waiting(subject)) or "nobody"
    if command.verb == "expect stats":
        stats = await view.stats(subject)
        return _counts(rest), _counts([(key, getattr(stats, key)) for key, _ in rest])
    states = {
        name: Agent.State.Name(each.state).lower() for name, each in (await view.agents()).items()
    }
    if command.verb == "expect agent":
        return rest[0], states[subject]
    counts = Counter(states.values())
    return _counts([subject, *rest]), _counts(
        [(state, counts[state]) for state, _ in command.arguments]
    )


def _counts(pairs: list[tuple[str, int]]) -> str:
    return " ".join(f"{key}={count}" for key, count in pairs)
