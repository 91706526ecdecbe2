"""A walk's record, and the steps by which it speaks to its caller and lets them go."""

from enum import IntEnum

from msgspec.structs import replace

from trunkline.base.names import queue_in
from trunkline.flows.messages import Deposit, Note
from trunkline.machine import Address, Step
from trunkline.protocol import bridge
from trunkline.protocol.addresses import address_of, box_address, walk_address
from trunkline.protocol.audio import Cue, Programme, Take
from trunkline.protocol.bridge import Bridge
from trunkline.protocol.calls import Cause, Origin, Queued, Redirect, Refused, Routing
from trunkline.protocol.flows import FlowEvent, Kind
from trunkline.protocol.settings.flow import FlowStep
from trunkline.protocol.settings.mailbox import BoxTerms
from trunkline.protocol.settings.prompt import Prompt

ASK_WAIT_MS = 30_000
"""For another machine of this service."""
MAX_HASTE, HASTY_MS = 20, 500
"""A caller whom so many flows in a row send on within this time, with no key, is in a loop."""


class State(IntEnum):
    ABSENT = 0
    ASKING = 1
    """For its flow, or for room in its mailbox."""
    CHECKING = 2
    PLAYING = 3
    CHOOSING = 4
    COLLECTING = 5
    RINGING = 6
    WITHDRAWING = 7
    BRIDGED = 8
    CLEARING = 9
    GREETING = 10
    RECORDING = 11


(
    ABSENT, ASKING, CHECKING, PLAYING, CHOOSING, COLLECTING, RINGING, WITHDRAWING, BRIDGED,
    CLEARING, GREETING, RECORDING,
) = State  # fmt: skip


class Walk(Bridge):
    """Its near end is the caller's. The far one is the ring group of a `ring` step."""

    state: State
    destination: str = ""
    caller: str = ""
    routing: Routing = Routing()
    start_time: int = 0
    country: str = ""
    steps: tuple[FlowStep, ...] = ()
    """The current one and those after it, as they were when the caller entered."""
    number: int = 0
    """Of the current one, from 1."""
    step_since: int = 0
    tries: int = 0
    digits: str = ""
    has_pressed: bool = False
    question: int = 0
    verdicts_due: int = 0
    mailbox: BoxTerms | None = None
    note_id: str = ""
    address: Address = Address("")

    @property
    def current(self) -> FlowStep:
        return self.steps[0]

    def __repr__(self) -> str:
        """It has the caller's keys."""
        return f"Walk({self.state.name}, {self.destination}, step {self.number})"


def present(
    walk: Walk, step: Step, cue: Cue | None = None, rings: bool = False, take: Take | None = None
) -> None:
    programme = Programme(cue, "", walk.destination, rings, take)
    told = Queued(walk.near_id, "", 0, 0, step.address, None, programme, walk.routing.attributes)
    step.send(walk.near, told)


def play(walk: Walk, prompt: Prompt | None, step: Step, then_wait_ms: int = 0) -> None:
    present(walk, step, prompt.cue(step.now) if prompt else None)
    step.set_timeout((prompt.duration_ms if prompt else 0) + then_wait_ms)


def note(walk: Walk, kind: Kind, step: Step, key: str = "", target: str = "") -> None:
    call = (walk.destination, walk.routing.of_call or walk.near_id, walk.caller)
    where = (walk.number, walk.current.actions[0]) if walk.steps else (0, "")
    step.publish(FlowEvent(walk.account, kind, *call, *where, key, target, walk.traceparent))


def send_on(walk: Walk, target: str, kind: Kind, step: Step, key: str = "") -> State:
    """A caller who has waited may try again the queues that have turned them away."""
    own = walk.routing
    if walk.has_pressed or step.now - walk.start_time >= HASTY_MS:
        own = replace(own, haste=0, timed_out_of=(), refused_by=())
    elif own.haste >= MAX_HASTE:
        return refuse(walk, Kind.TURNED_AWAY, Cause.UNAVAILABLE, step)
    origin = Origin.DIAL if own.origin == Origin.RETURN else own.origin
    own = replace(own, hops=own.hops + 1, haste=own.haste + 1, origin=origin, place=None)
    own = replace(own, queue=queue_in(target) or own.queue)
    note(walk, kind, step, key, target)
    address = address_of(walk.account, target, walk.near_id, own)
    step.send(walk.near, Redirect(walk.near_id, address, target, own, step.address))
    return end(walk, step)


def refuse(walk: Walk, kind: Kind | None, cause: Cause, step: Step) -> State:
    if kind:
        note(walk, kind, step)
    step.send(walk.near, Refused(walk.near_id, cause, step.address))
    return end(walk, step)


def end(walk: Walk, step: Step) -> State:
    """However a recording ends, its box is told."""
    if walk.mailbox and walk.note_id:
        lasted_ms = step.now - walk.step_since if walk.state == RECORDING else 0
        left = Note(walk.note_id, caller=walk.caller, call_id=walk.routing.of_call or walk.near_id)
        left = replace(
            left, time=walk.step_since, duration_ms=min(lasted_ms, walk.mailbox.max_length_ms)
        )
        step.send(box_address(walk.account, walk.mailbox.name), Deposit(left, walk.traceparent))
    bridge.forget(walk)
    return ABSENT


def new_walk(address: Address) -> Walk:
    return Walk(ABSENT, account=walk_address.parse(address).account)
