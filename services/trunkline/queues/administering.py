"""The dispatcher's steps that create, change and delete queues."""

from msgspec.structs import replace

from trunkline.base.names import MAX_QUEUES
from trunkline.base.reasons import Reason
from trunkline.machine import Step
from trunkline.protocol.addresses import line_address
from trunkline.protocol.lines import SetQueue
from trunkline.protocol.queues import Configure, Delete, Kind, Reply, Settings
from trunkline.protocol.refusal import Refusal
from trunkline.queues import views
from trunkline.queues.announcing import tell_place
from trunkline.queues.board import Board, Dispatcher, Queue
from trunkline.queues.overflow import send_away


def configure(record: Dispatcher, request: Configure, board: Board) -> None:
    step = board.step
    before = {name: queue.settings for name, queue in board.queues.items()}
    after = before | {each.name: each for each in request.queues}
    if refusal := _conflict(after):
        step.tell(request.client, Reply(refusal))
        return
    changes = tuple(
        "created"
        if each.name not in before
        else "unchanged"
        if before[each.name] == each
        else "updated"
        for each in request.queues
    )
    step.tell(request.client, Reply(changes=changes))
    if after != before and not request.validate_only:
        for settings in request.queues:
            board.put_queue(
                replace(board.queues.get(settings.name) or Queue(settings), settings=settings)
            )
        _route_numbers(record, before, after, step)
        board = board.rebuilt()
        # A visit keeps the callback key too, since a hang-up may overtake our answer to it.
        for name in before:
            if before[name].callback_key != after[name].callback_key:
                for _, visit in board.waiting.get(name, ()):
                    tell_place(board, board.callers[visit])


def delete(record: Dispatcher, request: Delete, board: Board) -> None:
    if (queue := board.queues.get(request.queue)) is None:
        board.step.tell(request.client, views.no_such_queue(request.queue))
        return
    for _, visit in list(board.waiting.get(request.queue, ())):
        if not board.callers[visit].is_leaving:
            send_away(board, board.callers[visit], Kind.REFUSED)
    board.drop_queue(request.queue)
    _route_numbers(record, {request.queue: queue.settings}, {}, board.step)
    board.step.tell(request.client, Reply())
    board.rebuilt()


def _conflict(queues: dict[str, Settings]) -> Refusal | None:
    if len(queues) > MAX_QUEUES:
        return Refusal(Reason.LIMIT_REACHED, f"an account may have {MAX_QUEUES:,} queues")
    owners: dict[str, str] = {}
    for name, each in queues.items():
        if each.number and owners.setdefault(each.number, name) != name:
            text = (
                f"queues {owners[each.number]} and {name} would both have the number {each.number}"
            )
            return Refusal(Reason.NUMBER_EXISTS, text)
    return None


def _route_numbers(
    record: Dispatcher, before: dict[str, Settings], after: dict[str, Settings], step: Step
) -> None:
    old, new = ({each.number: name for name, each in side.items()} for side in (before, after))
    for number in sorted({*old, *new} - {""}):
        if old.get(number) != new.get(number):
            step.send(line_address(record.account, number), SetQueue(new.get(number, "")))
