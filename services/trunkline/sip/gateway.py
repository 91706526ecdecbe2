"""Takes each SIP request to the registrar, to a call's session, or to the switch as a new call."""

import asyncio
import ipaddress
import logging
import secrets
import socket
import time
from collections.abc import Callable, Coroutine
from typing import Any

from trunkline.base import names
from trunkline.base.rates import RateLimit
from trunkline.client import Client, Line
from trunkline.sip import sdp
from trunkline.sip.audio.control import Audio
from trunkline.sip.call import Call
from trunkline.sip.dialog import Dialog, Home
from trunkline.sip.doorman import CannotCheckError, Doorman
from trunkline.sip.messages import ALLOWED, Address, warning
from trunkline.sip.registrar import Registrar
from trunkline.sip.session import Session
from trunkline.sip.settings import SipSettings
from trunkline.sip.stack import Incoming, Stack
from trunkline.sip.switchboard import INBOUND_TRUNK, OUTBOUND_TRUNK, Switchboard

STRANGERS_PER_SECOND, HOST_PER_SECOND = 1_000, 250
"""Datagrams from where no phone is registered, and no carrier is: in all, and from one host."""
MAX_HOSTS = 10_000
MAX_CALLS_OF_A_PHONE = 4
"""A line takes one. The others wait for it to clear, or for their refusal."""
LINGER_S = 32
"""How long an ended call still answers its peer's BYE with 200."""

log = logging.getLogger(__name__)


class Gateway:
    def __init__(
        self,
        settings: SipSettings,
        udp: socket.socket,
        client: Client,
        switchboard: Switchboard,
        audio: Audio,
        on_failed_login: Callable[[], None],
    ) -> None:
        self.registrar = Registrar(switchboard, settings.max_expiry_s)
        self._settings, self._switchboard, self._audio = settings, switchboard, audio
        self._doorman = Doorman(client, self.registrar.is_resident, on_failed_login)
        self._stack = Stack(udp, self._serve, self._admits)
        self._home = Home(self._stack, settings.public_host, udp.getsockname()[1])
        self._sessions: dict[str, Session] = {}
        """By our tag."""
        self._tasks: set[asyncio.Task[None]] = set()
        self._strangers = RateLimit(STRANGERS_PER_SECOND)
        self._hosts: dict[str, RateLimit] = {}
        switchboard.ring, switchboard.on_call_end = self._ring, self._forget_later
        switchboard.on_line_lost = self.registrar.remove

    def close(self) -> None:
        self._stack.close()

    def _admits(self, source: Address) -> bool:
        if self.registrar.has_phone_at(source) or self._is_carrier(source[0]):
            return True
        if len(self._hosts) >= MAX_HOSTS:
            self._hosts.clear()
        limit = self._hosts.get(source[0]) or self._hosts.setdefault(
            source[0], RateLimit(HOST_PER_SECOND)
        )
        return limit.allows(now := time.monotonic()) and self._strangers.allows(now)

    def _is_carrier(self, host: str) -> bool:
        outbound = self._settings.outbound
        return (outbound is not None and host == outbound[0]) or self._is_trunk(host)

    def _is_trunk(self, host: str) -> bool:
        return any(ipaddress.IPv4Address(host) in each for each in self._settings.trunks)

    def _serve(self, incoming: Incoming) -> None:
        message = incoming.message
        if required := message.headers.get("require"):
            incoming.reply(420, [("Unsupported", required)])
        elif message.method == "REGISTER":
            self._start(incoming, self._register(incoming))
        elif message.receiver.tag:
            self._serve_in_dialog(incoming)
        elif message.method != "INVITE":
            incoming.reply(200 if message.method == "OPTIONS" else 405, [ALLOWED])
        elif self._is_trunk(incoming.source[0]) and not self.registrar.has_phone_at(
            incoming.source
        ):
            caller_id = "".join(filter(str.isprintable, message.sender.user))
            self._dial(
                incoming, Line(trunk=INBOUND_TRUNK, number=caller_id[: names.MAX_CALLER_ID_LENGTH])
            )
        else:
            self._start(incoming, self._dial_from_phone(incoming))

    def _serve_in_dialog(self, incoming: Incoming) -> None:
        session, (host, _) = self._sessions.get(incoming.message.receiver.tag), incoming.source
        if session and session.dialog.call_id == incoming.message.call_id:
            peer = session.dialog.peer[0]
            if host == peer or (self._is_carrier(host) and self._is_carrier(peer)):
                session.serve(incoming)
        incoming.reply(481)

    def _start(self, incoming: Incoming, work: Coroutine[Any, Any, None]) -> None:
        async def answer_in_any_case() -> None:
            try:
                await work
            except CannotCheckError as error:
                if incoming.message.method != "REGISTER" or not self.registrar.extend(incoming):
                    log.warning("cannot check a password: %s", error)
                    incoming.reply(503, [("Retry-After", "5"), warning("the HLR is unavailable")])
            except Exception:
                log.exception("could not serve a %s", incoming.message.method)
                incoming.reply(500)

        task = asyncio.create_task(answer_in_any_case())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _register(self, incoming: Incoming) -> None:
        if number := await self._doorman.identify(incoming):
            await self.registrar.register(incoming, number)

    async def _dial_from_phone(self, incoming: Incoming) -> None:
        if number := await self._doorman.identify(incoming):
            if self._switchboard.count_calls(number) >= MAX_CALLS_OF_A_PHONE:
                incoming.reply(486)
            self._dial(incoming, Line(number=number))

    def _dial(self, invite: Incoming, line: Line) -> None:
        """Only the number counts. The host that the caller names is never used."""
        body = invite.message.body
        try:
            callee = names.number(invite.message.dialled)
            offer = sdp.parse(body.sdp) if body.text else None
        except names.InvalidInputError:
            invite.reply(404)
        except sdp.UnusableError as error:
            invite.reply(488, [warning(str(error))])
        if not invite.is_open:
            return
        line.call_id = names.call_id_of(line.trunk or line.number, secrets.token_hex(8))
        call = self._switchboard.new_call(line)
        if self._give_session(call, Dialog.answering(self._home, invite)):
            call.session.take(invite, offer)
            self._switchboard.dial(call, callee)
        else:
            invite.reply(503, [("Retry-After", "5"), warning("no port is free for the audio")])

    def _ring(self, call: Call) -> bool:
        line, outbound = call.line, self._settings.outbound
        if line.trunk == OUTBOUND_TRUNK and outbound:
            peer, target = outbound, f"sip:{line.number}@{outbound[0]}:{outbound[1]}"
        elif binding := self.registrar.bindings.get(line.number):
            peer, target = binding.source, binding.contact
        else:
            return False
        # An agent sees which queue the call has come through.
        name = f"{line.queue}: {line.peer}" if line.queue and not line.trunk else ""
        if not self._give_session(call, Dialog.calling(self._home, peer, target, line.peer, name)):
            return False
        call.session.invite()
        return True

    def _give_session(self, call: Call, dialog: Dialog) -> bool:
        channel = self._audio.open()
        if channel:
            is_trusted = self._is_carrier if call.line.trunk else lambda host: False
            call.session = Session(dialog, channel, call, is_trusted, self._settings.probe_s)
            self._sessions[dialog.tag] = call.session
        else:
            log.warning("refused a call: every port of --rtp-ports is in use")
        return bool(channel)

    def _forget_later(self, call: Call) -> None:
        asyncio.get_running_loop().call_later(LINGER_S, self._sessions.pop, call.session.dialog.tag)
