"""A configuration in the making, with the notices about it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

from trunkline.base import durations, names
from trunkline.base.names import InvalidInputError, quoted
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.hlr_pb2 import Number
from trunkline.v1.queues_pb2 import Queue

FIRST_QUEUE_NUMBER, FIRST_PHONE_NUMBER = 7_000, 8_000
MAX_SECONDS = durations.MAX_MS // 1_000
MAX_WHOLE = 999_999_999


class Place(NamedTuple):
    path: Path
    line: int

    def __str__(self) -> str:
        return f"{self.path}:{self.line}"

    def error(self, text: str) -> InvalidInputError:
        return InvalidInputError(f"{self}: {text}")


Notify = Callable[[Place, str], None]


class Draft:
    def __init__(self) -> None:
        self.numbers: dict[str, Number] = {}
        self.queues: dict[str, Queue] = {}
        self.agents: dict[str, Agent] = {}
        self._notices: dict[tuple[Place, str], None] = {}
        self._queue_places: dict[str, Place] = {}
        self._suffixes: dict[tuple[str, str], Iterator[int]] = defaultdict(lambda: count(2))
        self._phoneless: list[tuple[Agent, str, Place]] = []

    def notices(self) -> list[str]:
        ordered = sorted(self._notices, key=lambda notice: notice[0])
        return [f"{place}: {text}" for place, text in ordered]

    def notice(self, place: Place, text: str) -> None:
        self._notices[place, text] = None

    def add_queue(self, name: str, place: Place) -> Queue:
        if len(self.queues) == names.MAX_QUEUES:
            raise place.error(f"an account may have {names.MAX_QUEUES:,} queues")
        queue = Queue(name=self._new_name(name, "queue", self.queues, place))
        self.queues[queue.name], self._queue_places[queue.name] = queue, place
        return queue

    def add_agent(self, name: str, phone: str, shown: str, place: Place) -> Agent:
        """One without a `phone` gets a number at the end. `shown` is the name of that number."""
        agent = Agent(name=self._new_name(name, "agent", self.agents, place), phone=phone)
        agent.order, self.agents[agent.name] = len(self.agents), agent
        if phone:
            self.add_number(phone, shown)
        else:
            self._phoneless.append((agent, shown, place))
        return agent

    def add_number(self, number: str, shown: str) -> Number:
        added = self.numbers.setdefault(number, Number(number=number))
        plain = "".join(
            c for c in " ".join(shown.split()) if unicodedata.category(c) not in ("Cc", "Cs")
        )
        added.display_name = added.display_name or plain[: names.MAX_TEXT_LENGTH]
        return added

    def join(self, agent: Agent, queue: Queue, tier: int, place: Place) -> None:
        if queue.name not in agent.queues:
            if len(agent.queues) == names.MAX_LEVELS:
                raise place.error(f"an agent may be in {names.MAX_LEVELS} queues")
            agent.queues.append(queue.name)
        agent.tiers.pop(queue.name, None)
        if tier != 1:
            agent.tiers[queue.name] = min(tier, MAX_WHOLE)

    def finish(self) -> None:
        """Give a number to each phone and queue that has none, or has one that is taken."""
        taken = set(self.numbers)
        for queue in self.queues.values():
            if queue.number in taken:
                text = f"queue {queue.name} cannot have {queue.number}, which is in use"
                self.notice(self._queue_places[queue.name], text)
                queue.number = ""
            elif queue.number:
                taken.add(queue.number)
        unused = _unused(FIRST_PHONE_NUMBER, taken)
        for agent, shown, place in self._phoneless:
            agent.phone = self.add_number(next(unused), shown).number
            self.notice(
                place, f"no number is given for agent {agent.name}: it is now {agent.phone}"
            )
        unused = _unused(FIRST_QUEUE_NUMBER, taken)
        for queue in (each for each in self.queues.values() if not each.number):
            queue.number = next(unused)
            text = f"no number is given for queue {queue.name}: it is now {queue.number}"
            self.notice(self._queue_places[queue.name], text)

    def _new_name(self, wanted: str, what: str, taken: Collection[str], place: Place) -> str:
        stem = as_name(wanted) or what
        name, suffixes = stem, self._suffixes[what, stem[:56]]
        while name in taken:
            name = f"{stem[:56]}-{next(suffixes)}"
        if name != wanted:
            self.notice(place, f"{what} {quoted(wanted)} is now called {name}")
        return name


def as_name(text: str) -> str:
    """The nearest name that a queue, an agent or a skill may have, or ""."""
    words = re.findall(r"[\w.@-]+", unicodedata.normalize("NFC", text))
    return re.sub(r"^[\W_]+", "", "-".join(words))[:63]


def as_number(text: str) -> str:
    return text if names.is_number(text) else ""


def _unused(first: int, taken: set[str]) -> Iterator[str]:
    for number in map(str, count(first)):
        if number not in taken:
            taken.add(number)
            yield number
