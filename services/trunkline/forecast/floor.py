"""The production machines, with lines for callers and agents. A subclass says who does what."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count
from typing import Any

from msgspec.structs import replace

from trunkline.agents.machine import AGENT
from trunkline.forecast.host import InstantHost
from trunkline.forecast.plan import kind_of
from trunkline.hlr.machine import ENTRY
from trunkline.machine import Address
from trunkline.phones.controller import LINE
from trunkline.phones.outbound import OUTBOUND
from trunkline.protocol import agents
from trunkline.protocol.addresses import agent_address, dispatcher_address, line_address
from trunkline.protocol.calls import Call, Cause, Routing
from trunkline.protocol.lines import Answer, Attach, Dial, HangUp, Provision, Report, State
from trunkline.protocol.queues import Configure
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.queue import Settings
from trunkline.queues.dispatcher import DISPATCHER
from trunkline.queues.visit import VISIT

_ACCOUNT = _CLIENT = "forecast"
_GIVE_UP_MS = 60_000
_AT_WORK = (agents.State.RINGING, agents.State.ANSWERED, agents.State.WRAPUP)


class Fate(Enum):
    ANSWERED = auto()
    ABANDONED = auto()
    TURNED_AWAY = auto()


@dataclass(slots=True)
class Caller:
    queue: str
    arrival: int
    talk_ms: int
    is_measured: bool = True
    number: str = ""
    call_id: str = ""
    work_before_ms: int = 0
    """All that agents had done when this caller came."""
    fate: Fate | None = None
    wait_ms: int = 0
    overflowed: bool = False
    found_agent_free: bool = False


class Floor:
    def __init__(self, queues: Iterable[Settings]) -> None:
        machines: list[Any] = [ENTRY, LINE, OUTBOUND, DISPATCHER, VISIT, AGENT]
        self._host = InstantHost(machines, self._hear, self._count_work)
        self._host.send(dispatcher_address(_ACCOUNT), Configure("", tuple(queues)))
        self._ids, self._orders = count(), count()
        self._free_lines: list[str] = []
        self._callers: dict[str, Caller] = {}
        """By the number of their line."""
        self._decided = 0
        """How many of the measured callers have a fate."""
        self._at_work, self._work_ms, self._counted_to = 0, 0, 0

    def _ring(self, ringing: Report, caller: Caller | None) -> None:
        """An agent's phone has begun to ring."""
        raise NotImplementedError

    def _hire(self, profile: Profile) -> Address:
        """They are logged out, and come after those hired before."""
        order = next(self._orders)
        address, phone = agent_address(_ACCOUNT, f"a{order}"), f"+{'8' * 20}{order}"
        self._host.send(
            address, agents.Configure("", replace(kind_of(profile), phone=phone, order=order))
        )
        self._host.settle()
        self._attach(phone)
        return address

    def _dial(self, caller: Caller, patience_ms: int | None) -> None:
        caller.number, caller.work_before_ms = self._free_line(), self._work_done()
        caller.call_id = f"{caller.number}:{next(self._ids)}"
        self._callers[caller.number] = caller
        routing = Routing(queue=caller.queue)
        self._act(caller.number, Dial, caller.call_id, "", _GIVE_UP_MS, routing=routing)
        if patience_ms is not None:
            self._host.at(self._host.now + patience_ms, self._lose_patience, caller)

    def _hear(self, report: Any) -> None:
        if type(report) is not Report or not (call := report.call) or report.refusal:
            return
        host, caller, state = self._host, self._callers.get(report.number), report.state
        if state == State.CONNECTING:
            if rung_for := self._callers.get(call.peer_number):
                rung_for.found_agent_free |= host.now == rung_for.arrival
            self._ring(report, rung_for)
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
        self._decided += caller.is_measured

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
