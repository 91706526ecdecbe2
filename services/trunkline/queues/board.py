"""The indexes over a dispatcher's rows, which keep each decision cheap.

Only the rows are stored. The indexes are made from them after a restart, and then follow each
change by its difference.
"""

from bisect import bisect_left, insort

from trunkline.machine import Address, Step
from trunkline.protocol.queues import Kind
from trunkline.protocol.settings.queue import Settings
from trunkline.queues.rows import Caller, Member, Queue, Row
from trunkline.queues.seating import Place, Pool, Seating, pools_of
from trunkline.queues.staffing import Staffing

DEFAULT_HANDLING_MS = 180_000
"""Assumed until a queue has finished a conversation."""


class Board:
    """Each `put` writes a row and moves it in the indexes, so the two cannot part."""

    def __init__(self, step: Step) -> None:
        self.step = step
        self.work = 0
        """What has been done in this batch, counted in seats."""
        self.has_deferred = False
        self.queues: dict[str, Queue] = {}
        self.numbers: dict[str, str] = {}
        """The queue that each number enters."""
        self.members: dict[str, Member] = {}
        self.users: dict[str, set[str]] = {}
        """The agents of each phone."""
        self.callers: dict[Address, Caller] = {}
        self.waiting: dict[str, list[Place]] = {}
        """Every caller of each queue that has any, in order."""
        self.callbacks: dict[tuple[str, str], Address] = {}
        """The visit that each caller id is to be called back for, by queue and number."""
        self.staffing = Staffing()
        self.seating = Seating()
        self.deadlines: list[tuple[int, str]] = []
        """When each row must next be looked at, with its key."""
        self.told: dict[Address, tuple[int, int]] = {}
        """The position and the estimate that each caller last heard."""
        self._pools: dict[str, list[Pool]] = {}
        self._pool_at: dict[Address, Pool] = {}
        self._deadline_of: dict[str, int] = {}
        for row in step.rows.values():
            if isinstance(row, Queue):
                self._index_queue(row)
        for key, row in step.rows.items():
            if isinstance(row, Member):
                self._index_phones(row.presence.agent, None, row)
                self._index_member(key, row.presence.agent, row)
            elif isinstance(row, Caller):
                self._index_caller(key, row.visit, row)

    @classmethod
    def of(cls, step: Step) -> "Board":
        board: Board = step.rows.index or cls(step)
        if board.step is not step:
            board.step, board.work, board.has_deferred = step, 0, False
        step.rows.index = board
        return board

    def put_queue(self, queue: Queue) -> None:
        name, after = queue.settings.name, queue.settings
        before = self.queues[name].settings if name in self.queues else None
        self.step.put_row(f"queue {name}", queue)
        if before is after:
            self.queues[name] = queue
            return
        self._free_numbers(before or after)
        self._index_queue(queue)
        if before and (before.steps, before.strategy) != (after.steps, after.strategy):
            self._renew_pools(name)

    def drop_queue(self, name: str) -> None:
        """Its callers must all be leaving."""
        self.step.put_row(f"queue {name}", None)
        self._free_numbers(self.queues.pop(name).settings)
        self._renew_pools(name)

    def put_member(self, name: str, member: Member | None) -> None:
        self.step.put_row(key := f"agent {name}", member)
        if _phones_of(before := self.members.get(name)) != _phones_of(member):
            self._index_phones(name, before, member)
        self._index_member(key, name, member)

    def put_caller(self, visit: Address, caller: Caller | None) -> None:
        self.step.put_row(key := _key_of(visit), caller)
        self._index_caller(key, visit, caller)
        if caller is None:
            self.told.pop(visit, None)

    @property
    def has_due(self) -> bool:
        return bool(self.deadlines) and self.deadlines[0][0] <= self.step.now

    def take_due(self) -> Row:
        """Index again the row whose time came first, and return it."""
        key = self.deadlines[0][1]
        row: Member | Caller = self.step.rows[key]
        if isinstance(row, Member):
            self._index_member(key, row.presence.agent, row)
        else:
            self._index_caller(key, row.visit, row)
        return row

    def callers_of(self, queue: str) -> list[Caller]:
        """Those who are not leaving."""
        callers = (self.callers[visit] for _, visit in self.waiting.get(queue, ()))
        return [each for each in callers if not each.is_leaving]

    def pool_of(self, caller: Caller) -> Pool:
        if caller.queue not in self._pools:
            self._pools[caller.queue] = list(pools_of(self.queues[caller.queue].settings))
        waited = self.step.now - caller.since
        return next(
            pool
            for pool in self._pools[caller.queue]
            if pool.ends_after_ms is None or waited < pool.ends_after_ms
        )

    def position(self, caller: Caller) -> int:
        return bisect_left(self.waiting.get(caller.queue, []), (caller.rank, caller.visit)) + 1

    def estimated_wait_ms(self, queue_name: str, position: int) -> int:
        """Each of the callers up to this one needs one agent for the queue's mean handling time."""
        queue = self.queues[queue_name]
        talks = queue.stats.count(Kind.TALK_ENDED)
        handling_ms = queue.stats.talk_ms // talks if talks else DEFAULT_HANDLING_MS
        handling_ms = max(1_000, handling_ms + queue.settings.wrapup_ms)
        return position * handling_ms // max(1, self.staffing.at_work(queue_name))

    def _index_phones(self, name: str, before: Member | None, after: Member | None) -> None:
        for phone in set(_phones_of(before)):
            self.users[phone].discard(name)
            if not self.users[phone]:
                del self.users[phone]
        for phone in _phones_of(after):
            self.users.setdefault(phone, set()).add(name)

    def _index_queue(self, queue: Queue) -> None:
        self.queues[queue.settings.name] = queue
        self.numbers.update(dict.fromkeys(queue.settings.all_numbers, queue.settings.name))

    def _free_numbers(self, settings: Settings) -> None:
        """Unless another queue has just taken it over."""
        for number in settings.all_numbers:
            if self.numbers.get(number) == settings.name:
                del self.numbers[number]

    def _renew_pools(self, queue: str) -> None:
        for pool in self._pools.pop(queue, ()):
            self.seating.unseat(pool)
        for _, visit in self.waiting.get(queue, ()):
            self._index_caller(_key_of(visit), visit, self.callers[visit])

    def _index_member(self, key: str, name: str, member: Member | None) -> None:
        before = self.members.pop(name, None)
        self.staffing.move(before.presence if before else None, member.presence if member else None)
        free_at = None
        if member:
            self.members[name] = member
            if member.presence.profile and not member.reserved:
                free_at = member.presence.free_at
        is_free = free_at is not None and free_at <= self.step.now
        self.seating.set_agent(name, member.presence if member and is_free else None)
        self._set_deadline(key, None if is_free else free_at)

    def _index_caller(self, key: str, visit: Address, caller: Caller | None) -> None:
        before = self.callers.get(visit)
        if before and self.callbacks.get((before.queue, before.number)) == visit:
            del self.callbacks[before.queue, before.number]
        if caller and caller.is_callback and not caller.is_leaving:
            self.callbacks[caller.queue, caller.number] = visit
        if before and (pool := self._pool_at.pop(visit, None)):
            self.seating.remove_caller(pool, (before.rank, visit))
        if before and not (caller and caller.rank == before.rank):
            waiting = self.waiting[before.queue]
            del waiting[bisect_left(waiting, (before.rank, visit))], self.callers[visit]
            if not waiting:
                del self.waiting[before.queue]
        if caller:
            if visit not in self.callers:
                insort(self.waiting.setdefault(caller.queue, []), (caller.rank, visit))
            self.callers[visit] = caller
        self._set_deadline(key, self._pool_in(caller) if caller and not caller.is_leaving else None)

    def _pool_in(self, caller: Caller) -> int | None:
        """Return when the caller's step, rest or wait ends."""
        pool = self.pool_of(caller)
        rest_end = caller.rests_until if caller.rests_until > self.step.now else None
        if not (caller.offered or rest_end):
            self._pool_at[caller.visit] = pool
            self.seating.add_caller(pool, (caller.rank, caller.visit))
        step_end = None if pool.ends_after_ms is None else caller.since + pool.ends_after_ms
        ends = (caller.deadline, step_end, rest_end)
        return min((each for each in ends if each is not None), default=None)

    def _set_deadline(self, key: str, deadline: int | None) -> None:
        if (before := self._deadline_of.pop(key, None)) is not None:
            del self.deadlines[bisect_left(self.deadlines, (before, key))]
        if deadline is not None:
            self._deadline_of[key] = deadline
            insort(self.deadlines, (deadline, key))


def _key_of(visit: Address) -> str:
    return f"caller {visit}"


def _phones_of(member: Member | None) -> tuple[str, ...]:
    profile = member.presence.profile if member else None
    return (profile.phone, *profile.also_ring) if profile else ()
