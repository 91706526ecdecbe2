"""Translates between the reports API and the history's rows."""

from contextlib import suppress
from typing import Any

from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.base.proto_times import duration, timestamp
from trunkline.reports.archive import PER_MS, length_ms
from trunkline.reports.records import Filter
from trunkline.v1 import reports_pb2 as pb
from trunkline.v1.agents_pb2 import AgentEvent, Supervision
from trunkline.v1.flows_pb2 import FlowEvent
from trunkline.v1.phones_pb2 import Call, EndCause
from trunkline.v1.queues_pb2 import QueueEvent
from trunkline.v1.recordings_pb2 import AuditEntry

_END_OF_TIME_MS = 7_258_118_400_000
"""The year 2200."""


def to_filter(request: Any, of_agents: bool = False) -> Filter:
    given = request.filter
    start, end = _time_ms(given, "start_time", 0), _time_ms(given, "end_time", _END_OF_TIME_MS)
    if end < start:
        raise InvalidInputError("the range ends before it starts")
    if of_agents and (given.queue or given.number):
        raise InvalidInputError("agents' states cannot be filtered by queue or by number")
    number = to_number(given.number)
    queue, agent = (
        getattr(given, k) and names.name(getattr(given, k), k) for k in ("queue", "agent")
    )
    return Filter(names.account(request.account), start, end, queue, agent, number)


def to_number(text: str) -> str:
    """A trunk's caller id need not be a number."""
    with suppress(InvalidInputError):
        return names.number(text)
    return names.text(text, "number")


def to_recording(row: Any, pauses: list[Any]) -> pb.CallRecording:
    missing_ms = max(0, length_ms(row) - (row.reached - row.skipped) // PER_MS)
    return pb.CallRecording(
        id=row.recording_id,
        call_id=row.call_id,
        number=row.number,
        **_times(row),
        duration=duration(length_ms(row)),
        pauses=[pb.CallRecording.Pause(**_times(each)) for each in pauses],
        missing=duration(missing_ms),
        incomplete=missing_ms > 1_000,
    )


def to_audit_entry(row: Any) -> AuditEntry:
    time = timestamp(row.start_ms)
    return AuditEntry(event_time=time, actor=row.actor, action=row.action, subject=row.subject)


def _times(row: Any) -> dict[str, Any]:
    return {"start_time": timestamp(row.start_ms), "end_time": timestamp(row.end_ms)}


def to_call(row: Any) -> Call:
    return Call(
        call_id=row.call_id,
        caller=row.caller,
        callee=row.callee,
        peer=row.peer,
        queue=row.queue,
        state=Call.ENDED,
        start_time=timestamp(row.start_ms),
        answer_time=timestamp(row.answer_ms),
        end_time=timestamp(row.end_ms),
        end_cause=_to_cause(row.cause),
        trace_id=row.trace_id,
    )


def to_part(row: Any) -> pb.PartRecord:
    times = [timestamp(int(each)) for each in row.holds.split()]
    return pb.PartRecord(
        call_id=row.call_id,
        number=row.number,
        agent=row.agent,
        queue=row.queue,
        role=row.role.upper(),
        start_time=timestamp(row.start_ms),
        answer_time=timestamp(row.answer_ms),
        end_time=timestamp(row.end_ms),
        hold=duration(row.hold_ms),
        end_cause=_to_cause(row.cause),
        wrapup_code=row.wrapup_code,
        holds=[
            pb.Hold(start_time=a, end_time=b) for a, b in zip(times[::2], times[1::2], strict=False)
        ],
        rung_by_queue=bool(row.offer),
        audio_loss=float(row.lost / (row.lost + row.received)) if row.received else None,
        audio_jitter=duration(row.jitter_us / 1_000) if row.received else None,
    )


def to_visit(row: Any) -> pb.VisitRecord:
    return pb.VisitRecord(
        call_id=row.call_id,
        caller=row.caller,
        queue=row.queue,
        enter_time=timestamp(row.start_ms),
        outcome=row.outcome.upper(),
        wait=duration(row.wait_ms),
        agent=row.agent,
        talk=None if row.talk_ms is None else duration(row.talk_ms),
        within_service_level=row.in_time,
    )


def to_state(row: Any) -> pb.AgentStateRecord:
    return pb.AgentStateRecord(
        agent=row.agent,
        state=row.state.upper(),
        start_time=timestamp(row.start_ms),
        end_time=timestamp(row.end_ms),
        call_id=row.call_id,
        pause_reason=row.pause_reason,
    )


def to_history(
    calls: list[Any],
    queue_events: list[Any],
    states: list[Any],
    supervisions: list[Any],
    parts: list[Any],
    flow_events: list[Any],
    recordings: list[Any],
) -> pb.CallHistory:
    return pb.CallHistory(
        calls=map(to_call, calls),
        queue_events=map(to_queue_event, queue_events),
        agent_states=map(to_state, states),
        supervisions=map(_to_supervision, supervisions),
        parts=map(to_part, sorted(parts, key=lambda row: row.start_ms)),
        recordings=(to_recording(*each) for each in recordings),
        flow_events=map(_to_flow_event, flow_events),
        trace_id=next(
            (e.trace_id for e in [*calls, *queue_events, *flow_events] if e.trace_id), ""
        ),
    )


def to_queue_event(row: Any) -> QueueEvent:
    return QueueEvent(
        kind=row.kind.upper(),
        event_time=timestamp(row.time_ms),
        queue=row.queue,
        call_id=row.call_id,
        caller=row.caller,
        agent=row.agent,
        duration=duration(row.duration_ms),
        position=row.position,
        key=row.exit_key,
        transferred_to=row.transferred_to,
        attended=row.is_attended,
        ended_by=QueueEvent.EndedBy.Value(f"ENDED_BY_{row.ended_by.upper() or 'UNSPECIFIED'}"),
    )


def _to_flow_event(row: Any) -> FlowEvent:
    same = ("destination", "call_id", "caller", "step", "action", "target", "trace_id")
    return FlowEvent(
        **{name: getattr(row, name) for name in same},
        kind=row.kind.upper(),
        event_time=timestamp(row.time_ms),
        key=row.pressed,
    )


def _to_cause(word: str) -> EndCause.ValueType:
    return EndCause.Value(f"END_CAUSE_{word.upper() or 'UNSPECIFIED'}")


def _to_supervision(row: Any) -> AgentEvent:
    who = {"agent": row.agent, "call_id": row.call_id}
    return AgentEvent(
        kind=AgentEvent.SUPERVISION_ENDED if row.has_ended else AgentEvent.SUPERVISED,
        event_time=timestamp(row.time_ms),
        supervision=Supervision(supervisor=row.supervisor, mode=row.mode.upper(), **who),
        **who,
    )


def _time_ms(given: Any, field: str, default: int) -> int:
    if not given.HasField(field):
        return default
    time = getattr(given, field)
    if not 0 <= (milliseconds := time.seconds * 1_000 + time.nanos // 10**6) <= _END_OF_TIME_MS:
        raise InvalidInputError(f"{field} is not in the years 1970 to 2199")
    return int(milliseconds)
