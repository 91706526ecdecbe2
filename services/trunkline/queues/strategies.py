"""Which of a pool's free agents a caller is offered to."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from trunkline.protocol.settings.queue import Strategy
from trunkline.queues.rows import Caller, Queue
from trunkline.queues.seating import Seat


def choose_agents(seats: list[Seat], caller: Caller, queue: Queue, dice: int) -> list[Seat]:
    """Those who have missed this caller least; of them the lowest tier; of them, by strategy.

    Unless it rings all, it looks at no more agents than have missed the caller, and one more.
    """
    misses, strategy = dict(caller.misses), queue.settings.strategy
    best = None
    for seat in _in_turn(seats, queue, dice):
        if best is None or misses.get(seat[3], 0) < misses.get(best[3], 0):
            best = seat
        if seat[3] not in misses:
            break
    assert best
    if strategy != Strategy.RING_ALL:
        return [best]
    standing = misses.get(best[3], 0), best[0]
    return [seat for seat in seats if (misses.get(seat[3], 0), seat[0]) == standing]


def _in_turn(seats: list[Seat], queue: Queue, dice: int) -> Iterator[Seat]:
    """Tier by tier. Two strategies start somewhere within each tier, and wrap around."""
    start = 0
    while start < len(seats):
        tier = seats[start][0]
        size = bisect_left(seats, (tier + 1,), start) - start
        first = 0
        if queue.settings.strategy == Strategy.RANDOM:
            first = dice % size
        elif queue.settings.strategy == Strategy.ROUND_ROBIN and queue.last_offered:
            first = bisect_right(seats, (tier, 0, *queue.last_offered), start, start + size) - start
        for offset in range(size):
            yield seats[start + (first + offset) % size]
        start += size
