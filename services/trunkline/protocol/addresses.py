"""The address of each of the switch's machines. They are part of the stored format."""

from typing import NamedTuple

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


class OfVisit(NamedTuple):
    account: str
    queue: str
    call_id: str
    hops: str


entry_address = AddressForm("hlr", "entry", OfNumber)
line_address = AddressForm("phones", "line", OfNumber)
trunk_address = AddressForm("phones", "trunk", OfName)
leg_address = AddressForm("phones", "leg", OfLeg)
outbound_address = AddressForm("phones", "outbound", OfAccount)
dispatcher_address = AddressForm("queues", "dispatcher", OfAccount)
visit_address = AddressForm("queues", "visit", OfVisit)
agent_address = AddressForm("agents", "agent", OfName)
supervisor_address = AddressForm("agents", "supervisor", OfNumber)


def next_visit(account: str, queue: str, call_id: str, routing: Routing | None) -> Address:
    """A call that comes back to a queue makes a new visit."""
    return visit_address(account, queue, call_id, str(routing.hops if routing else 0))
