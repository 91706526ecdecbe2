"""Runs a replica on asyncio, and connects it to the service's edge."""

import asyncio
import logging
import secrets
import time
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, Protocol

from trunkline.machine import EDGE, Message
from trunkline.reasons import Reason, RefusedError
from trunkline.runtime.batch import Outcome
from trunkline.runtime.logs import about
from trunkline.runtime.memory import Cell
from trunkline.runtime.pressure import Pressure
from trunkline.runtime.reader import Reader
from trunkline.runtime.redis_store import RedisStore
from trunkline.runtime.replica import Replica
from trunkline.runtime.service import Service
from trunkline.runtime.store import FencedError, StoreUnavailableError
from trunkline.runtime.tracing import Tracing

HEARTBEAT_S = 0.5
RETRY_S = 0.2
ASK_TIMEOUT_S = 10
TURN_INTERVAL_S = 0.01
TURN_BURST = 10
"""After this many turns in quick succession they are paced, so batches grow with the load."""
CELLS_AT_ONCE = 2_000
BACKLOG_LIMIT = 10_000
"""With this much waiting, streams are no longer read."""
RETIRE_LIMIT_S = 10
"""A stopping replica then drops whatever it has not handed over."""
CLIENT_GROUPS, CLIENT_GROUP_INTERVAL_S = 8, 0.5

log = logging.getLogger(__name__)


class Listener(Protocol):
    """A client's end of the edge."""

    def notify(self, notifications: list[Any]) -> None:
        """Take committed notifications, in order. Must not block or raise."""

    def disconnect(self, cause: RefusedError) -> None:
        """No more will come, and what was submitted may be lost. The client must start again."""


class Host:
    def __init__(
        self,
        service: Service,
        store_url: str,
        issue_countdowns: Callable[[int, list[int]], None] | None = None,
        heeds: Sequence[str] = (),
    ) -> None:
        """A service whose machines set timers must give `issue_countdowns(now, slots)`.

        It counts as overloaded while any replica of a service that it `heeds` is.
        """
        self.service = service
        self.tracing = Tracing(service.name)
        self.reader = Reader(store_url, service)
        self.trouble: RefusedError | None = _unavailable(service, "is starting")
        """Why requests cannot be served now, or None."""
        self.edge: Listener | None = None
        """Gets what machines tell `EDGE`. It outlives a lease, and is disconnected with each."""
        self.observers: list[Callable[[Outcome], None]] = []
        """Each gets every batch, once it is committed. It must not block or raise."""
        self.now = 0
        """The store's time at the last batch."""
        self._store = RedisStore(store_url, service.name)
        self._pressure = Pressure(store_url, service.name, heeds, self.lag)
        self._issue_countdowns = issue_countdowns
        self._replica = self._new_replica()
        self._listeners: dict[str, Listener] = {}
        self._client_numbers = count()
        self._work = asyncio.Event()
        self._turned = asyncio.Event()
        self._doorbell: asyncio.Task[None] | None = None
        self._next_turn = 0.0
        self._caught_up = time.monotonic()
        self._is_behind = False
        self._stopping = asyncio.Event()

    def connect(self, listener: Listener) -> str:
        """Return the name by which machines can tell this listener."""
        if self.trouble:
            raise RefusedError(self.trouble.reason, str(self.trouble))
        client = f"{self._replica.token}/{next(self._client_numbers)}"
        self._listeners[client] = listener
        return client

    def disconnect(self, client: str) -> bool:
        """Return whether the client was still connected."""
        return self._listeners.pop(client, None) is not None

    def submit(self, address: str, message: Message) -> None:
        self._replica.inputs.append((address, message))
        self._work.set()

    def submit_all(self, messages: Iterable[tuple[str, Message]]) -> None:
        self._replica.inputs += messages
        self._work.set()

    async def room(self) -> None:
        """Wait until more may be submitted."""
        while len(self._replica.inputs) >= BACKLOG_LIMIT:
            await self._turned.wait()

    def owns(self, address: str) -> bool:
        return self._replica.owns(address)

    @property
    def partitions(self) -> frozenset[int]:
        return self._replica.partitions

    async def cells(self) -> AsyncIterator[list[Cell]]:
        """This replica's machines, for counting. They come in pieces, so that calls go on."""
        cells = self._replica.cells()
        for start in range(0, len(cells), CELLS_AT_ONCE):
            yield cells[start : start + CELLS_AT_ONCE]
            await asyncio.sleep(0)

    def lag(self) -> float:
        """For how many seconds every turn has left work over."""
        return time.monotonic() - self._caught_up if self._is_behind else 0.0

    def lacks_memory(self) -> bool:
        return self._replica.memory_low

    def overload(self) -> str:
        """Why new work should be refused, or ""."""
        if self.lacks_memory():
            return "the store is nearly out of memory"
        service = self._pressure.overloaded_service()
        return service and f"the {service} service is overloaded"

    async def ask(self, address: str, request: Callable[[str], Message]) -> Any:
        """Send `request(client)` to a machine, and return what it tells that client."""
        return (await self.ask_all(lambda client: [(address, request(client))]))[0]

    async def ask_all(self, requests: Callable[[str], Sequence[tuple[str, Message]]]) -> list[Any]:
        """As `ask`, for many. The replies are in no order."""
        replies = _Replies()
        client = self.connect(replies)
        try:
            async with asyncio.timeout(ASK_TIMEOUT_S):
                await self.room()
                messages = requests(client)
                self.submit_all(messages)
                return await replies.wait_for(len(messages))
        except TimeoutError:
            cause = self.trouble or _unavailable(self.service, f"took over {ASK_TIMEOUT_S} s")
            raise RefusedError(cause.reason, f"{cause}; the request may yet take effect") from None
        finally:
            self.disconnect(client)

    def stop(self) -> None:
        """Hand the partitions over, disconnect every client, and make `run` return."""
        self.trouble = self._shutting_down
        self._stopping.set()

    async def run(self) -> None:
        jobs = [asyncio.create_task(each) for each in (self._pressure.run(), self._retire())]
        try:
            while not self._replica.left:
                await self._turn()
        finally:
            self._disconnect_all(self._shutting_down)
            self._silence_doorbell()
            for job in jobs:
                job.cancel()
            await self._store.close()

    async def _retire(self) -> None:
        """A successor that got every partition and every client at once would stall them all."""
        await self._stopping.wait()
        with suppress(TimeoutError):
            async with asyncio.timeout(RETIRE_LIMIT_S):
                await self._hand_over_partitions()
                await self._send_clients_away()
        self._replica.leaving = True
        self._work.set()

    async def _hand_over_partitions(self) -> None:
        self._replica.retiring = True
        self._work.set()
        await self._turned.wait()
        while self._replica.is_handing_over:
            await self._turned.wait()

    async def _send_clients_away(self) -> None:
        group = len(self._listeners) // CLIENT_GROUPS + 1
        while self._replica.has_successor and self._listeners:
            for client in list(self._listeners)[:group]:
                self._listeners.pop(client).disconnect(self._shutting_down)
            # The lease outlasts this wait, so a client that resumes in it is never lost.
            await asyncio.sleep(CLIENT_GROUP_INTERVAL_S)

    @property
    def _shutting_down(self) -> RefusedError:
        return _unavailable(self.service, "is shutting down")

    def _new_replica(self) -> Replica:
        return Replica(self.service, self._store, secrets.token_urlsafe(9), self.tracing.enabled)

    async def _turn(self) -> None:
        self._work.clear()
        replica, partitions = self._replica, self._replica.partitions
        started_ns = time.monotonic_ns()
        try:
            outcome = await replica.turn()
        except (FencedError, StoreUnavailableError) as error:
            await self._recover(error)
            return
        if self.trouble and not self._stopping.is_set():
            log.info("serving")
            self.trouble = None
        self._release(outcome, started_ns)
        if replica.partitions != partitions:
            log.info("owns %d partitions", len(replica.partitions))
            self._silence_doorbell()
        if not replica.left:
            await self._wait_for_work(outcome)

    async def _recover(self, error: FencedError | StoreUnavailableError) -> None:
        # Time spent without the store is no sign of too much work.
        self._is_behind, self._caught_up = False, time.monotonic()
        if self._stopping.is_set():
            self._replica.left = True
        elif isinstance(error, FencedError):
            log.warning("lost its lease, or the store has restarted: reloading")
            self.trouble = _unavailable(self.service, "is reloading")
            self._disconnect_all(self.trouble)
            self._silence_doorbell()
            self._replica = self._new_replica()
        else:
            if not self.trouble or self.trouble.reason != Reason.STORE_UNAVAILABLE:
                log.warning("%s", error)
            self.trouble = RefusedError(Reason.STORE_UNAVAILABLE, str(error))
            await asyncio.sleep(RETRY_S)

    def _release(self, outcome: Outcome, started_ns: int) -> None:
        if outcome.countdowns and self._issue_countdowns:
            self._issue_countdowns(outcome.now, outcome.countdowns)
        for client, notifications in outcome.notifications.items():
            if listener := self.edge if client == EDGE else self._listeners.get(client):
                listener.notify(notifications)
        if outcome.spans:
            self.tracing.export(outcome.spans, outcome.now, time.monotonic_ns() - started_ns)
        for fault in outcome.faults:
            extra = about(fault.call_id, fault.traceparent, address=fault.address)
            log.error("set aside %s", fault.message, exc_info=fault.error, extra=extra)
        self.now = outcome.now
        outcome.committed_at = outcome.now + (time.monotonic_ns() - started_ns) / 1e6
        for observer in self.observers:
            observer(outcome)
        self._turned.set()
        self._turned.clear()

    async def _wait_for_work(self, outcome: Outcome) -> None:
        self._is_behind = outcome.behind
        if outcome.behind:
            await asyncio.sleep(0)
            return
        now = self._caught_up = time.monotonic()
        self._next_turn = max(self._next_turn, now - TURN_BURST * TURN_INTERVAL_S) + TURN_INTERVAL_S
        if self._next_turn > now:
            await asyncio.sleep(self._next_turn - now)
        if not self._work.is_set():
            if self._doorbell is None or self._doorbell.done():
                self._doorbell = asyncio.create_task(self._ring_for_entries())
            with suppress(TimeoutError):
                async with asyncio.timeout(HEARTBEAT_S):
                    await self._work.wait()
        self._caught_up = time.monotonic()

    async def _ring_for_entries(self) -> None:
        token, partitions = self._replica.token, self._replica.partitions
        with suppress(StoreUnavailableError):
            while not await self._store.wait_for_entries(token, partitions, timeout_ms=4_000):
                pass
        self._work.set()

    def _silence_doorbell(self) -> None:
        if self._doorbell:
            self._doorbell.cancel()
            self._doorbell = None

    def _disconnect_all(self, cause: RefusedError) -> None:
        listeners, self._listeners = self._listeners, {}
        for listener in [*listeners.values(), *([self.edge] if self.edge else [])]:
            listener.disconnect(cause)


class _Replies:
    def __init__(self) -> None:
        self._replies: list[Any] = []
        self._cause: RefusedError | None = None
        self._changed = asyncio.Event()

    def notify(self, notifications: list[Any]) -> None:
        self._replies += notifications
        self._changed.set()

    def disconnect(self, cause: RefusedError) -> None:
        self._cause = cause
        self._changed.set()

    async def wait_for(self, expected: int) -> list[Any]:
        while len(self._replies) < expected:
            if self._cause:
                raise RefusedError(self._cause.reason, str(self._cause))
            self._changed.clear()
            await self._changed.wait()
        return self._replies


def _unavailable(service: Service, what: str) -> RefusedError:
    return RefusedError(Reason.SERVICE_UNAVAILABLE, f"the {service.name} service {what}")
