"""A line's side of consultations and transfers. `consultation.py` has the other."""

from msgspec.structs import replace

from trunkline.base.names import queue_in
from trunkline.base.reasons import Reason
from trunkline.machine import Step
from trunkline.phones import features, recording
from trunkline.phones.attachment import refuse
from trunkline.phones.endings import be_refused, end_call, finish
from trunkline.phones.messages import Completing, ConsultationChanged, StartConsultation
from trunkline.phones.placing import be_transferred
from trunkline.phones.record import (
    CALLING,
    CONNECTED,
    Controller,
    acknowledge,
    consultation_of,
    current_call,
    take_action,
)
from trunkline.protocol.addresses import (
    consultation_address,
    keypad_address,
    new_branch,
    supervisor_address,
    visit_address,
)
from trunkline.protocol.calls import (
    CallOff,
    Cause,
    Consulting,
    Offer,
    Origin,
    Release,
    Role,
    Routing,
    Stage,
    Target,
    with_attributes,
)
from trunkline.protocol.lines import (
    CallAction,
    Complete,
    Consult,
    EndConsultation,
    Join,
    State,
    Transfer,
)

# Actions.


def transfer(line: Controller, action: Transfer, step: Step) -> None:
    if action.returns:
        consult(line, action, step)
    elif obstacle := _obstacle(line):
        _refuse(line, action, obstacle, step)
    else:
        take_action(line, action, step)
        end_call(line, Cause.TRANSFERRED, step, action.target)


def consult(line: Controller, action: Consult | Transfer, step: Step) -> None:
    call, target, is_attended = current_call(line), action.target, type(action) is Consult
    earlier = consultation_of(call)
    if earlier and (earlier.number, earlier.is_attended) == (target.number, is_attended):
        _await_what_is_under_way(line, action, step)
        return
    if obstacle := _obstacle(line) or (line.releasing and "it is hanging up"):
        _refuse(line, action, obstacle, step)
        return
    take_action(line, action, step)
    own, branch = call.routing or Routing(), new_branch(step.address, line.version, step.now)
    queue = queue_in(target.number) or own.queue
    routing = Routing(own.priority, own.attributes, queue=queue, origin=Origin.CONSULTATION)
    # A phone cannot be told of another caller once it rings, so it is shown the one that it gets.
    caller = line.number if is_attended else call.peer_number
    is_stranger = bool(line.trunk) and call.own_part.role == Role.CALLER and is_attended
    offer = Offer(
        *(call.id, step.address, caller, target.number, is_stranger, call.traceparent),
        with_attributes(replace(routing, branch=branch), target.attributes),
    )
    address = consultation_address(line.account, call.room, branch)
    step.send(address, StartConsultation(offer, target.give_up_ms))
    line.give_up_ms, before = target.give_up_ms, features.of(line)
    consulting = Consulting(address, target.number, is_attended, completes=not is_attended)
    consulting = replace(consulting, attributes=target.attributes)
    holding = before.holding or is_attended
    features.change(line, replace(before, holding=holding, consulting=consulting), step)


def end_consultation(line: Controller, action: EndConsultation, step: Step) -> None:
    consulting = consultation_of(line.call)
    if not consulting or consulting.leaves_with:
        acknowledge(line, action, step)
        return
    take_action(line, action, step)
    step.send(consulting.address, CallOff(Cause.CALLER_HUNG_UP))
    _go_back(line, consulting, Cause.CALLER_HUNG_UP, step)


def join(line: Controller, action: Join, step: Step) -> None:
    consulting = consultation_of(line.call)
    if not (consulting and consulting.is_answered):
        _refuse(line, action, "nobody has answered its consultation", step)
        return
    if features.of(line).third is not None:
        _refuse(line, action, "it is in another's conference", step)
        return
    take_action(line, action, step)
    joined = replace(consulting, stage=Stage.JOINED)
    features.change(line, replace(features.of(line), holding=False, consulting=joined), step)


def complete(line: Controller, action: Complete, step: Step) -> None:
    if consulting := consultation_of(line.call):
        take_action(line, action, step)
        _complete(line, replace(consulting, completes=True), step)
    elif line.is_transferring:
        take_action(line, action, step)
    else:
        _refuse(line, action, "it has no consultation", step)


def leave(line: Controller, cause: Cause, step: Step) -> State | None:
    """The phone has hung up or is lost. If it was consulting, the other two go on."""
    if not (consulting := consultation_of(line.call)):
        return end_call(line, cause, step)
    is_hang_up = cause in (Cause.CALLER_HUNG_UP, Cause.CALLEE_HUNG_UP)
    cause = consulting.leaves_with or (Cause.TRANSFERRED if is_hang_up else cause)
    _complete(line, replace(consulting, completes=True, leaves_with=cause), step)
    return None


def has_consultation_to_keep(line: Controller) -> bool:
    consulting = consultation_of(line.call)
    return consulting is not None and not consulting.completes


def drop_peer(line: Controller, cause: Cause, step: Step) -> State:
    """The line stays busy, so it need not wait for the acknowledgement."""
    call = current_call(line)
    step.send(call.peer, Release(call.id, step.address, cause))
    return _promote(line, step)


# Signals.


def is_of_consultation(line: Controller, report: ConsultationChanged, step: Step) -> bool:
    """Whether it is from the line's consultation, or ends one that the line is taking over."""
    if line.state == CALLING:
        return report.cause is not None and current_call(line).peer == report.sender
    consulting = consultation_of(line.call) if line.state == CONNECTED else None
    return consulting is not None and consulting.address == report.sender


def consultation_changed(line: Controller, report: ConsultationChanged, step: Step) -> None:
    consulting = consultation_of(line.call)
    assert consulting
    if report.cause and not consulting.leaves_with:
        _go_back(line, consulting, report.cause, step)
        return
    if report.stage == Stage.TALKING and not consulting.is_answered:
        recording.introduce(line, [consulting.address], step)
    stage = max(report.stage, Stage.JOINED if consulting.stage == Stage.JOINED else report.stage)
    consulting = replace(consulting, stage=stage, number=report.number, is_early=report.is_early)
    consulting = replace(consulting, held=report.held, also_hears=report.also_hears)
    consulting = replace(consulting, programme=report.programme)
    if consulting.completes:
        _complete(line, consulting, step)
    else:
        features.change(line, replace(features.of(line), consulting=consulting), step)


def ended_before_taken_over(line: Controller, report: ConsultationChanged, step: Step) -> State:
    assert report.cause
    return be_refused(line, report.cause, step)


def outlive_peer(line: Controller, release: Release, step: Step) -> State:
    """The other end has left. The line is transferred, goes on with its consultation, or ends."""
    if has_consultation_to_keep(line) and not release.target:
        return _promote(line, step)
    call_off(line, Cause.CALLER_HUNG_UP if release.target else release.cause, step)
    if release.target:
        return be_transferred(line, release.target, Origin.TRANSFER, step)
    return finish(line, release.cause, step)


def cross_release(line: Controller, release: Release, step: Step) -> None:
    """A line that only waits for its consultation before it leaves cannot be transferred."""
    consulting = consultation_of(line.call)
    if release.target and consulting and consulting.leaves_with:
        call_off(line, Cause.CALLER_HUNG_UP, step)
        line.releasing = consulting.leaves_with
        step.send(release.sender, Release(release.call_id, step.address, line.releasing))


def call_off(line: Controller, cause: Cause, step: Step) -> None:
    if consulting := consultation_of(line.call):
        step.send(consulting.address, CallOff(cause))


# Shared steps.


def _complete(line: Controller, consulting: Consulting, step: Step) -> None:
    """It waits for the first report, or the other end's `Splice` might overtake our start."""
    call = current_call(line)
    if consulting.stage == Stage.DIALLING:
        line.call = replace(call, features=replace(features.of(line), consulting=consulting))
        return
    line.call = replace(call, features=replace(features.of(line), consulting=None))
    return_to = "" if line.trunk else line.number
    target = Target(
        consulting.number, line.give_up_ms, consulting.address, return_to, consulting.is_attended
    )
    target = replace(target, attributes=consulting.attributes)
    step.send(consulting.address, Completing())
    end_call(line, consulting.leaves_with or Cause.TRANSFERRED, step, target)


def _promote(line: Controller, step: Step) -> State:
    """The consultation becomes the line's call."""
    call, consulting = current_call(line), consultation_of(line.call)
    assert consulting
    line.call = replace(call, promotions=call.promotions + 1)
    own = Target(
        consulting.number, line.give_up_ms, consulting.address, has_record=not call.outgoing
    )
    return be_transferred(line, own, Origin.DIAL, step)


def _go_back(line: Controller, consulting: Consulting, cause: Cause, step: Step) -> None:
    ended = Consulting(consulting.address, consulting.number, True, Stage.ENDED, cause=cause)
    before = features.of(line)
    holding = before.holding and not consulting.is_attended
    features.change(line, replace(before, holding=holding, consulting=ended), step)


def _await_what_is_under_way(line: Controller, action: CallAction, step: Step) -> None:
    if line.is_settled:
        acknowledge(line, action, step)
    else:
        take_action(line, action, step)


def _obstacle(line: Controller) -> str:
    call = current_call(line)
    if visit_address.matches(call.peer) or call.has_queue_peer:
        return "it is a queue's caller"
    if supervisor_address.matches(call.peer):
        return "it is a supervisor"
    if keypad_address.matches(call.peer):
        return "it has dialled a code"
    if call.routing and call.routing.origin == Origin.CONSULTATION:
        return "it is being consulted"
    if features.of(line).third is not None:
        return "it is in another's conference"
    return "it has a consultation" if consultation_of(call) else ""


def _refuse(line: Controller, action: CallAction, why: str, step: Step) -> None:
    verb = type(action).__name__.lower()
    refuse(line, action, Reason.WRONG_STATE, f"{line.name} cannot {verb}: {why}", step)
