"""How SIP messages travel. Nothing above this knows of sockets."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Protocol

from trunkline.base import listening
from trunkline.sip.message.reading import MAX_MESSAGE_BYTES
from trunkline.sip.message.writing import Hop

RECEIVE_BUFFER = 4 * 2**20
_READS_AT_ONCE = 64

Receive = Callable[[bytes, Hop], None]


class Transport(Protocol):
    name: str
    """As in a Via, and in the hops that it carries."""
    port: int

    def start(self, receive: Receive) -> None:
        """Give each whole message to `receive`, from now on."""

    def send(self, data: bytes, hop: Hop) -> None:
        """It neither blocks nor raises. What cannot be sent counts as lost."""

    def close(self) -> None: ...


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

    def start(self, receive: Receive) -> None:
        asyncio.get_running_loop().add_reader(self._socket, self._read, receive)

    def send(self, data: bytes, hop: Hop) -> None:
        with suppress(OSError):
            self._socket.sendto(data, (hop.host, hop.port))

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()

    def _read(self, receive: Receive) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                data, source = self._socket.recvfrom(MAX_MESSAGE_BYTES + 1)
            except OSError:
                return
            receive(data, Hop(*source))


@lru_cache(maxsize=4_096)
def interface_towards(host: str) -> str:
    """Connecting a UDP socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, 9))
        except OSError:
            return "127.0.0.1"
        return str(probe.getsockname()[0])
