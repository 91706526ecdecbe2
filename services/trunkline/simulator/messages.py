"""What subscribers hear, do and publish, and what steers a run."""

from typing import NamedTuple

from trunkline.machine import Address, AddressForm, Message, Timer, Value
from trunkline.protocol.calls import Cause
from trunkline.protocol.lines import State as LineState

FIRST_NUMBER = 100_001
AGENTS_ONE_IN = 8
"""Of the phones of a demonstration."""
QUEUE, QUEUE_NUMBER = "simulation", "100000"
QUEUE_MARK = "q"
"""Ends the id of a call to the queue."""
RUN_ADDRESS = Address("simulator/run")


class OfSubscriber(NamedTuple):
    number: str


subscriber_address = AddressForm("simulator", "subscriber", OfSubscriber)


def numbers(phones: int, start: int = 0) -> list[str]:
    return [str(FIRST_NUMBER + index) for index in range(start, phones)]


class Behaviour(Value, frozen=True):
    next_call_max_ms: int = 36_000
    give_up_min_ms: int = 3_000
    give_up_max_ms: int = 29_000
    decide_max_ms: int = 6_000
    talk_max_ms: int = 30_000
    busy_wait_ms: int = 1_000
    answer_share: float = 0.5
    redial: bool = True
    queue_share: float = 0.25
    agent_answer_share: float = 0.9
    agent_transfer_share: float = 0


class Plan(Value, frozen=True):
    """What every subscriber of a run is told."""

    run: str
    """Starts the request id of each dial, which marks the run's calls."""
    account: str
    phones: int
    seed: int
    behaviour: Behaviour
    agents: int = 0
    """The first so many phones belong to agents, who never dial."""


# From the run to a subscriber.


class Enrol(Message, frozen=True):
    plan: Plan


class Go(Message, frozen=True):
    pass


class Drain(Message, frozen=True):
    pass


class Dismiss(Message, frozen=True, tag="Retire"):
    """The tag is its name in stored data."""


class NextCall(Timer, frozen=True):
    pass


# From a subscriber's phone.


class Heard(Message, frozen=True):
    """A notification. Its class is the state that it shows."""

    version: int
    call_id: str
    outgoing: bool
    cause: Cause | None
    traceparent: str


class Rung(Heard, frozen=True):
    pass


class RingBack(Heard, frozen=True):
    pass


class Connected(Heard, frozen=True):
    pass


class Failed(Heard, frozen=True):
    pass


class Ended(Heard, frozen=True):
    pass


HEARD: dict[int, type[Heard]] = {
    LineState.DISCONNECTED: Ended,
    LineState.IDLE: Ended,
    LineState.CALLING: RingBack,
    LineState.CALL_FAILED: Failed,
    LineState.CONNECTING: Rung,
    LineState.CONNECTED: Connected,
}


class Resumed(Message, frozen=True):
    """The line's state on attaching. Notifications and actions before it may have been lost."""

    line: Rung | RingBack | Connected | Failed | Ended
    answered: bool


class Denied(Message, frozen=True):
    reason: str
    call_id: str


# To a subscriber's phone.


ATTACH, DETACH, DIAL, ANSWER, REJECT, HANG_UP = 1, 3, 4, 5, 6, 7
"""The values of `Action.Kind` in the API. Protobuf takes plain integers much faster than enums."""
HOLD, RETRIEVE, TRANSFER, CONSULT, END_CONSULTATION, JOIN, COMPLETE = 8, 9, 10, 12, 13, 14, 15


class Act(Message, frozen=True):
    account: str
    number: str
    kind: int
    call_id: str = ""
    callee: str = ""


# Events.


class Attached(Message, frozen=True):
    run: str
    again: bool


class Attempted(Message, frozen=True):
    to_queue: bool = False


class GotAnswer(Message, frozen=True):
    by_agent: bool = False


class GotBusy(Message, frozen=True):
    pass


class Saw(Message, frozen=True):
    """How a call ended for one of its ends. With no cause, the end was missed."""

    call_id: str
    outgoing: bool
    answered: bool
    cause: Cause | None


class Drained(Message, frozen=True):
    run: str


class Violation(Message, frozen=True):
    text: str


Event = Attached | Attempted | GotAnswer | GotBusy | Saw | Drained | Violation


# To the run. Each request is answered with `Done`.


class Request(Message, frozen=True):
    client: str


class Place(Value, frozen=True):
    """How far the subscribers' events and the switch's call records have been read."""

    position: int = 0
    resume_token: str = ""


class Start(Request, frozen=True):
    plan: Plan
    request_id: str
    warmup_ms: int
    duration_ms: int
    place: Place


class Stop(Request, frozen=True):
    pass


class Feed(Request, frozen=True):
    """What lies between two places. It counts only if the run has got exactly to `start`."""

    start: Place
    end: Place
    entries: list[tuple[int, list[Event]]]
    records: list[tuple[str, bool, Cause]]
    """Each call's id, whether it was answered, and its cause."""


class Inspected(Request, frozen=True):
    run: str
    not_idle: list[str]


class Sampled(Message, frozen=True):
    """Histograms of the delays since the last ones."""

    setup: dict[int, int]
    timer_late: dict[int, int]


class Done(Message, frozen=True):
    """The run as the request found it."""

    run: str = ""
    state: int = 0
    place: Place = Place()
