"""Joins real machines in memory, so that a test decides which messages cross."""

from collections import defaultdict

from msgspec import msgpack

from trunkline.machine import Step
from trunkline.machine.interpreter import Interpreter


class World(Interpreter):
    """Messages stay in flight until `settle`, which delivers them in the order they were sent."""

    def __init__(self, *machines):
        super().__init__(machines, as_stored=True)
        self.now = 1_000_000
        self.in_flight = []
        self.told = defaultdict(list)
        self.events = []
        self.spans = []
        self.faults = []
        self.allows_faults = False
        self._wakes = []

    def deliver(self, address, message):
        self._step(address, self._machine_at(address).decode_message(msgpack.encode(message)))

    def settle(self):
        while self.in_flight:
            self.deliver(*self.in_flight.pop(0))

    def advance(self, duration_ms, settle=True):
        end = self.now + duration_ms
        while self._wakes and min(self._wakes)[0] <= end:
            self._wakes.sort()
            self.now, address = self._wakes.pop(0)
            self._step(address, None)
            if settle:
                self.settle()
        self.now = end

    def _step(self, address, message):
        step = Step(self.now, address, tracing=True)
        self._run(step, message)
        self._carry_out(address, step.effects)

    def _send(self, address, message):
        self.in_flight.append((address, message))

    def _tell(self, address, client, message):
        self.told[client].append(message)

    def _publish(self, event):
        self.events.append(event)

    def _wake_at(self, address, deadline):
        self._wakes.append((deadline, address))

    def _trace(self, span):
        self.spans.append(span)

    def _fault(self, fault):
        if not self.allows_faults:
            raise fault.error
        self.faults.append(fault)
