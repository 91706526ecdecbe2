"""Connects the gateway's rules to sockets, a clock and the switch."""

import asyncio
import logging
import secrets
import signal
import time
from collections.abc import Callable, Coroutine, Sequence, Sized
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any

from trunkline.base import listening, names
from trunkline.base.reasons import Reason
from trunkline.client import (
    Action,
    Attachment,
    Carrier,
    CarrierReport,
    Client,
    Notification,
    SipDigest,
    TrunklineError,
)
from trunkline.machine.effects import Span
from trunkline.rpc.serving import Server
from trunkline.rpc.settings import SwitchSettings
from trunkline.sip.digest import Credentials
from trunkline.sip.gateway import Gateway
from trunkline.sip.machines.commands import Undelivered
from trunkline.sip.message.writing import Hop
from trunkline.sip.metering import measure
from trunkline.sip.settings import NetworkSettings, SipSettings
from trunkline.sip.transport.certificates import follow_files
from trunkline.sip.transport.interface import Transport
from trunkline.sip.transport.locating import locate
from trunkline.sip.transport.streams import Streams
from trunkline.sip.transport.udp import Udp, interface_towards
from trunkline.telemetry.metrics import Metrics
from trunkline.telemetry.tracing import Tracing

GROUP = "sip"
HLR_RETRY_S = 3
STOP_WAIT_S, LOOKUP_WAIT_S = 2, 1
TIMER_GRAIN_MS = 50
"""Deadlines are rounded up to this, so that many share one wake-up."""

_NOT_VALID = (Reason.NUMBER_NOT_FOUND, Reason.INVALID_INPUT, Reason.PERMISSION_DENIED)

log = logging.getLogger(__name__)


async def serve(
    server: Server, switch: SwitchSettings, account: str, sip: SipSettings, network: NetworkSettings
) -> None:
    def connection_changed(is_up: bool) -> None:
        host.is_connected = is_up
        # The switch may just be starting too, and then nothing is lost.
        level = logging.WARNING if host.has_joined else logging.INFO
        log.log(level, "reached the switch" if is_up else "no switch; calls keep their audio")

    listening.allow_many_files()
    with ExitStack() as exits:
        tracing, files = exits.enter_context(closing(Tracing("sip"))), follow_files(network)
        udp = exits.enter_context(closing(Udp(sip.listen, sip.shares_port)))
        tcp = Streams((sip.listen[0], udp.port), network.takes_tcp, sip.shares_port, None)
        exits.callback(tcp.close)
        secure = (sip.listen[0], network.tls_port)
        tls = Streams(secure, bool(network.cert), sip.shares_port, lambda: files.value)
        exits.callback(tls.close)
        client = Client(
            switch.target,
            # It is the realm of every password, so it cannot be left to the token.
            account=names.account(account),
            token=switch.token,
            tls=switch.tls,
            retry_for=HLR_RETRY_S,
            on_connection_change=connection_changed,
        )
        async with client:
            host = Host(sip, network, client, [udp, tcp, tls], server.metrics, tracing)
            # It stays ready while the switch is away, since calls go on.
            async with server.serving(is_ready=lambda: host.has_joined):
                await server.until_drained(host.run, partial(files.follow, lambda: None))
                await host.stop(hangs_up=server.stop_signal == signal.SIGINT)


class Host:
    """The gateway's `Outside`, and its transports' `Receiver`."""

    def __init__(
        self,
        settings: SipSettings,
        network: NetworkSettings,
        client: Client,
        transports: Sequence[Transport],
        metrics: Metrics,
        tracing: Tracing,
    ) -> None:
        self.has_joined = self.is_connected = False
        self._settings, self._client, self._tracing = settings, client, tracing
        self._name_servers = network.name_servers
        self._transports = {each.name: each for each in transports}
        self._loop = asyncio.get_running_loop()
        self._epoch = time.time() - time.monotonic()
        self._alarm: tuple[int, asyncio.TimerHandle] | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[TrunklineError] = self._loop.create_future()
        self._gateway = Gateway(settings, client.account, self)
        self._attachment: Attachment | None = None
        self._has_carriers = asyncio.Event()
        self._carriers = client.serve_carriers(self._take_carriers, self._fail)
        streams: list[Sized] = [each for each in transports if isinstance(each, Streams)]
        self._counters = measure(metrics, self._gateway.custodian, client, streams)
        self.admits, self.needs = self._gateway.admits, self._gateway.needs

    async def run(self) -> None:
        self._start(self._begin())
        raise names.InvalidInputError(
            f"the switch refused the gateway: {await asyncio.shield(self._failure)}"
        )

    async def _begin(self) -> None:
        """Until it knows the carriers it cannot tell whose a message is, so they wait unread."""
        await self._has_carriers.wait()
        with suppress(TimeoutError):
            async with asyncio.timeout(LOOKUP_WAIT_S):
                while self._gateway.custodian.directory.is_resolving:
                    await asyncio.sleep(0.005)
        self._attachment = self._client.attachment(
            self._hear, self._fail, group=GROUP, on_join=self._joined
        )
        for each in self._transports.values():
            each.start(self)

    async def stop(self, hangs_up: bool) -> None:
        """Unless it hangs up, the end of its stream hands all that it holds to another member."""
        if not self._attachment:
            return
        custodian = self._gateway.custodian
        self._enter(custodian.hang_up_all if hangs_up else custodian.store_all)
        with suppress(TimeoutError):
            async with asyncio.timeout(STOP_WAIT_S):
                while not self._attachment.is_settled:
                    await asyncio.sleep(0.005)
        for each in self._transports.values():
            each.close()
        await self._attachment.close()

    def now(self) -> int:
        return int((self._epoch + time.monotonic()) * 1_000)

    def token(self) -> str:
        return secrets.token_hex(8)

    def home_for(self, peer: Hop) -> str:
        host = self._settings.public_host or interface_towards(peer.host)
        return f"{host}:{self._transports[peer.transport].port}"

    def transmit(self, data: bytes, hop: Hop) -> None:
        self._transports[hop.transport].send(data, hop)

    def is_open(self, hop: Hop) -> bool:
        return self._transports[hop.transport].is_open(hop)

    def resolve(
        self, host: str, port: int, transport: str, then: Callable[[list[tuple[str, int]]], None]
    ) -> None:
        async def look_up() -> None:
            self._enter(then, await locate(host, port, transport, self._name_servers))

        self._start(look_up())

    def report(self, report: CarrierReport) -> None:
        status = report.status
        if status.trouble:
            log.warning("carrier %s: %s", report.carrier, status.detail)
        elif status.registered or status.reachable:
            state = "registered" if status.registered else "reachable"
            log.info("carrier %s is %s", report.carrier, state)
        self._carriers.report(report)

    def act(self, kind: Action.Kind.ValueType, **fields: Any) -> int:
        assert self._attachment
        return self._attachment.send(kind, **fields)

    def verify(self, method: str, given: Credentials, then: Callable[[bool | None], None]) -> None:
        async def check() -> None:
            answer = SipDigest(method=method, uri=given.uri, nonce=given.nonce)
            answer.nonce_count, answer.client_nonce = given.nc, given.cnonce
            answer.response = given.response
            try:
                self._enter(then, await self._client.verify_sip_digest(given.username, answer))
            except TrunklineError as error:
                if error.reason not in _NOT_VALID:
                    log.warning("cannot check a password: %s", error)
                self._enter(then, False if error.reason in _NOT_VALID else None)

        self._start(check())

    def count(self, event: str) -> None:
        self._counters[event].inc()

    def trace(self, span: Span) -> None:
        self._tracing.export([span], self.now(), 0)

    def fault(self, error: Exception) -> None:
        self.count("faults")
        log.error("a step failed", exc_info=error)

    def receive(self, data: bytes, source: Hop) -> None:
        self._enter(self._gateway.receive, data, source)

    def closed(self, hop: Hop) -> None:
        self._enter(self._gateway.custodian.lose_flow, hop)

    def undelivered(self, data: bytes, hop: Hop, error: Undelivered) -> None:
        self._enter(self._gateway.undelivered, data, hop, error)

    def _start(self, job: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(job))
        task.add_done_callback(self._tasks.discard)

    def _fail(self, error: TrunklineError) -> None:
        if not self._failure.done():
            self._failure.set_result(error)

    def _take_carriers(self, country: str, carriers: Sequence[Carrier]) -> None:
        self._enter(self._gateway.custodian.directory.update, country, carriers)
        self._has_carriers.set()

    def _joined(self) -> None:
        self.has_joined = self.is_connected = True
        self._enter(self._gateway.custodian.joined)

    def _hear(self, notifications: Sequence[Notification]) -> None:
        for each in notifications:
            self._enter(self._gateway.custodian.hear, each)

    def _enter(self, step: Callable[..., None], *arguments: Any) -> None:
        """Every input goes through here."""
        try:
            step(*arguments)
        except Exception as error:
            self.fault(error)
        deadline = self._gateway.clock.next_deadline
        if deadline is not None and not (
            self._alarm and self._alarm[0] <= deadline + TIMER_GRAIN_MS
        ):
            if self._alarm:
                self._alarm[1].cancel()
            due = deadline + -deadline % TIMER_GRAIN_MS
            self._alarm = due, self._loop.call_later((due + 1 - self.now()) / 1_000, self._wake)

    def _wake(self) -> None:
        self._alarm = None
        self._enter(self._gateway.clock.wake_due)
