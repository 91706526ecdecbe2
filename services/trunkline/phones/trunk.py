"""A trunk: one attachment that carries many calls, each run by a leg.

Its rows are the last reports of the legs that have a call, by call id.
"""

from msgspec.structs import replace

from trunkline.base.names import CARRIER_OUT, carrier_of
from trunkline.base.reasons import Reason
from trunkline.machine import NOWHERE, Address, ClientLost, Machine, Step, Timeout, ignore, on
from trunkline.phones import attachment, custody
from trunkline.phones.attachment import Custody, Endpoint
from trunkline.phones.dial_plan.messages import SetServed
from trunkline.phones.messages import GraceOver, HeldApart, Relay, SetOutbound, Unplug
from trunkline.phones.record import CALLING, DISCONNECTED, IDLE
from trunkline.protocol.addresses import leg_address, outbound_address, plan_address, trunk_address
from trunkline.protocol.calls import Call, Cause
from trunkline.protocol.lines import (
    Action,
    Attach,
    CallAction,
    Detach,
    Dial,
    Recall,
    Report,
    State,
)

MAX_CALLS = 20_000


class Trunk(Endpoint):
    outbound: bool = False
    custody: Custody | None = None


def admit(trunk: Trunk, action: Action, step: Step) -> bool:
    """Whether an action is one for the table. If not, it is answered here."""
    if type(action) in (Attach, Recall):
        return True
    if not attachment.is_holder(trunk, action, step):
        return False
    if not attachment.is_repeat(trunk, action):
        return True
    report = trunk.report(IDLE)
    if isinstance(action, CallAction):
        known = step.rows.get(action.call_id) or _sketch(trunk, action, IDLE, step)
        report = replace(known, sequence=action.sequence)
    step.tell(action.client, report)
    return False


def attach(trunk: Trunk, action: Attach, step: Step) -> State | None:
    if not attachment.take(trunk, action, step):
        return None
    # A member that is handed a trunk cannot know what it was attached for.
    is_inherited = bool(action.group) and (action.resume or action.is_adoption)
    _set_outbound(trunk, action.outbound or (is_inherited and trunk.outbound), step)
    if trunk.state == DISCONNECTED:
        _set_served(trunk, True, step)
    trunk.version += 1
    for report in step.rows.values():
        step.tell(action.client, replace(report, sequence=0, attached=True))
    step.tell(action.client, trunk.attached_report(IDLE))
    return IDLE


def detach(trunk: Trunk, message: Detach | GraceOver, step: Step) -> State:
    trunk.version += 1
    if isinstance(message, Detach):
        trunk.last_sequence = max(trunk.last_sequence, message.sequence)
        step.tell(message.client, trunk.report(DISCONNECTED))
    attachment.let_go(trunk, step, keeps_memo=type(message) is GraceOver)
    _set_outbound(trunk, False, step)
    _set_served(trunk, False, step)
    for call_id in step.rows:
        step.send(_leg(trunk, call_id), Unplug(Cause.DETACHED))
    step.set_timeout(attachment.LINGER_MS)
    return DISCONNECTED


def forward(trunk: Trunk, action: CallAction, step: Step) -> None:
    if type(action) is Dial and action.call_id not in step.rows:
        if len(step.rows) >= MAX_CALLS:
            text = f"{trunk.name} has {MAX_CALLS:,} calls, which is its limit"
            attachment.refuse(trunk, action, Reason.LIMIT_REACHED, text, step)
            return
        step.put_row(action.call_id, _sketch(trunk, action, CALLING, step))
    trunk.last_sequence = max(trunk.last_sequence, action.sequence)
    step.send(_leg(trunk, action.call_id), action)


def relay(trunk: Trunk, message: Relay, step: Step) -> None:
    report = message.report
    if message.asker not in ("", trunk.client) or (
        report.sequence > trunk.last_sequence and not report.refusal
    ):
        # It answers an earlier client, and must not be taken for an answer to this one.
        if not report.call or report.call.id != message.call_id:
            return
        report = replace(report, sequence=0, refusal=None)
    if report.state == IDLE:
        if message.call_id in step.rows:
            step.put_row(message.call_id, None)
    elif trunk.attached and (message.call_id in step.rows or len(step.rows) < MAX_CALLS):
        step.put_row(message.call_id, replace(report, refusal=None, key=""))
    else:
        cause = Cause.UNAVAILABLE if trunk.attached else Cause.DETACHED
        step.send(_leg(trunk, message.call_id), Unplug(cause))
        return
    if trunk.client and not trunk.away:
        step.tell(trunk.client, report)


def forget_call(trunk: Trunk, message: HeldApart, step: Step) -> None:
    step.put_row(message.call_id, None)


def _sketch(trunk: Trunk, action: CallAction, state: State, step: Step) -> Report:
    """What can be said of a call whose leg has not reported yet, or is gone."""
    caller, callee = (action.caller_id, action.callee) if isinstance(action, Dial) else ("", "")
    call = Call(
        action.call_id, NOWHERE, callee, action.call_id.startswith(f"{trunk.trunk}:"), step.now
    )
    return Report(caller, trunk.trunk, state, 0, call, 0)


def _set_outbound(trunk: Trunk, outbound: bool, step: Step) -> None:
    """A carrier's trunk gets only the calls that the dial plan has let through."""
    if outbound != trunk.outbound and not carrier_of(trunk.trunk):
        trunk.outbound = outbound
        step.send(outbound_address(trunk.account), SetOutbound(trunk.trunk, outbound))


def _set_served(trunk: Trunk, is_served: bool, step: Step) -> None:
    if trunk.trunk.startswith(CARRIER_OUT):
        step.send(plan_address(trunk.account), SetServed(carrier_of(trunk.trunk), is_served))


def _leg(trunk: Trunk, call_id: str) -> Address:
    return leg_address(trunk.account, trunk.trunk, call_id)


def _new_trunk(address: Address) -> Trunk:
    account, name = trunk_address.parse(address)
    return Trunk(DISCONNECTED, account=account, trunk=name)


TRUNK = Machine(
    "trunk",
    Trunk,
    [
        on((DISCONNECTED, IDLE), Attach, attach, to=IDLE),
        on((DISCONNECTED, IDLE), Relay, relay),
        on((DISCONNECTED, IDLE), HeldApart, forget_call),
        *custody.table((DISCONNECTED, IDLE)),
        on((DISCONNECTED, IDLE), ClientLost, attachment.start_grace),
        on(IDLE, CallAction.__subclasses__(), forward),
        on(IDLE, (Detach, GraceOver), detach, to=DISCONNECTED),
        ignore(DISCONNECTED, Timeout),
    ],
    create=_new_trunk,
    vacant=lambda trunk: trunk.state == DISCONNECTED and not trunk.deadlines(),
    guards={Action: admit},
    row=Report,
)
