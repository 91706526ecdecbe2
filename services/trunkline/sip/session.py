"""One call's SIP dialog with a phone or a carrier, and its audio. It knows no line."""

import asyncio
import re
import secrets
from collections.abc import Callable
from enum import Enum, auto
from typing import Protocol

from trunkline.base.names import KEYS
from trunkline.sip import sdp
from trunkline.sip.audio.control import Channel
from trunkline.sip.audio.messages import Agreement
from trunkline.sip.dialog import Dialog
from trunkline.sip.messages import ALLOWED, PHRASES, SDP, Body, SipMessage, warning
from trunkline.sip.stack import Incoming

FIRST_RESPONSE_S = 8
"""A phone that has said nothing to an INVITE for this long is not there."""
MAX_RING_S = 280
"""sippy forgets an INVITE after 300 s without a word, and could not cancel it then."""

_SIGNAL = re.compile(r"(?:signal\s*=)?\s*(1[0-5]|[0-9*#A-D])\s*(?:$|\n)", re.IGNORECASE).match


class Phase(Enum):
    OFFERED = auto()
    """The peer has called, and has no final answer."""
    INVITING = auto()
    UP = auto()
    OVER = auto()


class Listener(Protocol):
    def answered(self) -> None: ...

    def gone(self, status: int) -> None:
        """The peer has ended it. `status` is its answer to our INVITE, if that is how."""

    def hold_changed(self) -> None: ...

    def pressed(self, key: str) -> None: ...

    def transfer(self, number: str) -> bool:
        """Return whether it is being tried. If so, `Session.transferred` must follow."""


class Session:
    def __init__(
        self,
        dialog: Dialog,
        channel: Channel,
        listener: Listener,
        is_trusted: Callable[[str], bool],
        probe_s: float,
    ) -> None:
        """`is_trusted` says which hosts, beside the peer's own, may be sent audio unasked."""
        self.dialog, self.channel = dialog, channel
        self.phase = Phase.OFFERED
        self._listener, self._is_trusted, self._probe_s = listener, is_trusted, probe_s
        self._invite: Incoming | None = None
        self._cancel: Callable[[], None] = lambda: None
        self._agreed: sdp.Description | None = None
        self._origin = (secrets.randbits(31), 0)
        self._remote_cseq = -1
        self._has_rung = self._awaits_ack = self._owes_bye = False
        self._refer_id = 0
        self._deadline: asyncio.TimerHandle | None = None
        channel.on_key, channel.on_silence = listener.pressed, self._probe
        channel.on_failure = self._give_up

    @property
    def is_holding(self) -> bool:
        return bool(self._agreed and self._agreed.is_holding)

    # What the gateway does.

    def take(self, invite: Incoming, offer: sdp.Description | None) -> None:
        self._invite, self._agreed, self._remote_cseq = invite, offer, invite.message.cseq
        invite.on_cancel = self._peer_left
        invite.reply(100)

    def invite(self) -> None:
        self.phase = Phase.INVITING
        offer = Body(SDP, sdp.offer(*self._own_side()))
        self._cancel = self.dialog.send(
            "INVITE", self._invited, [self.dialog.contact, ALLOWED], offer
        )
        self._expect_word_in(FIRST_RESPONSE_S)

    def ring(self) -> None:
        if self._invite and not self._has_rung:
            self._has_rung = True
            self._invite.reply(180, [self.dialog.contact])

    def answer(self) -> None:
        if self.phase == Phase.OFFERED and self._invite and self._invite.is_open:
            self.phase = Phase.UP
            self._accept(self._invite, self._agreed)
            self._invite = None

    def end(self, status: int = 480) -> None:
        """`status` is for a peer that still waits for its answer."""
        phase = self._close()
        if phase == Phase.OFFERED and self._invite:
            self._invite.reply(status)
        elif phase == Phase.INVITING:
            self._cancel()
        elif phase == Phase.UP:
            self._owes_bye = True
            self._say_goodbye()

    def send_key(self, key: str) -> None:
        if self.phase == Phase.UP and self._agreed and self._agreed.event_type is not None:
            self.channel.send_key(key)
        elif self.phase == Phase.UP:
            signal = Body("application/dtmf-relay", f"Signal={key}\r\nDuration=100\r\n")
            self.dialog.send("INFO", body=signal)

    def transferred(self, status: int) -> None:
        """Tell the peer how its REFER went. After a success, a BYE waits for its reply."""
        if self._refer_id:
            self._notify(status, "terminated;reason=noresource", self._refer_ended)

    # What the peer does.

    def serve(self, incoming: Incoming) -> None:
        """A request within the dialog."""
        message = incoming.message
        if message.cseq <= self._remote_cseq:
            incoming.reply(500)
            return
        self._remote_cseq, self.dialog.peer = message.cseq, incoming.source
        if message.method == "BYE":
            incoming.reply(200)
            self._owes_bye = False
            if self._invite:
                self._invite.reply(487)
            self._peer_left()
        elif self.phase == Phase.OVER:
            incoming.reply(481)
        elif message.method == "INVITE":
            self._renegotiate(incoming)
        elif message.method == "INFO":
            self._take_info(incoming)
        elif message.method == "REFER":
            self._take_refer(incoming)
        else:
            incoming.reply(200 if message.method == "OPTIONS" else 405, [ALLOWED])

    def _invited(self, response: SipMessage) -> None:
        is_ringing = response.status < 200 and self.phase == Phase.INVITING
        self._expect_word_in(MAX_RING_S if is_ringing else None)
        if response.status >= 300:
            self._peer_left(response.status)
        elif response.status >= 200:
            self.dialog.confirm(response)
            if self.phase == Phase.OVER:
                # The answer has crossed our CANCEL.
                self.dialog.send("BYE")
                return
            self.phase = Phase.UP
            if self._take_answer(response):
                self._listener.answered()

    def _renegotiate(self, invite: Incoming) -> None:
        if self.phase != Phase.UP:
            invite.reply(491)
            return
        try:
            offer = sdp.parse(invite.message.body.sdp) if invite.message.body.text else None
        except sdp.UnusableError as error:
            invite.reply(488, [warning(str(error))])
            return
        self.dialog.retarget(invite.message)
        self._accept(invite, offer)

    def _accept(self, invite: Incoming, offer: sdp.Description | None) -> None:
        """With no offer, the 200 makes one and the ACK answers it."""

        def acknowledged(ack: SipMessage | None) -> None:
            self._awaits_ack = False
            if self.phase == Phase.OVER:
                self._say_goodbye()
            elif ack is None and invite.message.cseq == self._remote_cseq:
                self._give_up()
            elif ack and not offer:
                self._take_answer(ack)

        own, origin = self._own_side()
        text = sdp.answer(own, origin, offer) if offer else sdp.offer(own, origin, self._agreed)
        self._awaits_ack, invite.on_ack = True, acknowledged
        invite.reply(200, [self.dialog.contact, ALLOWED], Body(SDP, text))
        if offer:
            self._agree(offer)

    def _take_answer(self, message: SipMessage) -> bool:
        try:
            self._agree(sdp.parse(message.body.sdp))
        except sdp.UnusableError:
            self._give_up()
        return self.phase == Phase.UP

    def _agree(self, agreed: sdp.Description) -> None:
        self._agreed, named, own = agreed, agreed.address[0], self.dialog.peer[0]
        send_to = agreed.address if named == own or self._is_trusted(named) else None
        is_listening = agreed.direction in ("sendrecv", "recvonly")
        hosts = (own, named)
        self.channel.set_agreement(
            Agreement(agreed.codec, agreed.event_type, send_to, hosts, is_listening)
        )
        self._listener.hold_changed()

    def _take_info(self, incoming: Incoming) -> None:
        body = incoming.message.body
        if body.type in ("application/dtmf-relay", "application/dtmf"):
            signal = _SIGNAL(body.text.strip())
            incoming.reply(200 if signal else 400)
            if signal:
                self._listener.pressed(
                    KEYS[int(signal[1])] if signal[1].isdigit() else signal[1].upper()
                )
        else:
            incoming.reply(415 if body.text else 200)

    def _take_refer(self, incoming: Incoming) -> None:
        """Only the number counts. The host that it names is never used."""
        target = incoming.message.refer_to
        if not target:
            incoming.reply(400)
        elif "replaces=" in target.uri.lower():
            incoming.reply(501, [warning("only a blind transfer is supported")])
        elif self._refer_id:
            incoming.reply(491)
        elif self.phase == Phase.UP and self._listener.transfer(target.user):
            self._refer_id = incoming.message.cseq
            incoming.reply(202, [self.dialog.contact])
            self._notify(100, "active;expires=60", lambda response: None)
        else:
            incoming.reply(403, [warning("this call cannot be transferred to that number")])

    # Shared steps.

    def _notify(self, status: int, state: str, on_response: Callable[[SipMessage], None]) -> None:
        event = ("Event", f"refer;id={self._refer_id}")
        progress = Body("message/sipfrag", f"SIP/2.0 {status} {PHRASES[status]}\r\n")
        headers = [self.dialog.contact, event, ("Subscription-State", state)]
        self.dialog.send("NOTIFY", on_response, headers, progress)

    def _refer_ended(self, response: SipMessage) -> None:
        if response.status >= 200:
            self._refer_id = 0
            self._say_goodbye()

    def _say_goodbye(self) -> None:
        """A BYE may not overtake the ACK of our answer, or the outcome of a transfer."""
        if self._owes_bye and not self._awaits_ack and not self._refer_id:
            self._owes_bye = False
            self.dialog.send("BYE")

    def _probe(self) -> None:
        """Silence is no proof, since a phone may be muted or holding. So it is asked."""

        def heard(response: SipMessage) -> None:
            if response.status == 481:
                self._peer_left(481)
            elif response.status >= 200 and response.status != 408:
                self._expect_word_in(None)

        if self.phase == Phase.UP and not self._deadline:
            self.dialog.send("OPTIONS", heard)
            self._expect_word_in(self._probe_s)

    def _expect_word_in(self, seconds: float | None) -> None:
        if self._deadline:
            self._deadline.cancel()
        loop = asyncio.get_running_loop()
        self._deadline = None if seconds is None else loop.call_later(seconds, self._give_up)

    def _give_up(self) -> None:
        if self.phase != Phase.OVER:
            self.end(500)
            self._listener.gone(408)

    def _peer_left(self, status: int = 0) -> None:
        if self._close() != Phase.OVER:
            self._listener.gone(status)

    def _close(self) -> Phase:
        phase, self.phase = self.phase, Phase.OVER
        self._expect_word_in(None)
        self.channel.close()
        return phase

    def _own_side(self) -> tuple[tuple[str, int], tuple[int, int]]:
        self._origin = (self._origin[0], self._origin[1] + 1)
        return (self.dialog.host, self.channel.port), self._origin
