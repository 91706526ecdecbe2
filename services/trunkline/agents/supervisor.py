"""A supervisor in an agent's call. It rings the supervisor's own phone, and says who hears whom."""

from enum import IntEnum

from msgspec.structs import replace

from trunkline.base.names import call_id_of
from trunkline.base.reasons import Reason
from trunkline.machine import Address, Machine, Message, Record, Step, Timeout, ignore, on, postpone
from trunkline.protocol.addresses import agent_address, line_address, supervisor_address
from trunkline.protocol.agents import (
    Mode,
    Observable,
    Observe,
    Observing,
    Reply,
    Supervise,
    Supervised,
    Unobservable,
)
from trunkline.protocol.calls import (
    Accepted,
    AlsoHear,
    Cause,
    Held,
    Offer,
    Part,
    Party,
    Pressed,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    Role,
    Routing,
    Signal,
)
from trunkline.protocol.refusal import Refusal

WAIT_MS = 30_000
"""For each thing that it waits for: the agent's reply, the answer, or the phone's hang-up."""


class State(IntEnum):
    IDLE = 0
    ASKING = 1
    RINGING = 2
    ACTIVE = 3
    RELEASING = 4


IDLE, ASKING, RINGING, ACTIVE, RELEASING = State


class Supervisor(Record):
    state: State
    account: str = ""
    number: str = ""
    session: str = ""
    agent: str = ""
    mode: Mode = Mode.LISTEN
    asker: str = ""
    """The client that is owed a reply."""
    call: Observable | None = None


def is_current(record: Supervisor, message: Signal | Observable | Unobservable, step: Step) -> bool:
    session = message.call_id if isinstance(message, Signal) else message.session
    if type(message) is Release and session != record.session:
        step.send(message.sender, Released(session))
    return session == record.session


def start(record: Supervisor, request: Supervise, step: Step) -> State:
    record.session = call_id_of(record.number, request.request_id)
    record.agent, record.mode, record.asker = request.agent, request.mode, request.client
    step.send(agent_address(record.account, record.agent), Observe(record.number, record.session))
    step.set_timeout(WAIT_MS)
    return ASKING


def switch_mode(record: Supervisor, request: Supervise, step: Step) -> None:
    assert record.call
    if request.agent != record.agent:
        text = f"{record.number} is supervising agent {record.agent}: hang up first"
        step.tell(request.client, Reply(Refusal(Reason.LINE_BUSY, text)))
        return
    step.tell(request.client, Reply(call_id=record.call.call_id))
    if request.mode != record.mode:
        record.mode = request.mode
        if record.state == ACTIVE:
            _announce(record, step)


def ring(record: Supervisor, call: Observable, step: Step) -> State:
    record.call = call
    parties, routing = (call.phone, record.number), Routing(of_call=call.call_id)
    offer = Offer(record.session, step.address, *parties, True, call.traceparent, routing)
    step.send(_line(record), replace(offer, part=Part(Role.SUPERVISOR)))
    step.set_timeout(WAIT_MS)
    return RINGING


def ringing(record: Supervisor, signal: Ringing, step: Step) -> None:
    _reply(record, None, step)


def joined(record: Supervisor, signal: Accepted, step: Step) -> State:
    _hear_the_parties(record, step)
    _announce(record, step)
    return ACTIVE


def parties_changed(record: Supervisor, call: Observable, step: Step) -> None:
    record.call = call
    if record.state == ACTIVE:
        _hear_the_parties(record, step)


def refused(record: Supervisor, signal: Refused | Redirect, step: Step) -> State:
    is_busy = isinstance(signal, Refused) and signal.cause == Cause.BUSY
    reason, why = (
        (Reason.LINE_BUSY, "has a call") if is_busy else (Reason.NOT_ATTACHED, "has no phone")
    )
    _reply(record, Refusal(reason, f"line {record.number} {why}"), step)
    return _finish(record, signal, step)


def hung_up(record: Supervisor, signal: Release, step: Step) -> State:
    step.send(signal.sender, Released(signal.call_id))
    return _finish(record, signal, step)


def no_call(record: Supervisor, message: Unobservable, step: Step) -> State:
    _reply(record, message.why, step)
    return _finish(record, message, step)


def release(record: Supervisor, message: Unobservable | Timeout, step: Step) -> State:
    """The supervised call has ended, or the supervisor has not answered."""
    _reply(record, message.why if isinstance(message, Unobservable) else None, step)
    _leave(record, step)
    cause = message.cause if isinstance(message, Unobservable) else Cause.NO_ANSWER
    step.send(_line(record), Release(record.session, step.address, cause))
    step.set_timeout(WAIT_MS)
    return RELEASING


def _finish(record: Supervisor, message: Message, step: Step) -> State:
    if record.state != RELEASING:
        _leave(record, step)
    record.session, record.asker, record.call = "", "", None
    return IDLE


def _hear_the_parties(record: Supervisor, step: Step) -> None:
    assert record.call
    call = record.call
    numbers = (each for each in (call.phone, call.caller, call.third) if each is not None)
    step.send(
        _line(record), AlsoHear(record.session, tuple(Party(n, call.call_id) for n in numbers))
    )


def _announce(record: Supervisor, step: Step) -> None:
    _tell_agent(record, record.mode, step)
    _publish(record, False, step)


def _leave(record: Supervisor, step: Step) -> None:
    _tell_agent(record, None, step)
    if record.state == ACTIVE:
        _publish(record, True, step)


def _tell_agent(record: Supervisor, mode: Mode | None, step: Step) -> None:
    step.send(
        agent_address(record.account, record.agent), Observing(record.number, record.session, mode)
    )


def _publish(record: Supervisor, has_ended: bool, step: Step) -> None:
    assert record.call
    who = (record.account, record.agent, record.call.call_id, record.number)
    step.publish(Supervised(*who, record.mode, has_ended, record.call.traceparent))


def _reply(record: Supervisor, refusal: Refusal | None, step: Step) -> None:
    if record.asker:
        step.tell(record.asker, Reply(refusal, call_id=record.call.call_id if record.call else ""))
    record.asker = ""


def _line(record: Supervisor) -> Address:
    return line_address(record.account, record.number)


def _new_supervisor(address: Address) -> Supervisor:
    account, number = supervisor_address.parse(address)
    return Supervisor(IDLE, account=account, number=number)


SUPERVISOR = Machine(
    "supervisor",
    Supervisor,
    [
        on(IDLE, Supervise, start, to=ASKING),
        postpone((ASKING, RELEASING), Supervise),
        on((RINGING, ACTIVE), Supervise, switch_mode),
        on(ASKING, Observable, ring, to=RINGING),
        on(ASKING, Unobservable, no_call, to=IDLE),
        on(ASKING, Timeout, _finish, to=IDLE),
        on((RINGING, ACTIVE), Observable, parties_changed),
        on(RINGING, Ringing, ringing),
        on(RINGING, Accepted, joined, to=ACTIVE),
        on(RINGING, (Refused, Redirect), refused, to=IDLE),
        on(RINGING, (Unobservable, Timeout), release, to=RELEASING),
        on(ACTIVE, Unobservable, release, to=RELEASING),
        on(ACTIVE, Release, hung_up, to=IDLE),
        on(RELEASING, (Released, Release, Timeout), _finish, to=IDLE),
        ignore((ACTIVE, RELEASING), (Held, Pressed)),
        ignore(RELEASING, (Ringing, Accepted, Refused, Redirect, Observable, Unobservable)),
    ],
    create=_new_supervisor,
    vacant=lambda record: record.state == IDLE,
    guards=dict.fromkeys((Signal, Observable, Unobservable), is_current),
    trace_of=lambda record, message: record.call.traceparent if record.call else "",
)
