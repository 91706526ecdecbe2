"""A mailbox's messages. Its rows are notes, by id. It asks for each chore until that is done."""

from enum import IntEnum
from typing import Any

from msgspec.structs import replace

from trunkline.base.names import MAILBOX_PREFIX
from trunkline.base.reasons import Reason
from trunkline.flows.messages import (
    BoxReply,
    ChoresDue,
    Deposit,
    Discard,
    Erase,
    Erased,
    Look,
    Mail,
    Mailed,
    Mark,
    Note,
    Request,
    Reserve,
    Reserved,
    SendMail,
    SetTerms,
    Stage,
)
from trunkline.machine import EDGE, Address, Machine, Message, Record, Step, on
from trunkline.protocol.addresses import box_address
from trunkline.protocol.flows import FlowEvent, Kind
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.mailbox import BoxTerms

MAX_MESSAGES = 1_000
SHORTEST_MS = 1_000
LAST_PIECE_MS = 3_000
"""A message is mailed this long after its end, so that the mail's worker seldom waits for media."""
CHORE_MS = 120_000
"""A chore that has had no answer for this long was lost in a crash."""
FIRST_PAUSE_MS, LONGEST_PAUSE_MS, MAIL_FOR_MS = 2_000, 600_000, 86_400_000
CHORES_AT_ONCE, GO_ON_AFTER_MS = 20, 1_000


class State(IntEnum):
    KEEPING = 0


class Box(Record):
    state: State
    account: str = ""
    terms: BoxTerms = BoxTerms("")
    time_zone: str = "UTC"
    exists: bool = False


# From the catalogue and from walks.


def set_terms(box: Box, message: SetTerms, step: Step) -> None:
    box.terms, box.time_zone, box.exists = message.terms, message.time_zone, message.exists
    _await_chores(box, step)


def reserve(box: Box, request: Reserve, step: Step) -> None:
    if has_room := sum(e.stage != Stage.DELETED for e in step.rows.values()) < MAX_MESSAGES:
        step.put_row(request.id, Note(request.id))
    step.send(request.sender, Reserved(has_room))


def deposit(box: Box, message: Deposit, step: Step) -> None:
    note = message.note
    if note.id not in step.rows:
        return
    if note.duration_ms < SHORTEST_MS:
        step.put_row(note.id, Note(note.id, Stage.DELETED, chore_at=step.now))
    else:
        if box.terms.mail_to:
            note = replace(note, mail=Mail.PENDING, chore_at=step.now + LAST_PIECE_MS)
        step.put_row(note.id, replace(note, stage=Stage.KEPT))
        _publish(box, Kind.MESSAGE_LEFT, note, step, traceparent=message.traceparent)
    _await_chores(box, step)


# From clients.


def admit(box: Box, request: Look | Mark | Discard, step: Step) -> bool:
    if is_closed := bool(request.agent) and not box.terms.is_open_to(request.agent):
        text = f"mailbox {box.terms.name} does not name {request.agent} in its `agents`"
        step.tell(request.client, BoxReply(Refusal(Reason.PERMISSION_DENIED, text)))
    return not is_closed


def look(box: Box, request: Look, step: Step) -> None:
    if request.id:
        note = step.rows.get(request.id)
        found = (note,) if note and note.stage != Stage.DELETED else ()
        if request.actor and note and note.stage == Stage.KEPT:
            _publish(box, Kind.MESSAGE_FETCHED, note, step, actor=request.actor)
        step.tell(request.client, BoxReply(None, found) if found else _missing(request.id))
        return
    kept = sorted((e for e in step.rows.values() if e.stage == Stage.KEPT), key=lambda e: -e.time)
    text = f"account {box.account} has no mailbox {box.terms.name}"
    refusal = None if box.exists or kept else Refusal(Reason.MAILBOX_NOT_FOUND, text)
    step.tell(request.client, BoxReply(refusal, tuple(kept)))


def change(box: Box, request: Mark | Discard, step: Step) -> None:
    note = step.rows.get(request.id)
    if not note or note.stage != Stage.KEPT:
        step.tell(request.client, _missing(request.id))
        return
    if isinstance(request, Discard):
        _discard(box, note, request.actor, step)
        _await_chores(box, step)
    elif request.is_heard != note.is_heard:
        step.put_row(note.id, note := replace(note, is_heard=request.is_heard))
        if note.is_heard:
            _publish(box, Kind.MESSAGE_HEARD, note, step)
    step.tell(request.client, BoxReply(None, (note,)))


# Chores.


def do_chores(box: Box, timer: ChoresDue, step: Step) -> None:
    due = [e for e in step.rows.values() if 0 < _due_at(box, e) <= step.now]
    for note in due[:CHORES_AT_ONCE]:
        if note.stage == Stage.DELETED:
            step.tell(EDGE, Erase(step.address, note.id))
            step.put_row(note.id, replace(note, chore_at=step.now + CHORE_MS))
        elif 0 < _expiry(box, note) <= step.now:
            _discard(box, note, "retention", step)
        elif box.terms.mail_to:
            step.tell(EDGE, SendMail(step.address, note, box.terms.mail_to, box.time_zone))
            step.put_row(note.id, replace(note, chore_at=step.now + CHORE_MS))
        else:
            step.put_row(note.id, replace(note, mail=Mail.NONE, chore_at=0))
    _await_chores(box, step, GO_ON_AFTER_MS * (len(due) > CHORES_AT_ONCE))


def mailed(box: Box, outcome: Mailed, step: Step) -> None:
    note = step.rows.get(outcome.id)
    if not note or note.mail != Mail.PENDING:
        return
    if outcome.error and not outcome.is_final and step.now < note.time + MAIL_FOR_MS:
        pause_ms = min(FIRST_PAUSE_MS << min(note.tries, 10), LONGEST_PAUSE_MS)
        note = replace(note, tries=note.tries + 1, chore_at=step.now + pause_ms)
    else:
        note = replace(note, mail=Mail.FAILED if outcome.error else Mail.SENT, chore_at=0)
    step.put_row(note.id, replace(note, mail_error=outcome.error))
    _await_chores(box, step)


def erased(box: Box, outcome: Erased, step: Step) -> None:
    step.put_row(outcome.id, None)
    _await_chores(box, step)


def recover(box: Box, message: Message, step: Step) -> None:
    """A step has raised. Its chores are tried again, but not in a tight loop."""
    if isinstance(message, Request):
        refusal = Refusal(Reason.SWITCH_FAULT, "the mailbox failed; see the switch's log")
        step.tell(message.client, BoxReply(refusal))
    step.set_timer(box, ChoresDue, CHORE_MS)


# Shared steps.


def _discard(box: Box, note: Note, actor: str, step: Step) -> None:
    step.put_row(note.id, Note(note.id, Stage.DELETED, chore_at=step.now))
    _publish(box, Kind.MESSAGE_DELETED, note, step, actor=actor)


def _expiry(box: Box, note: Note) -> int:
    retention_ms = box.terms.retention_ms if note.stage == Stage.KEPT else 0
    return retention_ms and note.time + note.duration_ms + retention_ms


def _due_at(box: Box, note: Note) -> int:
    return min(filter(None, (note.chore_at, _expiry(box, note))), default=0)


def _await_chores(box: Box, step: Step, at_least_ms: int = 0) -> None:
    due_at = min(filter(None, (_due_at(box, each) for each in step.rows.values())), default=0)
    if not due_at:
        step.cancel_timer(box, ChoresDue)
    elif due_at not in box.deadlines():
        step.set_timer(box, ChoresDue, max(at_least_ms, due_at - step.now))


def _publish(box: Box, kind: Kind, note: Note, step: Step, **more: Any) -> None:
    where = (MAILBOX_PREFIX + box.terms.name, note.call_id, note.caller)
    step.publish(FlowEvent(box.account, kind, *where, target=note.id, **more))


def _missing(note_id: str) -> BoxReply:
    return BoxReply(Refusal(Reason.MESSAGE_NOT_FOUND, f"there is no message {note_id}"))


def _new_box(address: Address) -> Box:
    account, name = box_address.parse(address)
    return Box(State.KEEPING, account=account, terms=BoxTerms(name))


BOX = Machine(
    "box",
    Box,
    [
        on(State, SetTerms, set_terms),
        on(State, Reserve, reserve),
        on(State, Deposit, deposit),
        on(State, Look, look),
        on(State, (Mark, Discard), change),
        on(State, ChoresDue, do_chores),
        on(State, Mailed, mailed),
        on(State, Erased, erased),
    ],
    create=_new_box,
    vacant=lambda box: not (box.exists or box.timers),
    guards={Request: admit},
    recover=recover,
    row=Note,
)
