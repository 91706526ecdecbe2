"""What a controller does during a call: waiting in a queue, hold, transfer, keys, supervision."""

from typing import Any

from msgspec.structs import replace

from trunkline.base.reasons import Reason
from trunkline.machine import Step
from trunkline.phones import calls
from trunkline.phones.attachment import refuse
from trunkline.phones.record import Controller, acknowledge, current_call, move, take_action
from trunkline.protocol.addresses import supervisor_address, visit_address
from trunkline.protocol.calls import AlsoHear, Cause, Features, Held, Pressed, Queued, Routing
from trunkline.protocol.lines import Hold, Press, Transfer


def queued(line: Controller, signal: Queued, step: Step) -> None:
    call = current_call(line)
    line.call = replace(call, routing=replace(call.routing or Routing(), queue=signal.queue))
    if not line.releasing:
        line.timeout_at = None
        _change(line, step, position=signal.position, estimated_wait_ms=signal.estimated_wait_ms)


def hold(line: Controller, action: Hold, step: Step) -> None:
    take_action(line, action, step)
    _pass_on(line, Held(action.call_id, action.holding), step)
    _change(line, step, holding=action.holding)


def held(line: Controller, signal: Held, step: Step) -> None:
    _change(line, step, held=signal.held)


def press(line: Controller, action: Press, step: Step) -> None:
    _pass_on(line, Pressed(action.call_id, action.key), step)
    acknowledge(line, action, step)


def pressed(line: Controller, signal: Pressed, step: Step) -> None:
    move(line, line.state, step, signal.key)


def also_hear(line: Controller, signal: AlsoHear, step: Step) -> None:
    _change(line, step, also_hears=signal.parties)


def transfer(line: Controller, action: Transfer, step: Step) -> None:
    peer = current_call(line).peer
    if visit_address.matches(peer) or supervisor_address.matches(peer):
        who = "a queue's caller" if visit_address.matches(peer) else "a supervisor"
        refuse(line, action, Reason.WRONG_STATE, f"{line.name} cannot transfer: it is {who}", step)
        return
    take_action(line, action, step)
    calls.end_call(line, Cause.TRANSFERRED, step, action.target)


def _pass_on(line: Controller, signal: Held | Pressed, step: Step) -> None:
    """Nothing follows a hang-up: by then the other end may be using the call's id with another."""
    if not line.releasing:
        step.send(current_call(line).peer, signal)


def _change(line: Controller, step: Step, **changes: Any) -> None:
    call = current_call(line)
    line.call = replace(call, features=replace(call.features or Features(), **changes))
    move(line, line.state, step)
