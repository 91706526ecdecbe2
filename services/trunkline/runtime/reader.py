"""Reads what a service has committed. Any replica may, since the store is the authority."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

from msgspec import Meta

from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import Address
from trunkline.runtime.partitions import partition_of
from trunkline.runtime.service import Service
from trunkline.store.interface import EventEntry
from trunkline.store.redis_layout import Keys, index_member, position_of, stream_id
from trunkline.store.redis_url import async_client, parse, reaching
from trunkline.store.replication import confirmed

ENTRIES_PER_READ = 25

MAX_CONNECTIONS = 120
_LAST_POSITION = 10**15

Position = Annotated[int, Meta(ge=0, le=_LAST_POSITION)]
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


class Reader:
    def __init__(self, url: str, service: Service) -> None:
        self._url = url
        self._replicas = parse(url).replicas
        self._service = service
        self._keys = Keys(service.name)
        self._client: Any = async_client(url, connections=MAX_CONNECTIONS)

    async def close(self) -> None:
        await self._client.aclose()

    async def get(self, addresses: Sequence[Address]) -> list[Any]:
        """The records of those addresses that have one, at one instant."""
        pipeline = self._pipeline().execute_command("MULTI")
        for address in addresses:
            pipeline.hget(self._keys.records(partition_of(address)), address)
        *_, records = await self._read(pipeline.execute_command("EXEC"))
        found = zip(addresses, records, strict=True)
        return [self._decode(address, data) for address, data in found if data is not None]

    async def now(self) -> int:
        with reaching(self._url):
            seconds, microseconds = await self._client.time()
        return int(seconds * 1_000 + microseconds // 1_000)

    async def members(self, listing: str, after: str, count: int) -> list[str]:
        key = self._keys.listing(listing)
        [members] = await self._read(self._pipeline().zrangebylex(key, f"({after}", "+", 0, count))
        return [member.decode() for member in members]

    async def last_position(self) -> int:
        return (await self.last_point()).position

    async def last_point(self) -> WatchPoint:
        entries = await self._entries_up_to("+", count=1)
        return WatchPoint(*entries[0][:2]) if entries else WatchPoint()

    async def recent_events(
        self, account: str, kind: type, start: EventPoint | None, count: int
    ) -> tuple[list[Any], EventPoint | None]:
        """Up to `count` of an account's events of one kind, newest first, and what follows.

        The service must index its events.
        """
        found: list[Any] = []
        last = start.position if start else _LAST_POSITION
        while positions := await self._positions_of(account, last):
            for position, _, events in await self._entries_at(positions):
                left = start.left if start and position == start.position else len(events)
                for index in reversed(range(min(left, len(events)))):
                    if type(events[index]) is kind and events[index].account == account:
                        if len(found) == count:
                            return found, EventPoint(position, index + 1)
                        found.append(events[index])
            last = positions[-1] - 1
        return found, None

    async def _positions_of(self, account: str, last: int) -> list[int]:
        newest, oldest = f"[{index_member(account, last)}", f"({index_member(account, 0)}"
        with reaching(self._url):
            members = await self._client.zrevrangebylex(
                self._keys.event_index, newest, oldest, 0, ENTRIES_PER_READ
            )
        return [int(member.rpartition(b" ")[2]) for member in members]

    async def _entries_at(self, positions: list[int]) -> list[EventEntry]:
        pipeline = self._pipeline()
        for position in positions:
            pipeline.xrange(self._keys.events, stream_id(position), stream_id(position))
        found = await self._read(pipeline)
        return [self._event_entry(*entry) for entries in found for entry in entries]

    async def _entries_up_to(self, end: str, count: int) -> list[EventEntry]:
        [entries] = await self._read(self._pipeline().xrevrange(self._keys.events, end, "-", count))
        return [self._event_entry(*entry) for entry in entries]

    async def events_after(self, position: int, wait_ms: int | None = None) -> list[EventEntry]:
        streams = {self._keys.events: stream_id(position)}
        [reply] = await self._read(self._pipeline().xread(streams, ENTRIES_PER_READ, wait_ms))
        entries = [self._event_entry(*entry) for entry in (reply[0][1] if reply else ())]
        if entries and entries[0].position != position + 1:
            raise _expired()
        return entries

    async def check_is_kept(self, point: WatchPoint) -> None:
        if point.position:
            entries = await self._entries_up_to(stream_id(point.position), count=1)
            if not entries or entries[0][:2] != point:
                raise _expired()

    def _pipeline(self) -> Any:
        return self._client.pipeline(transaction=False)

    async def _read(self, pipeline: Any) -> list[Any]:
        with reaching(self._url):
            return await confirmed(pipeline, self._replicas)

    def _decode(self, address: Address, data: bytes) -> Any:
        return self._service.machine_at(address).decode_record(data)

    def _event_entry(self, entry_id: bytes, fields: dict[bytes, bytes]) -> EventEntry:
        return EventEntry(position_of(entry_id), *self._service.decode_events(fields[b"data"]))


def _expired() -> RefusedError:
    return RefusedError(
        Reason.RESUME_TOKEN_EXPIRED, "the events after this point are not kept: start a new watch"
    )
