"""Phones that call each other and a queue through the public client, and remember what they did.

Each phone acts on what its line shows now, so it needs no special case for a gap or a rollback.
"""

import asyncio
import time
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count

from trunkline.client import Action, Agent, Client, Consultation, EndCause, Line, Queue

ACCOUNT = "chaos"
STREAMS = 4
QUEUE_SHARE = 0.05
MOVE_SHARE = 0.6
"""Of what an agent does in a call. The rest is hanging up."""
TIMER_S = 6
"""Beyond the horizon of countdowns, so that only a sweep can issue one for it."""
WITNESSES, PARKED, PROBES = 40, 20, 30

now = time.monotonic


@dataclass(slots=True)
class Story:
    """One call, as its ends know it."""

    queue: str
    is_acknowledged: bool = False
    is_answered: bool = False
    asked: tuple = ()
    """The causes that its ends have asked for."""
    heard: tuple = ()
    is_excused: bool = False
    """Whether anything happened to it while the store was losing writes."""
    answered_at: float = 0
    moves: int = 0
    """How often an agent has held it, consulted about it or passed it on."""


@dataclass(slots=True)
class Phone:
    number: str
    role: str
    attachment: object
    line: Line = field(default_factory=Line)
    planned: tuple | None = None
    waiting: dict = field(default_factory=dict)
    """When each unacknowledged action was sent, by sequence number."""
    acted_on: str = ""
    """The call of its latest action."""


class Crowd:
    def __init__(self, target, chance):
        self.client = Client(target, account=ACCOUNT, retry_for=120)
        self.phones, self.stories, self.violations = {}, {}, []
        self.delays = defaultdict(list)
        """By what was waited for: pairs of when it was due and when it came."""
        self.timers = {}
        """When each probe's timer is due."""
        self._set_in_lost_writes = {}
        """Such a timer must fire, but is not timed: it may be set anew after the failover."""
        self.refused, self.last_refusal = 0, ""
        self.transferred = 0
        self.rolled_back = self.with_lost_events = 0
        self.losses = 0
        """How many times the store has begun to lose writes."""
        self.is_losing_writes = self.is_draining = self._is_dialling = False
        self._chance, self._ids = chance, count()

    async def start(self, phones, agents):
        roles = {"subscriber": phones, "agent": agents, "witness": WITNESSES}
        roles |= {"parked": PARKED, "probe": PROBES}
        streams = [
            self.client.attachment(self._hear, self.violations.append) for _ in range(STREAMS)
        ]
        for role in (role for role, how_many in roles.items() for _ in range(how_many)):
            number = str(100_000 + len(self.phones))
            self.phones[number] = Phone(number, role, streams[len(self.phones) % STREAMS])
        self._subscribers = [each.number for each in self.having("subscriber")]
        self._colleagues = [each.number for each in self.having("agent")]
        await self.client.provision_numbers(self.phones)
        await self.client.queues.configure(
            [
                Queue(name="support", wrapup={"seconds": 2}, max_misses=0),
                Queue(name="parked", max_wait={}),
                Queue(name="timer", max_wait={"seconds": TIMER_S}),
            ]
        )
        staff = [
            Agent(name=f"a{p.number}", phone=p.number, queues=["support"])
            for p in self.having("agent")
        ]
        await self.client.agents.configure(staff)
        await asyncio.gather(*(self.client.agents.log_in(each.name) for each in staff))
        for phone in self.phones.values():
            self._send(phone, Action.ATTACH)
        while self.oldest_wait():
            await asyncio.sleep(0.05)
        self._is_dialling = True
        witnesses = self.having("witness")
        for caller, callee in zip(witnesses[::2], witnesses[1::2], strict=True):
            self.dial(caller, callee=callee.number)
        for phone in self.having("parked"):
            self.dial(phone, queue="parked")
        for phone in self.having("subscriber", "probe"):
            self._plan(phone)

    def having(self, *roles):
        return [each for each in self.phones.values() if each.role in roles]

    def oldest_wait(self):
        """When the oldest thing that has yet to happen was due, or None."""
        sent = (at for phone in self.phones.values() for at in phone.waiting.values())
        return min([*sent, *self.timers.values()], default=None)

    def drain(self):
        self.is_draining = True
        for phone in self.phones.values():
            phone.planned = None
            self._plan(phone)

    def start_losing_writes(self):
        """An action that is on its way may be committed now, and never heard of."""
        self.is_losing_writes, self.losses = True, self.losses + 1
        for phone in self.phones.values():
            if phone.waiting and (story := self.stories.get(phone.acted_on)):
                story.is_excused = True

    def excuse(self, call_ids):
        """A queue or an agent may change a call after its phones have heard the last of it."""
        for each in self.stories.keys() & call_ids:
            self.stories[each].is_excused = True
            self.with_lost_events += 1

    def dial(self, phone, **where):
        request_id = str(next(self._ids))
        phone.acted_on = call_id = f"{phone.number}:{request_id}"
        self.stories[call_id] = Story(where.get("queue", ""), is_excused=self.is_losing_writes)
        self._send(phone, Action.DIAL, request_id=request_id, **where)

    def _send(self, phone, kind, **fields):
        phone.waiting[phone.attachment.send(kind, number=phone.number, **fields)] = now()

    def _hear(self, notifications):
        for each in notifications:
            phone, is_refusal = self.phones[each.line.number], each.HasField("refusal")
            for sequence in list(phone.waiting):
                if sequence == each.sequence or (sequence < each.sequence and not is_refusal):
                    self._waited("calls", phone.waiting.pop(sequence))
            if is_refusal:
                self._refused(phone, each.refusal)
            else:
                self._follow(phone, each.line, each.attached)
            self._plan(phone)

    def _refused(self, phone, refusal):
        if refusal.reason == "OVERLOADED":
            self.refused, self.last_refusal = self.refused + 1, refusal.message
        elif refusal.reason not in ("LINE_BUSY", "CALL_ENDED", "CALL_NOT_FOUND"):
            story = self.stories.get(refusal.call_id)
            has_lost_a_race = story and story.moves and refusal.reason == "WRONG_STATE"
            if not (story and (story.is_excused or has_lost_a_race)):
                self.violations.append(f"false: {phone.number} was told {refusal.message!r}")

    def _follow(self, phone, told, is_resumed):
        before, line = phone.line, Line()
        line.CopyFrom(told)
        phone.line, story = line, self.stories.get(line.call_id)
        earlier = self.stories.get(before.call_id)
        if story:
            story.is_excused |= self.is_losing_writes
        may_go_back = is_resumed and any(each and each.is_excused for each in (story, earlier))
        is_rewritten = line.version == before.version and line.state != before.state
        self.rolled_back += line.version < before.version
        if (line.version < before.version or is_rewritten) and not may_go_back:
            self.violations.append(
                f"false: {phone.number} went from {_brief(before)} to {_brief(line)}"
            )
        if line.state == Line.DISCONNECTED or (line.call_id and not story):
            self.violations.append(f"false: {phone.number} was told {_brief(line)}")
        self.transferred += line.end_cause == EndCause.END_CAUSE_TRANSFERRED != before.end_cause
        if story and (line.call_id.startswith(f"{phone.number}:") or not story.queue):
            self._note(story, line)
        if phone.role == "probe":
            self._follow_timer(phone, line, before)

    def _note(self, story, line):
        story.is_acknowledged, story.is_answered = True, story.is_answered or line.answered
        if line.end_cause and line.end_cause not in story.heard:
            story.heard += (line.end_cause,)
        if story.answered_at and line.outgoing and line.state == Line.CONNECTED:
            self._waited("calls", story.answered_at)
            story.answered_at = 0

    def _follow_timer(self, phone, line, before):
        if line.state == Line.CALLING and (
            before.call_id != line.call_id or phone.number not in self.timers
        ):
            self.timers[phone.number] = now() + TIMER_S
            self._set_in_lost_writes[phone.number] = self.is_losing_writes
        elif line.state != Line.CALLING and (due := self.timers.pop(phone.number, None)):
            may_be_set_anew = self._set_in_lost_writes.pop(phone.number)
            if not may_be_set_anew:
                self._waited("timers", due)

    def _waited(self, what, since):
        if now() - since > 0.02:
            self.delays[what].append((since, now()))

    def _plan(self, phone):
        """Decide what to do about the line's state, unless that is decided."""
        situation = phone.line.state, phone.line.call_id
        if phone.waiting:
            phone.planned = None
        elif phone.planned != situation and self._is_dialling:
            phone.planned = situation
            if (delay := self._delay(phone)) is not None:
                asyncio.get_running_loop().call_later(delay, self._act, phone, situation)

    def _delay(self, phone):
        state, role, uniform = phone.line.state, phone.role, self._chance.uniform
        if state == Line.IDLE:
            longest = {"subscriber": 20, "probe": 3}.get(role)
            return None if self.is_draining or not longest else uniform(0, longest)
        if role == "probe":
            return None
        if self.is_draining or (role == "witness" and state == Line.CONNECTING):
            return 0
        if role in ("witness", "parked"):
            return None
        longest = {
            Line.CALLING: 29,
            Line.CONNECTING: 2 if role == "agent" else 6,
            Line.CONNECTED: 8 if role == "agent" else 30,
        }
        return uniform(0, longest.get(state, 1))

    def _act(self, phone, situation):
        if phone.planned != situation:
            return
        phone.planned, (state, call_id), chance = None, situation, self._chance
        if state == Line.IDLE:
            if self.is_draining:
                return
            if phone.role == "probe" or chance.random() < QUEUE_SHARE:
                self.dial(phone, queue="timer" if phone.role == "probe" else "support")
            else:
                self.dial(phone, callee=chance.choice(self._subscribers))
            return
        phone.acted_on, story = call_id, self.stories.get(call_id) or Story("")
        story.is_excused |= self.is_losing_writes
        answers = {"witness": 1, "agent": 0.9}.get(phone.role, 0.5) > chance.random()
        if state == Line.CONNECTING and answers and not self.is_draining:
            story.answered_at = 0 if story.moves else now()
            self._send(phone, Action.ANSWER, call_id=call_id)
            return
        may_move = phone.role == "agent" and state == Line.CONNECTED and not self.is_draining
        if may_move and chance.random() < MOVE_SHARE:
            story.moves, story.answered_at = story.moves + 1, 0
            self._move(phone, call_id)
            return
        cause = "CALLER_HUNG_UP" if phone.line.outgoing else "CALLEE_HUNG_UP"
        is_ringing = state == Line.CONNECTING
        story.asked += (EndCause.Value(f"END_CAUSE_{'REJECTED' if is_ringing else cause}"),)
        self._send(phone, Action.REJECT if is_ringing else Action.HANG_UP, call_id=call_id)

    def _move(self, phone, call_id):
        choice, line = self._chance.choice, phone.line
        kinds = [Action.RETRIEVE if line.holding else Action.HOLD, Action.CONSULT, Action.TRANSFER]
        if line.consultation.state not in (Consultation.STATE_UNSPECIFIED, Consultation.ENDED):
            kinds = [Action.COMPLETE, Action.COMPLETE, Action.JOIN, Action.END_CONSULTATION]
        callee = choice(["queue:support", choice(self._colleagues), choice(self._subscribers)])
        self._send(phone, choice(kinds), call_id=call_id, callee=callee, return_on_failure=True)


def _brief(line):
    return f"{Line.State.Name(line.state)} {line.call_id} (version {line.version})"
