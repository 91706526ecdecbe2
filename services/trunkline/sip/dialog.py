"""What the requests of one SIP dialog have in common."""

import secrets
import socket
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import quote

from trunkline.sip.messages import NO_BODY, Address, Body, Headers, SipMessage
from trunkline.sip.stack import Incoming, Stack


@dataclass(frozen=True)
class Home:
    """Where peers reach the gateway."""

    stack: Stack
    host: str
    """Empty if it listens on every interface, and was not told which to name."""
    port: int

    def host_for(self, peer: Address) -> str:
        return self.host or _interface_towards(peer[0])


@dataclass
class Dialog:
    """Its requests go to `peer`, whatever host `target` and `routes` name."""

    home: Home
    peer: Address
    call_id: str
    tag: str
    local: str
    remote: str
    target: str
    routes: tuple[str, ...] = ()
    cseq: int = 0

    @classmethod
    def answering(cls, home: Home, invite: Incoming) -> "Dialog":
        message, (host, port) = invite.message, invite.source
        target = _contact_of(message) or f"sip:{host}:{port}"
        parties = (f"{message.receiver.text};tag={invite.tag}", message.sender.text)
        ids = (message.call_id, invite.tag)
        return cls(home, invite.source, *ids, *parties, target, message.routes)

    @classmethod
    def calling(cls, home: Home, peer: Address, target: str, caller: str, name: str) -> "Dialog":
        """`caller` and `name` may be any text."""
        tag, user = secrets.token_hex(8), quote(caller or "anonymous", safe="+")
        shown = "".join(each for each in name if each.isalnum() or each in " +-._@:")
        local = f"<sip:{user}@{home.host_for(peer)}:{home.port}>;tag={tag}"
        local = f'"{shown}" {local}' if shown else local
        return cls(home, peer, secrets.token_hex(16), tag, local, f"<{target}>", target)

    @property
    def host(self) -> str:
        return self.home.host_for(self.peer)

    @property
    def contact(self) -> tuple[str, str]:
        return "Contact", f"<sip:{self.host}:{self.home.port}>"

    def confirm(self, answer: SipMessage) -> None:
        self.remote, self.routes = answer.receiver.text, answer.routes[::-1]
        self.retarget(answer)

    def retarget(self, message: SipMessage) -> None:
        self.target = _contact_of(message) or self.target

    def send(
        self,
        method: str,
        on_response: Callable[[SipMessage], None] = lambda response: None,
        headers: Headers = (),
        body: Body = NO_BODY,
    ) -> Callable[[], None]:
        """Return what cancels it."""
        self.cseq += 1
        branch = f"z9hG4bK{secrets.token_hex(12)}"
        common = [
            ("Via", f"SIP/2.0/UDP {self.host}:{self.home.port};branch={branch};rport"),
            *(("Route", each) for each in self.routes),
            ("Max-Forwards", "70"),
            ("From", self.local),
            ("To", self.remote),
            ("Call-ID", self.call_id),
            ("CSeq", f"{self.cseq} {method}"),
        ]
        start = f"{method} {self.target} SIP/2.0"
        return self.home.stack.request(start, [*common, *headers], body, self.peer, on_response)


def _contact_of(message: SipMessage) -> str:
    return next((each.uri for each in message.contacts if each.uri != "*"), "")


@lru_cache(maxsize=4_096)
def _interface_towards(host: str) -> str:
    """Connecting a UDP socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, 9))
        return str(probe.getsockname()[0])
