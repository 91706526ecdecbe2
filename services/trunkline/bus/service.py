"""Puts the bus service together. kombu blocks, so each direction has a thread and a connection."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import Any

from redis import RedisError

from trunkline.base import amqp_url
from trunkline.base.names import InvalidInputError
from trunkline.bus.brokers import Broker, InStore, Rabbit
from trunkline.bus.commands import Command
from trunkline.bus.consumer import Consumer
from trunkline.bus.publisher import Publisher
from trunkline.client import Client
from trunkline.rpc.serving import Server
from trunkline.rpc.settings import SwitchSettings
from trunkline.store.formats import Succession
from trunkline.store.interface import AwaitingUpgradeError, StoreUnavailableError
from trunkline.store.redis_layout import Keys
from trunkline.store.redis_url import connect
from trunkline.store.settings import StoreSettings

LEASE_S = 3
RETRY_S = 0.5
MAX_CLIENTS = 100

log = logging.getLogger(__name__)


async def serve(
    server: Server, store: StoreSettings, switch: SwitchSettings, bus: str, backlog_bytes: int
) -> None:
    if not bus:
        raise InvalidInputError("give --bus an amqp:// URL, or the word `store`")
    url = None if bus == "store" else amqp_url.parse(bus, "--bus")
    clients, lease = _Clients(switch), _Lease(store.url)
    metrics, succession = server.metrics, Succession(store.url, "bus")
    published = metrics.counter("bus_events", "Events that the broker has confirmed.")
    lost = metrics.counter("bus_lost_entries", "Entries of events trimmed unpublished.")
    taken = metrics.counter("bus_commands", "Commands that were acknowledged.", "outcome")
    publisher = Publisher(store.url, backlog_bytes, published.inc, lost.inc)
    consumer = Consumer(store.url, clients.start, lambda how: taken.labels(how).inc())

    def open_broker() -> Broker:
        return Rabbit(url) if url else InStore(store.url)

    workers = [
        _Worker("publishing", open_broker, publisher.work, lease),
        _Worker("taking commands", open_broker, consumer.work, lease),
    ]

    async def keep_lease() -> None:
        awaited = ""
        while True:
            try:
                for act in (succession.enter, publisher.hold, lease.renew):
                    await asyncio.to_thread(act)
            except StoreUnavailableError as error:
                lease.is_anothers = False
                if isinstance(error, AwaitingUpgradeError) and awaited != (awaited := str(error)):
                    log.warning("%s", error)
            await asyncio.sleep(LEASE_S / 6)

    def is_ready() -> bool:
        return lease.is_anothers or all(each.is_working for each in workers)

    try:
        await server.run_job(keep_lease, is_ready)
    finally:
        lease.release()
        succession.close()
        await clients.close()


class _Lease:
    """One replica works at a time, to keep the order. Two at once would only repeat things."""

    def __init__(self, store_url: str) -> None:
        self.is_anothers = False
        key = f"{Keys('bus').prefix}worker"
        self._lock: Any = connect(store_url).lock(key, timeout=LEASE_S, thread_local=False)
        self._until = 0.0

    def is_held(self) -> bool:
        return time.monotonic() < self._until

    def renew(self) -> None:
        asked, self.is_anothers = time.monotonic(), False
        with suppress(RedisError, OSError):
            if self._lock.reacquire() if self._lock.owned() else self._lock.acquire(blocking=False):
                self._until = asked + LEASE_S
            else:
                self.is_anothers = True

    def release(self) -> None:
        self._until = 0
        with suppress(RedisError, OSError):
            self._lock.release()


class _Worker:
    """Does its work while the lease is held, and connects again after any failure."""

    def __init__(
        self,
        what: str,
        open_broker: Callable[[], Broker],
        work: Callable[[Broker], None],
        lease: _Lease,
    ) -> None:
        self.is_working = False
        self._what, self._open_broker, self._work, self._lease = what, open_broker, work, lease
        self._trouble = ""
        threading.Thread(target=self._run, name=what, daemon=True).start()

    def _run(self) -> None:
        while True:
            try:
                if self._lease.is_held():
                    self._work_on_one_connection()
            except Exception as error:
                if (trouble := f"{type(error).__name__}: {error}") != self._trouble:
                    log.warning("not %s: %s", self._what, trouble)
                self._trouble = trouble
            self.is_working = False
            time.sleep(RETRY_S)

    def _work_on_one_connection(self) -> None:
        with closing(self._open_broker()) as broker:
            while self._lease.is_held():
                self._work(broker)
                broker.stay_alive()
                if self._trouble:
                    log.warning("%s again", self._what)
                self.is_working, self._trouble = True, ""


class _Clients:
    """One for each of the accounts that commands have lately named."""

    def __init__(self, switch: SwitchSettings) -> None:
        self._switch, self._loop = switch, asyncio.get_running_loop()
        self._clients: dict[str, Client] = {}

    def start(self, command: Command) -> "Future[Any]":
        return asyncio.run_coroutine_threadsafe(self._run(command), self._loop)

    async def close(self) -> None:
        while self._clients:
            await self._clients.popitem()[1].close()

    async def _run(self, command: Command) -> Any:
        account, switch = command.account, self._switch
        if account not in self._clients:
            if len(self._clients) == MAX_CLIENTS:
                await self.close()
            self._clients[account] = Client(
                switch.target, account=account, token=switch.token, tls=switch.tls, retry_for=5
            )
        return await command.run(self._clients[account])
