"""When a replica takes its next turn, and for how long it has been behind."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from trunkline.base.rates import Pace
from trunkline.store.interface import StoreUnavailableError

HEARTBEAT_S = 0.5
TURN_INTERVAL_S = 0.01
TURN_BURST = 10
"""After this many turns in quick succession they are paced, so batches grow with the load."""


class Pacer:
    def __init__(self, entries_arrive: Callable[[], Awaitable[bool]]) -> None:
        """`entries_arrive` waits a while, and says whether the store has work for the replica."""
        self._entries_arrive = entries_arrive
        self._work = asyncio.Event()
        self._turned = asyncio.Event()
        self._doorbell: asyncio.Task[None] | None = None
        self._pace = Pace(TURN_INTERVAL_S, TURN_BURST)
        self._caught_up = time.monotonic()
        self._is_behind = False

    def lag(self) -> float:
        """For how many seconds every turn has left work over."""
        return time.monotonic() - self._caught_up if self._is_behind else 0.0

    def forget_lag(self) -> None:
        self._is_behind, self._caught_up = False, time.monotonic()

    def ask_for_turn(self) -> None:
        self._work.set()

    def turn_begins(self) -> None:
        self._work.clear()

    def turn_is_committed(self) -> None:
        self._turned.set()
        self._turned.clear()

    async def next_commit(self) -> None:
        await self._turned.wait()

    async def wait_for_work(self, is_behind: bool) -> None:
        self._is_behind = is_behind
        if is_behind:
            await asyncio.sleep(0)
            return
        self._caught_up = time.monotonic()
        if pause_s := self._pace.pause_s(self._caught_up):
            await asyncio.sleep(pause_s)
        if not self._work.is_set():
            if self._doorbell is None or self._doorbell.done():
                self._doorbell = asyncio.create_task(self._ring_for_entries())
            heartbeat = asyncio.get_running_loop().call_later(HEARTBEAT_S, self._work.set)
            await self._work.wait()
            heartbeat.cancel()
        self._caught_up = time.monotonic()

    def silence_doorbell(self) -> None:
        """Stop waiting for entries, since the replica's inboxes are no longer the same."""
        if self._doorbell:
            self._doorbell.cancel()
            self._doorbell = None

    async def _ring_for_entries(self) -> None:
        with suppress(StoreUnavailableError):
            while not await self._entries_arrive():
                pass
        self._work.set()
