"""Reads a day, or each interval's volume, from a running switch's history."""

from collections import defaultdict
from datetime import datetime, timedelta
from statistics import fmean
from typing import Any
from zoneinfo import ZoneInfo

from trunkline.client import Client
from trunkline.forecast.day import Day, Duty, Visit
from trunkline.forecast.floor import Fate
from trunkline.forecast.intervals import Volume
from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.queues_pb2 import QueueEvent

LEAD_IN = timedelta(days=1)
ASKED_BEFORE_MS = 500
ENOUGH_TALKS = 10
"""An interval with fewer gets the handling time of the whole range."""

_FATES = {
    QueueEvent.ANSWERED: Fate.ANSWERED,
    **dict.fromkeys((QueueEvent.ABANDONED, QueueEvent.EXITED), Fate.ABANDONED),
}
_DUTIES = {
    Agent.LOGGED_OUT: Duty.OFF,
    **dict.fromkeys((Agent.PAUSED, Agent.BUSY, Agent.UNREACHABLE), Duty.AWAY),
}


async def read_visits(
    client: Client, **wanted: Any
) -> tuple[Day, dict[tuple[str, str], list[Visit]]]:
    """Also return those that each agent answered, by call and agent."""
    day, answered = Day(), defaultdict(list)
    async for each in client.history.visits(oldest_first=True, **wanted):
        fate = _FATES.get(each.outcome, Fate.TURNED_AWAY)
        talk_ms = each.talk.ToMilliseconds() if each.HasField("talk") else None
        times = (each.enter_time.ToMilliseconds(), fate, each.wait.ToMilliseconds(), talk_ms)
        visit = day.add(Visit(each.call_id, each.queue, *times))
        if fate == Fate.ANSWERED:
            answered[each.call_id, each.agent].append(visit)
            day.workers[each.agent].queues.add(each.queue)
    return day, answered


async def read_day(client: Client, start_time: datetime, **end: datetime) -> Day:
    day, answered = await read_visits(client, start_time=start_time, **end)
    of_call = defaultdict(list)
    for visit in day.visits:
        of_call[visit.call_id].append(visit)
    before: dict[str, int] = {}
    wanted: Any = {"start_time": start_time - LEAD_IN, **end}
    async for state in client.history.agent_states(oldest_first=True, **wanted):
        changes, began = day.workers[state.agent].changes, state.start_time.ToMilliseconds()
        if not changes and state.state == Agent.RINGING:
            # They have been ready since before the lead-in.
            changes.append((0, Duty.ON))
        duty = _DUTIES.get(state.state, Duty.ON)
        if not changes or changes[-1][1] != duty:
            # A pause that follows a call was asked for during it, so no other call comes between.
            is_deferred = duty != Duty.ON and before.get(state.agent) in (
                Agent.ANSWERED,
                Agent.WRAPUP,
            )
            changes.append(
                (max(began - ASKED_BEFORE_MS * is_deferred, changes[-1][0] if changes else 0), duty)
            )
        before[state.agent] = state.state
        if state.state == Agent.RINGING and state.HasField("end_time"):
            visits = [each for each in of_call[state.call_id] if each.start_ms <= began][-1:]
            for visit in visits:
                theirs = answered[state.call_id, state.agent]
                _note_ring(
                    visit, began, state.end_time.ToMilliseconds(), any(e is visit for e in theirs)
                )
    return day


def _note_ring(visit: Visit, began: int, ended: int, is_theirs: bool) -> None:
    """A ring that lasted to the end of the wait was answered, or was no longer needed."""
    waited_until = visit.start_ms + visit.wait_ms
    if ended < waited_until:
        visit.missed_ms.append(ended - began)
    elif is_theirs:
        visit.ring_ms = max(0, waited_until - began)


def volumes_of(
    day: Day, every_ms: int, zone: ZoneInfo, rest_ms: int, within_ms: int
) -> list[Volume]:
    """Of the intervals that had calls. `rest_ms` is added to each talk."""
    by_start: dict[int, list[Visit]] = defaultdict(list)
    for visit in day.visits:
        offset = datetime.fromtimestamp(visit.start_ms / 1_000, zone).utcoffset() or timedelta()
        by_start[
            visit.start_ms - (visit.start_ms + offset // timedelta(milliseconds=1)) % every_ms
        ].append(visit)
    usual_ms = fmean([each.talk_ms for each in day.visits if each.talk_ms is not None] or [0])
    volumes = []
    for start, visits in sorted(by_start.items()):
        talks = [each.talk_ms for each in visits if each.talk_ms is not None]
        talk_ms = fmean(talks) if len(talks) >= ENOUGH_TALKS else usual_ms
        level = fmean(e.fate == Fate.ANSWERED and e.wait_ms <= within_ms for e in visits)
        shown = f"{datetime.fromtimestamp(start / 1_000, zone):%a %Y-%m-%d %H:%M}"
        volumes.append(Volume(shown, every_ms, len(visits), talk_ms + rest_ms, actual_level=level))
    return volumes
