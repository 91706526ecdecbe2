"""A call's recording. It is made at one end, its keeper, and so goes wherever that party goes.

Other ends learn of it from their neighbours in the call, and then deal with the keeper directly.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from trunkline.base.reasons import Reason
from trunkline.machine import Address, Step
from trunkline.phones.attachment import refuse
from trunkline.phones.messages import Steer, TapeChanged
from trunkline.phones.record import (
    CALLING,
    CONNECTED,
    Controller,
    consultation_of,
    current_call,
    move,
    take_action,
)
from trunkline.protocol.addresses import (
    keypad_address,
    leg_address,
    new_branch,
    supervisor_address,
)
from trunkline.protocol.audio import Change, RecordingChanged, Take, Tape
from trunkline.protocol.calls import Origin, Recorded
from trunkline.protocol.lines import ChangeRecording

MAX_HEIRS = 4


def ask(line: Controller, action: ChangeRecording, step: Step) -> None:
    call, change = current_call(line), action.change
    if obstacle := _obstacle(line, change):
        text = f"{line.name} cannot {change.name.lower()} a recording: {obstacle}"
        refuse(line, action, Reason.WRONG_STATE, text, step)
        return
    take_action(line, action, step)
    if not (tape := call.tape):
        if change == Change.START and _should_keep(line):
            _start(line, step)
        elif change == Change.START:
            step.send(call.peer, Recorded(call.id, None, step.address))
    elif tape.is_ours:
        _change(line, Steer(tape.take.id, step.address, change), step)
    else:
        heirs = (*tape.heirs, None) if change == Change.START else tape.heirs
        line.call = replace(call, tape=replace(tape, is_awaited=True, heirs=heirs[-MAX_HEIRS:]))
        step.send(tape.keeper, Steer(tape.take.id, step.address, change))
    move(line, line.state, step)


def hear_of(line: Controller, signal: Recorded, step: Step) -> None:
    call = current_call(line)
    tape, told = call.tape, signal.tape
    if not tape:
        _take_up(line, told, step)
        move(line, line.state, step)
    elif not (tape.is_ours or (told and told.take.id == tape.take.id)):
        line.call = replace(call, tape=replace(tape, heirs=(*tape.heirs, told)[-MAX_HEIRS:]))
        if not told:
            step.send(tape.keeper, Steer(tape.take.id, step.address, Change.START))


def introduce(line: Controller, receivers: Iterable[Address], step: Step) -> None:
    call = current_call(line)
    for each in receivers if call.tape and not line.releasing else ():
        assert call.tape
        step.send(each, Recorded(call.id, Tape(call.tape.keeper, call.tape.take), step.address))


def is_kept_here(line: Controller, steer: Steer, step: Step) -> bool:
    if (tape := line.call and line.call.tape) and tape.is_ours and tape.take.id == steer.id:
        return True
    if not steer.has_left:
        step.send(steer.sender, TapeChanged(steer.id, None))
    return False


def be_steered(line: Controller, steer: Steer, step: Step) -> None:
    _change(line, steer, step)
    move(line, line.state, step)


def is_followed(line: Controller, news: TapeChanged, step: Step) -> bool:
    return bool(line.call and line.call.tape and line.call.tape.take.id == news.id)


def follow(line: Controller, news: TapeChanged, step: Step) -> None:
    call = current_call(line)
    assert call.tape
    if news.take:
        tape = replace(call.tape, take=news.take)
        if news.is_answer:
            tape = replace(tape, is_awaited=False, heirs=tuple(filter(None, tape.heirs)))
        line.call = replace(call, tape=tape)
    else:
        line.call = replace(call, tape=None)
        if heirs := call.tape.heirs:
            _take_up(line, heirs[0] and replace(heirs[0], heirs=heirs[1:]), step)
    if line.call != call:
        move(line, line.state, step)


def leave(line: Controller, step: Step) -> None:
    call = current_call(line)
    if call.tape and call.tape.is_ours:
        _change(line, Steer(call.tape.take.id, step.address, Change.STOP), step)
    elif call.tape:
        step.send(call.tape.keeper, Steer(call.tape.take.id, step.address, has_left=True))
        line.call = replace(call, tape=None)


def _take_up(line: Controller, told: Tape | None, step: Step) -> None:
    if line.releasing or (told and told.keeper == step.address):
        return
    if told:
        line.call = replace(current_call(line), tape=told)
        step.send(told.keeper, Steer(told.take.id, step.address))
        introduce(line, _consulted(line), step)
    else:
        _start(line, step)


def _start(line: Controller, step: Step) -> None:
    call = current_call(line)
    take = Take(new_branch(step.address, line.version) + new_branch(call.id, step.now), step.now)
    line.call = replace(call, tape=Tape(step.address, take, is_ours=True))
    _publish(line, take, Change.START, step)
    introduce(line, [call.peer, *_consulted(line)] if line.state == CONNECTED else [], step)


def _change(line: Controller, steer: Steer, step: Step) -> None:
    call, sender = current_call(line), steer.sender
    tape = call.tape
    assert tape
    followers, pausers = (
        tuple(e for e in v if e != sender) for v in (tape.followers, tape.pausers)
    )
    if not steer.has_left:
        followers += (sender,) * (sender != step.address)
        pausers += (sender,) * (steer.change == Change.PAUSE or sender in tape.pausers)
    if steer.change == Change.RESUME:
        pausers = ()
    take: Take | None = tape.take
    if steer.change == Change.STOP:
        take = None
        _publish(line, tape.take, Change.STOP, step)
    elif bool(pausers) != tape.is_paused:
        take = replace(tape.take, paused_since=step.now if pausers else None)
        _publish(line, take, Change.PAUSE if pausers else Change.RESUME, step)
    line.call = replace(call, tape=take and Tape(step.address, take, True, followers, pausers))
    for each in (each for each in followers if each == sender or take != tape.take):
        step.send(each, TapeChanged(steer.id, take, each == sender and bool(steer.change)))


def _publish(line: Controller, take: Take, change: Change, step: Step) -> None:
    where = (current_call(line).room, line.number)
    step.publish(RecordingChanged(line.account, take.id, *where, change, step.now))


def _consulted(line: Controller) -> list[Address]:
    consulting = consultation_of(line.call)
    return [consulting.address] if consulting and consulting.is_answered else []


def _should_keep(line: Controller) -> bool:
    """The party who is likeliest to stay to the end: an outside one, or else the caller."""
    call = current_call(line)
    if line.state == CALLING or (line.trunk and not call.own_part.offer):
        return True
    return call.outgoing and not leg_address.matches(call.peer)


def _obstacle(line: Controller, change: Change) -> str:
    call = current_call(line)
    if supervisor_address.matches(call.peer) or keypad_address.matches(call.peer):
        return "it is no party to a call"
    if line.releasing:
        return "it is hanging up"
    if change == Change.START and call.routing and call.routing.origin == Origin.CONSULTATION:
        return "it is being consulted"
    return "its call has none" if change in (Change.PAUSE, Change.RESUME) and not call.tape else ""
