"""Puts the SIP gateway together."""

import asyncio
import logging
import socket
from contextlib import closing

from trunkline.base import listening, names
from trunkline.base.names import InvalidInputError
from trunkline.client import Client, TrunklineError
from trunkline.rpc.serving import Server
from trunkline.rpc.settings import SwitchSettings
from trunkline.sip.audio.control import running_audio
from trunkline.sip.gateway import Gateway
from trunkline.sip.settings import SipSettings
from trunkline.sip.switchboard import INBOUND_TRUNK, OUTBOUND_TRUNK, Switchboard

HLR_RETRY_S = 3
STOP_WAIT_S = 2
TRUNK_CHECK_S = 2
RECEIVE_BUFFER = 4 * 2**20

log = logging.getLogger(__name__)


async def serve(server: Server, switch: SwitchSettings, account: str, sip: SipSettings) -> None:
    metrics, udp = server.metrics, _bound(sip.listen)
    failures = metrics.counter("sip_failed_logins", "Requests with a wrong number or password.")

    def connection_changed(is_up: bool) -> None:
        switchboard.is_up = is_up
        # The switch may just be starting too, and then nothing is lost.
        level = logging.WARNING if switchboard.has_endpoints else logging.INFO
        log.log(level, "reached the switch" if is_up else "no switch; calls keep their audio")

    client = Client(
        switch.target,
        # It is the realm of every password, so it cannot be left to the token.
        account=names.account(account),
        token=switch.token,
        tls=switch.tls,
        retry_for=HLR_RETRY_S,
        on_connection_change=connection_changed,
    )
    async with client, running_audio(sip) as audio:
        switchboard = Switchboard(client)
        with closing(Gateway(sip, udp, client, switchboard, audio, failures.inc)) as gateway:
            phones = metrics.gauge("sip_phones", "Registered SIP phones.")
            phones.set_function(lambda: len(gateway.registrar.bindings))
            free = metrics.gauge("sip_free_ports", "Audio ports that no call is using.")
            free.set_function(audio.free_ports)
            trunks = _Trunks(switchboard, sip)
            try:
                # It stays ready while the switch is away, since calls go on.
                await server.run_job(trunks.keep, is_ready=lambda: trunks.were_attached)
            finally:
                await switchboard.close(STOP_WAIT_S)


class _Trunks:
    def __init__(self, switchboard: Switchboard, sip: SipSettings) -> None:
        wanted = {INBOUND_TRUNK: sip.trunks, OUTBOUND_TRUNK: sip.outbound}
        self._names = [name for name, is_wanted in wanted.items() if is_wanted]
        self._switchboard = switchboard
        self.were_attached = False

    async def keep(self) -> None:
        """Attach them, and again if they are lost, until the switch refuses us for good."""
        failure: asyncio.Future[TrunklineError] = self._switchboard.failure
        while not failure.done():
            self.were_attached |= all(
                [await self._switchboard.attach(each) for each in self._names]
            )
            await asyncio.wait([failure], timeout=TRUNK_CHECK_S)
        raise InvalidInputError(f"the switch refused the gateway: {failure.result()}")


def _bound(address: tuple[str, int]) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
    try:
        udp.bind(address)
    except OSError:
        raise listening.cannot_listen(f"{address[0]}:{address[1]}") from None
    return udp
