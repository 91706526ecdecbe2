"""The switch under lockstep: its machines, its streams' translation and the client's ledger.

Only the sockets are modelled. A stream is a process that can end at any point, losing whatever
is in flight in either direction.
"""

from collections import Counter, defaultdict
from itertools import count

from trunkline import lockstep as ls
from trunkline.client.ledger import Ledger
from trunkline.hlr.machine import ENTRY
from trunkline.machine import EDGE, ClientLost
from trunkline.phones import wire
from trunkline.phones.actions import Policy, StreamActions
from trunkline.phones.record import IN_CALL, Controller
from trunkline.phones.service import PHONES
from trunkline.protocol import hlr
from trunkline.protocol.addresses import entry_address
from trunkline.protocol.calls import CallEnded
from trunkline.rpc.access.grants import OPERATOR
from trunkline.v1.phones_pb2 import Action, AttachRequest

ACCOUNT = "a"
GRACE_S, DEAF_S = 0.6, 0.5
POLICY = Policy(250, round(GRACE_S * 1_000), lambda parent: ("", ""))


class Switch:
    def __init__(self, *other_machines, on_edge=None):
        machines = (ENTRY, *PHONES.machines.values(), *other_machines)
        self.host = ls.MachineHost(*machines, on_tell=self._tell, on_step=self._check_step)
        self.gateways = {}
        """By the client name of each open stream."""
        self.dead = set()
        """The streams whose replica has died."""
        self.ids = count(1)
        self._on_edge = on_edge
        self._endings = defaultdict(dict)

    def provision(self, *numbers):
        for number in numbers:
            self.host.send(entry_address(ACCOUNT, number), hlr.Put("", hlr.Profile()))

    @property
    def records(self):
        return [event for event in self.host.events if isinstance(event, CallEnded)]

    @property
    def controllers(self):
        return {k: v for k, v in self.host.records.items() if isinstance(v, Controller)}

    def check_at_rest(self, ends_must_agree=True):
        """For when the faults have stopped and everyone has hung up."""
        stuck = {k: v.state.name for k, v in self.controllers.items() if v.state in IN_CALL}
        assert not stuck, f"lines are stuck: {stuck}"
        counts = Counter(record.call.room for record in self.records)
        wrong = {call: counts[call] for call in [*self._endings, *counts] if counts[call] != 1}
        assert not wrong, f"calls do not have one record each: {wrong}"
        for record in self.records if ends_must_agree else ():
            ends = self._endings[record.call.room]
            agree = record.call.routing or set(ends.values()) == {_ending(record.call)}
            assert agree, f"{record.call.id} ended as {ends}"

    def _check_step(self, address, before, after):
        if not isinstance(after, Controller) or not after.call:
            return
        if before.state in IN_CALL:
            assert after.call.id == before.call.id, f"{address} has two calls at once"
        assert after.version >= before.version
        ends = self._endings[after.call.room]
        if after.call.routing:
            ends.pop(address, None)  # It was consulted or transferred, and has its own story.
        else:
            ends[address] = _ending(after.call)

    def _tell(self, address, client, message):
        if client == EDGE:
            self._on_edge(message)
        elif client in self.gateways:
            ls.send(self.gateways[client], ("told", client, message))
        elif client in self.dead and client == getattr(
            self.host.records.get(address), "client", ""
        ):
            self.host.send(address, ClientLost(client))


def _ending(call):
    return call.answer_time is not None, call.cause


class Gateway:
    """A client, as `Attachment` is one. `hear` gets each notification."""

    def __init__(self, switch, name, hear):
        self._switch, self._hear = switch, hear
        self._client = self._stream = self._deaf_on = None
        self._may_flap = True
        self._forget()
        self.pid = ls.spawn(self._run, name=name)

    def act(self, **fields):
        ls.send(self.pid, ("act", fields, self._id))

    def break_stream(self, away_s):
        ls.send(self.pid, ("break", away_s))

    def restart(self, then):
        """Lose the stream and the ledger, as a crashed client does."""
        ls.send(self.pid, ("restart", then))

    async def _run(self):
        self._connect()
        while True:
            match await ls.recv():
                case "act", fields, client_id if client_id == self._id:
                    self.ledger.add(fields)
                    self._write(fields)
                case "told", client, report if client == self._client != self._deaf_on:
                    (notification,) = wire.to_response([report]).notifications
                    self.ledger.acknowledge([notification])
                    self._hear(notification)
                case "break", away_s if self._client:
                    # Notifications may stop some time before actions do.
                    self._deaf_on = self._client
                    ls.send_after(ls.me(), ("notice", self._client, away_s), ls.choose([0, DEAF_S]))
                case "notice", client, away_s if client == self._client:
                    self._disconnect()
                    ls.send_after(ls.me(), ("connect",), away_s)
                case ("connect",) if not self._client:
                    self._connect()
                    if self._may_flap and ls.choose([False, True]):
                        self._may_flap = False
                        self._disconnect()
                        self._connect()
                case "restart", then:
                    self._disconnect()
                    self._forget()
                    self._connect()
                    then()

    def _forget(self):
        self.ledger, self._id, self._generation = Ledger(), f"c{next(self._switch.ids)}", 0

    def _connect(self):
        self._generation += 1
        self._client = f"{self._id}.{self._generation}"
        self._switch.gateways[self._client] = ls.me()
        greeting = AttachRequest(
            account=ACCOUNT, attachment_id=self._id, generation=self._generation
        )
        actions = StreamActions(self._client, greeting, POLICY, OPERATOR)
        self._stream = ls.spawn(self._serve, self._client, actions, name=f"stream {self._client}")
        for fields in self.ledger.to_resend():
            self._write(fields)

    def _write(self, fields):
        if self._client:
            ls.send(self._stream, fields)

    def _disconnect(self):
        if self._client:
            ls.spawn(self._cut, self._client, self._stream, name="network")
            self._client = None

    async def _cut(self, client, stream):
        """It is another process, so that the end of the stream races with its actions."""
        host = self._switch.host
        del self._switch.gateways[client]
        if ls.choose(["the stream ends", "its replica dies"]) == "the stream ends":
            ls.send(stream, "end")
            return
        ls.send_exit(stream)
        self._switch.dead.add(client)
        for address, record in list(host.records.items()):
            if record.client == client:
                host.send(address, ClientLost(client))

    async def _serve(self, client, actions):
        while (fields := await ls.recv()) != "end":
            self._switch.host.send(*actions.translate(Action(**fields)))
        for address in actions.addresses.values():
            self._switch.host.send(address, ClientLost(client))
