"""Client transactions (17.1): they repeat a request until it is answered."""

from enum import IntEnum

from msgspec.structs import replace

from trunkline.machine import Machine, Record, Step, Timeout, Timer, ignore, on
from trunkline.sip.machines.commands import (
    LIFE_MS,
    T1_MS,
    T2_MS,
    TRANSACTIONS,
    USER,
    WIRE,
    Failure,
    Follow,
    Outcome,
    Provisional,
    Request,
    Reroute,
    Response,
    Slow,
    Success,
    Transmit,
    Unanswered,
    Undelivered,
    is_invite,
)
from trunkline.sip.message import reading, writing

PROCEEDING_MS = 330_000
"""The RFC sets no limit. This is beyond the longest ring."""


class State(IntEnum):
    TERMINATED = 0
    TRYING = 1
    """An INVITE's is called "calling"."""
    PROCEEDING = 2
    COMPLETED = 3


TERMINATED, TRYING, PROCEEDING, COMPLETED = State


class ClientTransaction(Record):
    state: State
    request: Request | None = None
    interval_ms: int = T1_MS

    @property
    def sent(self) -> Request:
        assert self.request
        return self.request


class Again(Timer, frozen=True):
    """Timers A and E."""


class Patience(Timer, frozen=True):
    pass


def start(transaction: ClientTransaction, request: Request, step: Step) -> State:
    transaction.request = request
    step.tell(WIRE, Transmit(request.data, request.hop))
    if not request.hop.is_stream:
        step.set_timer(transaction, Again, T1_MS)
    if request.patience_ms:
        step.set_timer(transaction, Patience, request.patience_ms)
    step.set_timeout(LIFE_MS)
    return TRYING


def repeat(transaction: ClientTransaction, timer: Again, step: Step) -> None:
    request, doubled = transaction.sent, 2 * transaction.interval_ms
    transaction.interval_ms = doubled if is_invite(request.key) else min(doubled, T2_MS)
    step.tell(WIRE, Transmit(request.data, request.hop))
    step.set_timer(transaction, Again, transaction.interval_ms)


def lose_patience(transaction: ClientTransaction, timer: Patience, step: Step) -> None:
    step.tell(USER, Slow(transaction.sent.key))


def report_undelivered(
    transaction: ClientTransaction, error: Undelivered, step: Step
) -> State | None:
    """Any other request waits, since its peer may yet connect to us."""
    if not transaction.sent.patience_ms:
        return None
    step.tell(USER, Slow(transaction.sent.key, error))
    return TERMINATED


def reroute(transaction: ClientTransaction, message: Reroute, step: Step) -> None:
    transaction.request = replace(transaction.sent, hop=message.hop)
    if transaction.state == TRYING:
        step.tell(WIRE, Transmit(transaction.sent.data, message.hop))


def follow(transaction: ClientTransaction, message: Follow, step: Step) -> State:
    transaction.request = message.request
    step.set_timeout(PROCEEDING_MS)
    return PROCEEDING


def proceed(transaction: ClientTransaction, response: Provisional, step: Step) -> State:
    transaction.timers = ()
    step.tell(USER, response)
    step.set_timeout(PROCEEDING_MS)
    return PROCEEDING


def succeed(transaction: ClientTransaction, response: Success, step: Step) -> State:
    step.tell(USER, response)
    return TERMINATED


def fail(transaction: ClientTransaction, response: Failure, step: Step) -> State:
    transaction.timers = ()
    step.tell(USER, response)
    acknowledge(transaction, response, step)
    step.set_timeout(LIFE_MS)
    return COMPLETED


def acknowledge(transaction: ClientTransaction, response: Failure, step: Step) -> None:
    """The ACK ends the peer's repeats, so it goes the way of all that waits for the memo."""
    invite, to = reading.parse(transaction.sent.data), response.message.receiver.text
    step.tell(TRANSACTIONS, Transmit(writing.of_invite("ACK", invite, to), transaction.sent.hop))


def give_up(transaction: ClientTransaction, timeout: Timeout, step: Step) -> State:
    key = transaction.sent.key
    step.tell(USER, Unanswered(key) if is_invite(key) else Outcome(key, 408))
    return TERMINATED


def slow_down(transaction: ClientTransaction, response: Provisional, step: Step) -> None:
    transaction.interval_ms = T2_MS


def conclude(transaction: ClientTransaction, response: Response, step: Step) -> State:
    """Timer K would only absorb repeats, which are dropped anyway once nothing matches them."""
    step.tell(USER, Outcome(transaction.sent.key, response.message.status, response.message))
    return TERMINATED


def terminate(transaction: ClientTransaction, timeout: Timeout, step: Step) -> State:
    return TERMINATED


# fmt: off
INVITE_CLIENT = Machine("invite client", ClientTransaction, [
    on(TERMINATED, Request, start, to=TRYING),                      # 17.1.1.2
    on(TERMINATED, Follow, follow, to=PROCEEDING),                  # 17.1.1.2, after a takeover
    on(TRYING, Again, repeat),                                      # 17.1.1.2, timer A
    on(TRYING, Patience, lose_patience),                            # 13.2.1, as an Expires would
    on((TRYING, PROCEEDING), Timeout, give_up, to=TERMINATED),      # 17.1.1.2, timer B
    on((TRYING, PROCEEDING), Provisional, proceed, to=PROCEEDING),  # 17.1.1.2
    on((TRYING, PROCEEDING), Success, succeed, to=TERMINATED),      # 17.1.1.2: the dialog ACKs
    on((TRYING, PROCEEDING), Failure, fail, to=COMPLETED),          # 17.1.1.3
    on(TRYING, Undelivered, report_undelivered, to=TERMINATED),     # 17.1.4
    on((TRYING, PROCEEDING, COMPLETED), Reroute, reroute),          # RFC 5626 section 5.3
    ignore((PROCEEDING, COMPLETED), Undelivered),                   # 17.1.4
    on(COMPLETED, Failure, acknowledge),                            # 17.1.1.2
    ignore(COMPLETED, (Provisional, Success)),                      # 17.1.1.2
    on(COMPLETED, Timeout, terminate, to=TERMINATED),               # 17.1.1.2, timer D
], final=TERMINATED, create=lambda key: ClientTransaction(TERMINATED))

OTHER_CLIENT = Machine("other client", ClientTransaction, [
    on(TERMINATED, Request, start, to=TRYING),                      # 17.1.2.2
    on(TRYING, Again, repeat),                                      # 17.1.2.2, timer E
    on(TRYING, Patience, lose_patience),                            # 11.1, for a probe
    on(TRYING, Undelivered, report_undelivered, to=TERMINATED),     # 17.1.4
    on(TRYING, Reroute, reroute),                                   # RFC 5626 section 5.3
    on(TRYING, Provisional, slow_down),                             # 17.1.2.2, "proceeding"
    on(TRYING, (Success, Failure), conclude, to=TERMINATED),        # 17.1.2.2
    on(TRYING, Timeout, give_up, to=TERMINATED),                    # 17.1.2.2, timer F
], final=TERMINATED, create=lambda key: ClientTransaction(TERMINATED))
# fmt: on
