"""A group of gateways, and what they have lost. Its rows are those orphans, by address.

Every member is offered every orphan, so a frozen one holds nothing up. The orphan itself takes the
first that asks.
"""

from enum import IntEnum

from trunkline.machine import Address, Machine, Record, Step, Value, on
from trunkline.phones.groups.member import MAX_MEMBERS
from trunkline.phones.groups.messages import Claimed, Enlist, Enlisted, MemberLost, Orphaned


class State(IntEnum):
    STANDING_BY = 0


class Crew(Record):
    state: State
    members: tuple[tuple[str, str], ...] = ()
    """The name and the client of each."""


class Orphan(Value, frozen=True):
    pass


def enlist(crew: Crew, message: Enlist, step: Step) -> None:
    members = dict(crew.members) | {message.name: message.client}
    if len(members) > MAX_MEMBERS:
        step.tell(message.client, Enlisted(is_refused=True))
        return
    crew.members = tuple(members.items())
    for address in step.rows:
        step.tell(message.client, Orphaned(Address(address)))
    step.tell(message.client, Enlisted())


def lose_member(crew: Crew, message: MemberLost, step: Step) -> None:
    crew.members = tuple(each for each in crew.members if each[0] != message.name)


def offer(crew: Crew, message: Orphaned, step: Step) -> None:
    step.put_row(message.address, Orphan())
    for _, client in crew.members:
        step.tell(client, message)


def forget(crew: Crew, message: Claimed, step: Step) -> None:
    step.put_row(message.address, None)


CREW = Machine(
    "crew",
    Crew,
    [
        on(State, Enlist, enlist),
        on(State, MemberLost, lose_member),
        on(State, Orphaned, offer),
        on(State, Claimed, forget),
    ],
    create=lambda address: Crew(State.STANDING_BY),
    vacant=lambda crew: not crew.members,
    row=Orphan,
)
