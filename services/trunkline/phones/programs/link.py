"""One end of a media replica, from the phone's side."""

import asyncio
import secrets
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress

from trunkline.audio import sounds
from trunkline.audio.sounds import FRAME_SAMPLES, PCMU
from trunkline.audio.srtp import Opener, Sealer
from trunkline.base.names import KEYS
from trunkline.protocol.audio import End, Keys, Peer, Port
from trunkline.v1.phones_pb2 import SrtpKeys

EVENT_TYPE, SILENCE_MS = 101, 10_000

_HEADER = struct.Struct("!BBHII")


class Link:
    """It may be behind NAT, so media answers whichever address has its key."""

    def __init__(self, on_sound: Callable[[bytes], None], on_key: Callable[[str], None]) -> None:
        ours, theirs = secrets.token_bytes(30), secrets.token_bytes(30)
        anywhere = (Keys(ours, theirs, False), ("0.0.0.0/0",))
        peer = Peer("0.0.0.0", 9, False, "", PCMU, EVENT_TYPE, True, True, *anywhere)
        self.end = End(secrets.token_hex(8), "", peer, False, SILENCE_MS)
        self.sent = 0
        keys = SrtpKeys(outbound=ours, inbound=theirs)
        self._sealer, self._opener = Sealer(keys), Opener(keys)
        self._on_sound, self._on_key = on_sound, on_key
        self._ssrc, self._last_key = secrets.randbits(32), (0, 0)
        self._destination: tuple[str, int] | None = None
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        asyncio.get_running_loop().add_reader(self._socket, self._receive)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def move_to(self, port: Port) -> None:
        """A replica that names no address is on this machine."""
        self._destination = (port.host or "127.0.0.1", port.port)

    def send(self, frame: bytes) -> None:
        if self._destination:
            self.sent += 1
            timestamp = self.sent * FRAME_SAMPLES % 2**32
            header = _HEADER.pack(0x80, PCMU, self.sent % 2**16, timestamp, self._ssrc)
            packet = self._sealer.seal(header + sounds.encode(frame, PCMU))
            with suppress(OSError):
                self._socket.sendto(packet, self._destination)

    def _receive(self) -> None:
        try:
            packet = self._socket.recv(1_500)
            _, kind, sequence, timestamp, ssrc = _HEADER.unpack_from(packet)
        except (OSError, struct.error):
            return
        payload = self._opener.open(packet, ssrc, sequence, time.monotonic())[_HEADER.size :]
        if payload and kind & 0x7F == PCMU:
            self._on_sound(sounds.decode(payload, PCMU))
        elif payload and payload[0] < len(KEYS) and self._last_key != (ssrc, timestamp):
            self._last_key = (ssrc, timestamp)
            self._on_key(KEYS[payload[0]])
