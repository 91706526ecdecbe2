"""The dispatcher's steps that create, change and delete queues."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from trunkline.base.names import MAX_QUEUES
from trunkline.base.reasons import Reason
from trunkline.machine import Step
from trunkline.protocol.addresses import line_address
from trunkline.protocol.lines import SetQueue
from trunkline.protocol.queues import Configure, Delete, Kind, Reply
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.queue import Settings
from trunkline.queues import views
from trunkline.queues.announcing import tell_place
from trunkline.queues.board import Board
from trunkline.queues.overflow import send_away
from trunkline.queues.rows import Caller, Dispatcher, Queue


def configure(record: Dispatcher, request: Configure, board: Board) -> None:
    deleted = [name for name in request.deleted if name in board.queues]
    if refusal := _conflict(board, request.queues, deleted):
        board.step.tell(request.client, Reply(refusal))
        return
    changes = [_change(board, each) for each in request.queues]
    board.step.tell(request.client, Reply(changes=(*changes, *["deleted"] * len(deleted))))
    if not request.validate_only:
        pairs = zip(request.queues, changes, strict=True)
        _carry_out(record, board, [each for each, kind in pairs if kind != "unchanged"], deleted)


def delete(record: Dispatcher, request: Delete, board: Board) -> None:
    if request.queue in board.queues:
        _carry_out(record, board, [], [request.queue])
        board.step.tell(request.client, Reply())
    else:
        board.step.tell(request.client, views.no_such_queue(request.queue))


def _change(board: Board, settings: Settings) -> str:
    if (queue := board.queues.get(settings.name)) is None:
        return "created"
    return "unchanged" if queue.settings == settings else "updated"


def _conflict(board: Board, given: Sequence[Settings], deleted: list[str]) -> Refusal | None:
    created = sum(each.name not in board.queues for each in given)
    if len(board.queues) + created - len(deleted) > MAX_QUEUES:
        return Refusal(Reason.LIMIT_REACHED, f"an account may have {MAX_QUEUES:,} queues")
    replaced = {*deleted, *(each.name for each in given)}
    owners: dict[str, str] = {}
    for each in (each for each in given if each.number):
        owner = board.numbers.get(each.number, each.name)
        owner = owners.setdefault(each.number, each.name if owner in replaced else owner)
        if owner != each.name:
            text = f"queues {owner} and {each.name} would both have the number {each.number}"
            return Refusal(Reason.NUMBER_EXISTS, text)
    return None


def _carry_out(
    record: Dispatcher, board: Board, changed: list[Settings], deleted: list[str]
) -> None:
    names = [*deleted, *(each.name for each in changed)]
    before = {name: board.queues[name].settings for name in names if name in board.queues}
    _route_numbers(record, before.values(), changed, board.step)
    for name in deleted:
        for caller in _callers_of(board, name):
            send_away(board, caller, Kind.REFUSED)
        board.drop_queue(name)
    for settings in changed:
        queue = board.queues.get(settings.name) or Queue(settings)
        board.put_queue(replace(queue, settings=settings))
        # A visit keeps the callback key too, since a hang-up may overtake our answer to it.
        if queue.settings.callback_key != settings.callback_key:
            for caller in _callers_of(board, settings.name):
                board.told.pop(caller.visit, None)
                tell_place(board, caller)


def _callers_of(board: Board, queue: str) -> list[Caller]:
    callers = (board.callers[visit] for _, visit in board.waiting.get(queue, ()))
    return [each for each in callers if not each.is_leaving]


def _route_numbers(
    record: Dispatcher, before: Iterable[Settings], after: Iterable[Settings], step: Step
) -> None:
    old, new = ({each.number: each.name for each in side} for side in (before, after))
    for number in sorted({*old, *new} - {""}):
        if old.get(number) != new.get(number):
            step.send(line_address(record.account, number), SetQueue(new.get(number, "")))
