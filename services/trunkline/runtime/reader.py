"""Reads what a service has committed. Any replica may, since the store is the authority."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing
from typing import Annotated, Any, NamedTuple

from msgspec import Meta, Raw

from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import Address
from trunkline.runtime.journal import replay
from trunkline.runtime.partitions import PARTITIONS, partition_of
from trunkline.runtime.service import Service
from trunkline.store.interface import EventEntry
from trunkline.store.redis_layout import Keys, position_of, stream_id
from trunkline.store.redis_url import async_client, reaching

MAX_WATCHERS = 100
"""Each holds a connection to the store."""
MAX_SCANNED = 20_000
"""The most records that one page of a scan looks at."""
_ENTRIES_PER_READ = 25
"""Few enough that their events fit in one gRPC message."""
_RECORDS_PER_READ = 500
_WATCH_PAUSE_S = 0.05

Position = Annotated[int, Meta(ge=0, lt=2**62)]
"""A place in the store, as checked when it comes back in a client's token."""


class WatchPoint(NamedTuple):
    """The last entry of the event stream that a watcher has had."""

    position: Position = 0
    time: Position = 0
    """It tells the entry from another at that position, after the store has lost writes."""


class EventPoint(NamedTuple):
    """Where a listing of events goes on: an entry, and how many of its events are still to come."""

    position: Position
    left: Position


class ScanPoint(NamedTuple):
    """Where a scan has got to: a partition, and the last address looked at in it."""

    partition: Position = 0
    address: str = ""


class Reader:
    def __init__(self, url: str, service: Service) -> None:
        self._url = url
        self._service = service
        self._keys = Keys(service.name)
        self._client: Any = async_client(url, connections=MAX_WATCHERS + 20)
        self._watchers = 0

    async def close(self) -> None:
        await self._client.aclose()

    async def get(self, addresses: Sequence[Address]) -> list[Any]:
        """The records of those addresses that have one, at one instant."""
        pipeline = self._client.pipeline()
        for address in addresses:
            pipeline.hget(self._keys.records(partition_of(address)), address)
        with reaching(self._url):
            found = zip(addresses, await pipeline.execute(), strict=True)
        return [self._decode(address, data) for address, data in found if data is not None]

    async def now(self) -> int:
        with reaching(self._url):
            seconds, microseconds = await self._client.time()
        return int(seconds * 1_000 + microseconds // 1_000)

    async def members(self, listing: str, after: str, count: int) -> list[str]:
        with reaching(self._url):
            key = self._keys.listing(listing)
            members = await self._client.zrangebylex(key, f"({after}", "+", 0, count)
        return [member.decode() for member in members]

    async def scan(
        self, prefixes: tuple[str, ...], wanted: Callable[[Any], bool], start: ScanPoint, count: int
    ) -> tuple[list[Any], ScanPoint | None]:
        """Up to `count` wanted records whose address has one of the prefixes, and what follows.

        It goes by sorted address, so a record that exists throughout is found exactly once.
        """
        found: list[Any] = []
        scanned = 0
        for partition in range(start.partition, PARTITIONS):
            after = start.address if partition == start.partition else ""
            async with aclosing(self._records_after(partition, prefixes, after)) as records:
                async for address, record in records:
                    is_wanted = wanted(record)
                    if scanned == MAX_SCANNED or (is_wanted and len(found) == count):
                        return found, ScanPoint(partition, after)
                    if is_wanted:
                        found.append(record)
                    after, scanned = address, scanned + 1
        return found, None

    async def _records_after(
        self, partition: int, prefixes: tuple[str, ...], after: str
    ) -> AsyncGenerator[tuple[str, Any], None]:
        key = self._keys.records(partition)
        with reaching(self._url):
            stored = (each.decode() for each in await self._client.hkeys(key))
            addresses = sorted(
                each for each in stored if each > after and each.startswith(prefixes)
            )
            if not addresses:
                return
            # The journal is read first: a record that leaves it goes to the hash.
            newer = replay(await self._client.lrange(self._keys.journal(partition), 0, -1))
            for first in range(0, len(addresses), _RECORDS_PER_READ):
                piece = addresses[first : first + _RECORDS_PER_READ]
                for address, data in zip(piece, await self._client.hmget(key, piece), strict=True):
                    if data is not None:
                        yield address, self._decode(address, newer.get(address, data))

    async def last_position(self) -> int:
        return (await self.last_point()).position

    async def last_point(self) -> WatchPoint:
        entries = await self._entries_up_to("+", count=1)
        return WatchPoint(*entries[0][:2]) if entries else WatchPoint()

    async def recent_events(
        self, wanted: Callable[[Any], bool], start: EventPoint | None, count: int
    ) -> tuple[list[Any], EventPoint | None]:
        """Up to `count` wanted events, newest first, and what follows."""
        found: list[Any] = []
        end, scanned = "+" if start is None else stream_id(start.position), 0
        while entries := await self._entries_up_to(end, _ENTRIES_PER_READ):
            for position, _, events in entries:
                left = (
                    min(start.left, len(events))
                    if start and position == start.position
                    else len(events)
                )
                for index in reversed(range(left)):
                    scanned += 1
                    if scanned > MAX_SCANNED or (len(found) == count and wanted(events[index])):
                        return found, EventPoint(position, index + 1)
                    if wanted(events[index]):
                        found.append(events[index])
            end = stream_id(entries[-1].position - 1)
        return found, None

    async def _entries_up_to(self, end: str, count: int) -> list[EventEntry]:
        with reaching(self._url):
            entries = await self._client.xrevrange(self._keys.events, end, "-", count)
        return [self._event_entry(*entry) for entry in entries]

    async def events_after(self, position: int, wait_ms: int | None = None) -> list[EventEntry]:
        with reaching(self._url):
            streams = {self._keys.events: stream_id(position)}
            reply = await self._client.xread(streams, count=_ENTRIES_PER_READ, block=wait_ms)
        entries = [self._event_entry(*entry) for entry in (reply[0][1] if reply else ())]
        if entries and entries[0].position != position + 1:
            raise _expired()
        return entries

    async def watch(
        self, point: WatchPoint
    ) -> AsyncGenerator[tuple[list[EventEntry], WatchPoint], None]:
        """Yield the entries after `point` as they are committed, and at first none."""
        await self._check_is_kept(point)
        if self._watchers >= MAX_WATCHERS:
            raise RefusedError(Reason.LIMIT_REACHED, f"a replica serves {MAX_WATCHERS} watches")
        self._watchers += 1
        try:
            yield [], point
            while True:
                entries = await self.events_after(point.position, wait_ms=2_000)
                await self._check_is_kept(point)
                if entries:
                    point = WatchPoint(*entries[-1][:2])
                    yield entries, point
                    if len(entries) < _ENTRIES_PER_READ:
                        await asyncio.sleep(_WATCH_PAUSE_S)
        finally:
            self._watchers -= 1

    async def _check_is_kept(self, point: WatchPoint) -> None:
        if point.position:
            entries = await self._entries_up_to(stream_id(point.position), count=1)
            if not entries or entries[0][:2] != point:
                raise _expired()

    def _decode(self, address: Address, data: bytes | Raw) -> Any:
        return self._service.machine_at(address).decode_record(data)

    def _event_entry(self, entry_id: bytes, fields: dict[bytes, bytes]) -> EventEntry:
        return EventEntry(position_of(entry_id), *self._service.decode_events(fields[b"data"]))


def _expired() -> RefusedError:
    return RefusedError(
        Reason.RESUME_TOKEN_EXPIRED, "the events after this point are not kept: start a new watch"
    )
