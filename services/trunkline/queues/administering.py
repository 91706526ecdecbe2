"""The dispatcher's steps that create, change and delete queues."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from trunkline.base.names import MAX_QUEUES, QUEUE_PREFIX
from trunkline.base.reasons import Reason
from trunkline.machine import Step
from trunkline.protocol.addresses import agent_address, line_address
from trunkline.protocol.agents import State, Toggle, Toggled
from trunkline.protocol.lines import SetDestination
from trunkline.protocol.queues import Configure, Delete, Kind, Reply
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.queue import Settings
from trunkline.queues import views
from trunkline.queues.announcing import announce_soon, tell_place, voice_of
from trunkline.queues.board import Board
from trunkline.queues.overflow import send_away, turn_callers_out, turns_callers_out
from trunkline.queues.rows import Dispatcher, Queue

MAX_FURTHER_NUMBERS = 5_000
"""So that one step can route them all."""


def pass_code_on(record: Dispatcher, toggle: Toggle, board: Board) -> None:
    """Of several agents who share a phone, only one who is logged in on it can be meant."""
    users = list(board.users.get(toggle.number, ()))
    if len(users) > 1:
        users = [e for e in users if board.members[e].presence.state != State.LOGGED_OUT]
    if len(users) == 1:
        board.step.send(agent_address(record.account, users[0]), toggle)
    else:
        board.step.send(toggle.sender, Toggled(None))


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
    kept = (each.settings for name, each in board.queues.items() if name not in replaced)
    if sum(len(each.numbers) for each in (*kept, *given)) > MAX_FURTHER_NUMBERS:
        text = f"an account's queues may have {MAX_FURTHER_NUMBERS:,} further numbers"
        return Refusal(Reason.LIMIT_REACHED, text)
    owners: dict[str, str] = {}
    for name, number in ((each.name, number) for each in given for number in each.all_numbers):
        owner = board.numbers.get(number, name)
        owner = owners.setdefault(number, name if owner in replaced else owner)
        if owner != name:
            text = f"queues {owner} and {name} would both have the number {number}"
            return Refusal(Reason.NUMBER_EXISTS, text)
    return None


def _carry_out(
    record: Dispatcher, board: Board, changed: list[Settings], deleted: list[str]
) -> None:
    names = [*deleted, *(each.name for each in changed)]
    before = {name: board.queues[name].settings for name in names if name in board.queues}
    _route_numbers(record, before.values(), changed, board.step)
    for name in deleted:
        for caller in board.callers_of(name):
            send_away(board, caller, Kind.REFUSED)
        board.drop_queue(name)
    for settings in changed:
        queue = board.queues.get(settings.name) or Queue(settings)
        had_turned_out = turns_callers_out(board, settings.name)
        board.put_queue(replace(queue, settings=settings))
        if turns_callers_out(board, settings.name) and not had_turned_out:
            turn_callers_out(board, settings.name)
        # A visit keeps the callback key too, since a hang-up may overtake our answer to it.
        has_new_key = queue.settings.callback_key != settings.callback_key
        if has_new_key or voice_of(queue.settings) != voice_of(settings):
            for caller in board.callers_of(settings.name):
                board.told.pop(caller.visit, None)
                tell_place(board, caller)
    announce_soon(record, board, *(each.name for each in changed))


def _route_numbers(
    record: Dispatcher, before: Iterable[Settings], after: Iterable[Settings], step: Step
) -> None:
    old, new = (
        {number: QUEUE_PREFIX + each.name for each in side for number in each.all_numbers}
        for side in (before, after)
    )
    for number in sorted({*old, *new}):
        if old.get(number) != new.get(number):
            step.send(line_address(record.account, number), SetDestination(new.get(number, "")))
