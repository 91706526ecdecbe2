"""Runs a replica on asyncio, and connects it to the service's edge."""

import asyncio
import logging
import secrets
import time
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any

from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import Address, Message
from trunkline.runtime.batch import Outcome
from trunkline.runtime.cell import Cell
from trunkline.runtime.clients import Clients, Listener, Replies
from trunkline.runtime.pacing import Pacer
from trunkline.runtime.pressure import Pressure
from trunkline.runtime.reader import Reader
from trunkline.runtime.replica import Replica
from trunkline.runtime.retirement import retire
from trunkline.runtime.service import Service
from trunkline.store.interface import AwaitingUpgradeError, FencedError, StoreUnavailableError
from trunkline.store.redis_store import RedisStore
from trunkline.telemetry.logs import about
from trunkline.telemetry.tracing import Tracing

RETRY_S = 0.2
ASK_TIMEOUT_S = 10
CELLS_AT_ONCE = 2_000
BACKLOG_LIMIT = 10_000
"""With this much waiting, streams are no longer read."""

log = logging.getLogger(__name__)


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
        self.clients = Clients()
        self.observers: list[Callable[[Outcome], None]] = []
        """Each gets every batch, once it is committed. It must not block or raise."""
        self.now = 0
        """The store's time at the last batch."""
        self._store = RedisStore(store_url, service.name)
        self._pacer = Pacer(self._entries_arrive)
        self._pressure = Pressure(store_url, service.name, heeds, self.lag)
        self._issue_countdowns = issue_countdowns
        self._replica = self._new_replica()
        self._stopping = asyncio.Event()

    def check_serving(self) -> None:
        if self.trouble:
            raise RefusedError(self.trouble.reason, str(self.trouble))

    def connect(self, listener: Listener) -> str:
        """Return the name by which machines can tell this listener."""
        self.check_serving()
        return self.clients.add(self._replica.token, listener)

    def disconnect(self, client: str) -> bool:
        """Return whether the client was still connected."""
        return self.clients.remove(client)

    def submit(self, address: Address, message: Message) -> None:
        self._replica.inputs.append((address, message))
        self._pacer.ask_for_turn()

    def submit_all(self, messages: Iterable[tuple[Address, Message]]) -> None:
        self._replica.inputs += messages
        self._pacer.ask_for_turn()

    async def room(self) -> None:
        """Wait until more may be submitted."""
        while len(self._replica.inputs) >= BACKLOG_LIMIT:
            await self._pacer.next_commit()

    def owns(self, address: Address) -> bool:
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
        return self._pacer.lag()

    def lacks_memory(self) -> bool:
        return self._replica.memory_low

    def overload(self) -> str:
        """Why new work should be refused, or ""."""
        if self.lacks_memory():
            return "the store is nearly out of memory"
        service = self._pressure.overloaded_service()
        return service and f"the {service} service is overloaded"

    async def ask(self, address: Address, request: Callable[[str], Message]) -> Any:
        """Send `request(client)` to a machine, and return what it tells that client."""
        return (await self.ask_all(lambda client: [(address, request(client))]))[0]

    async def ask_all(
        self, requests: Callable[[str], Sequence[tuple[Address, Message]]]
    ) -> list[Any]:
        """As `ask`, for many. The replies are in no order."""
        replies = Replies()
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
            self.clients.disconnect_all(self._shutting_down)
            self._pacer.silence_doorbell()
            for job in jobs:
                job.cancel()
            await self._store.close()

    async def _retire(self) -> None:
        await self._stopping.wait()
        await retire(self._replica, self._pacer, self.clients, self._shutting_down)

    async def _entries_arrive(self) -> bool:
        replica = self._replica
        return await self._store.wait_for_entries(replica.token, replica.partitions, 4_000)

    @property
    def _shutting_down(self) -> RefusedError:
        return _unavailable(self.service, "is shutting down")

    def _new_replica(self) -> Replica:
        return Replica(self.service, self._store, secrets.token_urlsafe(9), self.tracing.enabled)

    async def _turn(self) -> None:
        self._pacer.turn_begins()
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
            self._pacer.silence_doorbell()
        if not replica.left:
            await self._pacer.wait_for_work(outcome.behind)

    async def _recover(self, error: FencedError | StoreUnavailableError) -> None:
        # Time spent without the store is no sign of too much work.
        self._pacer.forget_lag()
        if self._stopping.is_set():
            self._replica.left = True
        elif isinstance(error, FencedError):
            log.warning("lost its lease, or the store has restarted: reloading")
            self.trouble = _unavailable(self.service, "is reloading")
            self.clients.disconnect_all(self.trouble)
            self._pacer.silence_doorbell()
            self._replica = self._new_replica()
        elif isinstance(error, AwaitingUpgradeError):
            trouble = _unavailable(self.service, f"is {error}")
            if str(trouble) != str(self.trouble):
                log.warning("%s", error)
            self.trouble = trouble
            await asyncio.sleep(RETRY_S)
        else:
            if not self.trouble or self.trouble.reason != Reason.STORE_UNAVAILABLE:
                log.warning("%s", error)
            self.trouble = RefusedError(Reason.STORE_UNAVAILABLE, str(error))
            await asyncio.sleep(RETRY_S)

    def _release(self, outcome: Outcome, started_ns: int) -> None:
        if outcome.countdowns and self._issue_countdowns:
            self._issue_countdowns(outcome.now, outcome.countdowns)
        self.clients.notify(outcome.notifications)
        if outcome.spans:
            self.tracing.export(outcome.spans, outcome.now, time.monotonic_ns() - started_ns)
        for fault in outcome.faults:
            extra = about(fault.call_id, fault.traceparent, address=fault.address)
            log.error("set aside %s", fault.message, exc_info=fault.error, extra=extra)
        self.now = outcome.now
        outcome.committed_at = outcome.now + (time.monotonic_ns() - started_ns) / 1e6
        for observer in self.observers:
            observer(outcome)
        self._pacer.turn_is_committed()


def _unavailable(service: Service, what: str) -> RefusedError:
    return RefusedError(Reason.SERVICE_UNAVAILABLE, f"the {service.name} service {what}")
