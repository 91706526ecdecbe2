"""Tells waiting callers their places."""

from trunkline.base.names import is_number
from trunkline.protocol.queues import Announce, Placed, Voice
from trunkline.protocol.settings.queue import Settings
from trunkline.queues.board import Board
from trunkline.queues.rows import Caller, Dispatcher

ANNOUNCE_EVERY_MS = 2_000
ANNOUNCED_FIRST, ANNOUNCED_IN_TURN = 20, 100
"""Each announcement covers the head of a queue and a part of the rest, so its cost is bounded."""
ANNOUNCED_AT_ONCE, GO_ON_AFTER_MS = 1_000, 50
"""A round over many queues pauses after so many callers."""


def announce(record: Dispatcher, timer: Announce, board: Board) -> None:
    if not record.announced_up_to:
        record.announce_round += 1
    unheard, covered = dict(record.unannounced), 0
    for name in sorted(each for each in unheard if each > record.announced_up_to):
        if covered >= ANNOUNCED_AT_ONCE:
            board.step.set_timer(record, Announce, GO_ON_AFTER_MS)
            break
        covered += _announce_in(board, name, record.announce_round)
        unheard[name], record.announced_up_to = unheard[name] - ANNOUNCED_IN_TURN, name
    else:
        record.announced_up_to = ""
    record.unannounced = tuple((name, count) for name, count in unheard.items() if count > 0)


def _announce_in(board: Board, queue: str, announce_round: int) -> int:
    waiting = board.waiting.get(queue, []) if queue in board.queues else []
    parts = -(-len(waiting) // ANNOUNCED_IN_TURN)
    start = announce_round % (parts or 1) * ANNOUNCED_IN_TURN
    covered = [*waiting[:ANNOUNCED_FIRST], *waiting[start : start + ANNOUNCED_IN_TURN]]
    for _, visit in covered:
        tell_place(board, board.callers[visit])
    return len(covered)


def announce_soon(record: Dispatcher, board: Board, *queues: str) -> None:
    """Their order has changed, or something that their estimates follow from."""
    if waiting := {name: len(board.waiting[name]) for name in queues if name in board.waiting}:
        record.unannounced = tuple((dict(record.unannounced) | waiting).items())


def tell_place(board: Board, caller: Caller) -> None:
    position = board.position(caller)
    place = (position, board.estimated_wait_ms(caller.queue, position))
    if board.told.get(caller.visit) != place:
        board.told[caller.visit] = place
        settings = board.queues[caller.queue].settings
        key = settings.callback_key if is_number(caller.number) else ""
        board.step.send(caller.visit, Placed(*place, key, caller.rank[1], voice_of(settings)))


def voice_of(settings: Settings) -> Voice | None:
    music, told = settings.music, settings.announce
    if not (music or told):
        return None
    cue = told.prompt.cue(0) if told and told.prompt else None
    return Voice("".join(music.clips) if music else "", cue, told.every_ms if told else 0)
