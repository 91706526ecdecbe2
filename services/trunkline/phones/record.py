"""A controller's record, and how it tells its client, its waiters and its watchers."""

from msgspec.structs import replace

from trunkline.base.names import QUEUE_PREFIX, carrier_of
from trunkline.machine import NOWHERE, Address, Step
from trunkline.phones import audio, ears
from trunkline.phones.attachment import Custody, Endpoint
from trunkline.phones.dial_plan.messages import SetChannel
from trunkline.phones.ears import Ear
from trunkline.phones.messages import Relay
from trunkline.protocol.addresses import agent_address, plan_address, trunk_address
from trunkline.protocol.calls import Call, Cause, Consulting, Stage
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
    """Where the first release kept `destination`."""
    watchers: tuple[Address, ...] = ()
    """The agents whose phone this is."""
    unary_dials: tuple[str, ...] = ()
    """The last few, which a script may repeat after the phone itself has dialled."""
    destination: str = ""
    """What this number stands for, if not its phone."""
    is_transferring: bool = False
    """Whether our hang-up passes the other end on."""
    custody: Custody | None = None
    flow: str = ""
    """It is apart from `destination`, so that a number can move between two services."""
    ears: tuple[Ear, ...] = ()

    @property
    def leads_to(self) -> str:
        return self.flow or self.destination or (self.queue and QUEUE_PREFIX + self.queue)

    @property
    def is_settled(self) -> bool:
        """Whether it has heard back about all that it was asked to do."""
        consulting = consultation_of(self.call)
        if self.call and self.call.tape and self.call.tape.is_awaited:
            return False
        return not (self.releasing or (consulting and consulting.stage == Stage.DIALLING))

    def reply(self, client: str, call_id: str, report: Report, step: Step) -> None:
        if self.trunk and not self.custody:
            step.send(trunk_address(self.account, self.trunk), Relay(call_id, report, client))
        else:
            step.tell(client, report)


def consultation_of(call: Call | None) -> Consulting | None:
    """The one in progress."""
    consulting = call.features.consulting if call and call.features else None
    return consulting if consulting and consulting.stage != Stage.ENDED else None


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
    if line.trunk and not line.custody:
        line.reply("", current_call(line).id, report, step)
    elif line.client and not line.away:
        step.tell(line.client, report)
    if line.custody:
        audio.follow(line, state, key, step)
    if line.ears:
        ears.follow(line, state, key, step)
    if line.waiters and line.is_settled:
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
    for watcher in (only,) if only else line.watchers:
        has_call = state in IN_CALL and not _is_from(watcher, current_call(line))
        step.send(watcher, LineChanged(line.number, _availability(line, has_call), has_call))


def count_channel(line: Controller, is_busy: bool, step: Step) -> None:
    if line.trunk and carrier_of(line.trunk):
        step.send(plan_address(line.account), SetChannel(step.address, is_busy))


def agent_at(line: Controller) -> str:
    """Whoever has been logged in on this phone for longest."""
    return agent_address.parse(line.watchers[0]).name if line.watchers else ""


def _is_from(watcher: Address, call: Call) -> bool:
    if call.part and call.part.offer and not call.outgoing:
        return call.part.agent == agent_address.parse(watcher).name
    return call.peer == watcher


def _availability(line: Controller, has_call: bool) -> Availability:
    if line.leads_to:
        return Availability.UNREACHABLE
    if not line.attached:
        return Availability.UNREACHABLE if line.provisioned else Availability.OUTSIDE
    if line.away and line.client:
        return Availability.AWAY
    return Availability.BUSY if has_call else Availability.FREE
