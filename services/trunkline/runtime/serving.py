"""A service's gRPC server, with health and reflection, from start-up to a clean stop."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from trunkline.channels import MAX_CONCURRENT_RPCS, SERVER_OPTIONS
from trunkline.names import InvalidInputError
from trunkline.runtime.forwarding import Forwarder
from trunkline.runtime.host import Host

STOP_GRACE_S = 0.5
_HEALTH_INTERVAL_S = 0.25

log = logging.getLogger(__name__)


class Server:
    """Health answers for "" and "readiness" alike. "liveness" never depends on the store."""

    def __init__(self, listen: str, *service_names: str) -> None:
        self.grpc = grpc.aio.server(
            options=SERVER_OPTIONS, maximum_concurrent_rpcs=MAX_CONCURRENT_RPCS
        )
        self._listen = listen
        self._names = service_names
        self._forwarders: list[Forwarder] = []
        self._health = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self.grpc)
        try:
            self.grpc.add_insecure_port(listen)
        except RuntimeError:
            raise InvalidInputError(
                f"cannot listen on {listen}: the port is in use, or the address is not this host's"
            ) from None

    def forward(self, forwarder: Forwarder) -> None:
        self._forwarders.append(forwarder)
        self.grpc.add_generic_rpc_handlers([forwarder.handler()])

    @asynccontextmanager
    async def serving(self, ready: Callable[[], bool]) -> AsyncIterator[None]:
        forwarded = (each.service.full_name for each in self._forwarders)
        names = [*self._names, *forwarded, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(names, self.grpc)
        await self._set_health(["liveness"], True)
        await self._set_health(["", "readiness", *self._names], False)
        await self.grpc.start()
        log.info("listening on %s", self._listen)
        reporter = asyncio.create_task(self._report_health(ready))
        try:
            yield
        finally:
            reporter.cancel()
            await self._health.enter_graceful_shutdown()
            await self.grpc.stop(STOP_GRACE_S)
            for forwarder in self._forwarders:
                await forwarder.close()

    async def run(
        self, host: Host, beside: Callable[[], Coroutine[Any, Any, None]] | None = None
    ) -> None:
        """Serve until a signal. Then hand the partitions over, and flush the spans last.

        `beside` runs for as long. If it or the host fails, the service stops with that error.
        """
        stopping = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
        try:
            async with self.serving(ready=lambda: host.trouble is None):
                running = asyncio.create_task(host.run())
                others = [asyncio.create_task(job()) for job in (stopping.wait, beside) if job]
                done, _ = await asyncio.wait(
                    [running, *others], return_when=asyncio.FIRST_COMPLETED
                )
                for task in others:
                    task.cancel()
                host.stop()
                await asyncio.gather(running, *done)
        finally:
            await host.reader.close()
            host.tracing.close()

    async def _report_health(self, ready: Callable[[], bool]) -> None:
        reported = None
        while True:
            if reported != (current := ready()):
                await self._set_health(["", "readiness", *self._names], current)
                reported = current
            await asyncio.sleep(_HEALTH_INTERVAL_S)

    async def _set_health(self, names: Sequence[str], healthy: bool) -> None:
        statuses = health_pb2.HealthCheckResponse
        for name in names:
            await self._health.set(name, statuses.SERVING if healthy else statuses.NOT_SERVING)
