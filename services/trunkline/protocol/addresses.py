"""The address of each of the switch's machines. They are part of the stored format."""

from hashlib import blake2b
from typing import NamedTuple

from trunkline.base.names import is_of_flows, queue_in
from trunkline.machine import Address, AddressForm
from trunkline.protocol.calls import Routing


class OfAccount(NamedTuple):
    account: str


class OfNumber(NamedTuple):
    account: str
    number: str


class OfName(NamedTuple):
    account: str
    name: str


class OfLeg(NamedTuple):
    account: str
    trunk: str
    call_id: str


class OfBranch(NamedTuple):
    account: str
    call_id: str
    branch: str


class OfMember(NamedTuple):
    account: str
    home: str
    name: str


class OfVisit(NamedTuple):
    account: str
    queue: str
    call_id: str
    hops: str


class OfWalk(NamedTuple):
    account: str
    destination: str
    call_id: str
    hops: str


entry_address = AddressForm("hlr", "entry", OfNumber)
line_address = AddressForm("phones", "line", OfNumber)
trunk_address = AddressForm("phones", "trunk", OfName)
leg_address = AddressForm("phones", "leg", OfLeg)
consultation_address = AddressForm("phones", "consultation", OfBranch)
group_address = AddressForm("phones", "group", OfBranch)
outbound_address = AddressForm("phones", "outbound", OfAccount)
plan_address = AddressForm("phones", "plan", OfAccount)
keypad_address = AddressForm("phones", "keypad", OfName)
crew_address = AddressForm("phones", "crew", OfName)
mixers_address = AddressForm("phones", "mixers", OfName)
member_address = AddressForm("phones", "member", OfMember)
dispatcher_address = AddressForm("queues", "dispatcher", OfAccount)
visit_address = AddressForm("queues", "visit", OfVisit)
catalogue_address = AddressForm("flows", "catalogue", OfAccount)
walk_address = AddressForm("flows", "walk", OfWalk)
box_address = AddressForm("flows", "box", OfName)
agent_address = AddressForm("agents", "agent", OfName)
supervisor_address = AddressForm("agents", "supervisor", OfNumber)


def next_visit(account: str, queue: str, call_id: str, routing: Routing | None) -> Address:
    """A call that comes back to a queue makes a new visit."""
    return visit_address(account, queue, call_id, _hops(routing))


def address_of(account: str, destination: str, call_id: str, routing: Routing | None) -> Address:
    """Where to offer a call. A number's line knows what the number stands for, and passes it on."""
    if queue := queue_in(destination):
        return next_visit(account, queue, call_id, routing)
    if is_of_flows(destination):
        return walk_address(account, destination, call_id, _hops(routing))
    return line_address(account, destination)


def is_a_person(address: Address) -> bool:
    """Whether a call that is sent there can be answered only by a phone."""
    return not (visit_address.matches(address) or walk_address.matches(address))


def new_branch(*unique: object) -> str:
    return blake2b(repr(unique).encode(), digest_size=6).hexdigest()


def _hops(routing: Routing | None) -> str:
    return f"{routing.hops}{routing.branch and '.'}{routing.branch}" if routing else "0"
