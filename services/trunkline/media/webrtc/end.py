"""An end whose address and keys are learnt from the browser, and not from an order."""

from collections import deque
from contextlib import suppress

from trunkline.audio.sounds import FRAME_BYTES
from trunkline.audio.srtp import Opener
from trunkline.media.end import End
from trunkline.media.latch import Address
from trunkline.media.webrtc import stun
from trunkline.media.webrtc.dtls import Handshake

MAX_ADDRESSES = 8
PULSE_S = 0.15
"""It is sent silence after so long a gap, so that a longer one tells it that we are gone."""

# RFC 7983: what a packet is, by its first byte.
_STUN, _DTLS = range(4), range(20, 64)


class BrowserEnd(End):
    """Only an address that has passed a check is heard, and only the keys can move the audio."""

    is_always_clocked = True

    def tick(self, now: float) -> None:
        super().tick(now)
        if not self._handshake.keys:
            self._send(self._handshake.repeat_if_due(), self._greeter)
        elif now - self.sender.sent_at > PULSE_S:
            self.sender.send_frame(bytes(FRAME_BYTES), now)

    def _agree(self, now: float) -> None:
        self._handshake = Handshake(self.order.webrtc)
        self._checked = deque[Address](maxlen=MAX_ADDRESSES)
        self._greeter: Address | None = None

    def _take_stray(self, packet: bytes, source: Address, now: float) -> None:
        terms = self.order.webrtc
        if packet[0] in _STUN:
            if reply := stun.answer(packet, source, terms.ice_name, terms.ice_password):
                self._alive_at = now
                self._checked.extend({source} - set(self._checked))
                self._send(reply, source)
        elif packet[0] in _DTLS and source in self._checked:
            self._greeter = source
            self._send(self._handshake.take(packet), source)
            if (keys := self._handshake.keys) and not self._opener:
                self._opener = Opener(keys)
                self.sender.use_keys(keys)
                self.sender.destination = source

    def _expects(self, source: Address) -> bool:
        return source in self._checked

    def _is_the_phone(self, source: Address, ssrc: int, now: float) -> bool:
        if self._opener:
            self.latch.source = self.sender.destination = source
        return bool(self._opener)

    def _report(self, now: float) -> None:
        """A browser does without."""

    def _send(self, packet: bytes, destination: Address | None) -> None:
        if packet and destination:
            with suppress(OSError):
                self.rtp.sendto(packet, destination)
