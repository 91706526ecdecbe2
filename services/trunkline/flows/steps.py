"""What a walk does at each step of its flow."""

from msgspec.structs import replace

from trunkline.base import outside_numbers
from trunkline.flows.messages import AskHours
from trunkline.flows.record import (
    BRIDGED,
    CHECKING,
    CHOOSING,
    COLLECTING,
    PLAYING,
    RINGING,
    WITHDRAWING,
    State,
    Walk,
    note,
    play,
    present,
    refuse,
    send_on,
)
from trunkline.machine import NOWHERE, Message, Step, Timeout
from trunkline.protocol import bridge
from trunkline.protocol.addresses import (
    catalogue_address,
    dispatcher_address,
    group_address,
    new_branch,
)
from trunkline.protocol.calls import (
    Accepted,
    Cause,
    Offer,
    Pressed,
    Recorded,
    Release,
    RingTogether,
    is_ticket,
    with_attributes,
)
from trunkline.protocol.flows import Kind, Verdict
from trunkline.protocol.queues import AskIfEmpty
from trunkline.protocol.releasing import RELEASE_WAIT_MS, call_off_transfer
from trunkline.protocol.settings.flow import Condition

VERDICT_WAIT_MS = 10_000
"""If the queues service is away for longer, the condition does not hold."""


def begin(walk: Walk, step: Step) -> State:
    """Take steps from the current one on, until one has to wait."""
    while walk.steps:
        walk.step_since, condition = step.now, walk.current.condition
        if not condition or _suits_the_call(walk, condition):
            if condition and _ask(walk, condition, step):
                return CHECKING
            if (state := _perform(walk, step)) is not None:
                return state
        _move_on(walk)
    return refuse(walk, Kind.FINISHED, Cause.FINISHED, step)


def go_on(walk: Walk, step: Step) -> State:
    _move_on(walk)
    return begin(walk, step)


# Conditions.


def is_awaited(walk: Walk, verdict: Verdict, step: Step) -> bool:
    return walk.state == CHECKING and verdict.question == walk.question


def take_verdict(walk: Walk, verdict: Verdict | Timeout, step: Step) -> State | None:
    if isinstance(verdict, Timeout) or not verdict.holds:
        return go_on(walk, step)
    walk.verdicts_due -= 1
    if walk.verdicts_due:
        return None
    state = _perform(walk, step)
    return go_on(walk, step) if state is None else state


def _suits_the_call(walk: Walk, condition: Condition) -> bool:
    prefixes, has = condition.caller, dict(walk.routing.attributes)
    is_caller = not prefixes or walk.caller.startswith(prefixes)
    is_caller = is_caller or outside_numbers.longest_allow(walk.caller, prefixes, walk.country) >= 0
    return is_caller and all(has.get(name, "") == value for name, value in condition.attributes)


def _ask(walk: Walk, condition: Condition, step: Step) -> bool:
    """Return whether there is anything to ask."""
    walk.question, walk.verdicts_due = walk.question + 1, 0
    if condition.open or condition.closed:
        hours = AskHours(step.address, condition.open, condition.closed, walk.question)
        step.send(catalogue_address(walk.account), hours)
        walk.verdicts_due += 1
    if condition.empty:
        staffing = AskIfEmpty(step.address, condition.empty, walk.question)
        step.send(dispatcher_address(walk.account), staffing)
        walk.verdicts_due += 1
        step.set_timeout(VERDICT_WAIT_MS)
    else:
        walk.timeout_at = None
    return bool(walk.verdicts_due)


# Actions.


def _perform(walk: Walk, step: Step) -> State | None:
    """None if it is over already."""
    current = walk.current
    if current.go:
        return send_on(walk, current.go, Kind.WENT, step)
    if current.set:
        priority = walk.routing.priority if current.set.priority is None else current.set.priority
        walk.routing = replace(walk.routing, priority=priority)
        walk.routing = with_attributes(walk.routing, current.set.attributes)
        note(walk, Kind.SET, step)
        return None
    if current.record:
        step.send(walk.near, Recorded(walk.near_id, None, step.address))
        note(walk, Kind.RECORDED, step)
        return None
    if current.ring:
        _ring(walk, current.ring.numbers, step)
        step.set_timeout(current.ring.duration_ms)
        return RINGING
    if asking := current.menu or current.collect:
        play(walk, asking.prompt, step, asking.timeout_ms)
        return CHOOSING if current.menu else COLLECTING
    play(walk, current.prompt, step)
    return PLAYING


def played(walk: Walk, timeout: Timeout, step: Step) -> State:
    note(walk, Kind.PLAYED, step)
    return go_on(walk, step)


def choose(walk: Walk, message: Pressed | Timeout, step: Step) -> State | None:
    """A key that the menu lacks is not recorded, since it may be part of a secret."""
    menu, key = walk.current.menu, message.key if isinstance(message, Pressed) else ""
    assert menu
    walk.has_pressed |= bool(key)
    if target := dict(menu.keys).get(key):
        return send_on(walk, target, Kind.CHOSE, step, key)
    note(walk, Kind.WRONG_KEY if key else Kind.TIMED_OUT, step)
    walk.tries += 1
    if walk.tries >= menu.tries:
        return go_on(walk, step)
    play(walk, menu.prompt, step, menu.timeout_ms)
    return None


def collect(walk: Walk, message: Pressed | Timeout, step: Step) -> State | None:
    wanted, key = walk.current.collect, message.key if isinstance(message, Pressed) else ""
    assert wanted
    if is_ticket(key):
        return None
    walk.has_pressed |= bool(key)
    walk.digits += key.strip("#")
    if key not in ("", "#") and len(walk.digits) < wanted.digits:
        if len(walk.digits) == 1:
            present(walk, step)
        step.set_timeout(wanted.timeout_ms)
        return None
    walk.routing = with_attributes(walk.routing, ((wanted.into, walk.digits),))
    note(walk, Kind.COLLECTED if key or walk.digits else Kind.TIMED_OUT, step)
    present(walk, step)
    return go_on(walk, step)


# Ringing.


def _ring(walk: Walk, numbers: tuple[str, ...], step: Step) -> None:
    branch = new_branch(step.address, walk.number)
    walk.far, walk.far_id = group_address(walk.account, walk.near_id, branch), walk.near_id
    parties = (walk.caller, numbers[0])
    offer = Offer(walk.near_id, step.address, *parties, False, walk.traceparent, walk.routing)
    step.send(walk.far, RingTogether(offer, numbers[1:]))
    present(walk, step, rings=True)


def answered(walk: Walk, signal: Accepted, step: Step) -> State:
    note(walk, Kind.ANSWERED, step, target=signal.number)
    bridge.pass_on(walk, signal, step)
    walk.steps = ()
    return BRIDGED


def withdraw(walk: Walk, timeout: Timeout, step: Step) -> State:
    """The next step may be for one of these phones, so their ring must end first."""
    step.send(walk.far, Release(walk.far_id, step.address, Cause.NO_ANSWER))
    step.set_timeout(RELEASE_WAIT_MS)
    return WITHDRAWING


def unanswered(walk: Walk, message: Message, step: Step) -> State:
    if isinstance(message, Release):
        call_off_transfer(message, step)
    note(walk, Kind.UNANSWERED, step)
    walk.far = NOWHERE
    return go_on(walk, step)


def _move_on(walk: Walk) -> None:
    walk.steps, walk.number, walk.tries, walk.digits = walk.steps[1:], walk.number + 1, 0, ""
