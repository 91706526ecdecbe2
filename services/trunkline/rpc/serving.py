"""A service's gRPC server, with health, reflection and metrics, from start-up to a clean stop."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager

import grpc
from google.protobuf.descriptor import FileDescriptor, ServiceDescriptor
from grpc_health.v1 import health
from grpc_reflection.v1alpha import reflection

from trunkline import __version__
from trunkline.base import listening
from trunkline.rpc.certificates import Certificates
from trunkline.rpc.channels import MAX_CONCURRENT_RPCS, SERVER_OPTIONS
from trunkline.rpc.forwarding import Forwarder
from trunkline.rpc.gate import Gate, Method
from trunkline.rpc.health import Health
from trunkline.rpc.settings import ServerSettings
from trunkline.store.presence import Presence
from trunkline.telemetry.metrics import Metrics

STOP_GRACE_S = 0.5

Job = Callable[[], Awaitable[None]]

log = logging.getLogger(__name__)


class Server:
    def __init__(self, settings: ServerSettings, store_url: str = "") -> None:
        """With a store, it says there that it is running."""
        self.presence = Presence(store_url)
        self._has_store = bool(store_url)
        self.metrics = Metrics(settings.name, settings.metrics_listen)
        self.stop_signal = 0
        self._settings = settings
        self._gate = Gate(settings, self.metrics)
        self._certificates = Certificates(settings.tls, settings.tls_client_ca)
        self._handlers: list[grpc.GenericRpcHandler] = []
        self._own: list[str] = []
        self._forwarded: dict[str, Forwarder] = {}
        self._is_draining = self._was_ready = False

    @property
    def has_tokens(self) -> bool:
        return not self._gate.is_open

    def add(self, api: FileDescriptor, servicer: object, verbs: Mapping[str, Method] = {}) -> None:
        """Serve a proto file's one service, with the `verbs` or methods of the same names."""
        service = _service_of(api)
        self._own.append(service.full_name)
        self._handlers.append(
            self._gate.handler(service, lambda m: verbs.get(m.name) or getattr(servicer, m.name))
        )

    def forward(self, api: FileDescriptor, target: str) -> None:
        service = _service_of(api)
        forwarder = Forwarder(service, target, self._settings.tls_for(target))
        self._forwarded[service.full_name] = forwarder
        self._handlers.append(self._gate.handler(service, forwarder.method))

    @asynccontextmanager
    async def serving(
        self, is_ready: Callable[[], bool], is_alive: Callable[[], bool] = lambda: True
    ) -> AsyncIterator[grpc.aio.Server]:
        def takes_requests() -> bool:
            takes = is_ready() and not self._is_draining
            self._was_ready |= takes
            return takes

        checks = Health(self._own, takes_requests, is_alive)
        await checks.update()
        files = (self._gate.grants, self._certificates.files)
        self.metrics.gauge("ready", "1 while the process can do its work.").set_function(is_ready)
        self.metrics.gauge(
            "access_files_valid", "0 while a changed tokens file or TLS file cannot be used."
        ).set_function(lambda: all(each.is_valid for each in files))
        async with AsyncExitStack() as exits:
            exits.enter_context(self.metrics.serving())
            for forwarder in self._forwarded.values():
                exits.push_async_callback(forwarder.close)
            api = self._api_server()
            for server in (*self._probed_servers(), api):
                checks.add_to(server)
                await server.start()
                exits.push_async_callback(server.stop, STOP_GRACE_S)
            exits.push_async_callback(checks.shut_down)
            for job in (
                checks.keep_updating(),
                self._gate.grants.follow(self._gate.end_revoked_streams),
                self._certificates.files.follow(self._reconnect),
            ):
                exits.callback(asyncio.create_task(job).cancel)
            if self._has_store:
                name = self._settings.name
                exits.enter_context(self.presence.showing(name, __version__, is_ready))
                exits.push_async_callback(_ended, asyncio.create_task(self.presence.run()))
            log.info("listening on %s", self._settings.listen)
            yield api

    async def run_job(self, job: Job, is_ready: Callable[[], bool]) -> None:
        """Serve until a signal, and drain. If the job fails, the service stops with its error."""
        async with self.serving(is_ready):
            await self.until_drained(job)

    async def until_drained(self, *jobs: Job | None) -> None:
        """Run the jobs until a signal and the drain after it, or until one of them ends."""
        tasks = [asyncio.ensure_future(job()) for job in (self._drained, *jobs) if job]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*done)

    async def _drained(self) -> None:
        """After a signal, go on serving while load balancers learn that we are not ready."""
        signals: asyncio.Queue[int] = asyncio.Queue()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
        self.stop_signal = await signals.get()
        self._is_draining = True
        # One that has only waited for an upgrade stops at once, so that it cannot set one off.
        drain_s = self._settings.drain_ms / 1_000 if self._was_ready else 0
        log.info("stopping in %g s", drain_s)
        await asyncio.sleep(drain_s)

    def _api_server(self) -> grpc.aio.Server:
        listen = self._settings.listen
        names = [*self._own, *self._forwarded, health.SERVICE_NAME, reflection.SERVICE_NAME]
        api = _new_server()
        api.add_generic_rpc_handlers(self._handlers)
        reflection.enable_server_reflection(names, api)
        is_secured = self._own and self._settings.tls_for(listen)
        _bind(api, listen, self._certificates.for_server() if is_secured else None)
        return api

    def _probed_servers(self) -> list[grpc.aio.Server]:
        """One for health alone, if asked for. It is never behind TLS, which a kubelet lacks."""
        if not self._settings.health_listen:
            return []
        _bind(server := _new_server(), self._settings.health_listen, None)
        return [server]

    def _reconnect(self) -> None:
        for forwarder in self._forwarded.values():
            forwarder.reconnect()


async def _ended(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])


def _new_server() -> grpc.aio.Server:
    return grpc.aio.server(options=SERVER_OPTIONS, maximum_concurrent_rpcs=MAX_CONCURRENT_RPCS)


def _service_of(api: FileDescriptor) -> ServiceDescriptor:
    (service,) = api.services_by_name.values()
    return service


def _bind(server: grpc.aio.Server, address: str, tls: grpc.ServerCredentials | None) -> None:
    try:
        if tls:
            server.add_secure_port(listening.for_grpc(address), tls)
        else:
            server.add_insecure_port(listening.for_grpc(address))
    except RuntimeError:
        raise listening.cannot_listen(address) from None
