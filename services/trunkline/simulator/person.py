"""A subscriber's record, and their dice."""

from enum import IntEnum

from trunkline.machine import EDGE, Record, Step
from trunkline.machine.dice import roll
from trunkline.simulator.messages import FIRST_NUMBER, Act, Behaviour, Plan


class State(IntEnum):
    IDLE = 0
    CALLING = 1
    RECEIVING = 2
    IN_CALL = 3


IDLE, CALLING, RECEIVING, IN_CALL = State
_NO_PLAN = Plan("", "", 0, 0, Behaviour())


class Subscriber(Record):
    state: State
    number: str = ""
    plan: Plan = _NO_PLAN
    dice: int = 0
    dials: int = 0
    call_id: str = ""
    """The call that the person attends to."""
    callee: str = ""
    """Kept until the line has shown the dial, in case it must be sent again."""
    hanging_up: bool = False
    line_version: int = 0
    line_call: str = ""
    """The call that the line last showed. A rejected one stays here until the line confirms."""
    line_answered: bool = False
    line_reported: bool = False
    traceparent: str = ""
    draining: bool = False
    drained: bool = False
    evictions: int = 0
    to_do: tuple[int, ...] = ()
    """The actions that an agent has yet to take in this call."""
    next_call_due: int = 0
    timed_dial: tuple[int, int] | None = None
    """When the timer that made this dial was due, and when it fired."""


def act(person: Subscriber, kind: int, call_id: str, step: Step) -> None:
    step.tell(EDGE, Act(person.plan.account, person.number, kind, call_id))


def is_agent(person: Subscriber) -> bool:
    return int(person.number) < FIRST_NUMBER + person.plan.agents


def happens(person: Subscriber, share: float) -> bool:
    return draw(person, 0, 9_999) < share * 10_000


def draw(person: Subscriber, low: int, high: int) -> int:
    person.dice, drawn = roll(person.dice, low, high)
    return drawn
