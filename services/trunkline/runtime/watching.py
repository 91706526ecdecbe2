"""Serves an account's part of a service's event stream as a resumable watch.

Watches that are at the same place share one read, so none pays for the other accounts' events.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from trunkline.base import names
from trunkline.rpc.servicing import Context, decode_token, encode_token
from trunkline.runtime.host import Host
from trunkline.runtime.reader import ENTRIES_PER_READ, WatchPoint

WAIT_MS = 2_000
EVENTS_PER_RESPONSE = 1_000
"""A response ends with the commit that takes it past this, since an event may have 2 kB."""
PAUSE_S = 0.05
"""Between the reads of watches that have caught up."""
TOKEN_EVERY_S = 1
"""A watch that has no events of its own still gets a new token, so that it stays valid."""


class _Stretch(NamedTuple):
    events: dict[str, list[tuple[int, Any]]]
    """By account, each with its time."""
    end: WatchPoint
    is_all: bool


class Watches:
    def __init__(self, host: Host, hidden: tuple[type, ...] = ()) -> None:
        """`hidden` has the kinds of event that are for the history alone."""
        self._host = host
        self._hidden = hidden
        self._reads: dict[WatchPoint, asyncio.Task[_Stretch]] = {}

    async def start_of(self, resume_token: str) -> WatchPoint:
        self._host.check_serving()
        if not resume_token:
            return await self._host.reader.last_point()
        point = decode_token(resume_token, WatchPoint, "resume_token")
        await self._host.reader.check_is_kept(point)
        return point

    async def serve(
        self,
        request: Any,
        context: Context,
        response_type: Callable[..., Any],
        add: Callable[[Any, int, Any], None],
        start: WatchPoint | None = None,
    ) -> None:
        """`add(response, time, event)` puts one event into a response. The first has none."""
        account = names.account(request.account)
        point = told = start or await self.start_of(request.resume_token)
        await context.write(response_type(resume_token=encode_token(point)))
        told_at, is_caught_up = time.monotonic(), False
        while True:
            events, point, is_caught_up = await self._after(point, is_caught_up)
            is_stale = point != told and time.monotonic() - told_at > TOKEN_EVERY_S
            if account in events or is_stale:
                response = response_type(resume_token=encode_token(point))
                for event_time, event in events.get(account, ()):
                    add(response, event_time, event)
                await context.write(response)
                told, told_at = point, time.monotonic()

    async def _after(self, point: WatchPoint, pauses: bool) -> _Stretch:
        read = self._reads.get(point)
        if read is None or read.done():
            read = self._reads[point] = asyncio.create_task(self._read(point, pauses))
            read.add_done_callback(lambda done: self._forget(point, done))
        return await asyncio.shield(read)

    def _forget(self, point: WatchPoint, read: asyncio.Task[_Stretch]) -> None:
        if self._reads.get(point) is read:
            del self._reads[point]
        if not read.cancelled():
            read.exception()  # Its watches may all have ended, and then nobody needs it.

    async def _read(self, point: WatchPoint, pauses: bool) -> _Stretch:
        if pauses:
            await asyncio.sleep(PAUSE_S)
        entries = await self._host.reader.events_after(point.position, WAIT_MS)
        await self._host.reader.check_is_kept(point)
        is_all, events, count = 0 < len(entries) < ENTRIES_PER_READ, defaultdict(list), 0
        for taken, entry in enumerate(entries, 1):
            for event in entry.events:
                if not isinstance(event, self._hidden):
                    events[event.account].append((entry.time, event))
                    count += 1
            if count >= EVENTS_PER_RESPONSE and taken < len(entries):
                entries, is_all = entries[:taken], False
                break
        end = WatchPoint(entries[-1].position, entries[-1].time) if entries else point
        return _Stretch(events, end, is_all)
