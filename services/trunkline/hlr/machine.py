"""The HLR's entry for one number. It keeps the number's line informed that it exists."""

from collections.abc import Iterator
from enum import IntEnum

from msgspec.structs import replace

from trunkline.machine import Machine, Record, Step, on
from trunkline.protocol.addresses import entry_address, line_address, plan_address
from trunkline.protocol.hlr import (
    Attach,
    Attachment,
    Create,
    Delete,
    Detach,
    Number,
    NumberChanged,
    Put,
    Reply,
    Request,
    Result,
)
from trunkline.protocol.lines import Provision, SetCallerId, Withdraw


class State(IntEnum):
    ABSENT = 0
    DETACHED = 1
    ATTACHED = 2


class Entry(Record):
    state: State
    number: Number | None = None
    request_id: str = ""
    epoch: int = 0


def create(entry: Entry, request: Create | Put, step: Step) -> State:
    account, number = entry_address.parse(step.address)
    entry.request_id = request.request_id if isinstance(request, Create) else ""
    step.send(line_address(account, number), Provision())
    _change(entry, Number(account, number, request.profile, step.now), step)
    _reply(entry, request, Result.CREATED, step)
    return State.DETACHED


def create_again(entry: Entry, request: Create, step: Step) -> None:
    is_retry = request.request_id and request.request_id == entry.request_id
    _reply(entry, request, Result.CREATED if is_retry else Result.EXISTS, step)


def update(entry: Entry, request: Put, step: Step) -> None:
    assert entry.number
    before, profile = entry.number.profile, request.profile
    if request.keeps_password:
        profile = replace(profile, sip_digest=before.sip_digest)
    if request.keeps_caller_id:
        profile = replace(profile, caller_id=before.caller_id)
    if changed := profile != before:
        _change(entry, replace(entry.number, profile=profile), step)
    _reply(entry, request, Result.UPDATED if changed else Result.UNCHANGED, step)


def delete(entry: Entry, request: Delete, step: Step) -> State:
    assert entry.number
    step.send(line_address(entry.number.account, entry.number.number), Withdraw())
    step.publish(NumberChanged(_public(entry.number), deleted=True))
    _tell_caller_id(entry, entry.number, "", step)
    entry.number = None
    _reply(entry, request, Result.DELETED, step)
    return State.ABSENT


def attach(entry: Entry, request: Attach, step: Step) -> State:
    assert entry.number
    # Counting from the time keeps epochs rising when a number is deleted and created again.
    entry.epoch = max(entry.epoch + 1, step.now)
    attachment = Attachment(request.attachment_id, entry.epoch, step.now)
    _change(entry, replace(entry.number, attachment=attachment), step)
    _reply(entry, request, Result.UPDATED, step)
    return State.ATTACHED


def detach(entry: Entry, request: Detach, step: Step) -> State | None:
    assert entry.number
    current = entry.number.attachment
    if (
        not current
        or current.id != request.attachment_id
        or request.epoch not in (None, entry.epoch)
    ):
        _reply(entry, request, Result.UNCHANGED, step)
        return None
    _change(entry, replace(entry.number, attachment=None), step)
    _reply(entry, request, Result.UPDATED, step)
    return State.DETACHED


def not_found(entry: Entry, request: Request, step: Step) -> None:
    _reply(entry, request, Result.NOT_FOUND, step)


def _change(entry: Entry, number: Number, step: Step) -> None:
    _tell_caller_id(entry, number, number.profile.caller_id, step)
    entry.number = number
    step.publish(NumberChanged(_public(number)))


def _tell_caller_id(entry: Entry, number: Number, caller_id: str, step: Step) -> None:
    if caller_id != (entry.number.profile.caller_id if entry.number else ""):
        step.send(plan_address(number.account), SetCallerId(number.number, caller_id))


def _public(number: Number) -> Number:
    """A SIP digest is as good as the password, so an event says only that there is one."""
    if not number.profile.sip_digest:
        return number
    return replace(number, profile=replace(number.profile, sip_digest="*"))


def _reply(entry: Entry, request: Request, result: Result, step: Step) -> None:
    if request.client:
        step.tell(request.client, Reply(result, entry.number))


def listing_name(account: str, attachment_id: str = "") -> str:
    """Where an account's numbers are listed: all of them, or those of one attachment."""
    return f"{account}/{attachment_id}"


def _listings(entry: Entry) -> Iterator[tuple[str, str]]:
    if number := entry.number:
        yield listing_name(number.account), number.number
        if number.attachment:
            yield listing_name(number.account, number.attachment.id), number.number


_EXISTING = (State.DETACHED, State.ATTACHED)

ENTRY = Machine(
    "entry",
    Entry,
    [
        on(State.ABSENT, (Create, Put), create, to=State.DETACHED),
        on(State.ABSENT, (Delete, Attach, Detach), not_found),
        on(_EXISTING, Create, create_again),
        on(_EXISTING, Put, update),
        on(_EXISTING, Delete, delete, to=State.ABSENT),
        on(_EXISTING, Attach, attach, to=State.ATTACHED),
        on(_EXISTING, Detach, detach, to=State.DETACHED),
    ],
    create=lambda address: Entry(State.ABSENT),
    vacant=lambda entry: entry.state == State.ABSENT,
    listings=_listings,
)
