"""Where a number's phone is (10.3). A number has one phone: the last to register."""

from enum import IntEnum

from trunkline.machine import Machine, Message, Record, Step, Timeout, ignore, on
from trunkline.sip.machines.commands import TRANSACTIONS, reply
from trunkline.sip.machines.dialog_record import Resumed
from trunkline.sip.message import fields
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import Hop


class State(IntEnum):
    UNBOUND = 0
    BOUND = 1


UNBOUND, BOUND = State


class Registration(Record):
    """It keeps its length and not its end, so a refresh stores nothing."""

    state: State
    contact: str = ""
    source: Hop | None = None
    """Where its REGISTER came from, and so the way back through any NAT."""
    expiry_s: int = 0


class Register(Message, frozen=True):
    request: SipMessage
    source: Hop


class Bind(Register, frozen=True):
    contact: str
    expiry_s: int


class Unbind(Register, frozen=True):
    contacts: tuple[str, ...]
    """With none, it only asks."""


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
    registration.expiry_s = message.expiry_s
    _confirm(registration, message, message.expiry_s, step)
    step.set_timeout(message.expiry_s * 1_000)
    return BOUND


def unbind(registration: Registration, message: Unbind, step: Step) -> State | None:
    if registration.timeout_at and not {"*", registration.contact} & set(message.contacts):
        _confirm(registration, message, max(1, (registration.timeout_at - step.now) // 1_000), step)
        return None
    step.tell(TRANSACTIONS, reply(message.request, message.source, 200))
    return expire(registration, message, step)


def expire(registration: Registration, message: Timeout | Unbind, step: Step) -> State:
    registration.contact, registration.source, registration.expiry_s = "", None, 0
    return UNBOUND


def resume(registration: Registration, message: Resumed, step: Step) -> None:
    step.set_timeout(registration.expiry_s * 1_000)


def _confirm(registration: Registration, message: Register, left_s: int, step: Step) -> None:
    lines = (f"Contact: <{registration.contact}>;expires={left_s}", f"Expires: {left_s}")
    step.tell(TRANSACTIONS, reply(message.request, message.source, 200, *lines))


# fmt: off
REGISTRATION = Machine("registration", Registration, [
    on(State, Bind, bind, to=BOUND),            # 10.3, steps 7 and 8
    on(State, Unbind, unbind, to=UNBOUND),      # 10.3, steps 6 to 8; 10.2.2; 10.2.3
    on(BOUND, Timeout, expire, to=UNBOUND),     # 10.2.1.1
    on(BOUND, Resumed, resume),                 # 10.2.4: it may have been refreshed meanwhile
    ignore(UNBOUND, Resumed),
], create=lambda number: Registration(UNBOUND))
# fmt: on
