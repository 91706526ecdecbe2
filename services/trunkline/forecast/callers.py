"""Callers and agents' phones, played against the production machines."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count
from typing import Any

from msgspec.structs import replace

from trunkline.agents.machine import AGENT
from trunkline.forecast.host import InstantHost
from trunkline.forecast.plan import Plan, kind_of
from trunkline.hlr.machine import ENTRY
from trunkline.phones.controller import LINE
from trunkline.phones.outbound import OUTBOUND
from trunkline.protocol import agents
from trunkline.protocol.addresses import agent_address, dispatcher_address, line_address
from trunkline.protocol.calls import Call, Cause, Routing
from trunkline.protocol.lines import Answer, Attach, Dial, HangUp, Provision, Report, State
from trunkline.protocol.queues import Configure
from trunkline.queues.dispatcher import DISPATCHER
from trunkline.queues.visit import VISIT

WARM_UP_HANDLINGS = 20
"""Before any call is measured, this many of the longest handling time pass."""
MAX_AT_ONCE = 100_000

_ACCOUNT = _CLIENT = "forecast"
_GIVE_UP_MS = 60_000
_AT_WORK = (agents.State.RINGING, agents.State.ANSWERED, agents.State.WRAPUP)


class UndecidedError(Exception):
    """Callers pile up, so there is no steady state to report."""


class Fate(Enum):
    ANSWERED = auto()
    ABANDONED = auto()
    TURNED_AWAY = auto()


@dataclass(slots=True)
class Caller:
    queue: str
    number: str
    call_id: str
    arrival: int
    talk_ms: int
    work_before_ms: int
    """All that agents had done when this caller came."""
    is_measured: bool
    fate: Fate | None = None
    wait_ms: int = 0
    overflowed: bool = False
    found_agent_free: bool = False


def play(plan: Plan, on_progress: Callable[[int], None] = lambda done: None) -> list[Caller]:
    """Return the measured callers, in order of arrival. The same seed brings the same callers."""
    return _Play(plan, on_progress).run()


class _Play:
    def __init__(self, plan: Plan, on_progress: Callable[[int], None]) -> None:
        self._plan = plan
        self._on_progress = on_progress
        self._chance = random.Random(plan.seed)
        machines: list[Any] = [ENTRY, LINE, OUTBOUND, DISPATCHER, VISIT, AGENT]
        self._host = InstantHost(machines, self._hear, self._count_work)
        self._rates = [each.calls_per_hour / 3_600_000 for each in plan.demand.values()]
        self._warm_at = WARM_UP_HANDLINGS * max(map(plan.handling_ms, plan.demand))
        self._clock = 0.0
        self._ids = count()
        self._free_lines: list[str] = []
        self._callers: dict[str, Caller] = {}
        """By the number of their line."""
        self._measured: list[Caller] = []
        self._undecided = plan.calls
        self._extra = 0
        self._at_work, self._work_ms, self._counted_to = 0, 0, 0

    def run(self) -> list[Caller]:
        host = self._host
        host.send(dispatcher_address(_ACCOUNT), Configure("", tuple(self._plan.queues.values())))
        for order, profile in enumerate(self._plan.agents):
            address, phone = agent_address(_ACCOUNT, f"a{order}"), f"+{'8' * 20}{order}"
            host.send(
                address, agents.Configure("", replace(kind_of(profile), phone=phone, order=order))
            )
            host.settle()
            self._attach(phone)
            host.send(address, agents.LogIn(""))
        host.settle()
        self._expect_arrival()
        while self._undecided and host.advance():
            pass
        return self._measured

    def _expect_arrival(self) -> None:
        self._clock += self._chance.expovariate(sum(self._rates))
        self._host.at(round(self._clock), self._arrive, None)

    def _arrive(self, nothing: None) -> None:
        """Callers keep coming until the last measured one has left, or its wait would be wrong."""
        plan, host, chance = self._plan, self._host, self._chance
        self._extra += len(self._measured) == plan.calls
        if len(self._callers) >= MAX_AT_ONCE or self._extra > max(plan.calls, MAX_AT_ONCE):
            waiting = min(self._callers.values(), key=lambda each: (bool(each.fate), each.arrival))
            raise UndecidedError(f"callers pile up in {waiting.queue} for ever")
        (queue,) = chance.choices(list(plan.demand), self._rates)
        demand, talk, patience = plan.demand[queue], chance.expovariate(1), chance.expovariate(1)
        number, is_measured = self._free_line(), host.now >= self._warm_at and not self._extra
        who = (queue, number, f"{number}:{next(self._ids)}", host.now)
        caller = Caller(*who, round(talk * demand.talk_ms), self._work_done(), is_measured)
        self._callers[number] = caller
        if is_measured:
            self._measured.append(caller)
            if len(self._measured) % 1_000 == 0:
                self._on_progress(len(self._measured))
        routing = Routing(queue=queue)
        self._act(number, Dial, caller.call_id, "", _GIVE_UP_MS, routing=routing)
        if demand.patience_ms:
            host.at(host.now + round(patience * demand.patience_ms), self._lose_patience, caller)
        self._expect_arrival()

    def _hear(self, report: Any) -> None:
        if type(report) is not Report or not (call := report.call) or report.refusal:
            return
        host, caller, state = self._host, self._callers.get(report.number), report.state
        if state == State.CONNECTING:
            if rung_for := self._callers.get(call.peer_number):
                rung_for.found_agent_free |= host.now == rung_for.arrival
            host.at(host.now + self._plan.answer_ms, self._answer, report)
        elif caller is None or caller.call_id != call.id:
            return
        elif state == State.CONNECTED and not caller.fate:
            self._decide(caller, Fate.ANSWERED, call)
            host.at(host.now + caller.talk_ms, self._hang_up, caller)
        elif state == State.IDLE:
            if not caller.fate:
                gave_up = call.cause == Cause.CALLER_HUNG_UP
                self._decide(caller, Fate.ABANDONED if gave_up else Fate.TURNED_AWAY, call)
            self._free_lines.append(self._callers.pop(caller.number).number)

    def _decide(self, caller: Caller, fate: Fate, call: Call) -> None:
        caller.fate, caller.wait_ms = fate, self._host.now - caller.arrival
        caller.overflowed = bool(call.routing and call.routing.hops)
        self._undecided -= caller.is_measured

    def _answer(self, ringing: Report) -> None:
        assert ringing.call
        self._act(ringing.number, Answer, ringing.call.id)

    def _lose_patience(self, caller: Caller) -> None:
        if not caller.fate:
            self._hang_up(caller)

    def _hang_up(self, caller: Caller) -> None:
        self._act(caller.number, HangUp, caller.call_id)

    def _count_work(self, event: Any) -> None:
        if type(event) is agents.StateChanged:
            self._work_done()
            self._at_work += (event.state in _AT_WORK) - (event.previous in _AT_WORK)

    def _work_done(self) -> int:
        self._work_ms += self._at_work * (self._host.now - self._counted_to)
        self._counted_to = self._host.now
        return self._work_ms

    def _free_line(self) -> str:
        if not self._free_lines:
            self._free_lines.append(number := f"+{'9' * 20}{len(self._callers)}")
            self._host.send(line_address(_ACCOUNT, number), Provision())
            self._attach(number)
        return self._free_lines.pop()

    def _attach(self, number: str) -> None:
        self._act(number, Attach, _CLIENT, 0, False, 0)

    def _act(self, number: str, kind: Any, *fields: Any, **named: Any) -> None:
        self._host.send(line_address(_ACCOUNT, number), kind(_CLIENT, 0, False, *fields, **named))
