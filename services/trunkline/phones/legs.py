"""Who holds a trunk's call: the trunk's client or, apart from the trunk, a member of a group."""

from trunkline.machine import Step
from trunkline.phones import attachment, calls, transfers
from trunkline.phones.endings import LEG_LINGER_MS
from trunkline.phones.messages import GraceOver, HeldApart, Unplug
from trunkline.phones.record import CONNECTING, DISCONNECTED, IDLE, Controller, move
from trunkline.protocol.addresses import trunk_address
from trunkline.protocol.calls import Cause
from trunkline.protocol.lines import Attach, CallAction, Detach, State


def admit(leg: Controller, action: CallAction, step: Step) -> bool:
    is_allowed = not leg.custody or attachment.is_holder(leg, action, step)
    return is_allowed and calls.is_new(leg, action, step)


def attach(leg: Controller, action: Attach, step: Step) -> None:
    was_the_trunks = leg.state != IDLE and not leg.custody
    if attachment.take(leg, action, step):
        step.tell(action.client, leg.attached_report(leg.state))
        if was_the_trunks:
            step.send(trunk_address(leg.account, leg.trunk), HeldApart(attachment.call_held(step)))


def detach(leg: Controller, action: Detach, step: Step) -> State | None:
    """A call can be sent out again while its client lets go of it. The trunk is then offered it."""
    leg.last_sequence = max(leg.last_sequence, action.sequence)
    step.tell(action.client, leg.report(DISCONNECTED))
    attachment.let_go(leg, step)
    return move(leg, CONNECTING, step) if leg.state == CONNECTING else _leave(leg, step)


def grace_over(leg: Controller, timer: GraceOver, step: Step) -> State | None:
    attachment.let_go(leg, step, keeps_memo=True)
    return _leave(leg, step)


def unplug(leg: Controller, message: Unplug, step: Step) -> State | None:
    return None if leg.custody else transfers.leave(leg, message.cause, step)


def _leave(leg: Controller, step: Step) -> State | None:
    if leg.state != IDLE:
        return transfers.leave(leg, Cause.DETACHED, step)
    step.set_timeout(LEG_LINGER_MS)
    return None
