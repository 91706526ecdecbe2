"""Translates between the APIs and the simulator's messages."""

from collections.abc import Callable
from typing import Any

from trunkline.base.names import InvalidInputError
from trunkline.base.proto_times import milliseconds
from trunkline.client import Line, Notification
from trunkline.protocol.calls import Cause
from trunkline.simulator.messages import (
    DIAL,
    HEARD,
    TRANSFER,
    Act,
    Behaviour,
    Denied,
    Heard,
    Resumed,
)

CAUSES: dict[int, Any] = {0: None, **{cause.value: cause for cause in Cause}}
_SHARES = ("answer_share", "queue_share", "agent_answer_share", "agent_transfer_share")
_DELAYS = ("next_call_max", "give_up_min", "give_up_max", "decide_max", "talk_max", "busy_wait")


def send_act(act: Act, send: Callable[..., object]) -> None:
    """`send` takes the fields of an `Action`."""
    if act.kind == DIAL:
        request_id = act.call_id.partition(":")[2]
        send(kind=DIAL, number=act.number, callee=act.callee, request_id=request_id)
    elif act.callee:
        where = {"number": act.number, "call_id": act.call_id, "callee": act.callee}
        send(kind=act.kind, return_on_failure=act.kind == TRANSFER, **where)
    else:
        send(kind=act.kind, number=act.number, call_id=act.call_id)


def to_message(notification: Notification, line: Line) -> Heard | Resumed | Denied:
    if notification.HasField("refusal"):
        return Denied(notification.refusal.reason, notification.refusal.call_id)
    cause = CAUSES[line.end_cause]
    heard: Any = HEARD[line.state](
        line.version, line.call_id, line.outgoing, cause, line.traceparent
    )
    return Resumed(heard, line.answered) if notification.attached else heard


def to_behaviour(given: Any) -> Behaviour:
    settings: dict[str, Any] = {
        f"{name}_ms": milliseconds(getattr(given, name), name)
        for name in _DELAYS
        if given.HasField(name)
    }
    settings |= {
        name: getattr(given, name) for name in (*_SHARES, "redial") if given.HasField(name)
    }
    behaviour = Behaviour(**settings)
    for name in _SHARES:
        if not 0 <= (share := getattr(behaviour, name)) <= 1:
            raise InvalidInputError(f"the {name.replace('_', ' ')} is {share:g}: expected 0 to 1")
    if behaviour.give_up_min_ms > behaviour.give_up_max_ms:
        raise InvalidInputError(
            f"the shortest give-up, {behaviour.give_up_min_ms / 1_000:g} s, is longer than the "
            f"longest, {behaviour.give_up_max_ms / 1_000:g} s"
        )
    return behaviour
