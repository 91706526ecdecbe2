"""A store and a set of services, wired together on private sockets."""

import asyncio
import signal
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any

import grpc
import prometheus_client as prometheus
from grpc_health.v1 import health_pb2, health_pb2_grpc

from trunkline.local import backup, embedded_store, ports, store_log
from trunkline.local.folders import private_folder, why_unwritable
from trunkline.local.metrics import MergedMetrics
from trunkline.local.supervisor import Child, service
from trunkline.rpc.channels import open_channel
from trunkline.store.formats import check_store, upgrade_now
from trunkline.store.interface import FORMAT_VERSION, StoreUnavailableError
from trunkline.store.presence import forget_absent

START_TIMEOUT_S = 120
_POLL_S = 0.05


class StartError(Exception):
    """A child process did not come up."""


class Stack:
    def __init__(self, sockets: Path, exits: AsyncExitStack) -> None:
        self.store_url = ""
        self.stored_format = FORMAT_VERSION
        """As the store was found."""
        self._sockets = sockets
        self._exits = exits

    def address(self, name: str) -> str:
        return f"unix:{self._sockets / name}"

    def temporary_file(self, name: str) -> str:
        return str(self._sockets / name)

    def claim_port(self, port: int, flag: str, host: str = "127.0.0.1") -> int:
        """A TCP port, kept for a child through its start and restarts. 0 picks one."""
        return self._exits.enter_context(ports.reserved(port, flag, host))

    async def use_store(self, url: str) -> None:
        self.stored_format = await asyncio.to_thread(check_store, url)
        self.store_url = url

    async def start_store(
        self, data_dir: Path | None, on_copy: Callable[[Path], None] = lambda copy: None
    ) -> None:
        """With no `data_dir`, the data is thrown away at the end. An earlier format is upgraded."""
        data_dir = (data_dir or self._sockets / "data").absolute()
        self._exits.enter_context(embedded_store.lock(data_dir))
        await asyncio.to_thread(store_log.cut_trailing_zeros, data_dir)
        store = await self._start_embedded(data_dir)
        if self.stored_format != FORMAT_VERSION:
            await store.stop()
            await self.keep_copy(data_dir, on_copy)
            await self._start_embedded(data_dir)
            await asyncio.to_thread(upgrade_now, self.store_url)

    async def keep_copy(self, data_dir: Path, on_copy: Callable[[Path], None]) -> None:
        """If the store is about to be upgraded."""
        if self.stored_format != FORMAT_VERSION and (
            copy := await asyncio.to_thread(backup.keep_copy, data_dir, self.stored_format)
        ):
            on_copy(copy)

    async def _start_embedded(self, data_dir: Path) -> Child:
        path = self._sockets / "store"
        child = Child("store", embedded_store.command(data_dir, path), {})
        child.on_poll = embedded_store.yield_rewrite_to_calls
        child.why_ended = partial(_why_store_ended, data_dir)
        self._exits.push_async_callback(child.stop)

        async def is_up() -> bool:
            try:
                await self.use_store(f"unix://{path}")
            except StoreUnavailableError:
                return False
            return True

        await _started(child, is_up)
        return child

    def serve_metrics(self, port: int, services: Mapping[str, dict[str, str]]) -> None:
        """Tell each of these services to serve its metrics, and serve them all on one port."""
        for settings in services.values():
            settings["METRICS_LISTEN"] = f"127.0.0.1:{self.claim_port(0, '--metrics-port')}"
        registry = prometheus.CollectorRegistry()
        registry.register(MergedMetrics({k: v["METRICS_LISTEN"] for k, v in services.items()}))
        server, _ = prometheus.start_http_server(port, "127.0.0.1", registry)
        self._exits.callback(server.shutdown)

    async def start_services(self, services: Mapping[str, Mapping[str, str]]) -> None:
        """Start each service with these TRUNKLINE_* variables, and wait until all are ready."""
        await asyncio.to_thread(forget_absent, self.store_url)
        children: dict[Child, str] = {}
        self._exits.push_async_callback(lambda: asyncio.gather(*(c.stop() for c in children)))
        for name, settings in services.items():
            settings = {"STORE": self.store_url, "LISTEN": self.address(name), **settings}
            children[child := service(name, settings)] = settings["LISTEN"]
            if name == "sip":
                # Nobody will take its calls over, so it hangs up, and while the switch is there.
                self._exits.push_async_callback(child.stop, signal.SIGINT)
        for child, address in children.items():
            async with open_channel(address) as channel:
                await _started(child, lambda: is_serving(channel))


@asynccontextmanager
async def running_stack() -> AsyncIterator[Stack]:
    """On leaving, the services stop first, and then the store."""
    async with AsyncExitStack() as exits:
        yield Stack(exits.enter_context(private_folder()), exits)


async def is_serving(channel: grpc.aio.Channel) -> bool:
    stub: Any = health_pb2_grpc.HealthStub(channel)
    try:
        response = await stub.Check(health_pb2.HealthCheckRequest(), timeout=2)
    except grpc.aio.AioRpcError:
        return False
    return bool(response.status == health_pb2.HealthCheckResponse.SERVING)


def _why_store_ended(data_dir: Path) -> str:
    return why_unwritable(data_dir) or store_log.damage(data_dir) or f"see {data_dir / 'store.log'}"


async def _started(child: Child, is_up: Callable[[], Awaitable[bool]]) -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    while not await is_up():
        if child.process.poll() is not None:
            why = await asyncio.to_thread(child.why_ended) or "its error is above"
            raise StartError(f"{child.name} ended as it started: {why}")
        if time.monotonic() > deadline:
            raise StartError(f"{child.name} was not ready within {START_TIMEOUT_S} s")
        await asyncio.sleep(_POLL_S)
    child.keep_alive()
