"""Hosts the production machines, each as a process of its own."""

from collections.abc import Callable, Sequence
from typing import Any

from msgspec import msgpack

from trunkline.lockstep.choices import choose
from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.kernel import current_kernel
from trunkline.lockstep.process import MAIN_NODE, Pid
from trunkline.lockstep.processes import recv, send, show_state
from trunkline.machine import Address, Loaded, Machine, Message, Step
from trunkline.machine.addresses import kind_of, service_of
from trunkline.machine.effects import Span, Traced
from trunkline.machine.engine import MachineError
from trunkline.machine.interpreter import Interpreter
from trunkline.machine.step import Rows


class MachineHost(Interpreter):
    """Runs machines as the runtime does, but with every delivery and timer left to the tester.

    Each record and message passes through its stored form at every step, as if the service had
    crashed there. A step that raises fails the test.

    on_tell(address, client, message) gets notifications. By default they go to `clients[client]`.
    on_step(address, before, after) runs after each step, to check invariants.
    late_by lists how many seconds late a timer may be, for the tester to choose from.
    """

    def __init__(
        self,
        *machines: Machine[Any],
        on_tell: Callable[[str, str, Message], None] | None = None,
        on_step: Callable[[str, Any, Any], None] | None = None,
        late_by: Sequence[float] = (0,),
    ) -> None:
        super().__init__(machines, as_stored=True)
        self.events: list[Message] = []
        self.clients: dict[str, Pid] = {}
        self._kernel = current_kernel()
        self._on_tell = on_tell or self._tell_client
        self._on_step = on_step
        self._late_by = late_by
        self._pids: dict[str, Pid] = {}
        for machine in machines:
            self._kernel.coverage.setdefault(machine, set())

    def send(self, address: Address, message: Message) -> None:
        """Send to a machine from the current process."""
        machine = self._machine_at(address)
        if type(message) not in machine.messages:
            raise MachineError(f"{machine.kind} has no transition on {type(message).__name__}")
        send(self._pid(address), machine.decode_message(msgpack.encode(message)))

    def reload(self, address: Address, is_told: bool = True) -> None:
        """Do what a runtime does on loading a record: set its timers again, and tell it first."""
        if record := self.records.get(address):
            if decode := self._machine_at(address).decode_row:
                stored = sorted(self.rows[address].items())
                self.rows[address] = Rows({k: decode(msgpack.encode(row)) for k, row in stored})
            for deadline in record.deadlines():
                self._wake_at(address, deadline)
            if is_told and Loaded in self._machine_at(address).messages:
                self._kernel.log(self._pids[address], "is loaded")
                self._kernel.run_now(self._kernel.processes[self._pids[address]], Loaded())

    def _machine_at(self, address: Address) -> Machine[Any]:
        if (kind := kind_of(address)) not in self._machines:
            raise UsageError(f"no hosted machine is of the kind that {address!r} names")
        return self._machines[kind]

    def _pid(self, address: Address) -> Pid:
        if address not in self._pids:
            # Its id is its address, so that it does not depend on who happens to write first.
            name = address.removeprefix(f"{service_of(address)}/")
            process = self._kernel.spawn(self._serve(address), name, MAIN_NODE, None, id=address)
            self._pids[address] = process.pid
            self._kernel.run_now(process)
        return self._pids[address]

    async def _serve(self, address: Address) -> None:
        show_state(lambda: self._record_at(address).state.name.lower())
        while True:
            message = await recv()
            self._step(address, None if message is _WAKE else message)

    def _step(self, address: Address, message: Message | None) -> None:
        step = Step(self._kernel.clock.now, address)
        step.taken = self._kernel.coverage[self._machine_at(address)]
        before, after = self._run(step, message)
        if after is before and not step.effects:
            return
        if step.fired:
            self._kernel.log(self._pids[address], "a timer fires")
        self._carry_out(address, step.effects)
        if self._on_step:
            self._on_step(address, before, after)

    def _send(self, address: Address, message: Message) -> None:
        self.send(address, message)

    def _tell(self, address: Address, client: str, message: Message) -> None:
        self._on_tell(address, client, message)

    def _publish(self, event: Message) -> None:
        self.events.append(event)

    def _trace(self, span: Traced | Span) -> None:
        """The tester has a trace of its own."""

    def _wake_at(self, address: Address, deadline: int) -> None:
        """As in production, a wake-up is never cancelled: the machine must see that it is stale."""
        kernel, pid = self._kernel, self._pid(address)
        delay_ms = max(0, deadline - kernel.clock.now) + round(choose(self._late_by) * 1_000)
        kernel.clock.start(pid, delay_ms, lambda: kernel.resume(kernel.processes[pid], _WAKE))

    def _tell_client(self, address: Address, client: str, message: Message) -> None:
        if pid := self.clients.get(client):
            send(pid, message)


_WAKE = object()
