"""The columns of each kind of record and report. Given None, a method shows its columns."""

from typing import Any
from zoneinfo import ZoneInfo

from trunkline.base.proto_times import duration
from trunkline.cli.wording import cause_name
from trunkline.client import (
    Agent,
    AgentInterval,
    AgentStateRecord,
    AuditEntry,
    Call,
    CallRecording,
    FlowEvent,
    FlowInterval,
    PartRecord,
    QueueEvent,
    QueueInterval,
    VisitRecord,
)

_COUNTS = ("offered", "answered", "abandoned", "timed_out", "exited", "refused")
_OF_SOME: tuple[Any, ...] = ("mean_wait", "longest_wait", "mean_talk")
"""These are empty if there is nothing to take them of."""
_STATES = {"talk": "answered"} | {
    each: each for each in ("ready", "ringing", "wrapup", "paused", "busy", "unreachable")
}


def _code(totals: Any) -> dict[str, str]:
    code, count = next(iter(totals.wrapup_codes.items()), ("", 0))
    return {"wrapup_code": code, "calls": str(count)}


class Rows:
    def __init__(self, zone: ZoneInfo, exact: bool) -> None:
        """`exact` keeps milliseconds, and gives shares as fractions."""
        self._zone = zone
        self._exact = exact

    def calls(self, call: Call | None) -> dict[str, str]:
        call = call or Call()
        start, answer, end = call.start_time, call.answer_time, call.end_time
        is_answered = call.HasField("answer_time")
        return {
            "start_time": self._time(start),
            "call_id": call.call_id,
            "caller": call.caller,
            "callee": call.callee,
            "peer": call.peer,
            "queue": call.queue,
            "wait_s": self._between(start, answer if is_answered else end),
            "talk_s": self._between(answer, end) if is_answered else "",
            "end_cause": cause_name(call.end_cause),
            "trace_id": call.trace_id,
        }

    def parts(self, part: PartRecord | None) -> dict[str, str]:
        part = part or PartRecord()
        has_audio = part.HasField("audio_loss")
        return {
            "call_id": part.call_id,
            "number": part.number,
            "agent": part.agent,
            "queue": part.queue,
            "start_time": self._time(part.start_time),
            "answer_time": self._time(part.answer_time) if part.HasField("answer_time") else "",
            "end_time": self._time(part.end_time),
            "hold_s": self._seconds(part.hold),
            "end_cause": cause_name(part.end_cause),
            "wrapup_code": part.wrapup_code,
            "role": PartRecord.Role.Name(part.role).lower().replace("_", " "),
            "loss_percent": f"{part.audio_loss * 100:.1f}" if has_audio else "",
            "jitter_ms": f"{part.audio_jitter.ToMicroseconds() / 1_000:.1f}" if has_audio else "",
        }

    def visits(self, visit: VisitRecord | None) -> dict[str, str]:
        visit = visit or VisitRecord()
        return {
            "enter_time": self._time(visit.enter_time),
            "call_id": visit.call_id,
            "caller": visit.caller,
            "queue": visit.queue,
            "outcome": QueueEvent.Kind.Name(visit.outcome).lower(),
            "wait_s": self._seconds(visit.wait),
            "within_service_level": "yes" if visit.within_service_level else "no",
            "agent": visit.agent,
            "talk_s": self._seconds(visit.talk) if visit.HasField("talk") else "",
        }

    def states(self, state: AgentStateRecord | None) -> dict[str, str]:
        state = state or AgentStateRecord()
        has_ended = state.HasField("end_time")
        return {
            "start_time": self._time(state.start_time),
            "agent": state.agent,
            "state": Agent.State.Name(state.state).lower(),
            "lasted_s": self._between(state.start_time, state.end_time) if has_ended else "",
            "call_id": state.call_id,
            "pause_reason": state.pause_reason,
        }

    def queues(self, interval: QueueInterval | None) -> dict[str, str]:
        interval = interval or QueueInterval()
        level = format(interval.service_level, ".4f" if self._exact else ".0%")
        return {
            "start_time": self._time(interval.start_time),
            "queue": interval.queue,
            **{name: str(getattr(interval, name)) for name in _COUNTS},
            "service_level": level if interval.HasField("service_level") else "",
            **{
                f"{name}_s": self._seconds(getattr(interval, name))
                if interval.HasField(name)
                else ""
                for name in _OF_SOME
            },
            "talk_s": self._seconds(interval.total_talk),
            **self._part_totals(interval.parts),
        }

    def agents(self, interval: AgentInterval | None) -> dict[str, str]:
        interval = interval or AgentInterval()
        stats = interval.stats
        return {
            "start_time": self._time(interval.start_time),
            "agent": interval.agent,
            "answered": str(stats.answered),
            "misses": str(stats.misses),
            **{f"{k}_s": self._seconds(stats.state_durations[v]) for k, v in _STATES.items()},
            **self._part_totals(interval.parts),
        }

    def pauses(self, interval: AgentInterval | None) -> dict[str, str]:
        """Of an interval that has one reason, as the next two have one code."""
        interval = interval or AgentInterval()
        reason, lasted = next(iter(interval.pause_durations.items()), ("", duration(0)))
        start = self._time(interval.start_time)
        paused_s = self._seconds(lasted)
        return {
            "start_time": start,
            "agent": interval.agent,
            "reason": reason,
            "paused_s": paused_s,
        }

    def agent_codes(self, interval: AgentInterval | None) -> dict[str, str]:
        interval = interval or AgentInterval()
        start = self._time(interval.start_time)
        return {"start_time": start, "agent": interval.agent, **_code(interval.parts)}

    def queue_codes(self, interval: QueueInterval | None) -> dict[str, str]:
        interval = interval or QueueInterval()
        start = self._time(interval.start_time)
        return {"start_time": start, "queue": interval.queue, **_code(interval.parts)}

    def flows(self, interval: FlowInterval | None) -> dict[str, str]:
        interval = interval or FlowInterval()
        event = interval.event
        return {
            "start_time": self._time(interval.start_time),
            "destination": event.destination,
            "step": str(event.step or ""),
            "action": event.action,
            "outcome": FlowEvent.Kind.Name(event.kind).lower(),
            "key": event.key,
            "callers": str(interval.callers),
        }

    def recordings(self, recording: CallRecording | None) -> dict[str, str]:
        recording = recording or CallRecording()
        state = "complete" if recording.HasField("end_time") else "in progress"
        return {
            "id": recording.id,
            "start_time": self._time(recording.start_time),
            "call_id": recording.call_id,
            "number": recording.number,
            "length_s": self._seconds(recording.duration),
            "pauses": str(len(recording.pauses)),
            "state": "incomplete" if recording.incomplete else state,
            "missing_s": self._seconds(recording.missing) if recording.incomplete else "",
        }

    def audit(self, entry: AuditEntry | None) -> dict[str, str]:
        entry = entry or AuditEntry()
        time = self._time(entry.event_time)
        return {"time": time, "token": entry.actor, "action": entry.action, "id": entry.subject}

    def _part_totals(self, totals: Any) -> dict[str, str]:
        return {
            "transfers_in": str(totals.transfers_in),
            "transfers_out": str(totals.transfers_out),
            "outgoing": str(totals.outgoing),
            "hold_s": self._seconds(totals.total_hold),
        }

    def _time(self, time: Any) -> str:
        """With its offset, which tells the two halves of a repeated hour apart."""
        precision = "milliseconds" if self._exact else "seconds"
        return str(time.ToDatetime(self._zone).isoformat(" ", precision))

    def _seconds(self, duration: Any) -> str:
        return self._figure(duration.ToMilliseconds())

    def _between(self, start: Any, end: Any) -> str:
        return self._figure(max(0, end.ToMilliseconds() - start.ToMilliseconds()))

    def _figure(self, milliseconds: int) -> str:
        return format(milliseconds / 1_000, ".3f" if self._exact else ".0f")
