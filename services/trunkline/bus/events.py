"""The switch's events as the bus's JSON. `docs/bus.md` is the contract. It does no I/O."""

from datetime import UTC, datetime, timedelta
from typing import Any

from msgspec import json

from trunkline.bus.brokers import EVENTS, Outgoing
from trunkline.protocol import agents, calls
from trunkline.protocol.calls import CallEnded
from trunkline.protocol.flows import FlowEvent
from trunkline.protocol.queues import QueueEvent

STREAMS: dict[str, Any] = {
    "phones": calls.EVENTS,
    "queues": [QueueEvent],
    "agents": agents.EVENTS,
    "flows": [FlowEvent],
}
"""By service: the types of its events."""

_MAX_KEY_BYTES = 255
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Described = tuple[str, str, str, dict[str, Any]]
"""The kind of thing, its id, what happened to it, and the details."""


def is_public(event: Any) -> bool:
    """A party's part in a call is for the history alone."""
    return not isinstance(event, calls.HISTORY_ONLY)


def to_message(event_id: str, time_ms: int, event: Any) -> Outgoing:
    kind, name, what, details = _described(event)
    traceparent = getattr(event.call if kind == "call" else event, "traceparent", "")
    head = {"id": event_id, "type": f"{kind}.{what}", "time": _time(time_ms)}
    body = {**head, "account": event.account, "traceparent": traceparent, **details}
    # A dot would start another word of the key.
    key = f"{event.account}.{kind}.{name.replace('.', '%2E')}".encode()[:_MAX_KEY_BYTES]
    headers = {"traceparent": traceparent} if traceparent else {}
    properties = {"message_id": event_id, "type": head["type"], "headers": headers}
    return Outgoing(EVENTS, key.decode(errors="ignore"), json.encode(body), properties)


def _described(event: Any) -> Described:
    if isinstance(event, CallEnded):
        return _of_call(event)
    if isinstance(event, FlowEvent):
        return _of_flow(event)
    return _of_queue(event) if isinstance(event, QueueEvent) else _of_agent(event)


def _of_call(event: CallEnded) -> Described:
    call = event.call
    details = {
        "call_id": call.room,
        "caller": event.caller,
        "callee": call.dialled or call.peer_number,
        "peer": call.peer_number,
        "queue": call.routing.queue if call.routing else "",
        "attributes": dict(call.routing.attributes) if call.routing else {},
        "start_time": _time(call.start_time),
        "answer_time": None if call.answer_time is None else _time(call.answer_time),
        "end_cause": _word(call.cause),
    }
    return "call", call.room, "ended", details


def _of_queue(event: QueueEvent) -> Described:
    plain = "queue call_id caller agent duration_ms position within_service_level"
    details = {name: getattr(event, name) for name in (*plain.split(), "key", "transferred_to")}
    details |= {"ended_by": _word(event.ended_by), "attended": event.is_attended}
    return "queue", event.queue, _word(event.kind), details | {"attributes": dict(event.attributes)}


def _of_flow(event: FlowEvent) -> Described:
    kind, _, name = event.destination.partition(":")
    plain = ("destination", "call_id", "caller", "step", "action", "key", "target")
    return kind, name, _word(event.kind), {each: getattr(event, each) for each in plain}


def _of_agent(event: Any) -> Described:
    what, details = "updated", {"agent": event.agent, "call_id": event.call_id}
    if isinstance(event, agents.StateChanged):
        what = "state_changed"
        details |= {"state": _word(event.state), "previous_state": _word(event.previous)}
        details |= {"duration_ms": event.duration_ms, "pause_reason": event.pause_reason}
    elif isinstance(event, agents.Supervised):
        what = "supervision_ended" if event.has_ended else "supervised"
        details |= {"supervisor": event.supervisor, "mode": _word(event.mode)}
    elif isinstance(event, agents.Missed):
        what = "missed"
    elif isinstance(event, agents.CodeGiven):
        what, details["wrapup_code"] = "wrapup_code_given", event.code
    if isinstance(event, agents.StateChanged | agents.Missed | agents.CodeGiven):
        details["attributes"] = dict(event.attributes)
    return "agent", event.agent, what, details


def _word(value: Any) -> str:
    return value.name.lower() if value else ""


def _time(time_ms: int) -> str:
    moment = _EPOCH + timedelta(milliseconds=time_ms)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
