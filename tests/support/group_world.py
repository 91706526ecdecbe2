"""Members of a group and media replicas in a `SwitchWorld`, through the API's own messages."""

from itertools import count

from tests.support.switch_world import GIVE_UP_MS, GRACE_MS, SwitchWorld
from trunkline.client.group_ledger import GroupLedger
from trunkline.machine import ClientLost
from trunkline.phones import wire
from trunkline.phones.actions import Policy
from trunkline.phones.groups import naming
from trunkline.phones.groups.messages import Enlist, News, Order, Orphaned, Ports
from trunkline.phones.member_actions import MemberActions
from trunkline.protocol.addresses import member_address, mixers_address
from trunkline.protocol.lines import Report
from trunkline.rpc.access.grants import OPERATOR
from trunkline.v1.phones_pb2 import Action, AttachRequest

POLICY = Policy(GIVE_UP_MS, GRACE_MS, lambda parent: ("", ""))
MIXERS = mixers_address("a", naming.SHARED)


class GroupWorld(SwitchWorld):
    def __init__(self, *numbers):
        self.members = []
        super().__init__(*numbers)

    def settle(self):
        while self.in_flight or any(self.told[each.client] for each in self.members):
            super().settle()
            for each in self.members:
                each.read()


class Member:
    def __init__(self, world, name, group="g", grant=OPERATOR):
        self.heard, self.on_hear = [], lambda notification: None
        self._world, self._ledger, self._generations = world, GroupLedger(), count()
        self._greeting = {"account": "a", "attachment_id": name, "group": group}
        self._grant = grant
        self.connect()

    def connect(self):
        greeting = AttachRequest(**self._greeting, generation=next(self._generations))
        self.client = f"{greeting.attachment_id}.{greeting.generation}"
        self._actions = MemberActions(self.client, greeting, POLICY, self._grant)
        self._world.members.append(self)
        self._world.in_flight += self._actions.opening()
        for fields in self._ledger.to_resend():
            self._write(fields)
        self._world.settle()

    def disconnect(self, has_left=True):
        self._world.members.remove(self)
        lost = ClientLost(self.client, has_left)
        self._world.in_flight += [(each, lost) for each in self._actions.addresses.values()]
        self._world.settle()

    def send(self, kind, **fields):
        """It reaches the switch at the next `settle`, or when the member connects again."""
        sequence = self._ledger.add(fields := {"kind": kind, **fields})
        self._write(fields)
        return sequence

    def act(self, kind, **fields):
        """Return what it hears because of that."""
        self.heard.clear()
        self.send(kind, **fields)
        self._world.settle()
        return self.heard

    def read(self):
        for told in self._world.told.pop(self.client, ()):
            if isinstance(told, Orphaned):
                self._world.in_flight += self._actions.adopt(told.address)
            elif isinstance(told, Report):
                self._actions.told(told)
                (notification,) = wire.to_response([told]).notifications
                self._ledger.acknowledge(notification)
                self.heard.append(notification)
                self.on_hear(notification)

    def _write(self, fields):
        if self in self._world.members:
            self._world.in_flight.append(self._actions.translate(Action(**fields)))


class Replica:
    def __init__(self, world, name, host="192.0.2.1", first=20_000, ends=10):
        self._world, self.name = world, name
        self._member = member_address("a", naming.SHARED, name)
        world.deliver(
            self._member, Enlist(MIXERS, name, name, 0, Ports(host, first, first + 2 * ends - 1))
        )
        world.settle()

    @property
    def orders(self):
        """By the id of each end that it carries."""
        told = self._world.told[self.name]
        last = {e.name: e for e in told if isinstance(e, Order) and not e.key}
        return {each.wish.end.id: each for each in last.values() if each.port}

    def tell(self, end, **news):
        order = self.orders[end]
        self._world.deliver(MIXERS, News(self.name, order.name, order.port, **news))
        self._world.settle()

    def die(self):
        self._world.deliver(self._member, ClientLost(self.name, has_left=True))
        self._world.settle()
