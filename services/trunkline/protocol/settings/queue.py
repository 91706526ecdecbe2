"""A queue's settings. The rows are the stored fields, in order, so a new one goes last."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

from msgspec.structs import astuple

from trunkline.base import names
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError
from trunkline.machine import Value
from trunkline.protocol.settings.kinds import (
    Choice,
    Count,
    Destination,
    Key,
    Kind,
    Label,
    Levels,
    Number,
    Several,
    Switch,
    Time,
)
from trunkline.protocol.settings.prompt import ANNOUNCEMENT, Announcement, Music, Prompt, Spoken
from trunkline.protocol.settings.table import Table
from trunkline.v1 import queues_pb2 as pb
from trunkline.v1.queues_pb2 import Queue

MAX_STEPS = 20
MAX_NUMBERS = 100
MAX_CODES, MAX_CODE_LENGTH = 50, 64
MAX_LISTS_BYTES = 6_144
"""Of its prompts and lists, so that all of an account's queues fit in one gRPC message."""


class Strategy(IntEnum):
    """The values are those of `Queue.Strategy` in the API."""

    MOST_IDLE = 1
    ROUND_ROBIN = 2
    LINEAR = 3
    FEWEST_CALLS = 4
    LEAST_TALK_TIME = 5
    RANDOM = 6
    RING_ALL = 7


class Absence(IntEnum):
    """The states in which an agent may not count. The values are those of `Agent.State`."""

    LOGGED_OUT = 1
    PAUSED = 7
    UNREACHABLE = 9


class SkillStep(Value, frozen=True):
    skills: tuple[tuple[str, int], ...]
    duration_ms: int | None = None


class Steps(Kind[tuple[SkillStep, ...], Sequence[pb.SkillStep]]):
    _skills, _time = Levels(), Time()

    def read(self, node: nodes.Node, where: str) -> tuple[SkillStep, ...]:
        names.check_count(len(listed := nodes.items(node, where)), where, MAX_STEPS)
        steps = []
        for given in (nodes.fields(each, where, {"skills", "for"}) for each in listed):
            skills, lasts = given.get("skills"), given.get("for")
            steps.append(
                SkillStep(
                    self._skills.read(skills, f"{where}.skills") if skills else (),
                    self._time.read(lasts, f"{where}.for") if lasts else None,
                )
            )
        return tuple(steps)

    def from_api(self, given: Sequence[pb.SkillStep], where: str) -> tuple[SkillStep, ...]:
        names.check_count(len(given), where, MAX_STEPS)
        return tuple(
            SkillStep(
                self._skills.from_api(step.skills, f"{where}.skills"),
                self._time.from_api(step.duration, where) if step.HasField("duration") else None,
            )
            for step in given
        )

    def to_api(self, value: tuple[SkillStep, ...]) -> Sequence[pb.SkillStep]:
        return [
            pb.SkillStep(
                skills=dict(step.skills),
                duration=None if step.duration_ms is None else self._time.to_api(step.duration_ms),
            )
            for step in value
        ]

    def schema(self) -> dict[str, Any]:
        properties = {"skills": self._skills.schema(), "for": self._time.schema()}
        step = {"type": "object", "additionalProperties": False, "properties": properties}
        return {"type": "array", "items": step, "maxItems": MAX_STEPS}

    def written(self, value: tuple[SkillStep, ...]) -> list[dict[str, Any]]:
        written: list[dict[str, Any]] = []
        for step in value:
            written.append({"skills": dict(step.skills)})
            if step.duration_ms is not None:
                written[-1]["for"] = self._time.written(step.duration_ms)
        return written


QUEUE_SETTINGS = Table(Queue)
_row = QUEUE_SETTINGS.add


# fmt: off
class Settings(Value, frozen=True):
    name: str
    number: str = _row(
        "number", Number(), "", lambda q: q.number, lambda v: Queue(number=v),
        "Dialling it enters the queue. It takes precedence over a phone of that number.")
    strategy: Strategy = _row(
        "strategy", Choice(list(Strategy)), Strategy.MOST_IDLE,
        lambda q: q.strategy, lambda v: Queue(strategy=v),
        "See [Which agent](#which-agent).")
    ring_timeout_ms: int = _row(
        "ring_timeout", Time(may_be_zero=False), 15_000,
        lambda q: q.ring_timeout, lambda v: Queue(ring_timeout=v),
        "How long an agent's phone rings.")
    retry_delay_ms: int = _row(
        "retry_delay", Time(), 5_000, lambda q: q.retry_delay, lambda v: Queue(retry_delay=v),
        "An agent who missed a call is not rung for this long.")
    wrapup_ms: int = _row(
        "wrapup", Time(), 0, lambda q: q.wrapup, lambda v: Queue(wrapup=v),
        "An agent's rest after a call.")
    max_wait_ms: int = _row(
        "max_wait", Time(), 3_600_000, lambda q: q.max_wait, lambda v: Queue(max_wait=v),
        "0 means no limit. A ring in progress may finish.")
    max_size: int = _row(
        "max_size", Count(), 0, lambda q: q.max_size, lambda v: Queue(max_size=v),
        "How many callers may wait; 0 means no limit.")
    max_misses: int = _row(
        "max_misses", Count(), 3, lambda q: q.max_misses, lambda v: Queue(max_misses=v),
        "After so many in a row the agent is paused, with the reason shown; 0 means never.")
    enter_when_empty: bool = _row(
        "enter_when_empty", Switch(), True,
        lambda q: q.enter_when_empty, lambda v: Queue(enter_when_empty=v),
        "See `empty_when`.")
    overflow: str = _row(
        "overflow", Destination(), "", lambda q: q.overflow, lambda v: Queue(overflow=v),
        "The [destination](glossary.md) of callers who are refused, time out or press `exit_key`. "
        "Without one, their call ends.")
    exit_key: str = _row(
        "exit_key", Key(), "#", lambda q: q.exit_key, lambda v: Queue(exit_key=v),
        "`null` for none.")
    callback_key: str = _row(
        "callback_key", Key(), "", lambda q: q.callback_key, lambda v: Queue(callback_key=v),
        "See [Callbacks](#callbacks).")
    service_level_ms: int = _row(
        "service_level", Time(), 20_000,
        lambda q: q.service_level, lambda v: Queue(service_level=v),
        "The wait that the statistic is measured against.")
    steps: tuple[SkillStep, ...] = _row(
        "steps", Steps(), (), lambda q: q.steps, lambda v: Queue(steps=v),
        "The skills needed as the wait grows: "
        "`[{skills: {spanish: 3}, for: 30s}, {skills: {spanish: 1}}]`. "
        "A step without `for` lasts for ever. After the last, anyone will do.")
    numbers: tuple[str, ...] = _row(
        "numbers", Several(Number(), MAX_NUMBERS), (),
        lambda q: q.numbers, lambda v: Queue(numbers=v),
        "Further numbers that enter the queue.")
    empty_when: tuple[Absence, ...] = _row(
        "empty_when", Several(Choice(list(Absence)), 10), (Absence.LOGGED_OUT,),
        lambda q: q.empty_when, lambda v: Queue(empty_when=v),
        "The queue is empty while each of its agents is in one of these states. "
        "You may add `paused` and `unreachable`.")
    leave_when_empty: bool = _row(
        "leave_when_empty", Switch(), False,
        lambda q: q.leave_when_empty, lambda v: Queue(leave_when_empty=v),
        "Waiting callers are refused as the queue becomes empty. A ring in progress may finish.")
    callback_retry_ms: int = _row(
        "callback_retry", Time(), 0,
        lambda q: q.callback_retry, lambda v: Queue(callback_retry=v),
        "The pause between a callback's tries.")
    wrapup_codes: tuple[str, ...] = _row(
        "wrapup_codes", Several(Label(MAX_CODE_LENGTH), MAX_CODES), (),
        lambda q: q.wrapup_codes, lambda v: Queue(wrapup_codes=v),
        "The outcomes that an agent may give a call, such as `[sale, no sale]`.")
    music: Prompt | None = _row(
        "music", Music(), None, lambda q: q.music, lambda v: Queue(music=v),
        "An audio file, in place of the usual music.")
    announce: Announcement | None = _row(
        "announce", ANNOUNCEMENT, None, lambda q: q.announce, lambda v: Queue(announce=v),
        "What [waiting callers are told](flows.md#queues-that-speak).")
    agent_announcement: Prompt | None = _row(
        "agent_announcement", Spoken(), None,
        lambda q: q.agent_announcement, lambda v: Queue(agent_announcement=v),
        "A prompt that only the agent hears, as they answer, such as `{say: Sales call.}`.")
    record: bool = _row(
        "record", Switch(), False, lambda q: q.record, lambda v: Queue(record=v),
        "A call is [recorded](recording.md) from the moment that an agent answers it.")

    @property
    def all_numbers(self) -> tuple[str, ...]:
        return tuple(each for each in dict.fromkeys((self.number, *self.numbers)) if each)
# fmt: on


def to_settings(queue: Queue) -> Settings:
    """All that can be checked of one queue is checked here, for a file as for a request."""
    where = f"queue {names.name(queue.name, 'queue')}: "
    settings = Settings(queue.name, *QUEUE_SETTINGS.values(queue, where))
    if settings.callback_key and settings.callback_key == settings.exit_key:
        raise InvalidInputError(f"{where}exit_key and callback_key are both {settings.exit_key!r}")
    size = sum(step.ByteSize() for step in queue.steps)
    size += Queue(numbers=settings.numbers, wrapup_codes=settings.wrapup_codes).ByteSize()
    size += sum(e.ByteSize() for e in (queue.music, queue.announce, queue.agent_announcement))
    names.check_size(size, f"{where}prompts, steps, numbers and wrapup_codes", MAX_LISTS_BYTES)
    return settings


def from_settings(settings: Settings) -> Queue:
    return QUEUE_SETTINGS.fill(Queue(name=settings.name), astuple(settings)[1:])
