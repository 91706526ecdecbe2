"""Which of the packets at a port are the phone's, and so where its audio goes. It does no I/O."""

from ipaddress import IPv4Address, IPv4Network

from trunkline.v1.phones_pb2 import RtpPeer

Address = tuple[str, int]

PROBATION = 3
"""An address that the phone has not named must send this many packets in a row."""
LEFT_FOR_S = 2
"""For so long after a phone has moved, what comes from its old address is only late."""


class Latch:
    def __init__(self) -> None:
        self.source: Address | None = None
        """Where the phone's packets come from."""
        self.destination: Address | None = None
        self.named: Address | None = None
        self.strangers = 0
        self._hosts: tuple[str, ...] = ()
        self._networks: list[IPv4Network] = []
        self._left: tuple[Address | None, float] = (None, 0)
        self._candidate: tuple[Address | None, int] = (None, 0)

    def agree(self, peer: RtpPeer, known: Address | None, now: float) -> None:
        """`known` is where another replica found it. A hold with no address moves nothing."""
        named = (peer.host, peer.port)
        self._hosts = (peer.host, peer.source_host)
        self._networks = [IPv4Network(each) for each in peer.source_networks]
        if named != self.named and peer.host != "0.0.0.0":
            self._left, self.source, self.named = (self.source, now), None, named
            self.destination = known or (named if peer.trusted else self.destination)

    def expects(self, host: str) -> bool:
        """Whether the phone may be there. Any other is counted."""
        is_known = host in self._hosts or any(IPv4Address(host) in each for each in self._networks)
        self.strangers += not is_known
        return is_known

    def admits(self, source: Address, is_continuation: bool, now: float) -> bool:
        """Of a packet that is not from `source`. If it is the phone's, that has moved.

        `is_continuation` says that it goes on with a stream which has stopped coming from there.
        """
        if source != self.named:
            is_late = source == self._left[0] and now - self._left[1] < LEFT_FOR_S
            is_other = self.source is not None and not is_continuation
            if not self.expects(source[0]) or not source[1] or is_late or is_other:
                return False
            count = self._candidate[1] + 1 if source == self._candidate[0] else 1
            self._candidate = (source, count)
            if count < PROBATION and source != self.destination:
                return False
        self.source = self.destination = source
        self._candidate = (None, 0)
        return True
