"""One client of a crew or of an account's mixers. It tells that home when the client is gone."""

from enum import IntEnum

from trunkline.machine import NOWHERE, Address, ClientLost, Machine, Record, Step, on
from trunkline.phones.groups.messages import Enlist, MemberLost, Overdue

MAX_MEMBERS = 64
PATIENCE_MS = 2_000
"""When it is our replica that is lost, the client has this long to come back to another."""


class State(IntEnum):
    ABSENT = 0
    PRESENT = 1


class Member(Record):
    state: State
    home: Address = NOWHERE
    name: str = ""
    generation: int = 0


def enlist(member: Member, message: Enlist, step: Step) -> State | None:
    if member.state == State.PRESENT and message.generation < member.generation:
        return None
    member.home, member.name = message.home, message.name
    member.client, member.generation = message.client, message.generation
    step.cancel_timer(member, Overdue)
    step.send(member.home, message)
    return State.PRESENT


def lose_client(member: Member, lost: ClientLost, step: Step) -> None:
    if lost.client == member.client:
        step.set_timer(member, Overdue, 0 if lost.has_left else PATIENCE_MS)


def leave(member: Member, timer: Overdue, step: Step) -> State:
    step.send(member.home, MemberLost(member.name))
    member.client = ""
    return State.ABSENT


MEMBER = Machine(
    "member",
    Member,
    [
        on(State, Enlist, enlist, to=State.PRESENT),
        on(State, ClientLost, lose_client),
        on(State.PRESENT, Overdue, leave, to=State.ABSENT),
    ],
    create=lambda address: Member(State.ABSENT),
    vacant=lambda member: member.state == State.ABSENT,
)
