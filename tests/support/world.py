"""Joins real machines in memory, so that a test decides which messages cross."""

from collections import defaultdict

from msgspec import msgpack

from trunkline.machine import Step
from trunkline.machine.effects import Fault, Publish, RootSpan, Send, Tell, Traced, WakeAt
from trunkline.machine.step import Rows


class World:
    """Messages stay in flight until `settle`, which delivers them in the order they were sent."""

    def __init__(self, *machines):
        self.now = 1_000_000
        self.records = {}
        self.in_flight = []
        self.told = defaultdict(list)
        self.events = []
        self.spans = []
        self.faults = []
        self.allows_faults = False
        self._machines = {machine.kind: machine for machine in machines}
        self._rows = defaultdict(Rows)
        self._wakes = []

    def deliver(self, address, message):
        machine = self._machine(address)
        message = machine.decode_message(msgpack.encode(message))
        self._run(address, lambda record, step: machine.deliver(record, message, step))

    def settle(self):
        while self.in_flight:
            self.deliver(*self.in_flight.pop(0))

    def advance(self, duration_ms, settle=True):
        end = self.now + duration_ms
        while self._wakes and min(self._wakes)[0] <= end:
            self._wakes.sort()
            self.now, address = self._wakes.pop(0)
            self._run(address, self._machine(address).wake)
            if settle:
                self.settle()
        self.now = end

    def _machine(self, address):
        return self._machines[address.split("/")[1]]

    def _run(self, address, act):
        machine, step = self._machine(address), Step(self.now, address, tracing=True)
        step.rows = self._rows[address]
        record = act(self.records.pop(address, None) or machine.create(address), step)
        if step.rows or not (machine.vacant and machine.vacant(record)):
            self.records[address] = machine.decode_record(msgpack.encode(record))
        for effect in step.effects:
            match effect:
                case Send(receiver, message):
                    self.in_flight.append((receiver, message))
                case Tell(client, message):
                    self.told[client].append(message)
                case Publish(event):
                    self.events.append(event)
                case Traced() | RootSpan():
                    self.spans.append(effect)
                case WakeAt(deadline):
                    self._wakes.append((deadline, address))
                case Fault(error=error) if not self.allows_faults:
                    raise error
                case Fault():
                    self.faults.append(effect)
