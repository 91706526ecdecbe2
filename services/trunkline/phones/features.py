"""What a controller does during a call: waiting in a queue, hold, keys, and who else is heard."""

from msgspec.structs import replace

from trunkline.machine import Step
from trunkline.phones import ears, recording
from trunkline.phones.groups.messages import Heard, Placed, SpeaksEarly
from trunkline.phones.media import holds_consulted, sound_of
from trunkline.phones.record import (
    CALLING,
    CONNECTED,
    Controller,
    acknowledge,
    consultation_of,
    current_call,
    move,
    take_action,
)
from trunkline.protocol.audio import Programme
from trunkline.protocol.calls import (
    MAX_HOLDS,
    AlsoHear,
    Call,
    Company,
    Confirmed,
    Features,
    Held,
    Origin,
    PeerChanged,
    Play,
    Pressed,
    Queued,
    Ringing,
    Role,
    Routing,
    Stage,
)
from trunkline.protocol.lines import Hold, Press

_PLAIN = Features()
_NOBODY = (None, False)

_Told = tuple[bool, tuple[str | None, bool]]
"""What one of the two other ends was told: whether it is held, and of the line's company."""


def queued(line: Controller, signal: Queued, step: Step) -> None:
    call = current_call(line)
    routing = call.routing or Routing()
    if signal.attributes is None:
        routing = replace(routing, queue=signal.queue, place=signal.place)
    else:
        routing = replace(routing, attributes=signal.attributes)
    line.call = replace(call, routing=routing)
    if not line.releasing:
        line.timeout_at = None
        place = replace(of(line), position=signal.position, programme=signal.programme)
        change(line, replace(place, estimated_wait_ms=signal.estimated_wait_ms), step)


def speak_early(line: Controller, message: SpeaksEarly, step: Step) -> None:
    if not of(line).is_early:
        call = current_call(line)
        step.send(call.peer, Ringing(call.id, step.address, is_early=True))
        set_early(line, True, step)


def set_early(line: Controller, is_early: bool, step: Step) -> None:
    change(line, replace(of(line), is_early=is_early), step)


def play(line: Controller, signal: Play, step: Step) -> None:
    change(
        line,
        replace(of(line), tone=signal.tone, programme=signal.cue and Programme(signal.cue)),
        step,
    )


def hold(line: Controller, action: Hold, step: Step) -> None:
    """In a conference, it goes back to the consultation."""
    take_action(line, action, step)
    features = replace(of(line), holding=action.holding)
    if action.holding and features.consulting and features.consulting.stage == Stage.JOINED:
        features = replace(features, consulting=replace(features.consulting, stage=Stage.TALKING))
    change(line, features, step)


def held(line: Controller, signal: Held, step: Step) -> None:
    change(line, replace(of(line), held=signal.held), step)


def press(line: Controller, action: Press, step: Step) -> None:
    _pass_key(line, action.key, step)
    acknowledge(line, action, step)


def heard(line: Controller, message: Heard, step: Step) -> None:
    wishes = line.custody.wishes if line.custody else ()
    end = next((each.end for each in wishes if each.end.id == message.id), None)
    if end is None and not message.key:
        ears.fall_silent(line, message.id, step)
    if end is None or (message.key and end.aside):
        return
    if not message.key:
        _tell_holder(line, step, silent_end=end.id)
    elif line.state in (CALLING, CONNECTED) and end.call_id == current_call(line).id:
        _pass_key(line, message.key, step)


def placed(line: Controller, message: Placed, step: Step) -> None:
    custody, port = line.custody, message.port
    ears.place(line, port, step)
    if custody and any(each.end.id == port.id for each in custody.wishes):
        others = (each for each in custody.ports if each.id != port.id)
        line.custody = replace(custody, ports=(*others, port))
        _tell_holder(line, step)


def _tell_holder(line: Controller, step: Step, silent_end: str = "") -> None:
    if line.custody and line.client and not line.away:
        kept = replace(line.custody.shown(), silent_end=silent_end)
        step.tell(line.client, replace(line.report(line.state), kept=kept))


def _pass_key(line: Controller, key: str, step: Step) -> None:
    """It goes to whomever the line is talking with."""
    call, features = current_call(line), of(line)
    consulting = consultation_of(call)
    if not line.releasing:
        receiver = consulting.address if consulting and not holds_consulted(features) else call.peer
        step.send(receiver, Pressed(call.id, key, step.address))


def pressed(line: Controller, signal: Pressed, step: Step) -> None:
    move(line, line.state, step, signal.key)


def also_hear(line: Controller, signal: AlsoHear, step: Step) -> None:
    change(line, replace(of(line), also_hears=signal.parties), step)


def company(line: Controller, signal: Company, step: Step) -> None:
    if (third := signal.number if signal.is_joined else None) != of(line).third:
        change(line, replace(of(line), third=third), step)


def confirmed(line: Controller, signal: Confirmed, step: Step) -> None:
    change(line, replace(of(line), is_tentative=False), step)


def peer_changed(line: Controller, signal: PeerChanged, step: Step) -> None:
    call = current_call(line)
    part = call.own_part
    if signal.origin == Origin.TRANSFER:
        part = replace(part, role=Role.TRANSFERRED_TO)
    routing = replace(call.routing or Routing(), origin=signal.origin)
    line.call = replace(call, peer_number=signal.number, routing=routing, part=part)
    if line.state == CONNECTED:
        recording.introduce(line, [call.peer], step)
    change(line, replace(of(line), held=False, third=None), step)


def of(line: Controller) -> Features:
    return current_call(line).features or _PLAIN


def change(line: Controller, features: Features, step: Step) -> None:
    """Take these features, and tell the client and the other ends what that means for them."""
    before = current_call(line)
    line.call = call = with_features(before, features, step.now)
    # Nothing follows a hang-up: by then the other end may be using the call's id with another.
    if not line.releasing:
        receivers = {call.peer: (_for_peer(before), _for_peer(call))}
        if features.consulting and features.consulting.is_answered:
            receivers[features.consulting.address] = (_for_consulted(before), _for_consulted(call))
        for receiver, (old, (is_held, others)) in receivers.items():
            if is_held != old[0]:
                step.send(receiver, Held(call.id, is_held, step.address))
            if others != old[1]:
                step.send(receiver, Company(call.id, *others, step.address))
    move(line, line.state, step)


def with_features(call: Call, features: Features | None, now: int) -> Call:
    """Keeps the times that follow from them."""
    old, new = call.features or _PLAIN, features or _PLAIN
    # A hold that the first release began has no start.
    if is_on_hold(old) and not is_on_hold(new) and old.hold_since:
        part = call.own_part
        call = replace(call, part=replace(part, hold_ms=part.hold_ms + now - old.hold_since))
    times = call.own_part.holds
    if new.holding != len(times) % 2 and new.holding != old.holding and len(times) < 2 * MAX_HOLDS:
        call = replace(call, part=replace(call.own_part, holds=(*times, now)))
    if is_on_hold(new) and not is_on_hold(old):
        features = new = replace(new, hold_since=max(1, now))
    if features and (sound_of(old), not old.position) != (sound_of(new), not new.position):
        features = replace(new, sound_since=now)
    return replace(call, features=features)


def is_on_hold(features: Features | None) -> bool:
    return features is not None and (features.holding or features.held)


def _for_peer(call: Call) -> _Told:
    features = call.features or _PLAIN
    consulting = features.consulting
    if not (consulting and consulting.is_answered):
        return features.holding, _NOBODY
    is_heard = consulting.stage == Stage.JOINED and not consulting.held
    return features.holding, (consulting.number, is_heard)


def _for_consulted(call: Call) -> _Told:
    features = call.features or _PLAIN
    consulting = features.consulting
    if not (consulting and consulting.is_answered):
        return False, _NOBODY
    is_heard = consulting.stage == Stage.JOINED and not features.held
    return holds_consulted(features), (call.peer_number, True) if is_heard else _NOBODY
