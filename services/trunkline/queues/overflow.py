"""Where a caller goes whom a queue sends away."""

from msgspec.structs import replace

from trunkline.protocol.queues import Kind, Leave
from trunkline.queues.board import Board
from trunkline.queues.rows import Caller


def send_away(board: Board, caller: Caller, outcome: Kind) -> None:
    """The visit has the last word: an answer may have reached it first."""
    board.put_caller(caller.visit, replace(caller, is_leaving=True))
    board.step.send(caller.visit, Leave(outcome, overflow_for(board, caller, outcome)))


def overflow_for(
    board: Board, caller: Caller, outcome: Kind, refused_by: tuple[str, ...] = ()
) -> str:
    """Every loop ends, unless the caller drives it with the exit key."""
    number = board.queues[caller.queue].settings.overflow
    tried = () if outcome == Kind.EXITED else (*caller.timed_out_of, *refused_by, caller.queue)
    is_loop = any(board.queues[n].settings.number == number for n in tried if n in board.queues)
    return "" if is_loop else number
