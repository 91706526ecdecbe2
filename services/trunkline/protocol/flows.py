"""What the flows service and the others say to each other, and its events."""

from enum import IntEnum

from trunkline.machine import Message


class SetLocale(Message, frozen=True):
    """From the dial plan, which keeps the account's settings."""

    time_zone: str
    country: str


class HasFlows(Message, frozen=True):
    """To the dial plan, so that a client need not ask a service that may not be installed."""

    has_any: bool


class Verdict(Message, frozen=True):
    question: int
    holds: bool


class Kind(IntEnum):
    """The values are those of `FlowEvent.Kind` in the API."""

    ENTERED = 1
    PLAYED = 2
    CHOSE = 3
    WRONG_KEY = 4
    TIMED_OUT = 5
    COLLECTED = 6
    SET = 7
    ANSWERED = 8
    UNANSWERED = 9
    WENT = 10
    HUNG_UP = 11
    FINISHED = 12
    TURNED_AWAY = 13
    MESSAGE_LEFT = 14
    MESSAGE_HEARD = 15
    MESSAGE_DELETED = 16
    MESSAGE_FETCHED = 17
    RECORDED = 18


class FlowEvent(Message, frozen=True):
    """As in the API."""

    account: str
    kind: Kind
    destination: str
    call_id: str
    caller: str
    step: int = 0
    action: str = ""
    key: str = ""
    target: str = ""
    traceparent: str = ""
    actor: str = ""
    """Who has fetched or deleted a message, for the audit trail alone."""
