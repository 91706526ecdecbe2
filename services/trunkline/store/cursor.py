"""A durable reader of a service's events, which the store keeps for it up to a bound.

The reader stores its `Place` together with whatever it makes of the events, so each counts once.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from msgspec import Raw, msgpack

from trunkline.machine import Message
from trunkline.machine.data import union_of
from trunkline.store import replication
from trunkline.store.formats import check_is_current
from trunkline.store.interface import EventEntry, StoreUnavailableError
from trunkline.store.redis_layout import FORMAT, Keys, position_of, stream_id
from trunkline.store.redis_url import connect, parse, reaching

ENTRIES_PER_READ = 200

_decode_entry = msgpack.Decoder(tuple[int, Raw]).decode


class Place(NamedTuple):
    position: int = 0
    time: int = 0
    """Of the entry there. If it is another, the store has gone back and used the position again."""
    newest_time: int = 0


class Reading(NamedTuple):
    entries: list[EventEntry]
    end: Place
    end_offset: int
    lost: int
    """How many entries before these were trimmed unread."""
    sequences: tuple[int, ...] = ()
    """The place of each entry among those of every service."""


class _Entry(NamedTuple):
    position: int
    offset: int
    sequence: int
    time: int
    events: Raw


class Cursor:
    """Every method blocks, and may raise `StoreUnavailableError`."""

    def __init__(
        self, url: str, service: str, events: Iterable[type[Message]], name: str, max_bytes: int
    ) -> None:
        self._url = url
        self._replicas = parse(url).replicas
        self._keys = Keys(service)
        self._name = name
        self._max_bytes = max_bytes
        self._client: Any = connect(url)
        kinds: Any = list[union_of(events)]  # type: ignore[misc]
        self._decode_events = msgpack.Decoder(kinds).decode

    def hold(self) -> None:
        """Have events kept from now on, even before we know our place."""
        with reaching(self._url):
            self._client.hsetnx(self._keys.cursors, self._name, f"0 0 {self._max_bytes}")

    def release(self, reading: Reading) -> None:
        """Let the store trim what has been read, but for the last entry."""
        value = f"{reading.end.position} {reading.end_offset} {self._max_bytes}"
        with reaching(self._url):
            self._client.hset(self._keys.cursors, self._name, value)

    def read(self, place: Place, last_sequence: float = float("inf")) -> Reading:
        found, lost = self._from(place.position), 0
        if found and found[0].position > place.position:
            lost, new = place.position and found[0].position - place.position - 1, found
        elif found and found[0].time == place.time:
            new = found[1:]
        else:
            survivor = self._last_up_to(place.newest_time)
            found = self._from(survivor)
            new = [each for each in found if each.position > survivor]
        if not found:
            return Reading([], Place(newest_time=place.newest_time), 0, 0)
        if new and new[-1].sequence > last_sequence:
            found = new = [each for each in new if each.sequence <= last_sequence]
            if not new:
                return Reading([], place, 0, 0)
        if new and self._replicas:
            self._confirm(new[-1])
        entries = [EventEntry(e.position, e.time, self._decode_events(e.events)) for e in new]
        newest = max([place.newest_time, *(each.time for each in new)])
        end = Place(found[-1].position, found[-1].time, newest)
        return Reading(entries, end, found[-1].offset, lost, tuple(each.sequence for each in new))

    def _confirm(self, entry: _Entry) -> None:
        """It is read again, on the connection that waits, in case the primary has changed since."""
        at = stream_id(entry.position)
        pipeline = self._client.pipeline(transaction=False).xrange(self._keys.events, at, at)
        with reaching(self._url):
            again, *_, confirmed = replication.add_barrier(pipeline, self._replicas).execute()
        replication.check(confirmed, self._replicas)
        if _parsed(again) != [entry]:
            raise StoreUnavailableError("the store's events changed while they were read")

    def _from(self, position: int) -> list[_Entry]:
        both = self._client.pipeline().get(FORMAT)
        both.xrange(self._keys.events, stream_id(position), "+", ENTRIES_PER_READ)
        with reaching(self._url):
            stored_format, entries = both.execute()
        check_is_current(stored_format)
        return _parsed(entries)

    def _last_up_to(self, time: int) -> int:
        """After a failover or a restore, all that is newer than what we have read is new to us."""
        end = "+"
        with reaching(self._url):
            while found := _parsed(
                self._client.xrevrange(self._keys.events, end, "-", ENTRIES_PER_READ)
            ):
                for each in found:
                    if each.time <= time:
                        return each.position
                end = stream_id(found[-1].position - 1)
        return 0


def _parsed(entries: list[tuple[bytes, dict[bytes, bytes]]]) -> list[_Entry]:
    return [
        _Entry(
            position_of(entry_id),
            int(fields[b"offset"]),
            int(fields.get(b"sequence", 0)),
            *_decode_entry(fields[b"data"]),
        )
        for entry_id, fields in entries
    ]
