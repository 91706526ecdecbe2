"""A configuration in the making, with the notices about it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from trunkline.base import durations, names, text_files
from trunkline.base.names import InvalidInputError, quoted
from trunkline.configuration import writing
from trunkline.protocol.settings.carrier import to_contract
from trunkline.v1.accounts_pb2 import AccountSettings
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.carriers_pb2 import Carrier
from trunkline.v1.flows_pb2 import Flow, Mailbox, Schedule
from trunkline.v1.hlr_pb2 import Number
from trunkline.v1.queues_pb2 import Queue

FIRST_QUEUE_NUMBER, FIRST_PHONE_NUMBER = 7_000, 8_000
MAX_SECONDS = durations.MAX_MS // 1_000
MAX_WHOLE = 999_999_999
CAUSES_SHOWN = 5

T = TypeVar("T", Flow, Schedule, Mailbox)


class Place(NamedTuple):
    path: Path
    line: int

    def __str__(self) -> str:
        return f"{self.path}:{self.line}"

    def error(self, text: str) -> InvalidInputError:
        return InvalidInputError(f"{self}: {text}")


Notify = Callable[[Place, str], None]


def read_text(path: Path, notify: Notify) -> str:
    return text_files.read_text(path, lambda line, text: notify(Place(path, line), text))


class Draft:
    def __init__(self) -> None:
        self.numbers: dict[str, Number] = {}
        self.queues: dict[str, Queue] = {}
        self.agents: dict[str, Agent] = {}
        self.carriers: dict[str, Carrier] = {}
        self.flows: dict[str, Flow] = {}
        self.schedules: dict[str, Schedule] = {}
        self.mailboxes: dict[str, Mailbox] = {}
        self.account = AccountSettings()
        self.reserved: set[str] = set()
        """Numbers that the source uses, and that must not be given to anything else."""
        self._notices: dict[tuple[Place, str], None] = {}
        self._repeated: dict[str, dict[Place, None]] = defaultdict(dict)
        self._queue_places: dict[str, Place] = {}
        self._suffixes: dict[tuple[str, str], Iterator[int]] = defaultdict(lambda: count(2))
        self._phoneless: list[tuple[Agent, str, Place]] = []
        self._spare_phones = map(str, count(FIRST_PHONE_NUMBER))

    def text(self) -> str:
        sections = (self.numbers, self.queues, self.agents, self.carriers)
        numbers, queues, agents, carriers = (list[Any](each.values()) for each in sections)
        of_flows = {k: getattr(self, k).values() for k in ("schedules", "flows", "mailboxes")}
        return writing.to_text(numbers, queues, agents, carriers, self.account, **of_flows)

    def notices(self) -> list[str]:
        found = list(self._notices)
        for text, (first, *others) in self._repeated.items():
            found.append((first, text + f" (and in {len(others):,} more places)" * bool(others)))
        return [f"{place}: {text}" for place, text in sorted(found, key=lambda each: each[0])]

    def notice(self, place: Place, text: str) -> None:
        self._notices[place, text] = None

    def notice_once(self, place: Place, text: str) -> None:
        """For what holds of many things alike, and would bury the rest."""
        self._repeated[text][place] = None

    def lacking(self, path: Path, what: str) -> InvalidInputError:
        """The refusal of files with nothing in them. What was passed over is the likely cause."""
        return InvalidInputError("\n".join([*self.notices()[:CAUSES_SHOWN], f"{path}: {what}"]))

    def add_named(self, kind: str, entry: T, place: Place, is_ours: bool = False) -> T:
        """Add a flow, a schedule or a mailbox. A name that `is_ours` changes without a notice."""
        section = getattr(self, "mailboxes" if kind == "mailbox" else f"{kind}s")
        if len(section) == names.MAX_FLOWS:
            raise place.error(f"an account may have {names.MAX_FLOWS} of the kind {kind}")
        entry.name = self._new_name(entry.name, kind, section, None if is_ours else place)
        section[entry.name] = entry
        return entry

    def add_carrier(self, carrier: Carrier, place: Place) -> None:
        wanted = carrier.name
        stem = re.sub(r"[^A-Za-z0-9_-]+", "-", wanted).strip("-_")
        stem = (stem if stem[:1].isalpha() else f"carrier-{stem}")[:28]
        carrier.name = self._new_name(stem, "carrier", self.carriers, place)
        carrier.order = len(self.carriers)
        try:
            names.check_count(len(self.carriers) + 1, "carriers", names.MAX_CARRIERS)
            to_contract(carrier)
        except InvalidInputError as error:
            self.notice(place, f"the carrier {quoted(wanted)} is left out: {error}")
            return
        self.carriers[carrier.name] = carrier
        text = "which numbers a carrier may call is in the dialplan: set its allow, or any can be"
        self.notice_once(place, text)

    def add_phone(self, number: str, shown: str, user: str, password: str, place: Place) -> Number:
        """A SIP phone, which logged in as `user`. Without a `number` it gets an unused one."""
        added = self.add_number(number or self.spare_phone(), shown)
        if password and user != added.number:
            text = f"the phone {quoted(user)} must now log in as {added.number}"
            self.notice(place, f"{text}; its password stays")
        elif not number:
            self.notice(place, f"no number is given for {quoted(user)}: it is now {added.number}")
        try:
            if password:
                added.sip_password = names.text(password, "it")
        except InvalidInputError:
            self.notice(place, f"the password of {added.number} is left out: it is not valid here")
        return added

    def spare_phone(self) -> str:
        return next(e for e in self._spare_phones if not (e in self.numbers or e in self.reserved))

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

    def join_in_turn(self, queue: Queue, members: list[tuple[Agent, int, Place]]) -> bool:
        """Each with its tier, in the order of ringing. Return whether tiers had to keep it."""
        turns = sorted(members, key=lambda each: each[1])
        ours = sorted(members, key=lambda each: (each[1], each[0].order))
        is_other = queue.strategy == Queue.LINEAR and [e[0].name for e in turns] != [
            e[0].name for e in ours
        ]
        for turn, (agent, tier, place) in enumerate(turns, 1):
            self.join(agent, queue, turn if is_other else tier, place)
        return is_other

    def finish(self, reached: Collection[str] = ()) -> None:
        """Give a number to each phone and queue that needs one. A flow has `reached` some."""
        taken = set(self.numbers)
        for queue in self.queues.values():
            if queue.number in taken:
                text = f"queue {queue.name} cannot have {queue.number}, which is in use"
                self.notice(self._queue_places[queue.name], text)
                queue.number = ""
            elif queue.number:
                taken.add(queue.number)
        taken |= self.reserved
        unused = _unused(FIRST_PHONE_NUMBER, taken)
        for agent, shown, place in self._phoneless:
            agent.phone = self.add_number(next(unused), shown).number
            self.notice(
                place, f"no number is given for agent {agent.name}: it is now {agent.phone}"
            )
        unused = _unused(FIRST_QUEUE_NUMBER, taken)
        for queue in (
            each for each in self.queues.values() if not (each.number or each.name in reached)
        ):
            queue.number = next(unused)
            text = f"no number is given for queue {queue.name}: it is now {queue.number}"
            self.notice(self._queue_places[queue.name], text)

    def _new_name(self, wanted: str, what: str, taken: Collection[str], place: Place | None) -> str:
        stem = as_name(wanted) or what
        name, suffixes = stem, self._suffixes[what, stem[:56]]
        while name in taken:
            name = f"{stem[:56]}-{next(suffixes)}"
        if place and name != wanted:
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
