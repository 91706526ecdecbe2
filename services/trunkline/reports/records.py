"""Finds rows of the history."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from trunkline.reports import tables
from trunkline.reports.tables import agent_states, calls, parts, receptions, visits, wrapups

MAX_OF_A_CALL = 1_000

_CALL = ("account", "call_id")
_CODE = (
    sa.select(wrapups.c.code)
    .where(*(wrapups.c[each] == parts.c[each] for each in ("account", "call_id", "agent", "offer")))
    .where(parts.c.answer_ms.is_not(None))
    .order_by(wrapups.c.id.desc())
    .limit(1)
    .scalar_subquery()
)
_OF_PART = [receptions.c[k] == parts.c[k] for k in ("account", "call_id", "number", "start_ms")]
_AUDIO = [
    sa.select(total).where(*_OF_PART).scalar_subquery().label(name)
    for name, total in {
        "received": sa.func.sum(receptions.c.received),
        "lost": sa.func.sum(receptions.c.lost),
        "jitter_us": sa.func.max(receptions.c.jitter_us),
    }.items()
]
coded_parts: Any = sa.select(parts, _CODE.label("wrapup_code"), *_AUDIO).subquery()


@dataclass(frozen=True)
class Filter:
    account: str
    start_ms: int
    end_ms: int
    queue: str = ""
    agent: str = ""
    number: str = ""
    call_id: str = ""


@dataclass(frozen=True)
class Page:
    size: int
    oldest_first: bool
    after: tuple[int, int] | None
    """The start and the id of the last row of the page before."""


def starting(table: sa.Table, account: str, start_ms: int, end_ms: int) -> Any:
    return sa.and_(table.c.account == account, table.c.start_ms.between(start_ms, end_ms - 1))


def visits_of(wanted: Filter, table: sa.Table = visits) -> Any:
    """Whatever the time."""
    equal = {"queue": wanted.queue, "agent": wanted.agent, "caller": wanted.number}
    return sa.and_(sa.true(), *(table.c[k] == v for k, v in equal.items() if v))


def find_calls(connection: sa.Connection, wanted: Filter, page: Page) -> list[Any]:
    where = [starting(calls, wanted.account, wanted.start_ms, wanted.end_ms)]
    ours = visits.c.account == wanted.account
    if wanted.queue or wanted.agent:
        through = Filter(wanted.account, 0, 0, wanted.queue, wanted.agent)
        entered = visits.c.start_ms.between(calls.c.start_ms, calls.c.end_ms)
        same_call = (ours, visits.c.call_id == calls.c.call_id, entered)
        has_visited: Any = sa.exists().where(*same_call, visits_of(through))
        if not wanted.queue:
            has_visited |= _has_answered(wanted, parts.c.agent == wanted.agent)
        where.append(has_visited)
    if number := wanted.number:
        is_an_end = (calls.c[each] == number for each in ("caller", "callee", "peer"))
        where.append(sa.or_(*is_an_end, _has_answered(wanted, parts.c.number == number)))
    return _page(connection, calls, where, page)


def _has_answered(wanted: Filter, party: Any) -> Any:
    """The list of ids is made once, and spares most calls the look at their own parts."""
    theirs = sa.and_(parts.c.account == wanted.account, party, parts.c.answer_ms.is_not(None))
    ids = sa.select(parts.c.call_id).where(theirs, parts.c.start_ms >= wanted.start_ms)
    of_this_call = (parts.c.call_id == calls.c.call_id, parts.c.end_ms >= calls.c.start_ms)
    return calls.c.call_id.in_(ids) & sa.exists().where(theirs, *of_this_call)


def find_parts(connection: sa.Connection, wanted: Filter, page: Page) -> list[Any]:
    equal = {"queue": wanted.queue, "agent": wanted.agent, "number": wanted.number}
    where = [coded_parts.c[k] == v for k, v in (equal | {"call_id": wanted.call_id}).items() if v]
    # The `+ 0` leaves the index on the call's id to be used.
    start = coded_parts.c.start_ms + 0 if wanted.call_id else coded_parts.c.start_ms
    where += [
        coded_parts.c.account == wanted.account,
        start.between(wanted.start_ms, wanted.end_ms - 1),
    ]
    return _page(connection, coded_parts, where, page)


def find_visits(connection: sa.Connection, wanted: Filter, page: Page) -> list[Any]:
    where = [starting(visits, wanted.account, wanted.start_ms, wanted.end_ms), visits_of(wanted)]
    return _page(connection, visits, where, page)


def find_queue_events(connection: sa.Connection, wanted: Filter, page: Page) -> list[Any]:
    events = tables.queue_events
    events = sa.select(events, events.c.time_ms.label("start_ms")).subquery()  # type: ignore[assignment]
    where = [
        starting(events, wanted.account, wanted.start_ms, wanted.end_ms),
        visits_of(wanted, events),
    ]
    return _page(connection, events, where, page)


def find_states(connection: sa.Connection, wanted: Filter, page: Page) -> list[Any]:
    columns = agent_states.c
    where = [
        columns.account == wanted.account,
        columns.start_ms < wanted.end_ms,
        sa.or_(columns.end_ms.is_(None), columns.end_ms > wanted.start_ms),
        columns.agent == wanted.agent if wanted.agent else sa.true(),
    ]
    return _page(connection, agent_states, where, page)


def find_recordings(connection: sa.Connection, wanted: Filter, page: Page) -> list[Any]:
    found = tables.recordings
    # The `+ 0` leaves the index on the call's id to be used.
    start = found.c.start_ms + 0 if wanted.call_id else found.c.start_ms
    where = [found.c.account == wanted.account, start.between(wanted.start_ms, wanted.end_ms - 1)]
    equal = {"call_id": wanted.call_id, "number": wanted.number}
    where += [~found.c.is_deleted, *(found.c[k] == v for k, v in equal.items() if v)]
    for column, name in (("queue", wanted.queue), ("agent", wanted.agent)):
        answered = ((visits, visits.c.agent != ""), (parts, parts.c.answer_ms.is_not(None)))
        of_call = (
            sa.exists().where(has, t.c[column] == name, *(t.c[k] == found.c[k] for k in _CALL))
            for t, has in answered
        )
        where += [sa.or_(*of_call)] if name else []
    return _page(connection, found, where, page)


def with_pauses(connection: sa.Connection, rows: list[Any]) -> list[tuple[Any, list[Any]]]:
    found: dict[str, list[Any]] = {row.recording_id: [] for row in rows}
    columns = tables.pauses.c
    query = tables.pauses.select().where(columns.recording_id.in_(found)).order_by(columns.id)
    for pause in connection.execute(query.filter_by(account=rows[0].account)) if rows else ():
        found[pause.recording_id].append(pause)
    return [(row, found[row.recording_id][:MAX_OF_A_CALL]) for row in rows]


def find_audit(connection: sa.Connection, wanted: Filter, page: Page) -> list[Any]:
    where = [starting(tables.audit, wanted.account, wanted.start_ms, wanted.end_ms)]
    return _page(connection, tables.audit, where, page)


def find_call(connection: sa.Connection, account: str, call_id: str) -> list[list[Any]]:
    """Its rows in each table that `to_history` takes."""

    def rows(table: sa.Table) -> list[Any]:
        query = table.select().filter_by(account=account, call_id=call_id).order_by(table.c.id)
        return list(connection.execute(query.limit(MAX_OF_A_CALL)))

    of_queues = (tables.queue_events, agent_states, tables.supervisions)
    recorded = with_pauses(connection, [e for e in rows(tables.recordings) if not e.is_deleted])
    return [*map(rows, (calls, *of_queues, coded_parts, tables.flow_events)), recorded]


def _page(connection: sa.Connection, table: sa.Table, where: list[Any], page: Page) -> list[Any]:
    """One row more than the page holds, if there is one."""
    key = (table.c.start_ms, table.c.id)
    query = table.select().where(*where)
    if page.after:
        here, after = sa.tuple_(*key), sa.tuple_(*map(sa.literal, page.after))
        query = query.where(here > after if page.oldest_first else here < after)
    order = key if page.oldest_first else [each.desc() for each in key]
    return list(connection.execute(query.order_by(*order).limit(page.size + 1)))
