"""Translates between the flows API and the machines' messages."""

from typing import Any

from trunkline.audio.pieces import Pieces
from trunkline.audio.vault import Vault
from trunkline.base import names, opening_hours
from trunkline.base.names import InvalidInputError, quoted
from trunkline.base.proto_times import duration, timestamp
from trunkline.flows.catalogue import SCHEDULE_PREFIX, is_open, key_of
from trunkline.flows.messages import (
    CatalogueReply,
    Configure,
    Entry,
    FlowRow,
    MailboxRow,
    Mode,
    Note,
    ScheduleRow,
)
from trunkline.machine import Address
from trunkline.protocol.addresses import box_address
from trunkline.protocol.flows import FlowEvent
from trunkline.protocol.settings.flow import from_script, to_script
from trunkline.protocol.settings.mailbox import from_terms, to_terms
from trunkline.protocol.settings.prompt import check_prepared
from trunkline.protocol.settings.schedule import from_hours, to_hours
from trunkline.telemetry.tracing import trace_id_of
from trunkline.v1 import flows_pb2 as pb


def to_configure(request: pb.ConfigureFlowsRequest) -> Configure:
    """It has no client yet."""
    deleted = {
        names.FLOW_PREFIX: request.delete_flows,
        SCHEDULE_PREFIX: request.delete_schedules,
        names.MAILBOX_PREFIX: request.delete_mailboxes,
    }
    given = (len(request.flows), len(request.schedules), len(request.mailboxes))
    longest = max(*given, *map(len, deleted.values()))
    names.check_batch(longest, "flows, schedules or mailboxes", names.MAX_FLOWS)
    check_prepared(request)
    entries: list[Entry] = [FlowRow(to_script(each)) for each in request.flows]
    entries += [ScheduleRow(to_hours(each)) for each in request.schedules]
    entries += [MailboxRow(to_terms(each)) for each in request.mailboxes]
    keys = [kind + names.name(e, kind[:-1]) for kind, listed in deleted.items() for e in listed]
    names.check_distinct([*map(key_of, entries), *keys], "the name")
    return Configure("", tuple(entries), tuple(keys), request.validate_only)


def to_counts(reply: CatalogueReply) -> pb.ConfigureFlowsResponse:
    response = pb.ConfigureFlowsResponse()
    kinds = {"flow": response.flows, "schedule": response.schedules, "mailbox": response.mailboxes}
    for key, change in reply.changes:
        counts = kinds[key.partition(":")[0]]
        setattr(counts, change, getattr(counts, change) + 1)
    return response


def to_listing(reply: CatalogueReply) -> pb.ListFlowsResponse:
    listing = pb.ListFlowsResponse(time_zone=reply.time_zone)
    for entry in reply.entries:
        if isinstance(entry, FlowRow):
            listing.flows.append(from_script(entry.settings))
        elif isinstance(entry, MailboxRow):
            listing.mailboxes.append(from_terms(entry.settings))
        else:
            listing.schedules.append(_to_schedule(entry, reply.time_zone, reply.now))
    return listing


def _to_schedule(row: ScheduleRow, time_zone: str, now: int) -> pb.Schedule:
    schedule, hours = from_hours(row.settings), row.settings
    schedule.mode, schedule.is_open = (
        pb.Schedule.Mode.ValueType(row.mode),
        is_open(row, time_zone, now),
    )
    calendar = opening_hours.calendar(hours.open, hours.closed, time_zone)
    if row.mode == Mode.AUTO and (change := calendar.next_change(now)):
        schedule.next_change_time.FromMilliseconds(change)
    return schedule


def to_voicemail(note: Note) -> pb.Voicemail:
    return pb.Voicemail(
        id=note.id,
        mailbox=note.id.rpartition(".")[0],
        caller=note.caller,
        call_id=note.call_id,
        create_time=timestamp(note.time),
        duration=duration(note.duration_ms),
        heard=note.is_heard,
        mail=pb.Voicemail.Mail.ValueType(note.mail),
        mail_error=note.mail_error,
    )


def add_event(response: Any, time_ms: int, event: FlowEvent) -> None:
    shown = response.events.add(kind=event.kind, event_time=timestamp(time_ms))
    shown.destination, shown.call_id, shown.caller = event.destination, event.call_id, event.caller
    shown.step, shown.action, shown.key = event.step, event.action, event.key
    shown.target, shown.trace_id = event.target, trace_id_of(event.traceparent)


def box_of(account: str, message_id: str) -> Address:
    mailbox, _, serial = message_id.rpartition(".")
    if not (mailbox and len(serial) == 12 and set(serial) <= set("0123456789abcdef")):
        rule = "a message's id, like night.3f9a1c2b7d10"
        raise InvalidInputError(f"id {quoted(message_id)} is not valid: expected {rule}")
    return box_address(names.account(account), names.name(mailbox, "mailbox"))


def pieces_of(vault: Vault, box: Address, message_id: str) -> Pieces:
    account = box_address.parse(box).account
    return Pieces(vault, f"{account}/messages/{message_id.rpartition('.')[2]}")
