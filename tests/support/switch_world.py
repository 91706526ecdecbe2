"""The switch's machines in a `World`, with clients that act on them."""

from itertools import count

from tests.support.world import World
from trunkline.machine import ClientLost
from trunkline.phones.service import PHONES
from trunkline.protocol import hlr
from trunkline.protocol.addresses import entry_address, line_address, trunk_address
from trunkline.protocol.calls import CallEnded
from trunkline.protocol.lines import Answer, Attach, Detach, Dial, HangUp, Reject
from trunkline.scenario.virtual import MACHINES

GRACE_MS = 15_000
GIVE_UP_MS = 60_000


class SwitchWorld(World):
    def __init__(self, *numbers):
        super().__init__(*MACHINES, *PHONES.machines.values())
        self.provision(*numbers)

    def provision(self, *numbers):
        for number in numbers:
            self.deliver(entry_address("a", number), hlr.Put("", hlr.Profile()))
        self.settle()

    def phone(self, number, client_id=None):
        return Handset(self, line_address("a", number), number, client_id or number).attach()

    def trunk(self, name, outbound=False, client_id=None):
        trunk = Handset(self, trunk_address("a", name), name, client_id or name, outbound)
        return trunk.attach()

    def delete(self, number):
        self.deliver(entry_address("a", number), hlr.Delete(""))
        self.settle()

    def attachment_in_hlr(self, number):
        attachment = self.records[entry_address("a", number)].number.attachment
        return attachment and attachment.id

    @property
    def calls(self):
        """Each record as (id, whether answered, cause)."""
        ended = (event.call for event in self.events if isinstance(event, CallEnded))
        return [(call.id, call.answer_time is not None, call.cause) for call in ended]


class Handset:
    """An action reaches the line at once. What follows from it waits for `settle`."""

    def __init__(self, world, address, name, client_id, outbound=False):
        self.world, self.address, self.name, self.id = world, address, name, client_id
        self.outbound = outbound
        self.generation = -1
        self.sent = []
        self._sequence = count(1)

    @property
    def client(self):
        return f"{self.id}/{self.generation}"

    @property
    def reports(self):
        return self.world.told[self.client]

    @property
    def last(self):
        return next(report for report in reversed(self.reports) if not report.refusal)

    @property
    def state(self):
        """The state of the line, which must be what the phone was last told."""
        assert self.world.records[self.address].state == self.last.state
        return self.last.state

    @property
    def refusals(self):
        return [report.refusal.reason for report in self.reports if report.refusal]

    @property
    def outcome(self):
        call = self.last.call
        return call.id, call.answer_time is not None, call.cause

    def act(self, kind, *fields, **named):
        is_resume = kind is Attach and fields[2]
        sequence = 0 if is_resume else next(self._sequence)
        self.sent.append(kind(self.client, sequence, False, *fields, **named))
        self.world.deliver(self.address, self.sent[-1])
        return self

    def attach(self, resume=False):
        self.generation += 1
        return self.act(Attach, self.id, self.generation, resume, GRACE_MS, self.outbound)

    def resume(self):
        return self.attach(resume=True)

    def lose_stream(self):
        self.world.deliver(self.address, ClientLost(self.client))

    def dial(self, callee, request_id="c", caller_id=""):
        call_id = f"{self.name}:{request_id}"
        self.act(Dial, call_id, callee, GIVE_UP_MS, caller_id=caller_id)
        return call_id

    def answer(self, call_id=None):
        return self.act(Answer, call_id or self.last.call.id)

    def reject(self, call_id=None):
        return self.act(Reject, call_id or self.last.call.id)

    def hang_up(self, call_id=None):
        return self.act(HangUp, call_id or self.last.call.id)

    def detach(self):
        return self.act(Detach)
