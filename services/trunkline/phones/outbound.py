"""An account's route for numbers that are not ours: its dial plan, or an outbound trunk."""

from enum import IntEnum

from trunkline.base.names import KEYPAD_CODES
from trunkline.machine import Address, Machine, Record, Step, Value, ignore, on
from trunkline.phones.dial_plan.messages import NoCarrier, PlanChanged
from trunkline.phones.messages import SetOutbound
from trunkline.protocol.addresses import agent_address, leg_address, outbound_address, plan_address
from trunkline.protocol.calls import (
    Cause,
    Offer,
    PeerChanged,
    Pressed,
    Redirect,
    Refused,
    Release,
)
from trunkline.protocol.lines import Availability, LineChanged, Watch
from trunkline.protocol.releasing import acknowledge_late


class State(IntEnum):
    ROUTING = 0


class Outbound(Record):
    state: State
    has_plan: bool = False
    has_carrier: bool = False
    """Whether a gateway serves one."""


class OpenTrunk(Value, frozen=True):
    """A row for each attached trunk that takes outbound calls, by name.

    There is one for each agent who rings outside numbers too, by address.
    """


def set_trunk(route: Outbound, message: SetOutbound | PlanChanged, step: Step) -> None:
    was_open = _is_open(route, step)
    if isinstance(message, PlanChanged):
        route.has_plan, route.has_carrier = message.has_rules, message.has_way_out
    else:
        step.put_row(message.trunk, OpenTrunk() if message.takes_calls else None)
        step.rows.index = None
    if _is_open(route, step) != was_open:
        for watcher in (Address(key) for key in step.rows if agent_address.matches(key)):
            _tell(route, watcher, step)


def watch(route: Outbound, message: Watch, step: Step) -> None:
    step.put_row(message.watcher, OpenTrunk() if message.watching else None)
    if message.watching:
        _tell(route, message.watcher, step)


def route_call(route: Outbound, message: Offer | NoCarrier, step: Step) -> None:
    account = outbound_address.parse(step.address).account
    if isinstance(message, Offer) and route.has_plan:
        step.send(plan_address(account), message)
        return
    offer = message if isinstance(message, Offer) else message.offer
    trunks = () if offer.stays_inside or offer.callee in KEYPAD_CODES else _trunks(step)
    # A leg is named by its trunk and its call, so a call can be on each trunk only once.
    legs = (leg_address(account, trunk, offer.call_id) for trunk in trunks)
    if leg := next((each for each in legs if each != offer.sender), None):
        step.send(offer.sender, Redirect(offer.call_id, leg, sender=step.address))
    else:
        step.send(offer.sender, Refused(offer.call_id, Cause.INVALID_NUMBER, step.address))


def released(route: Outbound, signal: Release, step: Step) -> None:
    acknowledge_late(signal, step)


def _trunks(step: Step) -> list[str]:
    if step.rows.index is None:
        step.rows.index = sorted(key for key in step.rows if not agent_address.matches(key))
    trunks: list[str] = step.rows.index
    return trunks


def _is_open(route: Outbound, step: Step) -> bool:
    return route.has_carrier or bool(_trunks(step))


def _tell(route: Outbound, watcher: Address, step: Step) -> None:
    availability = Availability.FREE if _is_open(route, step) else Availability.UNREACHABLE
    step.send(watcher, LineChanged("", availability))


OUTBOUND = Machine(
    "outbound",
    Outbound,
    [
        on(State, (SetOutbound, PlanChanged), set_trunk),
        on(State, Watch, watch),
        on(State, (Offer, NoCarrier), route_call),
        on(State, Release, released),
        ignore(State, (Pressed, PeerChanged)),
    ],
    create=lambda address: Outbound(State.ROUTING),
    vacant=lambda route: not route.has_plan,
    trace_of=lambda route, message: getattr(message, "traceparent", ""),
    row=OpenTrunk,
)
