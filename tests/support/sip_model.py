"""SIP under lockstep: the production gateway, the client's ledger, and the switch's machines.

Only sockets and clocks are modelled. A gateway can die between any two things that it does.
"""

import ipaddress
from itertools import count

from tests.support.switch_model import ACCOUNT, Switch
from tests.support.user_agent import UserAgent
from trunkline import lockstep as ls
from trunkline.client.group_ledger import GroupLedger
from trunkline.lockstep.kernel import current_kernel
from trunkline.machine import ClientLost
from trunkline.phones import wire
from trunkline.phones.actions import Policy
from trunkline.phones.dial_plan.servicer import for_gateway, health_report
from trunkline.phones.groups import naming
from trunkline.phones.groups.messages import Enlist, Enlisted, Order, Orphaned, Ports
from trunkline.phones.member_actions import MemberActions
from trunkline.protocol.addresses import member_address, mixers_address, plan_address
from trunkline.protocol.lines import Report
from trunkline.rpc.access.grants import OPERATOR
from trunkline.sip.gateway import Gateway
from trunkline.sip.machines.commands import Undelivered
from trunkline.sip.message.writing import Hop
from trunkline.sip.settings import SipSettings
from trunkline.v1.carriers_pb2 import CarrierStatus
from trunkline.v1.phones_pb2 import Action, AttachRequest

GRACE_S = 15
POLICY = Policy(60_000, GRACE_S * 1_000, lambda parent: ("", ""))
CARRIER = Hop("192.0.2.99", 5060)
TRUNKS = (ipaddress.IPv4Network(CARRIER.host),)
SETTINGS = SipSettings(("192.0.2.1", 5060), False, "192.0.2.1", TRUNKS, CARRIER, 3_600, 15_000)
MIXERS, PLAN = mixers_address(ACCOUNT, naming.SHARED), plan_address(ACCOUNT)


def plain_fate():
    return (0,)


class World:
    """Gateways share one address, as behind a load balancer."""

    def __init__(self):
        self.switch = Switch()
        self.gateways, self.phones, self.dns = [], {}, {}
        self.fate = plain_fate
        """Returns the delay of each copy of a datagram that will arrive."""
        self.tokens = count(1)
        self._routes = {}

    def start_gateway(self):
        self.gateways.append(GatewayProcess(self))
        return self.gateways[-1]

    @property
    def live_gateways(self):
        return [each for each in self.gateways if not each.is_dead]

    def route_of(self, hop):
        return self._routes.get(hop.flow)

    def close_connection(self, hop):
        if gateway := self._routes.pop(hop.flow, None):
            ls.send(gateway.pid, ("closed", hop))

    def rebalance(self):
        self._routes.clear()

    def route_all_to_one(self):
        self._routes = dict.fromkeys(self.phones, self.gateways[0])
        return self.gateways[0]

    def to_gateway(self, data, source):
        if self.route_of(source) not in (live := self.live_gateways):
            self._routes[source.flow] = ls.choose(live) if live else None
        if gateway := self.route_of(source):
            self._carry(gateway.pid, ("datagram", data, source), source)

    def to_phone(self, data, hop, gateway):
        phone = self.phones.get(hop.flow)
        if hop.reopen_port and getattr(phone.ua, "is_down", False):
            refusal = Undelivered(CarrierStatus.NO_CONNECTION, "it is refused")
            ls.send(gateway.pid, ("undelivered", data, hop, refusal))
        elif phone:
            self._routes |= {hop.flow: gateway} if hop.reopen_port else {}
            self._carry(phone.pid, data, hop)

    def _carry(self, pid, message, hop):
        for delay_s in (0,) if hop.is_stream else self.fate():
            if delay_s:
                ls.spawn(self._delay, pid, message, delay_s, name="network")
            else:
                ls.send(pid, message)

    async def _delay(self, pid, message, delay_s):
        await ls.sleep(delay_s)
        ls.send(pid, message)


async def next_input(deadline_s):
    """None if the deadline comes first."""
    try:
        return await ls.recv(
            timeout=None if deadline_s is None else max(0.001, deadline_s - ls.now())
        )
    except TimeoutError:
        return None


class Phone:
    def __init__(self, world, number, hop=None, kind=UserAgent):
        self._world = world
        self.hop = hop or Hop(f"198.51.100.{number}", 5060)
        ports = count(4_000, 2)
        self.ua = kind(
            number, self.hop, lambda d: world.to_gateway(d, self.hop), ls.now, ports.__next__
        )
        self.pid = ls.spawn(self._run, name=f"phone {number}")
        world.phones[self.hop.flow] = self

    def move_to(self, hop, contact):
        self._world.phones[hop.flow] = self
        self.hop, self.ua.contact, self.ua.address = hop, contact, contact.split(":")

    def do(self, method, *arguments):
        ls.send(self.pid, (method, *arguments))

    def vanish(self):
        self.ua.calls.clear()
        ls.send_exit(self.pid)

    async def _run(self):
        while True:
            message = await next_input(self.ua.next_deadline)
            if isinstance(message, bytes):
                self.ua.receive(message)
            elif message:
                getattr(self.ua, message[0])(*message[1:])
            self.ua.wake()
            assert not self.ua.faults, self.ua.faults


class GatewayProcess:
    """The gateway's `Outside`, and its `Attachment`."""

    def __init__(self, world):
        self.is_dead = False
        self.steps, self.fuse = 0, None
        """It dies as it is about to take the step that `fuse` counts."""
        self.on_death = lambda: None
        self._world, self._switch = world, world.switch
        self._id, self._generation = f"g{len(world.gateways) + 1}", 0
        self._ledger, self._client, self._stream = GroupLedger(), None, None
        self.core = Gateway(SETTINGS, ACCOUNT, self)
        self.core.clock.coverage = current_kernel().coverage
        self.pid = ls.spawn(self._run, name=self._id)

    def kill(self):
        self.fuse = self.steps
        ls.send(self.pid, ("nothing",))

    def break_stream(self, away_s, has_left):
        ls.send(self.pid, ("break", away_s, has_left))

    def freeze(self, seconds):
        ls.send(self.pid, ("freeze", seconds))

    @property
    def is_connected(self):
        return bool(self._client)

    def now(self):
        return round(ls.now() * 1_000)

    def token(self):
        return f"{next(self._world.tokens):x}"

    def home_for(self, peer):
        return "192.0.2.1:5060"

    def transmit(self, data, hop):
        if self._takes_a_step():
            self._world.to_phone(data, hop, self)

    def act(self, kind, **fields):
        sequence = self._ledger.add(fields := {"kind": kind, **fields})
        if self._takes_a_step() and self._client:
            ls.send(self._stream, fields)
        return sequence

    def is_open(self, hop):
        return not hop.is_stream or self._world.route_of(hop) is self

    def resolve(self, host, port, transport, then):
        ls.send(self.pid, ("resolved", then, self._world.dns.get(host, [])))

    def report(self, report):
        if self._takes_a_step():
            self._switch.host.send(PLAN, health_report(report, OPERATOR))

    def verify(self, method, given, then):
        ls.send(self.pid, ("verified", then))

    def count(self, event):
        pass

    def trace(self, span):
        raise AssertionError("no call is traced")

    def fault(self, error):
        raise error

    def _takes_a_step(self):
        self.steps += 1
        self.is_dead |= self.fuse is not None and self.steps > self.fuse
        return not self.is_dead

    async def _run(self):
        member = member_address(ACCOUNT, "~plan", self._id)
        self._switch.gateways[self._id] = self.pid
        self._switch.host.send(member, Enlist(PLAN, self._id, self._id, 0))
        while not self.is_dead:
            deadline = self.core.clock.next_deadline
            message = await next_input(deadline and deadline / 1_000)
            if message and self._takes_a_step():
                await self._take(*message)
            if not self.is_dead:
                self.core.clock.wake_due()
        self._disconnect(has_left=True)
        del self._switch.gateways[self._id]
        self._switch.host.send(member, ClientLost(self._id, has_left=True))
        self.on_death()

    async def _take(self, kind, *details):
        match kind, *details:
            case "datagram", data, source if self._generation:
                self.core.receive(data, source)
            case "verified", then:
                then(True)
            case "resolved", then, found:
                then(found)
            case "told", client, told if client == self._id:
                told = for_gateway(told, OPERATOR)
                self.core.custodian.directory.update(told.country, told.carriers)
                if not self._generation:
                    ls.send(self.pid, ("connect",))
            case "undelivered", data, hop, error:
                self.core.undelivered(data, hop, error)
            case "closed", hop:
                self.core.custodian.lose_flow(hop)
            case "told", client, told if client == self._client:
                response = wire.to_response([told])
                for each in response.notifications:
                    self._ledger.acknowledge(each)
                    self.core.custodian.hear(each)
                if response.joined:
                    self.core.custodian.joined()
            case "break", away_s, has_left if self._client:
                self._disconnect(has_left)
                ls.send_after(self.pid, ("connect",), away_s)
            case "freeze", seconds if self._client:
                # The switch gives it up, and it goes on for a moment before it learns that.
                ls.send(self._stream, ("end", True))
                await ls.sleep(seconds)
                ls.send_after(self.pid, ("break", 0.1, True), 0.2)
            case ("connect",) if not self._client:
                self._connect()

    def _connect(self):
        self._generation += 1
        self._client = client = f"{self._id}.{self._generation}"
        greeting = AttachRequest(account=ACCOUNT, attachment_id=self._id, group="sip")
        greeting.generation = self._generation
        actions = MemberActions(client, greeting, POLICY, OPERATOR)
        self._stream = self._switch.gateways[client] = ls.spawn(
            self._serve, actions, name=f"stream {client}"
        )
        for fields in self._ledger.to_resend():
            ls.send(self._stream, fields)

    def _disconnect(self, has_left):
        if self._client:
            ls.spawn(self._cut, self._stream, has_left, name="network")
            self._client = None

    async def _cut(self, stream, has_left):
        """It is another process, so that the end of the stream races with its actions."""
        ls.send(stream, ("end", has_left))

    async def _serve(self, actions):
        sends, client = actions.opening(), actions.client
        while True:
            for each in sends:
                self._switch.host.send(*each)
            match await ls.recv():
                case "end", has_left:
                    break
                case "told", _, Orphaned(address):
                    sends = actions.adopt(address)
                case "told", _, told:
                    if isinstance(told, Report):
                        actions.told(told)
                    ls.send(self.pid, ("told", client, told))
                    sends = []
                case fields:
                    sends = [actions.translate(Action(**fields))]
        del self._switch.gateways[client]
        for address in actions.addresses.values():
            self._switch.host.send(address, ClientLost(client, has_left))


class MediaProcess:
    """Keeps the orders that a replica would carry out."""

    def __init__(self, world, host, ports=40):
        self.host, self.orders = host, {}
        self._switch, self.name = world.switch, f"m{next(world.tokens)}"
        self._member = member_address(ACCOUNT, naming.SHARED, self.name)
        self._switch.gateways[self.name] = self.pid = ls.spawn(self._run, ports, name=self.name)

    def kill(self):
        ls.send(self.pid, "end")

    async def _run(self, ports):
        where = Ports(self.host, 20_000, 20_000 + 2 * ports - 1)
        self._switch.host.send(self._member, Enlist(MIXERS, self.name, self.name, 0, where))
        while (message := await ls.recv()) != "end":
            match message[2]:
                case Order(name, 0):
                    self.orders.pop(name, None)
                case Order(name, key="") as order:
                    self.orders[name] = order
                case Enlisted(is_refused):
                    assert not is_refused
        del self._switch.gateways[self.name]
        self.orders = {}
        self._switch.host.send(self._member, ClientLost(self.name, has_left=True))
