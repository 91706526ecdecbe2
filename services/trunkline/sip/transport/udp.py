"""SIP over UDP."""

import asyncio
import socket
from contextlib import suppress
from functools import lru_cache

from trunkline.base import listening
from trunkline.sip.message.reading import MAX_MESSAGE_BYTES
from trunkline.sip.message.writing import Hop
from trunkline.sip.transport.interface import Receiver

RECEIVE_BUFFER = 4 * 2**20
_READS_AT_ONCE = 64


class Udp:
    name = "UDP"

    def __init__(self, address: tuple[str, int], shares_port: bool) -> None:
        self._socket = udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        udp.setblocking(False)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, shares_port)
        try:
            udp.bind(address)
        except OSError:
            udp.close()
            raise listening.cannot_listen(f"{address[0]}:{address[1]}") from None
        self.port: int = udp.getsockname()[1]

    def start(self, receiver: Receiver) -> None:
        asyncio.get_running_loop().add_reader(self._socket, self._read, receiver)

    def send(self, data: bytes, hop: Hop) -> None:
        with suppress(OSError):
            self._socket.sendto(data, (hop.host, hop.port))

    def is_open(self, hop: Hop) -> bool:
        return True

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()

    def _read(self, receiver: Receiver) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                data, source = self._socket.recvfrom(MAX_MESSAGE_BYTES + 1)
            except OSError:
                return
            if receiver.admits(hop := Hop(*source)):
                receiver.receive(data, hop)
            else:
                receiver.count("dropped")


@lru_cache(maxsize=4_096)
def interface_towards(host: str) -> str:
    """Connecting a UDP socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, 9))
        except OSError:
            return "127.0.0.1"
        return str(probe.getsockname()[0])
