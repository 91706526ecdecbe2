"""What a consultation, a ring group or a flow becomes once it joins two ends: a wire between them.

A hang-up and its acknowledgement cross it whole, so the two ends settle the cause as if it were not
there. It only changes the sender and, where a trunk knows the call by another id, that.
"""

from typing import Any

from msgspec.structs import replace

from trunkline.base.names import call_id_of
from trunkline.machine import NOWHERE, Address, Message, Record, Step, Timeout
from trunkline.protocol.addresses import outbound_address
from trunkline.protocol.calls import Offer, Release, Released, Routing
from trunkline.protocol.releasing import RELEASE_WAIT_MS, acknowledge_late


class Bridge(Record):
    account: str = ""
    near: Address = NOWHERE
    """The end that has made the call."""
    near_id: str = ""
    far: Address = NOWHERE
    far_id: str = ""
    traceparent: str = ""


def is_from_an_end(bridge: Bridge, signal: Any, step: Step) -> bool:
    """Only a queue's signals have no sender."""
    is_ours = bool(bridge.near) and signal.sender in (bridge.near, bridge.far, NOWHERE)
    if not is_ours and type(signal) is Release:
        acknowledge_late(signal, step)
    return is_ours


def pass_on(bridge: Bridge, signal: Any, step: Step) -> None:
    if signal.sender == bridge.near:
        step.send(bridge.far, replace(signal, call_id=bridge.far_id, sender=step.address))
    else:
        step.send(bridge.near, replace(signal, call_id=bridge.near_id, sender=step.address))


def start_clearing(bridge: Bridge, release: Release, step: Step) -> None:
    pass_on(bridge, release, step)
    step.set_timeout(RELEASE_WAIT_MS)


def finish_clearing(bridge: Bridge, message: Released | Release | Timeout, step: Step) -> None:
    if not isinstance(message, Timeout):
        pass_on(bridge, message, step)


def forget(bridge: Bridge) -> None:
    bridge.reset(type(bridge)(bridge.state, account=bridge.account))


def offer_for(account: str, offer: Offer, address: Address, branch: str) -> Offer:
    """A trunk may carry another end of the call too, so there this one has an id of its own."""
    if address != outbound_address(account):
        return offer
    caller, _, request_id = offer.call_id.partition(":")
    routing = offer.routing or Routing()
    routing = replace(routing, of_call=routing.of_call or offer.call_id)
    return replace(
        offer, call_id=call_id_of(caller, f"{request_id[:51]}.{branch}"), routing=routing
    )


def trace_of(bridge: Bridge, message: Message) -> str:
    return bridge.traceparent
