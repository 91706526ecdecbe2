"""A handler's view of the world: the time, its own address, and ways to ask for effects."""

from typing import Any

from trunkline.machine.addresses import NOWHERE, Address
from trunkline.machine.data import Message, Record, Timer, Value
from trunkline.machine.effects import Defer, Effect, Publish, PutRow, Send, Tell, WakeAt


class Rows(dict[str, Any]):
    """A machine's collection that is too big to store whole. Write it with `Step.put_row`."""

    index: Any = None
    """Whatever the machine derives from its rows. It is never stored, and may be None any time."""

    def put(self, key: str, row: Value | Message | None) -> None:
        if row is None:
            self.pop(key, None)
        else:
            self[key] = row


class Step:
    """A host sets `now`, `address` and `rows`, runs a machine, and then takes `effects`."""

    def __init__(self, now: int, address: Address = NOWHERE, tracing: bool = False) -> None:
        self.now = now
        self.address = address
        self.rows = Rows()
        self.effects: list[Effect] = []
        self.fired: list[int] = []
        """The deadlines of the timers that have fired."""
        self.tracing = tracing
        self.taken: set[Any] | None = None
        """If a host gives a set, each transition taken is added to it."""
        self.timeout_ms: int | None = None
        self.postponing = False
        self.expiring = False
        self.following: tuple[Message, ...] = ()

    def send(self, address: Address, message: Message) -> None:
        self.effects.append(Send(address, message))

    def defer(self, message: Message) -> None:
        """Go on with a long job later. All the steps of one batch share one `Step`."""
        self.effects.append(Defer(message))

    def tell(self, client: str, message: Message) -> None:
        self.effects.append(Tell(client, message))

    def publish(self, event: Message) -> None:
        self.effects.append(Publish(event))

    def put_row(self, key: str, row: Value | Message | None) -> None:
        """Store a row, or delete it if `row` is None."""
        self.effects.append(PutRow(key, row, self.rows.get(key)))
        self.rows.put(key, row)

    def then(self, *messages: Message) -> None:
        """Deliver these next, each as a step of its own, with nothing else in between."""
        self.following = messages

    def postpone(self) -> None:
        """Deliver this message again after the next change of state, this step's included."""
        self.postponing = True

    def set_timeout(self, duration_ms: int) -> None:
        """Deliver `Timeout` if the machine stays this long in the state that the step ends in."""
        self.timeout_ms = duration_ms

    def set_timer(self, record: Record, timer: type[Timer], duration_ms: int) -> None:
        """Start or restart a timer that outlasts changes of state."""
        if record.timers:
            self.cancel_timer(record, timer)
        record.timers += ((timer.__name__, self.arm(duration_ms)),)

    def cancel_timer(self, record: Record, timer: type[Timer]) -> None:
        if record.timers:
            record.timers = tuple(each for each in record.timers if each[0] != timer.__name__)

    def arm(self, duration_ms: int) -> int:
        """Return a deadline that will be met. A zero duration expires without the host."""
        if duration_ms <= 0:
            self.expiring = True
            return self.now
        self.effects.append(WakeAt(self.now + duration_ms))
        return self.now + duration_ms
