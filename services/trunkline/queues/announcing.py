"""Tells waiting callers their places."""

from trunkline.base.names import is_number
from trunkline.protocol.queues import Announce, Placed
from trunkline.queues.board import Board, Caller, Dispatcher

ANNOUNCE_EVERY_MS = 2_000
ANNOUNCED_FIRST, ANNOUNCED_IN_TURN = 20, 100
"""Each announcement covers the head of a queue and a part of the rest, so its cost is bounded."""


def announce(record: Dispatcher, timer: Announce, board: Board) -> None:
    record.announce_round += 1
    unannounced = []
    for name, unheard in record.unannounced:
        waiting = board.waiting.get(name, []) if name in board.queues else []
        parts = -(-len(waiting) // ANNOUNCED_IN_TURN)
        start = record.announce_round % (parts or 1) * ANNOUNCED_IN_TURN
        for _, visit in [*waiting[:ANNOUNCED_FIRST], *waiting[start : start + ANNOUNCED_IN_TURN]]:
            tell_place(board, board.callers[visit])
        if unheard > ANNOUNCED_IN_TURN:
            unannounced.append((name, unheard - ANNOUNCED_IN_TURN))
    record.unannounced = tuple(unannounced)


def reordered(record: Dispatcher, board: Board, queue: str) -> None:
    if waiting := len(board.waiting[queue]):
        record.unannounced = tuple((dict(record.unannounced) | {queue: waiting}).items())


def tell_place(board: Board, caller: Caller) -> None:
    position = board.position(caller)
    if board.told.get(caller.visit) != position:
        board.told[caller.visit] = position
        wait_ms = board.estimated_wait_ms(caller.queue, position)
        key = board.queues[caller.queue].settings.callback_key if is_number(caller.number) else ""
        board.step.send(caller.visit, Placed(position, wait_ms, key))
