"""Where a number's phone is (10.3). A number has one phone: the last to register."""

from enum import IntEnum
from zlib import crc32

from trunkline.machine import Machine, Message, Record, Step, Timeout, Timer, Value, ignore, on
from trunkline.sip.machines.commands import TRANSACTIONS, Transmit, reply
from trunkline.sip.machines.dialog_record import Resumed
from trunkline.sip.message import fields, writing
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import Hop

RETURN_MS = 3_000


class State(IntEnum):
    UNBOUND = 0
    BOUND = 1


UNBOUND, BOUND = State


class Way(Value, frozen=True):
    """What lies between a phone and us."""

    path: tuple[str, ...] = ()
    origin: str = ""
    """The phone's own address, if a proxy that we trust has said."""
    home: str = ""
    keep_alive_ms: int = 0
    """Set if a NAT must be kept open."""


class Registration(Record):
    """It keeps its length and not its end, so a refresh stores nothing."""

    state: State
    contact: str = ""
    source: Hop | None = None
    """Where its REGISTER came from, and so the way back through any NAT."""
    expiry_s: int = 0
    way: Way = Way()


class Register(Message, frozen=True):
    request: SipMessage
    source: Hop


class Bind(Register, frozen=True):
    contact: str
    expiry_s: int
    way: Way = Way()


class Unbind(Register, frozen=True):
    contacts: tuple[str, ...]
    """With none, it only asks."""


class FlowLost(Message, frozen=True):
    """Its connection is gone, and only the peer can make another."""


class KeepAlive(Timer, frozen=True):
    pass


def classified(request: SipMessage, source: Hop, max_expiry_s: int) -> Bind | Unbind:
    def expiry_s(contact: fields.Party) -> int:
        asked = fields.number(contact.expires or request.header("expires"))
        return (
            0 if contact.uri == "*" else max_expiry_s if asked is None else min(asked, max_expiry_s)
        )

    wanted = {each.uri: expiry_s(each) for each in request.contacts}
    if any(wanted.values()):
        longest = max(wanted, key=wanted.__getitem__)
        return Bind(request, source, longest, wanted[longest])
    return Unbind(request, source, tuple(wanted))


def bind(registration: Registration, message: Bind, step: Step) -> State:
    registration.contact, registration.source = message.contact, message.source
    registration.expiry_s, registration.way = message.expiry_s, message.way
    _confirm(registration, message, message.expiry_s, step)
    resume(registration, message, step)
    return BOUND


def unbind(registration: Registration, message: Unbind, step: Step) -> State | None:
    if registration.timeout_at and not {"*", registration.contact} & set(message.contacts):
        _confirm(registration, message, max(1, (registration.timeout_at - step.now) // 1_000), step)
        return None
    step.tell(TRANSACTIONS, reply(message.request, message.source, 200))
    return expire(registration, message, step)


def expire(registration: Registration, message: Timeout | Unbind, step: Step) -> State:
    registration.contact, registration.source, registration.expiry_s = "", None, 0
    registration.way, registration.timers = Way(), ()
    return UNBOUND


def resume(registration: Registration, message: Resumed | Bind, step: Step) -> None:
    step.set_timeout(registration.expiry_s * 1_000)
    registration.timers = ()
    if 0 < registration.way.keep_alive_ms < registration.expiry_s * 1_000:
        step.set_timer(registration, KeepAlive, registration.way.keep_alive_ms)


def keep_alive(registration: Registration, timer: KeepAlive, step: Step) -> None:
    """Some NATs count only what goes out, so it is something that the phone answers."""
    way, hop = registration.way, registration.source
    assert hop
    token = f"{step.now:x}-{crc32(step.address.encode()):x}"
    data = writing.options(registration.contact, way.home, hop, token, token, way.path)
    step.tell(TRANSACTIONS, Transmit(data, hop))
    step.set_timer(registration, KeepAlive, way.keep_alive_ms)


def await_return(registration: Registration, message: FlowLost, step: Step) -> None:
    """A phone that cannot be rung must not seem to be there, or its agent would miss calls."""
    if (registration.timeout_at or 0) > step.now + RETURN_MS:
        step.set_timeout(RETURN_MS)


def _confirm(registration: Registration, message: Register, left_s: int, step: Step) -> None:
    lines = (f"Contact: <{registration.contact}>;expires={left_s}", f"Expires: {left_s}")
    path = [f"Path: {each}" for each in registration.way.path]
    step.tell(TRANSACTIONS, reply(message.request, message.source, 200, *lines, *path))


# fmt: off
REGISTRATION = Machine("registration", Registration, [
    on(State, Bind, bind, to=BOUND),            # 10.3, steps 7 and 8
    on(State, Unbind, unbind, to=UNBOUND),      # 10.3, steps 6 to 8; 10.2.2; 10.2.3
    on(BOUND, Timeout, expire, to=UNBOUND),     # 10.2.1.1
    on(BOUND, Resumed, resume),                 # 10.2.4: it may have been refreshed meanwhile
    on(BOUND, KeepAlive, keep_alive),           # RFC 6314 section 4.1
    on(BOUND, FlowLost, await_return),          # RFC 5626 section 7
    ignore(UNBOUND, (Resumed, FlowLost)),
], final=UNBOUND, create=lambda number: Registration(UNBOUND))
# fmt: on
