"""SIP transactions over UDP. It is the only module that knows sippy, and uses its internals.

sippy runs on our event loop: its own threads would reorder messages. Whatever a message's headers
say, its answer goes to where it came from, and a request goes to the peer that it is given.
"""

import asyncio
import io
import logging
import secrets
import socket
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from typing import Any

from sippy import SipTransactionManager as transactions
from sippy.MsgBody import MsgBody
from sippy.Network_server import Network_server, Network_server_opts, Remote_address
from sippy.SipConf import SipConf
from sippy.SipGenericHF import SipGenericHF
from sippy.SipHeader import SipHeader
from sippy.SipRequest import SipRequest
from sippy.Time.MonoTime import MonoTime

from trunkline.sip.messages import NO_BODY, PHRASES, Address, Body, Headers, Party, SipMessage

MAX_DATAGRAM = 8_192
MAX_REMEMBERED = 100_000
"""Datagrams whose answer is kept for a repeat. They are otherwise kept for 32 to 64 s."""
_READS_AT_ONCE = 64

log = logging.getLogger(__name__)


class Incoming:
    """A request that awaits its answer."""

    def __init__(self, manager: Any, request: Any, transaction: Any) -> None:
        self.message = _read(request)
        self.source: Address = request.getSource()
        self.tag = self.message.receiver.tag or secrets.token_hex(8)
        self.on_cancel: Callable[[], None] = lambda: None
        """Called after an INVITE has been cancelled or has expired, and has had its 487."""
        self.on_ack: Callable[[SipMessage | None], None] = lambda ack: None
        """Gets the ACK of a 200, or None if none came in 32 s."""
        self._manager, self._request, self._transaction = manager, request, transaction
        if transaction.r487:
            transaction.r487.getHFBody("to").setTag(self.tag)

    @property
    def is_open(self) -> bool:
        transaction = self._transaction
        return bool(transaction.tid) and transaction.state in _UNANSWERED

    def reply(self, status: int, headers: Headers = (), body: Body = NO_BODY) -> None:
        """Does nothing once the request has had its final answer."""
        if not self.is_open:
            return
        content = MsgBody(body.text, body.type) if body.text else None
        response = self._request.genResponse(status, PHRASES[status], content)
        response.appendHeaders(SipHeader(body=_Verbatim(text, name)) for name, text in headers)
        if status > 100:
            response.getHFBody("to").setTag(self.tag)
        if status >= 300 and self._transaction.state is transactions.TRYING:
            self._reply_and_forget(response)
        else:
            self._manager.sendResponse(response, self._transaction, ack_cb=self._acknowledged)

    def _reply_and_forget(self, response: Any) -> None:
        """The sender repeats until it hears, so a stranger gets no state and no retransmissions."""
        transaction = self._transaction
        if transaction.teE:
            transaction.teE.cancel()
        self._manager.transmitMsg(transaction.userv, response, self.source, transaction.checksum)
        del self._manager.tserver[transaction.tid]
        transaction.cleanup()

    def _acknowledged(self, ack: Any) -> None:
        try:
            _soon(self.on_ack, _read(ack))
        except Exception:
            _soon(self.on_ack, None)


class Stack:
    """`admits` is asked about each datagram's source before any work is spent on it."""

    def __init__(
        self,
        udp: socket.socket,
        on_request: Callable[[Incoming], None],
        admits: Callable[[Address], bool],
    ) -> None:
        self._socket, self._on_request, self._admits = udp, on_request, admits
        host, port = udp.getsockname()
        config = {"_sip_address": host, "_sip_port": port, "_sip_logger": _Silent()}
        self._manager = _Manager({**config, "socket": udp}, self._take_request)
        self._transport = self._manager.l4r.getServer(None)
        udp.setblocking(False)
        asyncio.get_running_loop().add_reader(udp, self._receive)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def request(
        self,
        start_line: str,
        headers: Headers,
        body: Body,
        peer: Address,
        on_response: Callable[[SipMessage], None],
    ) -> Callable[[], None]:
        """Send it until it is answered, or give `on_response` a 408. Return what cancels it.

        An INVITE's final answer is acknowledged before `on_response` hears of it.
        """
        lines = [start_line, *(f"{name}: {text}" for name, text in headers), "", ""]
        request = SipRequest("\r\n".join(lines))
        request.setBody(MsgBody(body.text, body.type) if body.text else None)
        request.setTarget((peer, "udp"))
        transaction = self._manager.newTransaction(
            request, lambda response: _soon(on_response, _read(response))
        )

        def cancel() -> None:
            if transaction.tid and transaction.state in _UNANSWERED:
                self._manager.cancelTransaction(transaction)

        return cancel

    def _receive(self) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                data, source = self._socket.recvfrom(MAX_DATAGRAM + 1)
            except OSError:
                return
            if len(data) <= MAX_DATAGRAM and self._admits(source):
                self._take(data, source)

    def _take(self, data: bytes, source: Address) -> None:
        if len(self._manager.l1rcache) > MAX_REMEMBERED // 2:
            self._manager.rCachePurge()
        head, gap, body = data.lstrip(b"\r\n").partition(b"\r\n\r\n")
        # sippy compares Content-Length with characters, so the body gets one for each byte.
        text = (head + gap).decode(errors="replace") + body.decode("ascii", errors="replace")
        try:
            # It prints its complaints, with the message in them.
            with redirect_stdout(io.StringIO()):
                sender = Remote_address(source, "udp")
                self._manager.handleIncoming(text, sender, self._transport, MonoTime())
        except Exception as error:
            log.debug("dropped a datagram from %s: %s", source[0], type(error).__name__)

    def _take_request(self, request: Any, transaction: Any) -> tuple[None, Any, Any]:
        incoming = Incoming(self._manager, request, transaction)
        _soon(self._handle, incoming)
        return None, lambda *_: _soon(lambda: incoming.on_cancel()), lambda: incoming.on_ack(None)

    def _handle(self, incoming: Incoming) -> None:
        try:
            self._on_request(incoming)
        except Exception:
            log.exception("could not serve a %s", incoming.message.method)
            incoming.reply(500)


class _Transport(Network_server):  # type: ignore[misc]
    transport = "udp"

    def __init__(self, config: dict[str, Any], options: Any) -> None:
        super().__init__(options)
        self._socket = config["socket"]

    def send_to(self, data: str, address: Address) -> None:
        # What is not sent counts as lost, and is sent again.
        with suppress(OSError):
            self._socket.sendto(data.encode(), address)

    def join(self) -> None:
        pass


class _Manager(transactions.SipTransactionManager):  # type: ignore[misc]
    """It parses a header only when it needs it, so each message is read whole before it starts."""

    model_udp_server = (_Transport, Network_server_opts)

    def incomingRequest(self, request: Any, checksum: bytes, tids: Any, server: Any) -> None:
        host, port = source = request.getSource()
        request.getHFBody("via").params.update(received=host, rport=str(port))
        if request.method not in ("ACK", "CANCEL"):
            try:
                _read(request)
            except Exception:
                self.transmitMsg(server, request.genResponse(400, PHRASES[400]), source, checksum)
                return
        super().incomingRequest(request, checksum, tids, server)

    def doCancel(self, transaction: Any, rtime: Any = None, req: Any = None) -> None:
        """A sender that has had no answer yet is unverified, and gets its 487 only once."""
        is_unverified = transaction.state is transactions.TRYING
        super().doCancel(transaction, rtime, req)
        if is_unverified and transaction.teA:
            transaction.teA.cancel()
            transaction.teA = None

    def incomingResponse(self, response: Any, transaction: Any, checksum: bytes) -> None:
        if response.scode >= 300:
            # Its ACK must have the INVITE's URI.
            response.delHFs("contact")
            response.delHFs("record-route")
        _read(response)
        super().incomingResponse(response, transaction, checksum)

    def transmitReq(self, transaction: Any, ack: Any, named: Address, checksum: bytes) -> None:
        super().transmitReq(transaction, ack, transaction.address, checksum)


class _Timer:
    """Stands for sippy's `Timeout`, whose dispatcher would have to be polled."""

    def __init__(self, action: Any, seconds: float, ticks: int = 1, *arguments: Any) -> None:
        def fire() -> None:
            if ticks < 0:
                self._handle = loop.call_later(seconds, fire)
            action(*arguments)

        loop = asyncio.get_running_loop()
        self._handle = loop.call_later(seconds, fire)

    def cancel(self) -> None:
        self._handle.cancel()


class _Verbatim(SipGenericHF):  # type: ignore[misc]
    def __init__(self, text: str, name: str) -> None:
        super().__init__(text, name)
        self._name = name

    def getCanName(self, name: str, compact: bool = False) -> str:
        return self._name


class _Silent:
    def write(self, *arguments: Any, **options: Any) -> None:
        pass


def _soon(action: Callable[..., None], *arguments: Any) -> None:
    """Our code runs outside sippy's, which is then never re-entered or left half done."""
    asyncio.get_running_loop().call_soon(action, *arguments)


def _read(parsed: Any) -> SipMessage:
    """Raises whatever sippy does for a malformed header."""
    if known := getattr(parsed, "as_read", None):
        return known  # type: ignore[no-any-return]
    cseq, method = parsed.getHFBody("cseq").getCSeq()
    is_request, body = isinstance(parsed, SipRequest), parsed.getBody()
    if is_request and method != parsed.method:
        raise ValueError("CSeq names another method")
    if method == "INVITE" and parsed.countHFs("expires"):
        parsed.getHFBody("expires").getNum()
    contacts = parsed.getHFBodys("contact")
    if not is_request and any(each.asterisk for each in contacts):
        raise ValueError("only a REGISTER may have the contact *")
    message = parsed.as_read = SipMessage(
        method=method,
        status=0 if is_request else parsed.scode,
        dialled=(is_request and parsed.ruri.username) or "",
        call_id=str(parsed.getHFBody("call-id")),
        cseq=cseq,
        sender=_party(parsed.getHFBody("from")),
        receiver=_party(parsed.getHFBody("to")),
        contacts=tuple(Party("*", "*") if each.asterisk else _party(each) for each in contacts),
        refer_to=next(map(_party, parsed.getHFBodys("refer-to")), None),
        routes=tuple(map(str, parsed.getHFBodys("record-route"))),
        headers={each.name: str(each.body) for each in reversed(parsed.headers)},
        body=Body(str(body.mtype).partition(";")[0].strip().lower(), str(body))
        if body
        else NO_BODY,
    )
    return message


def _party(header: Any) -> Party:
    address = header.getUri()
    uri = str(address.url)
    if any(map(str.isspace, uri)):
        raise ValueError("a URI has a space")
    tag, expires = (address.getParam(each) or "" for each in ("tag", "expires"))
    return Party(str(header), uri, address.url.username or "", tag, expires)


_UNANSWERED = (transactions.TRYING, transactions.RINGING)
SipConf.my_uaname = "Trunkline"
SipConf.autoconvert_tel_url = True
# Its default would look this host's name up.
SipConf.my_address = "localhost"
transactions.Timeout = _Timer
transactions.dump_exception = lambda what, extra=None: log.debug("%s", what)
