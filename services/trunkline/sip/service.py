"""Connects the gateway's rules to sockets, a clock and the switch."""

import asyncio
import logging
import secrets
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

from trunkline.base import names
from trunkline.base.reasons import Reason
from trunkline.client import Action, Client, Notification, SipDigest, TrunklineError
from trunkline.machine.effects import Span
from trunkline.rpc.serving import Server
from trunkline.rpc.settings import SwitchSettings
from trunkline.sip.digest import Credentials
from trunkline.sip.gateway import Gateway
from trunkline.sip.message.writing import Hop
from trunkline.sip.settings import SipSettings
from trunkline.sip.transport import Transport, Udp, interface_towards
from trunkline.telemetry.metrics import Metrics
from trunkline.telemetry.tracing import Tracing

GROUP = "sip"
HLR_RETRY_S = 3
STOP_WAIT_S = 2
TIMER_GRAIN_MS = 50
"""Deadlines are rounded up to this, so that many share one wake-up."""

_NOT_VALID = (Reason.NUMBER_NOT_FOUND, Reason.INVALID_INPUT, Reason.PERMISSION_DENIED)

log = logging.getLogger(__name__)


async def serve(server: Server, switch: SwitchSettings, account: str, sip: SipSettings) -> None:
    def connection_changed(is_up: bool) -> None:
        host.is_connected = is_up
        # The switch may just be starting too, and then nothing is lost.
        level = logging.WARNING if host.has_joined else logging.INFO
        log.log(level, "reached the switch" if is_up else "no switch; calls keep their audio")

    with closing(Udp(sip.listen, sip.shares_port)) as udp, closing(Tracing("sip")) as tracing:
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
            host = Host(sip, client, [udp], server.metrics, tracing)
            # It stays ready while the switch is away, since calls go on.
            async with server.serving(is_ready=lambda: host.has_joined):
                await server.until_drained(host.run)
                await host.stop(hangs_up=server.stop_signal == signal.SIGINT)


class Host:
    """The gateway's `Outside`."""

    def __init__(
        self,
        settings: SipSettings,
        client: Client,
        transports: Sequence[Transport],
        metrics: Metrics,
        tracing: Tracing,
    ) -> None:
        self.has_joined = self.is_connected = False
        self._settings, self._client, self._tracing = settings, client, tracing
        self._transports = {each.name: each for each in transports}
        self._loop = asyncio.get_running_loop()
        self._epoch = time.time() - time.monotonic()
        self._alarm: tuple[int, asyncio.TimerHandle] | None = None
        self._checks: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[TrunklineError] = self._loop.create_future()
        self._gateway = Gateway(settings, client.account, self)
        self._attachment = client.attachment(
            self._hear, self._failure.set_result, group=GROUP, on_join=self._joined
        )
        self._measure(metrics)
        for each in transports:
            each.start(lambda data, source: self._enter(self._gateway.receive, data, source))

    async def run(self) -> None:
        raise names.InvalidInputError(
            f"the switch refused the gateway: {await asyncio.shield(self._failure)}"
        )

    async def stop(self, hangs_up: bool) -> None:
        """Unless it hangs up, the end of its stream hands all that it holds to another member."""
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

    def act(self, kind: Action.Kind.ValueType, **fields: Any) -> int:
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

        self._checks.add(task := asyncio.create_task(check()))
        task.add_done_callback(self._checks.discard)

    def count(self, event: str) -> None:
        self._counters[event].inc()

    def trace(self, span: Span) -> None:
        self._tracing.export([span], self.now(), 0)

    def fault(self, error: Exception) -> None:
        self.count("faults")
        log.error("a step failed", exc_info=error)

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

    def _measure(self, metrics: Metrics) -> None:
        async def count_ports() -> None:
            with suppress(TrunklineError):
                replicas = await self._client.list_media_replicas()
                free.set(sum({(e.host, e.first_port): e.free_count for e in replicas}.values()))

        self._counters = {
            "failed_logins": metrics.counter(
                "sip_failed_logins", "Requests with a wrong number or password."
            ),
            "takeovers": metrics.counter(
                "sip_takeovers", "Dialogs taken over from another gateway."
            ),
            "dropped": metrics.counter("sip_dropped", "Datagrams beyond the limits for strangers."),
            "faults": metrics.counter("sip_faults", "Steps of the gateway that have raised."),
        }
        custodian = self._gateway.custodian
        metrics.gauge("sip_phones", "Registered SIP phones.").set_function(
            custodian.census.phones.total
        )
        dialogs = metrics.gauge("sip_dialogs", "Dialogs that this gateway holds.")
        dialogs.set_function(lambda: custodian.census.dialogs)
        transactions = metrics.gauge("sip_transactions", "Transactions in progress.")
        transactions.set_function(custodian.transactions.__len__)
        free = metrics.gauge("sip_free_ports", "Audio ports that no call is using.")
        metrics.before_scrape.append(count_ports)
