"""The gateway's rules and the switch's machines in one thread, with a call that is up."""

import ipaddress
import re
from dataclasses import replace
from itertools import count

from tests.support.group_world import GroupWorld, Member, Replica
from tests.support.sip_phone import Message
from tests.support.user_agent import UserAgent
from trunkline.phones.dial_plan.servicer import (
    account_change,
    carriers_change,
    for_gateway,
    health_report,
    with_status,
)
from trunkline.protocol.addresses import plan_address
from trunkline.rpc.access.grants import OPERATOR
from trunkline.sip.gateway import Gateway
from trunkline.sip.message.writing import Hop
from trunkline.sip.settings import SipSettings
from trunkline.v1.accounts_pb2 import ConfigureAccountRequest
from trunkline.v1.carriers_pb2 import ConfigureCarriersRequest

CARRIER, STRANGER = Hop("192.0.2.99", 5060), Hop("203.0.113.9", 5060)
TRUNKS = (ipaddress.IPv4Network(CARRIER.host),)
SETTINGS = SipSettings(("192.0.2.1", 5060), False, "192.0.2.1", TRUNKS, CARRIER, 3_600, 15_000)


class LoneGateway:
    """It is the gateway's `Outside`. A step that raises is raised here."""

    def __init__(self, **settings):
        self.world = GroupWorld("1", "2", "3")
        self.media = Replica(self.world, "media", ends=20)
        self.sent, self.received, self.phones = [], [], {}
        self._tokens, self.member = count(), Member(self.world, "gateway")
        self._pending, self.dns = [], {}
        self.core = Gateway(replace(SETTINGS, **settings), "a", self)
        self.member.on_hear = self.core.custodian.hear
        self.act = self.member.send
        self.core.custodian.joined()

    def phone(self, number, hop=None, kind=UserAgent):
        """Its `habits` replace pieces of what it sends."""

        def send(data):
            for usual, own in phone.habits.items():
                data = re.sub(rb"Content-Length: \d+\r\n", b"", data)
                data = re.sub(usual.encode(), own.encode(), data)
            self.post(data, hop)

        hop = hop or Hop(f"198.51.100.{number}", 5060)
        phone = kind(number, hop, send, lambda: self.now() / 1_000)
        self.phones[hop.flow], phone.habits = phone, {}
        return phone

    def sent_to(self, phone, start):
        """What has gone to it and begins so, such as "INVITE" or "SIP/2.0 200"."""
        sent = (data for data, hop in self.sent if hop.flow == phone.address.flow)
        return [Message(each) for each in sent if each.startswith(start.encode())]

    def do(self, action, *arguments):
        result = action(*arguments)
        self.run()
        return result

    def connect(self, caller, callee, number=""):
        dialled = self.do(caller.dial, number or callee.number)
        self.do(callee.answer, answered := callee.live[-1])
        return dialled, answered

    def end_of(self, call):
        """What media is told of it."""
        return next(e for e in self.media.orders.values() if e.port == call.audio[1]).wish

    def wait(self, seconds):
        for _ in range(seconds * 2):
            self.run(500)

    def post(self, data, source):
        self.received.append((data, source))
        self._pending.append(lambda: self.core.receive(data, source))

    def run(self, for_ms=0):
        self.world.advance(for_ms)
        self.core.clock.wake_due()
        while self._pending or self.world.in_flight:
            self.world.settle()
            if self._pending:
                self._pending.pop(0)()

    @property
    def is_connected(self):
        return self.member in self.world.members

    def now(self):
        return self.world.now

    def token(self):
        return f"{next(self._tokens):016x}"

    def home_for(self, peer):
        return "192.0.2.1:5060"

    def transmit(self, data, hop):
        self.sent.append((data, hop))
        if phone := self.phones.get(hop.flow):
            self._pending.append(lambda: phone.receive(data))

    def is_open(self, hop):
        return not hop.is_stream or hop.flow in self.phones

    def resolve(self, host, port, transport, then):
        self._pending.append(lambda: then(self.dns.get(host, [(host, port or 5060)])))

    def report(self, report):
        self.world.deliver(plan_address("a"), health_report(report, OPERATOR))

    def configure(self, *carriers, delete=(), **settings):
        """As `apply` does. Return the carriers as `trunkline carriers` would show them."""
        account = ConfigureAccountRequest(settings=settings)
        wanted = ConfigureCarriersRequest(carriers=carriers, delete=delete)
        for message in (carriers_change("admin", wanted), account_change("admin", account)):
            self.world.deliver(plan_address("a"), message)
        self.world.settle()
        told = for_gateway(whole := self.world.told["admin"][-1], OPERATOR)
        self.core.custodian.directory.update(told.country, told.carriers)
        self.run()
        return {each.route.contract.name: with_status(each) for each in whole.standings}

    def verify(self, method, given, then):
        self._pending.append(lambda: then(True))

    def count(self, event):
        pass

    def fault(self, error):
        raise error


def busy_gateway():
    """A carrier talks to 1, who holds it and is ringing 2. The phones then hear no more.

    `samples` has what they have sent and what they might send next, and `sources` from where.
    """
    gateway = LoneGateway()
    carrier, one, two = gateway.phone("99", CARRIER), gateway.phone("1"), gateway.phone("2")
    for step in (
        one.register,
        two.register,
        lambda: carrier.dial("1"),
        lambda: one.answer(one.live[0]),
        lambda: one.hold(one.live[0]),
        lambda: one.dial("2"),
    ):
        step()
        gateway.run()
    assert [each.state for each in (*one.live, *two.live)] == ["up", "calling", "ringing"]
    for step in (
        lambda: one.refer(one.live[0], "2", one.live[1]),
        lambda: one.refer(one.live[0], "3"),
        lambda: one.press(one.live[0], "5"),
        lambda: one.hold(one.live[0], False),
        lambda: one.hang_up(one.live[1]),
        lambda: two.answer(two.live[0]),
        lambda: carrier.hang_up(carrier.live[0]),
        lambda: carrier.dial("3"),
    ):
        step()
    gateway.samples, gateway.sources = map(list, zip(*gateway.received, strict=True))
    gateway.phones.clear()
    gateway._pending.clear()
    return gateway
