"""Writes each service's events as rows."""

from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from msgspec.structs import astuple

from trunkline.protocol import agents, flows
from trunkline.protocol.audio import AudioMeasured, Change, RecordingChanged, Tapped
from trunkline.protocol.calls import EVENTS, CallEnded, Cause, PartEnded, Role, part_ended
from trunkline.protocol.flows import FlowEvent
from trunkline.protocol.queues import OUTCOMES, Kind, QueueEvent
from trunkline.reports.tables import (
    agent_states,
    audit,
    calls,
    flow_events,
    parts,
    pauses,
    queue_events,
    receptions,
    recordings,
    supervisions,
    visits,
    wrapups,
)
from trunkline.telemetry.tracing import trace_id_of

Events = list[tuple[int, Any]]
"""Each with the time of its commit."""
Row = dict[str, Any]

UNKNOWN_STATE = "state_unspecified"
"""What an agent was in after a gap, until their next event tells."""

_ROLES = {each: each.name.lower() for each in Role}
_USES = {flows.Kind.MESSAGE_FETCHED: "fetch message", flows.Kind.MESSAGE_DELETED: "delete message"}
_CAUSES: dict[Cause | None, str] = {None: "", **{each: each.name.lower() for each in Cause}}
_END_TALK = (
    visits.update()
    .where(
        visits.c.id
        == sa.select(sa.func.max(visits.c.id))
        .where(*(visits.c[k] == sa.bindparam(f"_{k}") for k in ("account", "call_id", "agent")))
        .where(visits.c.talk_ms.is_(None))
        .scalar_subquery()
    )
    .values(talk_ms=sa.bindparam("_talk_ms"))
)
_IS_UNKNOWN, _SINCE = (
    agent_states.c.state == UNKNOWN_STATE,
    sa.bindparam("_since", type_=sa.BigInteger),
)
_END_STATE = (
    agent_states.update()
    .where(*(agent_states.c[k] == sa.bindparam(f"_{k}") for k in ("account", "agent")))
    .where(agent_states.c.end_ms.is_(None))
    .values(
        end_ms=sa.bindparam("_end_ms"),
        state=sa.case((_IS_UNKNOWN, sa.bindparam("_previous")), else_=agent_states.c.state),
        start_ms=sa.case(
            (_IS_UNKNOWN & (agent_states.c.start_ms < _SINCE), _SINCE),
            else_=agent_states.c.start_ms,
        ),
    )
)


def write_calls(connection: sa.Connection, events: Events) -> None:
    _insert(connection, calls, [_call_row(each) for _, each in events if type(each) is CallEnded])
    ended = [_part_row(each) for _, each in events if type(each) in (CallEnded, PartEnded)]
    _insert(connection, parts, ended)
    measured = [(*astuple(each), time) for time, each in events if type(each) is AudioMeasured]
    _insert(connection, receptions, measured)
    for time, each in events:
        if type(each) is RecordingChanged:
            _write_recording(connection, each)
        elif type(each) is Tapped:
            _insert(connection, audit, [(each.account, each.actor, "tap call", each.call_id, time)])


def _write_recording(connection: sa.Connection, event: RecordingChanged) -> None:
    which, time = {"account": event.account, "recording_id": event.id}, event.time
    if event.change == Change.START:
        row = (event.account, event.id, event.call_id, event.number, time, None, 0, 0, False)
        _insert(connection, recordings, [row])
    elif event.change == Change.PAUSE:
        if connection.scalar(sa.select(recordings.c.id).filter_by(**which)):
            connection.execute(pauses.insert().values(start_ms=time, **which))
    else:
        for table in (pauses, recordings) if event.change == Change.STOP else (pauses,):
            connection.execute(table.update().filter_by(end_ms=None, **which).values(end_ms=time))


def write_visits(connection: sa.Connection, events: Events) -> None:
    ended: list[Row] = []
    talking: dict[tuple[str, ...], Row] = {}
    earlier_talks: list[Row] = []
    event: QueueEvent
    for time, event in events:
        who = {"account": event.account, "call_id": event.call_id, "agent": event.agent}
        if event.kind in OUTCOMES:
            ended.append(_visit_row(time, event))
            talking[tuple(who.values())] = ended[-1]
        elif event.kind == Kind.TALK_ENDED:
            if row := talking.pop(tuple(who.values()), None):
                row["talk_ms"] = event.duration_ms
            else:
                earlier_talks.append(_bound(**who, talk_ms=event.duration_ms))
    _run(connection, _END_TALK, earlier_talks)
    _run(connection, visits.insert(), ended)
    _run(connection, queue_events.insert(), [_queue_event_row(*each) for each in events])


def write_agents(connection: sa.Connection, events: Events) -> None:
    begun: list[Row] = []
    current: dict[tuple[str, str], Row] = {}
    earlier_states: list[Row] = []
    for time, event in events:
        if type(event) is agents.StateChanged:
            if row := current.get((event.account, event.agent)):
                row["end_ms"] = time
            else:
                was = {"previous": event.previous.name.lower(), "since": time - event.duration_ms}
                earlier_states.append(_bound(**_fields(event, "account agent"), end_ms=time, **was))
            begun.append(_state_row(time, event))
            current[event.account, event.agent] = begun[-1]
    _run(connection, _END_STATE, earlier_states)
    _run(connection, agent_states.insert(), begun)
    supervised = [_supervision_row(t, e) for t, e in events if type(e) is agents.Supervised]
    _run(connection, supervisions.insert(), supervised)
    codes = (each for each in events if type(each[1]) is agents.CodeGiven)
    rows = [_fields(e, "account call_id agent code offer") | {"time_ms": t} for t, e in codes]
    _run(connection, wrapups.insert(), rows)


def write_flows(connection: sa.Connection, events: Events) -> None:
    _run(connection, flow_events.insert(), [_flow_event_row(*each) for each in events])
    audited = ((time, each) for time, each in events if each.actor)
    _insert(
        connection, audit, [(e.account, e.actor, _USES[e.kind], e.target, t) for t, e in audited]
    )


STREAMS: dict[str, tuple[Any, Callable[[sa.Connection, Events], None]]] = {
    "phones": (EVENTS, write_calls),
    "queues": ([QueueEvent], write_visits),
    "agents": (agents.EVENTS, write_agents),
    "flows": ([FlowEvent], write_flows),
}
"""By service: the types of its events, and what writes them."""


def _call_row(event: CallEnded) -> tuple[Any, ...]:
    """In the order of the table's columns."""
    call = event.call
    return (
        event.account,
        call.room,
        event.caller,
        call.dialled or call.peer_number,
        call.peer_number,
        call.routing.queue if call.routing else "",
        _CAUSES[call.cause],
        trace_id_of(call.traceparent),
        call.start_time,
        call.answer_time,
        event.end_time,
    )


def _part_row(event: CallEnded | PartEnded) -> tuple[Any, ...]:
    """In the order of the table's columns."""
    if isinstance(event, CallEnded):
        event = part_ended(event.account, event.caller, event.agent, event.call, event.end_time)
    part = event.part
    return (
        *(event.account, event.call_id, event.number, part.agent, part.queue),
        *(_ROLES[part.role], _CAUSES[event.cause]),
        *(event.start_time, event.answer_time, event.end_time, part.hold_ms),
        *(part.offer, event.has_transferred, " ".join(map(str, part.holds))),
    )


def _visit_row(time: int, event: QueueEvent) -> Row:
    return {
        **_fields(event, "account call_id caller queue agent"),
        "outcome": event.kind.name.lower(),
        "start_ms": time - event.duration_ms,
        "wait_ms": event.duration_ms,
        "talk_ms": None,
        "in_time": event.within_service_level,
    }


def _queue_event_row(time: int, event: QueueEvent) -> Row:
    return {
        **_fields(event, "account call_id caller queue agent duration_ms position transferred_to"),
        "exit_key": event.key,
        "is_attended": event.is_attended,
        "ended_by": event.ended_by.name.lower() if event.ended_by else "",
        "kind": event.kind.name.lower(),
        "trace_id": trace_id_of(event.traceparent),
        "time_ms": time,
    }


def _flow_event_row(time: int, event: FlowEvent) -> Row:
    return {
        **_fields(event, "account call_id caller destination step action target"),
        "kind": event.kind.name.lower(),
        "pressed": event.key,
        "trace_id": trace_id_of(event.traceparent),
        "time_ms": time,
    }


def _state_row(time: int, event: agents.StateChanged) -> Row:
    fields = _fields(event, "account agent call_id pause_reason")
    return {**fields, "state": event.state.name.lower(), "start_ms": time, "end_ms": None}


def _supervision_row(time: int, event: agents.Supervised) -> Row:
    fields = _fields(event, "account call_id agent supervisor has_ended")
    return {**fields, "mode": event.mode.name.lower(), "time_ms": time}


def _fields(event: object, names: str) -> Row:
    return {name: getattr(event, name) for name in names.split()}


def _bound(**values: Any) -> Row:
    """In an update, a parameter may not have the name of a column."""
    return {f"_{name}": value for name, value in values.items()}


def _insert(connection: sa.Connection, table: sa.Table, rows: list[tuple[Any, ...]]) -> None:
    """Straight to the driver, which takes a third off the cost of the busiest tables."""
    columns = [f'"{each.name}"' for each in table.columns if not each.primary_key]
    marks = ", ".join(["?" if connection.dialect.name == "sqlite" else "%s"] * len(columns))
    if rows:
        statement = f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES ({marks})"
        connection.exec_driver_sql(statement, rows)


def _run(connection: sa.Connection, statement: Any, rows: list[Row]) -> None:
    if rows:
        connection.execute(statement, rows)
