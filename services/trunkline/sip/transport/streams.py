"""SIP over TCP or TLS. A connection serves both directions, whoever has made it (RFC 5923)."""

import asyncio
import errno
import os
import socket
import ssl
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack

from trunkline.base import listening
from trunkline.base.rates import RateLimit
from trunkline.sip.machines.commands import Undelivered
from trunkline.sip.message.writing import Hop
from trunkline.sip.transport.certificates import Contexts
from trunkline.sip.transport.connection import PAUSE_S, Connection
from trunkline.sip.transport.interface import Receiver
from trunkline.v1.carriers_pb2 import CarrierStatus

MAX_CONNECTIONS, MAX_OF_A_HOST, MAX_STRANGERS = 10_000, 1_000, 2_000
ACCEPTS_PER_SECOND = 300
CONNECT_S, HANDSHAKE_S = 3.5, 10
BACKLOG = 1_024

_Address = tuple[str, int]
_Key = tuple[str, int, str]
"""With the name that its certificate was verified for, if we have made a TLS connection."""


class Streams:
    def __init__(
        self,
        address: _Address,
        listens: bool,
        shares_port: bool,
        tls: Callable[[], Contexts] | None,
    ) -> None:
        """One that does not listen can still connect to a carrier."""
        self.name, self.port = "TLS" if tls else "TCP", address[1]
        self._host, self._tls = address[0], tls
        self._connections: dict[_Key, Connection] = {}
        self._strangers: dict[Connection, None] = {}
        """Those that have not been seen to be needed, oldest first."""
        self._by_host = Counter[str]()
        self._listener = _listening(address, shares_port) if listens else None
        self._accepting: asyncio.Task[None] | None = None
        if self._listener:
            self.port = self._listener.getsockname()[1]

    def __len__(self) -> int:
        return len(self._connections)

    def start(self, receiver: Receiver) -> None:
        self._receiver = receiver
        if self._listener:
            self._accepting = asyncio.create_task(self._accept(self._listener))

    def send(self, data: bytes, hop: Hop) -> None:
        """What is addressed to a name never takes a connection that anyone could have made."""
        ours = hop._replace(port=hop.reopen_port or hop.port)
        theirs = None if hop == ours and hop.reopen_port else (hop.host, hop.port, "")
        found = (theirs and self._connections.get(theirs)) or self._connections.get(self._key(ours))
        if not found and hop.reopen_port and self._has_room_for(hop.host):
            found = self._add(ours)
            found.opening = asyncio.create_task(self._connect(found, hop))
        if found:
            found.write(data)

    def is_open(self, hop: Hop) -> bool:
        return (hop.host, hop.port, "") in self._connections or self._key(hop) in self._connections

    def close(self) -> None:
        if self._accepting:
            self._accepting.cancel()
        if self._listener:
            self._listener.close()
        connections, self._connections = self._connections, {}
        for each in connections.values():
            each.close()

    async def _accept(self, listener: socket.socket) -> None:
        loop, accepts = asyncio.get_running_loop(), RateLimit(ACCEPTS_PER_SECOND)
        while True:
            try:
                while not accepts.allows(loop.time()):
                    await asyncio.sleep(PAUSE_S)
                accepted, (host, port) = await loop.sock_accept(listener)
            except OSError:
                await asyncio.sleep(PAUSE_S)
                continue
            if (host, port, "") in self._connections or not self._has_room_for(host):
                self._receiver.count("cut_connections")
                accepted.close()
                continue
            self._strangers[connection := self._add(Hop(host, port, self.name))] = None
            connection.opening = asyncio.create_task(self._greet(connection, accepted))

    async def _greet(self, connection: Connection, accepted: socket.socket) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: connection,
                accepted,
                ssl=self._tls().server if self._tls else None,
                ssl_handshake_timeout=HANDSHAKE_S if self._tls else None,
            )
        except OSError:
            self._receiver.count("cut_connections")
            self._remove(connection)

    async def _connect(self, connection: Connection, hop: Hop) -> None:
        try:
            async with asyncio.timeout(CONNECT_S):
                await asyncio.get_running_loop().create_connection(
                    lambda: connection,
                    sock=await self._connected_to(connection.hop[:2]),
                    ssl=self._tls().client if self._tls else None,
                    server_hostname=hop.name if self._tls else None,
                )
        except (OSError, ValueError) as error:
            self._remove(connection)
            for data in connection.waiting:
                self._receiver.undelivered(data, hop, _explained(error, connection.hop))

    async def _connected_to(self, address: _Address) -> socket.socket:
        """If nothing listens at the port that we name, a peer finds this connection by it."""
        if not self._listener:
            try:
                return await _connected((self._host, self.port), address)
            except OSError as error:
                if error.errno not in (errno.EADDRINUSE, errno.EADDRNOTAVAIL, errno.EACCES):
                    raise
        return await _connected((self._host, 0), address)

    def _key(self, hop: Hop) -> _Key:
        return hop.host, hop.port, hop.name if self._tls else ""

    def _has_room_for(self, host: str) -> bool:
        """A flood of strangers pushes out its own oldest, and no phone that is registered."""
        if self._by_host[host] >= MAX_OF_A_HOST:
            return False
        while self._strangers and (
            len(self._strangers) >= MAX_STRANGERS or len(self) >= MAX_CONNECTIONS
        ):
            del self._strangers[oldest := next(iter(self._strangers))]
            if not self._receiver.needs(oldest.hop):
                oldest.cut()
        return len(self) < MAX_CONNECTIONS

    def _add(self, hop: Hop) -> Connection:
        self._by_host[hop.host] += 1
        self._connections[self._key(hop)] = made = Connection(hop, self._receiver, self._remove)
        return made

    def _remove(self, connection: Connection) -> None:
        hop = connection.hop
        if self._connections.get(self._key(hop)) is connection:
            del self._connections[self._key(hop)]
            self._strangers.pop(connection, None)
            self._by_host[hop.host] -= 1
            if not self._by_host[hop.host]:
                del self._by_host[hop.host]
            if connection.is_made:
                # Not at once, since it may be the receiver that has just written too much.
                asyncio.get_running_loop().call_soon(self._receiver.closed, hop)


def _listening(address: _Address, shares_port: bool) -> socket.socket:
    try:
        listener = socket.create_server(address, backlog=BACKLOG, reuse_port=shares_port)
    except OSError:
        raise listening.cannot_listen(f"{address[0]}:{address[1]}") from None
    listener.setblocking(False)
    return listener


async def _connected(own: _Address, peer: _Address) -> socket.socket:
    with ExitStack() as exits:
        tcp = exits.enter_context(socket.socket())
        tcp.setblocking(False)
        tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        tcp.bind(own)
        await asyncio.get_running_loop().sock_connect(tcp, peer)
        exits.pop_all()
    return tcp


def _explained(error: Exception, hop: Hop) -> Undelivered:
    if isinstance(error, ssl.SSLCertVerificationError):
        why = f"the certificate of {hop} is not trusted: {error.verify_message}"
        return Undelivered(CarrierStatus.BAD_CERTIFICATE, why)
    if isinstance(error, TimeoutError):
        return Undelivered(CarrierStatus.NO_ANSWER, f"{hop} does not answer")
    is_system = isinstance(error, OSError) and error.errno and not isinstance(error, ssl.SSLError)
    why = os.strerror(getattr(error, "errno", 0)) if is_system else "the TLS handshake has failed"
    return Undelivered(CarrierStatus.NO_CONNECTION, f"cannot connect to {hop}: {why}")
