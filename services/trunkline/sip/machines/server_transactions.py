"""Server transactions (17.2): they absorb a request's repeats, and repeat its response."""

from enum import IntEnum

from msgspec.structs import replace

from trunkline.machine import Machine, Message, Record, Step, Timeout, Timer, ignore, on
from trunkline.sip.machines.commands import (
    LIFE_MS,
    T1_MS,
    T2_MS,
    T4_MS,
    USER,
    WIRE,
    Accept,
    Acknowledged,
    Proceed,
    Refuse,
    Reroute,
    Settled,
    Transmit,
)

PROCEEDING_MS = 3_600_000
"""The RFC sets no limit. A response that comes later rebuilds the transaction."""


class State(IntEnum):
    TERMINATED = 0
    TRYING = 1
    PROCEEDING = 2
    ACCEPTED = 3
    """Of RFC 6026."""
    COMPLETED = 4
    CONFIRMED = 5


TERMINATED, TRYING, PROCEEDING, ACCEPTED, COMPLETED, CONFIRMED = State


class ServerTransaction(Record):
    state: State
    response: Proceed | Accept | Refuse | None = None
    interval_ms: int = T1_MS
    tag: str = ""
    """Of its dialog, if it has one."""


class Arrival(Message, frozen=True):
    """Of the request, for the first time or again."""


class Ack(Message, frozen=True):
    pass


class Again(Timer, frozen=True):
    """Timer G."""


def start(transaction: ServerTransaction, message: Arrival, step: Step) -> State:
    step.set_timeout(LIFE_MS)
    return TRYING


def proceed(transaction: ServerTransaction, response: Proceed, step: Step) -> State:
    _send(transaction, response, step)
    step.set_timeout(PROCEEDING_MS)
    return PROCEEDING


def accept(transaction: ServerTransaction, response: Accept, step: Step) -> State:
    step.set_timer(transaction, Again, T1_MS)
    complete(transaction, response, step)
    return ACCEPTED


def refuse(transaction: ServerTransaction, response: Refuse, step: Step) -> State:
    """With no dialog, the sender has had no provisional response, and repeats by itself."""
    if response.tag and not response.hop.is_stream:
        step.set_timer(transaction, Again, T1_MS)
    return complete(transaction, response, step)


def complete(transaction: ServerTransaction, response: Accept | Refuse, step: Step) -> State:
    _send(transaction, response, step)
    step.set_timeout(LIFE_MS)
    return COMPLETED


def send_again(transaction: ServerTransaction, message: Arrival | Again, step: Step) -> None:
    assert transaction.response
    step.tell(WIRE, Transmit(transaction.response.data, transaction.response.hop))


def repeat(transaction: ServerTransaction, timer: Again, step: Step) -> None:
    send_again(transaction, timer, step)
    transaction.interval_ms = min(2 * transaction.interval_ms, T2_MS)
    step.set_timer(transaction, Again, transaction.interval_ms)


def reroute(transaction: ServerTransaction, message: Reroute, step: Step) -> None:
    assert transaction.response
    _send(transaction, replace(transaction.response, hop=message.hop), step)


def confirm(transaction: ServerTransaction, message: Ack | Acknowledged, step: Step) -> State:
    if type(message) is Ack:
        step.tell(USER, Settled(step.address))
    transaction.timers = ()
    step.set_timeout(T4_MS if type(message) is Ack else LIFE_MS)
    return CONFIRMED


def give_up(transaction: ServerTransaction, timeout: Timeout, step: Step) -> State:
    step.tell(USER, Settled(step.address))
    return TERMINATED


def terminate(transaction: ServerTransaction, timeout: Timeout, step: Step) -> State:
    return TERMINATED


def _send(transaction: ServerTransaction, response: Proceed | Accept | Refuse, step: Step) -> None:
    transaction.response, transaction.tag = response, response.tag
    step.tell(WIRE, Transmit(response.data, response.hop))


# After a takeover, a dialog's response may be the first that its transaction hears.
_OPEN = (TERMINATED, TRYING, PROCEEDING)
_ANSWERED = (ACCEPTED, COMPLETED, CONFIRMED)

# fmt: off
INVITE_SERVER = Machine("invite server", ServerTransaction, [
    on(TERMINATED, Arrival, start, to=TRYING),                      # 17.2.1
    on(_OPEN, Proceed, proceed, to=PROCEEDING),                     # 17.2.1
    on(_OPEN, Accept, accept, to=ACCEPTED),                         # 13.3.1.4
    on(_OPEN, Refuse, refuse, to=COMPLETED),                        # 17.2.1, 26.3.2.4
    ignore((TRYING, CONFIRMED), Arrival),                           # 17.2.1
    on((PROCEEDING, ACCEPTED, COMPLETED), Arrival, send_again),     # 17.2.1
    on((ACCEPTED, COMPLETED), Again, repeat),                       # 13.3.1.4; 17.2.1, timer G
    on((ACCEPTED, COMPLETED), Acknowledged, confirm, to=CONFIRMED), # 13.3.1.4
    on((PROCEEDING, ACCEPTED, COMPLETED), Reroute, reroute),        # 18.2.2
    ignore((TRYING, CONFIRMED), Reroute),                           # 18.2.2
    on(COMPLETED, Ack, confirm, to=CONFIRMED),                      # 17.2.1
    on((ACCEPTED, COMPLETED), Timeout, give_up, to=TERMINATED),     # 13.3.1.4; 17.2.1, timer H
    ignore((*_OPEN, CONFIRMED), Acknowledged),                      # 13.3.1.4
    ignore(_ANSWERED, (Proceed, Accept, Refuse)),                   # 17.2.1: one final response
    on((TRYING, PROCEEDING, CONFIRMED), Timeout, terminate, to=TERMINATED),  # 17.2.1, timer I
], final=TERMINATED, create=lambda key: ServerTransaction(TERMINATED))

OTHER_SERVER = Machine("other server", ServerTransaction, [
    on(TERMINATED, Arrival, start, to=TRYING),                      # 17.2.2
    ignore(TRYING, Arrival),                                        # 17.2.2
    on((TERMINATED, TRYING), (Accept, Refuse), complete, to=COMPLETED),  # 17.2.2
    on(COMPLETED, Arrival, send_again),                             # 17.2.2
    ignore(COMPLETED, (Accept, Refuse)),                            # 17.2.2: one final response
    on((TRYING, COMPLETED), Timeout, terminate, to=TERMINATED),     # 17.2.2, timer J
], final=TERMINATED, create=lambda key: ServerTransaction(TERMINATED))
# fmt: on
