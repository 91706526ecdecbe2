"""Translates between the phones API and the controllers' messages."""

from typing import Any

from trunkline import names
from trunkline.phones.messages import Call, Dial, Report
from trunkline.reasons import Reason
from trunkline.runtime.host import Host
from trunkline.runtime.rpc import status_code
from trunkline.v1 import phones_pb2 as pb


class Dialler:
    """Makes dials. It is the one place where a call is admitted and its sampling is decided."""

    def __init__(self, host: Host, give_up_ms: int) -> None:
        self._host = host
        self._give_up_ms = give_up_ms

    def dial(
        self,
        origin: tuple[str, int, bool],
        caller: str,
        request: pb.Action | pb.DialCallRequest,
        traceparent: str,
        caller_id: str = "",
    ) -> Dial:
        """`origin` is the action's client, its sequence number and whether it is unary."""
        call_id = names.call_id_of(caller, names.identifier(request.request_id, "request_id"))
        callee = names.number(request.callee, "callee")
        if overload := self._host.overload():
            raise overload
        trace = self._host.tracing.start_trace(traceparent)
        return Dial(*origin, call_id, callee, self._give_up_ms, *trace, caller_id)


def fill_line(line: Any, report: Report) -> None:
    """Fields are set one by one, and only if needed, because this runs for every notification."""
    line.number = report.number
    line.state = report.state
    line.version = report.version
    if report.trunk:
        line.trunk = report.trunk
    if call := report.call:
        line.call_id = call.id
        line.peer = call.peer_number
        if call.outgoing:
            line.outgoing = True
        if call.answer_time is not None:
            line.answered = True
        if call.cause:
            line.end_cause = call.cause
        if call.traceparent:
            line.traceparent = call.traceparent


def to_line(report: Report) -> pb.Line:
    line = pb.Line()
    fill_line(line, report)
    return line


def to_response(notifications: list[Report | pb.Notification]) -> pb.AttachResponse:
    response = pb.AttachResponse()
    add = response.notifications.add
    for report in notifications:
        if not isinstance(report, Report):
            response.notifications.append(report)
            continue
        notification = add()
        fill_line(notification.line, report)
        notification.sequence = report.sequence
        if report.attached:
            notification.attached = True
        if why := report.refusal:
            notification.refusal.CopyFrom(to_refusal(why.reason, why.text, why.call_id))
    return response


def to_refusal(reason: Reason, text: str, call_id: str) -> pb.Refusal:
    return pb.Refusal(code=status_code(reason), reason=reason, message=text, call_id=call_id)


def fill_call(record: Any, caller: str, call: Call, end_time: int | None = None) -> None:
    """The record of a call, from the caller's end."""
    record.call_id = call.id
    record.caller = caller
    record.callee = call.peer_number
    _fill_time(record.start_time, call.start_time)
    if call.answer_time is not None:
        _fill_time(record.answer_time, call.answer_time)
    if end_time is not None:
        record.state = pb.Call.ENDED
        record.end_cause = call.cause
        _fill_time(record.end_time, end_time)
    else:
        record.state = pb.Call.RINGING if call.answer_time is None else pb.Call.CONNECTED
    if call.traceparent:
        record.trace_id = call.traceparent.split("-")[1]


def _fill_time(field: Any, time_ms: int) -> None:
    field.seconds = time_ms // 1_000
    field.nanos = time_ms % 1_000 * 1_000_000
