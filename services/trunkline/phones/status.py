"""The gRPC methods that say what a token may do, and how the installation stands."""

import asyncio
import time
from contextlib import AbstractContextManager, nullcontext
from heapq import nsmallest
from typing import Any, NamedTuple

from msgspec import Raw, msgpack

from trunkline.base import names
from trunkline.phones.groups.naming import SHARED
from trunkline.rpc.access import rules
from trunkline.rpc.access.grants import Right
from trunkline.rpc.servicing import Context, client_version, served_grant
from trunkline.store import presence
from trunkline.store.condition import Condition, read_condition
from trunkline.store.redis_layout import LAST_SEEN, PRESENT, ROOT, Keys, stream_id
from trunkline.store.redis_url import async_client, parse, reaching
from trunkline.v1 import status_pb2 as pb

FRESH_S = 1
MISSED_FOR_MS = 86_400_000
NUMBERS_SHOWN = 100

_ALWAYS_NEEDED = ("hlr", "phones", "queues", "agents", "timers", "beat")
_RECORDED = ("phones", "queues", "agents", "flows")

_decode_entry = msgpack.Decoder(tuple[int, Raw]).decode


def shown_as(
    roll: presence.Presence, service: str, scope: str, context: Context
) -> AbstractContextManager[None]:
    """Gateways and media have no store, so their streams count, unless their token is limited."""
    return roll.showing(service, client_version(context)) if scope == SHARED else nullcontext()


class _Reading(NamedTuple):
    present: list[presence.Entry]
    lately_seen: set[str]
    timers_lateness_ms: int
    history_lag_ms: int
    store: Condition


class StatusServicer:
    def __init__(self, store_url: str, has_tokens: bool) -> None:
        self._url, self._has_tokens = store_url, has_tokens
        self._client: Any = async_client(store_url, connections=1)
        self._last: tuple[float, _Reading] | None = None
        self._is_reading = asyncio.Lock()

    async def GetAccess(self, request: pb.GetAccessRequest, context: Context) -> pb.Access:
        grant = served_grant.get()
        return pb.Access(
            name=grant.name if self._has_tokens else "",
            role=grant.role,
            account=names.account(request.account),
            agent=grant.agent,
            limited=grant.is_limited,
            numbers=nsmallest(NUMBERS_SHOWN, grant.numbers),
            methods=rules.methods_of(grant),
        )

    async def GetStatus(self, request: pb.GetStatusRequest, context: Context) -> pb.Status:
        account, reading, status = names.account(request.account), await self._fresh(), pb.Status()
        optional = ("reports", "flows", f"sip@{account}", f"media@{account}", "bus")
        wanted = [*_ALWAYS_NEEDED, *(each for each in optional if each in reading.lately_seen)]
        for service in wanted:
            found = [each for each in reading.present if each.service == service]
            shown = status.services.add(name=service.partition("@")[0], replica_count=len(found))
            shown.ready_count = sum(each.is_ready for each in found)
            if Right.OPERATE in served_grant.get().rights:
                shown.versions.extend(sorted({each.version for each in found}))
        status.timers_lateness.FromMilliseconds(reading.timers_lateness_ms)
        status.history_lag.FromMilliseconds(reading.history_lag_ms if "reports" in wanted else 0)
        if Right.OPERATE in served_grant.get().rights:
            status.store.CopyFrom(_store_status(reading.store))
        return status

    async def _fresh(self) -> _Reading:
        async with self._is_reading:
            if not self._last or time.monotonic() - self._last[0] > FRESH_S:
                with reaching(self._url):
                    self._last = time.monotonic(), await self._read()
            return self._last[1]

    async def _read(self) -> _Reading:
        pipeline = self._client.pipeline(transaction=False)
        pipeline.time().hgetall(PRESENT).hgetall(LAST_SEEN)
        pipeline.zrange(f"{ROOT}slots", 0, 0, withscores=True)
        for each in _RECORDED:
            pipeline.hget(Keys(each).cursors, "reports")
        (seconds, microseconds), present, seen, slots, *cursors = await pipeline.execute()
        now = seconds * 1_000 + microseconds // 1_000
        for service, cursor in zip(_RECORDED, cursors, strict=True):
            if cursor:
                first_unread = stream_id(int(cursor.split()[0]) + 1)
                pipeline.xrange(Keys(service).events, first_unread, "+", 1)
        unread = [entry[b"data"] for found in await pipeline.execute() for _, entry in found]
        return _Reading(
            list(presence.entries(present, now)),
            {service.decode() for service, at in seen.items() if now - int(at) < MISSED_FOR_MS},
            max([0, *(now - int(due) for _, due in slots)]),
            max([0, *(now - _decode_entry(each)[0] for each in unread)]),
            await read_condition(self._client, parse(self._url).replicas),
        )


def _store_status(store: Condition) -> pb.StoreStatus:
    return pb.StoreStatus(
        version=store.version,
        used_bytes=store.used_bytes,
        limit_bytes=store.limit_bytes,
        eviction_policy=store.eviction_policy,
        has_log=store.has_log,
        fsync=store.fsync,
        log_failing=not store.can_write_log,
        replica_count=store.replicas,
        required_replica_count=store.required_replicas,
    )
