"""A controller's record, and how it tells its client, its waiters and its watchers."""

from msgspec.structs import replace

from trunkline.machine import NOWHERE, Address, Step
from trunkline.phones.attachment import Endpoint
from trunkline.phones.messages import Relay
from trunkline.protocol.addresses import trunk_address
from trunkline.protocol.calls import Call, Cause
from trunkline.protocol.lines import Action, Availability, CallAction, LineChanged, Report, State

MAX_WAITERS = 8

DISCONNECTED, IDLE, CALLING, CALL_FAILED, CONNECTING, CONNECTED = State
IN_CALL = frozenset({CALLING, CALL_FAILED, CONNECTING, CONNECTED})


class Controller(Endpoint):
    """A number's line or, if `trunk` is set, the leg of one call on that trunk."""

    provisioned: bool = False
    last_dial: str = ""
    releasing: Cause | None = None
    """Set while our hang-up waits for its acknowledgement."""
    waiters: tuple[str, ...] = ()
    """Clients that are owed one report, once the line has settled."""
    give_up_ms: int = 0
    queue: str = ""
    """The queue whose number this is."""
    watchers: tuple[Address, ...] = ()
    """The agents whose phone this is."""
    unary_dials: tuple[str, ...] = ()
    """The last few, which a script may repeat after the phone itself has dialled."""

    def reply(self, client: str, call_id: str, report: Report, step: Step) -> None:
        if self.trunk:
            step.send(trunk_address(self.account, self.trunk), Relay(call_id, report, client))
        else:
            step.tell(client, report)


def is_caller(state: State, call: Call | None) -> bool:
    """Whether a line or a leg is the end that stands for a call in progress."""
    return state in (CALLING, CONNECTED) and call is not None and call.outgoing


def acknowledge(line: Controller, action: CallAction, step: Step) -> None:
    """Answer an action that has nothing left to do."""
    if not action.unary:
        line.last_sequence = action.sequence or line.last_sequence
    line.reply(action.client, action.call_id, line.report(line.state), step)


def move(line: Controller, state: State, step: Step, key: str = "") -> State:
    """Tell everyone concerned that the line is now in `state`, and return it."""
    line.version += 1
    report = replace(line.report(state), key=key) if key else line.report(state)
    if line.trunk:
        line.reply("", current_call(line).id, report, step)
    elif line.client and not line.away:
        step.tell(line.client, report)
    if line.waiters and not line.releasing:
        answer_waiters(line, report, step)
    if line.watchers:
        tell_watchers(line, state, step)
    return state


def answer_waiters(line: Controller, report: Report, step: Step) -> None:
    for waiter in line.waiters:
        step.tell(waiter, report)
    line.waiters = ()


def add_waiter(line: Controller, client: str, step: Step) -> None:
    if len(line.waiters) < MAX_WAITERS:
        line.waiters += (client,)
    else:
        step.tell(client, line.report(line.state))


def current_call(line: Controller) -> Call:
    assert line.call
    return line.call


def take_action(line: Controller, action: Action, step: Step) -> None:
    if action.unary:
        add_waiter(line, action.client, step)
    elif action.sequence:
        line.last_sequence = action.sequence


def tell_watchers(line: Controller, state: State, step: Step, only: Address = NOWHERE) -> None:
    is_reachable = line.attached and not (line.away and line.client) and not line.queue
    for watcher in (only,) if only else line.watchers:
        is_busy = state in IN_CALL and current_call(line).peer != watcher
        availability = Availability.BUSY if is_busy else Availability.FREE
        step.send(
            watcher,
            LineChanged(line.number, availability if is_reachable else Availability.UNREACHABLE),
        )
