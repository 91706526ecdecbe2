"""Where a caller goes whom a queue sends away."""

from msgspec.structs import replace

from trunkline.base.names import queue_in
from trunkline.protocol.queues import Kind, Leave
from trunkline.queues.board import Board
from trunkline.queues.rows import Caller


def send_away(board: Board, caller: Caller, outcome: Kind, lets_ring_finish: bool = False) -> None:
    """The visit has the last word: an answer may have reached it first."""
    board.put_caller(caller.visit, replace(caller, is_leaving=True))
    overflow = overflow_for(board, caller, outcome)
    board.step.send(caller.visit, Leave(outcome, overflow, lets_ring_finish=lets_ring_finish))


def turns_callers_out(board: Board, queue: str) -> bool:
    settings = board.queues[queue].settings if queue in board.queues else None
    return settings is not None and settings.leave_when_empty and board.staffing.is_empty(settings)


def turn_callers_out(board: Board, queue: str) -> None:
    for caller in board.callers_of(queue):
        send_away(board, caller, Kind.REFUSED, lets_ring_finish=True)


def overflow_for(
    board: Board, caller: Caller, outcome: Kind, refused_by: tuple[str, ...] = ()
) -> str:
    """Every loop ends, unless the caller drives it with the exit key."""
    overflow = board.queues[caller.queue].settings.overflow
    tried = () if outcome == Kind.EXITED else (*caller.timed_out_of, *refused_by, caller.queue)
    return "" if (queue_in(overflow) or board.numbers.get(overflow)) in tried else overflow
