"""Rings several numbers for one offer. The first answer wins, and the group then stands for it."""

from enum import IntEnum
from typing import Any

from msgspec.structs import replace

from trunkline.machine import Address, Machine, Message, Step, Timeout, Value, ignore, on
from trunkline.protocol import bridge
from trunkline.protocol.addresses import group_address, is_a_person, line_address, new_branch
from trunkline.protocol.bridge import Bridge
from trunkline.protocol.calls import (
    REJECTIONS,
    Accepted,
    AlsoHear,
    Cause,
    Company,
    Confirmed,
    Held,
    Offer,
    PeerChanged,
    Play,
    Pressed,
    Recorded,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    RingTogether,
    Signal,
)
from trunkline.protocol.releasing import RELEASE_WAIT_MS, acknowledge_late, call_off_transfer


class State(IntEnum):
    ABSENT = 0
    RINGING = 1
    WITHDRAWING = 2
    """Its offer has been taken back, and it waits for each phone to stop."""
    BRIDGED = 3
    CLEARING = 4


ABSENT, RINGING, WITHDRAWING, BRIDGED, CLEARING = State


class Branch(Value, frozen=True):
    address: Address
    offer: Offer
    has_rung: bool = False


class RingGroup(Bridge):
    state: State
    branches: tuple[Branch, ...] = ()
    """Those that have not ended, until one answers."""
    is_tentative: bool = False
    has_rung: bool = False
    was_rejected: bool = False


def is_ours(group: RingGroup, signal: Any, step: Step) -> bool:
    if group.state not in (RINGING, WITHDRAWING) or signal.sender == group.near:
        return bridge.is_from_an_end(group, signal, step)
    is_of_branch = _branch_of(group, signal) is not None
    if not is_of_branch and type(signal) is Release:
        acknowledge_late(signal, step)
    return is_of_branch


def ring(group: RingGroup, message: RingTogether, step: Step) -> State:
    given = message.offer
    group.near, group.near_id, group.traceparent = given.sender, given.call_id, given.traceparent
    group.is_tentative = given.is_tentative
    first = replace(given, sender=step.address, is_tentative=True)
    others = (replace(first, callee=each, stays_inside=False) for each in message.also_ring)
    for offer in (first, *others):
        _offer(group, line_address(group.account, offer.callee), offer, step)
    return RINGING


def ringing(group: RingGroup, signal: Ringing, step: Step) -> None:
    branch = _take_branch(group, signal)
    group.branches += (replace(branch, has_rung=True),)
    if not group.has_rung:
        group.has_rung = True
        bridge.pass_on(group, signal, step)


def redirected(group: RingGroup, signal: Redirect, step: Step) -> State | None:
    branch = _take_branch(group, signal)
    if is_a_person(signal.address):
        offer = replace(branch.offer, routing=signal.routing or branch.offer.routing)
        _offer(group, signal.address, offer, step)
    return _refuse_if_none_is_left(group, step)


def refused(group: RingGroup, signal: Refused, step: Step) -> State | None:
    group.was_rejected |= _take_branch(group, signal).has_rung and signal.cause in REJECTIONS
    return _refuse_if_none_is_left(group, step)


def answered(group: RingGroup, signal: Accepted, step: Step) -> State:
    winner = _take_branch(group, signal)
    _release_branches(group, Cause.WITHDRAWN, step, is_taken=True)
    group.far, group.far_id, group.branches = winner.address, winner.offer.call_id, ()
    bridge.pass_on(group, replace(signal, number=signal.number or winner.offer.callee), step)
    if not group.is_tentative:
        step.send(group.far, Confirmed(group.far_id, step.address))
    return BRIDGED


def peer_changed(group: RingGroup, signal: PeerChanged, step: Step) -> None:
    branches, group.branches = group.branches, ()
    for branch in branches:
        offer = replace(branch.offer, caller=signal.number)
        if offer.routing:
            offer = replace(offer, routing=replace(offer.routing, origin=signal.origin))
        group.branches += (replace(branch, offer=offer),)
        step.send(branch.address, replace(signal, call_id=offer.call_id, sender=step.address))


def withdraw(group: RingGroup, release: Release, step: Step) -> State:
    _release_branches(group, release.cause, step, release.is_answered_elsewhere)
    step.set_timeout(RELEASE_WAIT_MS)
    return WITHDRAWING


def branch_stopped(
    group: RingGroup, message: Released | Release | Timeout, step: Step
) -> State | None:
    if isinstance(message, Release):
        call_off_transfer(message, step)
    if not isinstance(message, Timeout):
        _take_branch(group, message)
        if group.branches:
            return None
    step.send(group.near, Released(group.near_id, step.address))
    return _end(group)


def hung_up(group: RingGroup, release: Release, step: Step) -> State:
    bridge.start_clearing(group, release, step)
    return CLEARING


def cleared(group: RingGroup, message: Released | Release | Timeout, step: Step) -> State:
    bridge.finish_clearing(group, message, step)
    return _end(group)


def recover(group: RingGroup, message: Message, step: Step) -> State:
    """A step has raised: end the call at every end."""
    fault = Cause.SWITCH_FAULT
    _release_branches(group, fault, step)
    if isinstance(message, RingTogether):
        step.send(message.offer.sender, Refused(message.offer.call_id, fault, step.address))
    elif group.state == RINGING:
        step.send(group.near, Refused(group.near_id, fault, step.address))
    elif group.near:
        step.send(group.near, Release(group.near_id, step.address, fault))
    if group.far:
        step.send(group.far, Release(group.far_id, step.address, fault))
    return _end(group)


def _offer(group: RingGroup, address: Address, offer: Offer, step: Step) -> None:
    branch = new_branch(step.address, offer.callee)
    offer = bridge.offer_for(group.account, offer, address, branch)
    group.branches += (Branch(address, offer),)
    step.send(address, offer)


def _branch_of(group: RingGroup, signal: Any) -> Branch | None:
    sent_by = (signal.sender, signal.call_id)
    return next((b for b in group.branches if (b.address, b.offer.call_id) == sent_by), None)


def _take_branch(group: RingGroup, signal: Signal) -> Branch:
    branch = _branch_of(group, signal)
    assert branch
    group.branches = tuple(each for each in group.branches if each is not branch)
    return branch


def _release_branches(group: RingGroup, cause: Cause, step: Step, is_taken: bool = False) -> None:
    for branch in group.branches:
        step.send(
            branch.address, Release(branch.offer.call_id, step.address, cause, None, is_taken)
        )


def _refuse_if_none_is_left(group: RingGroup, step: Step) -> State | None:
    if group.branches:
        return None
    cause = Cause.REJECTED if group.was_rejected else Cause.DETACHED
    step.send(group.near, Refused(group.near_id, cause, step.address))
    return _end(group)


def _end(group: RingGroup) -> State:
    bridge.forget(group)
    return ABSENT


_IN_CALL = (Held, Pressed, Company, AlsoHear, Confirmed, PeerChanged, Play, Recorded)

RING_GROUP = Machine(
    "group",
    RingGroup,
    [
        on(ABSENT, RingTogether, ring, to=RINGING),
        on(RINGING, Ringing, ringing),
        on(RINGING, Redirect, redirected, to=ABSENT),
        on(RINGING, Refused, refused, to=ABSENT),
        on(RINGING, Accepted, answered, to=BRIDGED),
        on(RINGING, PeerChanged, peer_changed),
        on(RINGING, Release, withdraw, to=WITHDRAWING),
        on(WITHDRAWING, (Released, Release, Timeout), branch_stopped, to=ABSENT),
        on((BRIDGED, CLEARING), _IN_CALL, bridge.pass_on),
        on(BRIDGED, Release, hung_up, to=CLEARING),
        on(CLEARING, (Released, Release, Timeout), cleared, to=ABSENT),
        ignore(WITHDRAWING, (Ringing, Redirect, Refused, Accepted, *_IN_CALL)),
    ],
    create=lambda address: RingGroup(ABSENT, account=group_address.parse(address).account),
    vacant=lambda group: group.state == ABSENT,
    guards={Signal: is_ours},
    recover=recover,
    trace_of=bridge.trace_of,
)
