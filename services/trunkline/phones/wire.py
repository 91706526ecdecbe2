"""Turns what controllers tell and publish into the API's messages."""

from collections.abc import Callable, Sequence
from typing import Any

from trunkline.base.reasons import Reason
from trunkline.phones.groups.messages import Enlisted
from trunkline.phones.media import Media, media_of, since_of
from trunkline.protocol.audio import Programme, Take
from trunkline.protocol.calls import Call, Features, Origin, Role
from trunkline.protocol.lines import Kept, Report
from trunkline.rpc.servicing import status_code
from trunkline.telemetry.tracing import trace_id_of
from trunkline.v1 import phones_pb2 as pb
from trunkline.v1.sounds_pb2 import Recording

_PURPOSES = {Role.CALLED_BACK: pb.Line.CALLED_BACK, Role.SUPERVISOR: pb.Line.SUPERVISION}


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
        if call.promotions:
            line.promotions = call.promotions
        if call.cause:
            line.end_cause = call.cause
        if call.is_answered_elsewhere:
            line.answered_elsewhere = True
        if call.traceparent:
            line.traceparent = call.traceparent
        if routing := call.routing:
            line.queue = routing.queue
            line.attributes.update(dict(routing.attributes))
            if not call.outgoing and (call.part or routing.origin):
                line.purpose = _PURPOSES.get(call.own_part.role) or int(routing.origin)
            if routing.way_out and report.trunk and not call.outgoing:
                line.caller_id = routing.way_out.caller_id
        if features := call.features:
            line.position, line.holding, line.held = (
                features.position,
                features.holding,
                features.held,
            )
            if features.position:
                line.estimated_wait.FromMilliseconds(features.estimated_wait_ms)
            elif features.programme:
                line.flow = features.programme.flow
            if consulting := features.consulting:
                line.consultation.state = consulting.stage
                line.consultation.peer = consulting.number
                line.consultation.end_cause = consulting.cause or 0
        if media := media_of(report.state, call):
            _fill_media(line, call, media)


def _fill_media(line: Any, call: Call, media: Media) -> None:
    shown, features = line.media, call.features
    shown.room = call.room
    if media.hears:
        shown.hears.extend(media.hears)
    if media.playing:
        shown.playing = media.playing
        _fill_time(shown.start_time, since_of(call))
    if media.programme:
        fill_programme(shown, media.programme)
    if call.tape:
        shown.is_recorded = call.tape.is_ours
        fill_take(shown.recording, call.tape.take)
    # Whoever is consulted is not the `peer` of the line that consults.
    is_consulted = call.routing and call.routing.origin == Origin.CONSULTATION
    if features or is_consulted:
        own = features or Features()
        named = [*own.also_hears, *(own.consulting.also_hears if own.consulting else ())]
        ids = {party.number: party.call_id for party in named}
        for number in media.hears:
            if number in ids or number != call.peer_number or is_consulted:
                line.also_hears.add(number=number, call_id=ids.get(number, call.room))


def fill_programme(media: pb.Media, programme: Programme) -> None:
    media.music = programme.music
    if cue := programme.cue:
        media.prompt.say, media.prompt.play = cue.say, cue.play
        media.prompt.clips.extend(cue.clips)
        _fill_time(media.prompt_time, cue.since)
    if programme.take:
        fill_take(media.message, programme.take)


def fill_take(recording: Recording, take: Take) -> None:
    recording.id = take.id
    _fill_time(recording.start_time, take.since)
    if take.paused_since is not None:
        _fill_time(recording.pause_time, take.paused_since)


def to_line(report: Report) -> pb.Line:
    line = pb.Line()
    fill_line(line, report)
    return line


def to_response(
    notifications: Sequence[Report | Enlisted | pb.Notification], reveal: Callable[[str], str] = str
) -> pb.AttachResponse:
    response = pb.AttachResponse()
    add = response.notifications.add
    for report in notifications:
        if not isinstance(report, Report):
            if isinstance(report, Enlisted):
                response.joined = True
            else:
                response.notifications.append(report)
            continue
        notification = add()
        fill_line(notification.line, report)
        notification.sequence = report.sequence
        if report.attached:
            notification.attached = True
        if report.key:
            notification.key = reveal(report.key)
        if report.kept:
            _fill_custody(notification.custody, report.kept)
        if why := report.refusal:
            notification.refusal.CopyFrom(to_refusal(why.reason, why.text, why.call_id))
    return response


def _fill_custody(custody: Any, kept: Kept) -> None:
    custody.call_id, custody.tenure, custody.memo = kept.call_id, kept.tenure, kept.memo
    custody.recalled, custody.silent_end = kept.recalled, kept.silent_end
    for each in kept.ports:
        custody.ports.add(id=each.id, host=each.host, port=each.port)


def to_refusal(reason: Reason, text: str, call_id: str) -> pb.Refusal:
    return pb.Refusal(code=status_code(reason), reason=reason, message=text, call_id=call_id)


def fill_call(record: Any, caller: str, call: Call, end_time: int | None = None) -> None:
    """The record of a call, from the caller's end."""
    record.call_id = call.room
    record.caller = caller
    record.callee, record.peer = call.dialled or call.peer_number, call.peer_number
    if call.routing:
        record.queue = call.routing.queue
        record.attributes.update(dict(call.routing.attributes))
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
        record.trace_id = trace_id_of(call.traceparent)


def _fill_time(field: Any, time_ms: int) -> None:
    field.seconds = time_ms // 1_000
    field.nanos = time_ms % 1_000 * 1_000_000
