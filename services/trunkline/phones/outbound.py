"""An account's route for numbers that are not ours: the first outbound trunk, by name."""

from enum import IntEnum

from trunkline.machine import Machine, Record, Step, Value, ignore, on
from trunkline.phones.messages import SetOutbound
from trunkline.protocol.addresses import leg_address, outbound_address
from trunkline.protocol.calls import Cause, Offer, Pressed, Redirect, Refused, Release, Released


class State(IntEnum):
    ROUTING = 0


class Outbound(Record):
    state: State


class OpenTrunk(Value, frozen=True):
    """A row for each attached trunk that takes outbound calls, by name."""


def set_trunk(route: Outbound, message: SetOutbound, step: Step) -> None:
    step.put_row(message.trunk, OpenTrunk() if message.takes_calls else None)


def route_call(route: Outbound, offer: Offer, step: Step) -> None:
    account = outbound_address.parse(step.address).account
    # A leg is named by its trunk and its call, so a call can be on each trunk only once.
    legs = (leg_address(account, trunk, offer.call_id) for trunk in sorted(step.rows))
    if leg := next((each for each in legs if each != offer.sender), None):
        step.send(offer.sender, Redirect(offer.call_id, leg))
    else:
        step.send(offer.sender, Refused(offer.call_id, Cause.INVALID_NUMBER))


def released(route: Outbound, signal: Release, step: Step) -> None:
    step.send(signal.sender, Released(signal.call_id))


OUTBOUND = Machine(
    "outbound",
    Outbound,
    [
        on(State, SetOutbound, set_trunk),
        on(State, Offer, route_call),
        on(State, Release, released),
        ignore(State, Pressed),
    ],
    create=lambda address: Outbound(State.ROUTING),
    vacant=lambda route: True,
    trace_of=lambda route, message: getattr(message, "traceparent", ""),
    row=OpenTrunk,
)
