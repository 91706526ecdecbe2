"""The store interface on Valkey or Redis."""

import asyncio
import time
from collections.abc import Collection, Iterator
from hashlib import sha1
from itertools import chain
from typing import Any

from redis.exceptions import NoScriptError, RedisError

from trunkline.store import redis_layout as layout
from trunkline.store import replication
from trunkline.store.formats import Succession
from trunkline.store.interface import (
    MAILBOX,
    Commit,
    Entry,
    FencedError,
    Poll,
    StoreUnavailableError,
)
from trunkline.store.link import Link
from trunkline.store.redis_layout import COUNTDOWN_HORIZON_MS, ROOT, Keys, position_of, stream_id
from trunkline.store.redis_url import parse, reaching
from trunkline.store.replication import WAIT_MS
from trunkline.store.wire import Command, Wire

CHECK_MEMORY_EVERY_S = 0.5
LEASE_MS = 3_000
EVENT_ENTRIES_KEPT = 10_000
FAULTS_KEPT = 1_000
_MAX_ARGUMENTS = 4_000
"""Lua unpacks at most 8,000. Even, so that pairs stay together."""


class RedisStore:
    def __init__(self, url: str, service: str, lease_ms: int = LEASE_MS) -> None:
        self._url = url
        self._keys = Keys(service)
        self._lease_ms = lease_ms
        self._replicas = parse(url).replicas
        self._succession = Succession(url, service)
        self._link = Link(url)
        self._doorbell, self._doorbell_in_use = Wire(url), asyncio.Lock()
        self._known_sources: tuple[object, dict[bytes, int]] = (None, {})
        self._known_owners: tuple[list[bytes], dict[int, str]] = ([], {})
        self._scripts = {name: layout.script(name).encode() for name in ("join", "poll", "commit")}
        self._digests = {name: sha1(text).hexdigest() for name, text in self._scripts.items()}
        self._last_replica = ""
        self._memory_low = False
        self._memory_checked = 0.0

    async def close(self) -> None:
        await asyncio.to_thread(self._succession.close)
        await self._link.close()
        await self._doorbell.close()

    async def join(self, replica: str) -> None:
        # After an outage, the store may be another one.
        await asyncio.to_thread(self._succession.enter)
        server = await self._link.settle()
        await self._run("join", [replica, self._lease_ms, server, self._last_replica])
        self._last_replica = replica

    async def poll(self, replica: str, partitions: Collection[int]) -> Poll:
        if time.monotonic() - self._memory_checked > CHECK_MEMORY_EVERY_S:
            self._memory_low = await self._link.is_low_on_memory()
            self._memory_checked = time.monotonic()
        sources = self._sources(replica, partitions)
        [reply] = await self._run("poll", [replica, self._lease_ms, *sources])
        if reply is None:
            raise FencedError
        now, replicas, owners, entries, complete, retiring = reply
        return Poll(
            now=now,
            replicas=frozenset(each.decode() for each in replicas),
            owners=self._owners(owners),
            entries=[
                Entry(sources[key], position_of(entry_id), slot=int(value))
                if name == b"slot"
                else Entry(sources[key], position_of(entry_id), data=value)
                for key, entry_id, name, value in entries
            ],
            complete=bool(complete),
            memory_low=self._memory_low,
            retiring=frozenset(each.decode() for each in retiring),
        )

    async def load(self, partition: int) -> tuple[dict[str, bytes], list[bytes]]:
        # Scanned in pieces, so that a large partition does not hold up the store.
        key, place, records = self._keys.records(partition), b"0", dict[str, bytes]()
        while True:
            [(place, found)] = await self._link.run(["HSCAN", key, place, "COUNT", 5_000])
            records.update(zip(map(bytes.decode, found[::2]), found[1::2], strict=True))
            if place == b"0":
                [journal] = await self._link.run(["LRANGE", self._keys.journal(partition), 0, -1])
                return records, journal

    async def commit(self, replica: str, commit: Commit) -> list[int]:
        arguments: list[Any] = [replica, commit.sequence, self._lease_ms, COUNTDOWN_HORIZON_MS]
        for command in self._commands(replica, commit):
            arguments.append(len(command))
            arguments += command
        wait: list[Command] = [["WAIT", self._replicas, WAIT_MS]] if self._replicas else []
        countdowns, *confirmed = await self._run("commit", arguments, *wait)
        if countdowns is None:
            raise FencedError
        if confirmed and confirmed[0] < self._replicas:
            await self._link.look_again()
            replication.check(confirmed[0], self._replicas)
        return list(countdowns)

    async def wait_for_entries(
        self, replica: str, partitions: Collection[int], timeout_ms: int
    ) -> bool:
        """Whether any of these inboxes, or the mailbox, holds an entry within the time."""
        keys = self._sources(replica, partitions)
        read: Command = ["XREAD", "COUNT", 1, "BLOCK", timeout_ms, "STREAMS", *keys]
        async with self._doorbell_in_use:
            with reaching(self._url):
                try:
                    return any(await self._doorbell.exchange([[*read, *[b"0"] * len(keys)]]))
                except RedisError:
                    # The store's name may lead to another server by now.
                    await self._doorbell.disconnect()
                    raise

    def _owners(self, reply: list[bytes]) -> dict[int, str]:
        if reply != self._known_owners[0]:
            owners = zip(map(int, reply[::2]), map(bytes.decode, reply[1::2]), strict=True)
            self._known_owners = reply, dict(owners)
        return self._known_owners[1]

    def _sources(self, replica: str, partitions: Collection[int]) -> dict[bytes, int]:
        if self._known_sources[0] != (asked := (replica, frozenset(partitions))):
            inboxes = {self._keys.inbox(each).encode(): each for each in sorted(partitions)}
            self._known_sources = asked, {self._keys.mailbox(replica).encode(): MAILBOX, **inboxes}
        return self._known_sources[1]

    async def _run(self, script: str, arguments: list[Any], *after: Command) -> list[Any]:
        call: Command = ["EVALSHA", self._digests[script], 2, self._keys.prefix, ROOT, *arguments]
        try:
            return await self._link.run(call, *after)
        except StoreUnavailableError as error:
            if not isinstance(error.__cause__, NoScriptError):
                raise
        return (await self._link.run(["SCRIPT", "LOAD", self._scripts[script]], call, *after))[1:]

    def _commands(self, replica: str, commit: Commit) -> Iterator[Command]:
        keys = self._keys
        for partition, records in commit.records.items():
            written = [each for pair in records.items() if pair[1] is not None for each in pair]
            yield from _split("HSET", keys.records(partition), written)
            if len(written) < 2 * len(records):
                deleted = [key for key, data in records.items() if data is None]
                yield from _split("HDEL", keys.records(partition), deleted)
        for partition, data in commit.journal.items():
            yield "RPUSH", keys.journal(partition), data
        for partition, count in commit.trimmed.items():
            yield "LTRIM", keys.journal(partition), count, -1
        for listing, members in commit.listings.items():
            added = chain.from_iterable((0, member) for member, new in members.items() if new)
            yield from _split("ZADD", keys.listing(listing), list(added))
            removed = [member for member, new in members.items() if not new]
            yield from _split("ZREM", keys.listing(listing), removed)
        for source, position in commit.consumed.items():
            key = keys.mailbox(replica) if source == MAILBOX else keys.inbox(source)
            yield "XTRIM", key, "MINID", stream_id(position + 1)
        for service, partition, data in commit.messages:
            yield "XADD", Keys(service).inbox(partition), "1-*", "data", data
        for receiver, data in commit.mail:
            yield "MAIL", receiver, data
        yield from self._slot_commands(commit.slots)
        for data, accounts in commit.events:
            yield "EVENT", data, EVENT_ENTRIES_KEPT, *accounts
        for data in commit.faults:
            yield "XADD", keys.faults, "MAXLEN", FAULTS_KEPT, "1-*", "data", data
        for partition in commit.claim:
            yield "HSETNX", keys.owners, partition, replica
        yield from _split("HDEL", keys.owners, commit.release)
        if commit.retire:
            yield "SADD", keys.retiring, replica
        if commit.leave:
            yield ("LEAVE",)

    def _slot_commands(self, slots: list[tuple[int, int]]) -> Iterator[Command]:
        members = chain.from_iterable(
            (slot, f"{self._keys.inbox(partition).removeprefix(ROOT)}@{slot}")
            for partition, slot in slots
        )
        yield from _split("ZADD", f"{ROOT}slots", list(members))
        for slot in {slot for _, slot in slots}:
            yield "COUNTDOWN", slot


def _split(command: str, key: str, arguments: list[Any]) -> Iterator[Command]:
    for start in range(0, len(arguments), _MAX_ARGUMENTS):
        yield [command, key, *arguments[start : start + _MAX_ARGUMENTS]]
