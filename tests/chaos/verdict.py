"""Compares what the phones did and heard with the call records and the final state."""

import sqlite3
from collections import Counter, defaultdict
from contextlib import closing

from tests.chaos.crowd import ACCOUNT, TIMER_S
from trunkline.client import Agent, EndCause, Line


def select(history, query):
    with closing(sqlite3.connect(history, timeout=30)) as database:
        return database.execute(query, [ACCOUNT]).fetchall()


def unrecorded(stories, history):
    recorded = {each for (each,) in select(history, "SELECT call_id FROM calls WHERE account = ?")}
    return [
        k
        for k, v in stories.items()
        if v.is_acknowledged and not v.is_excused and k not in recorded
    ]


def against_records(stories, history):
    """Yield each violation."""
    records = defaultdict(list)
    query = "SELECT call_id, cause, answer_ms IS NOT NULL FROM calls WHERE account = ?"
    for call_id, cause, answered in select(history, query):
        records[call_id].append((EndCause.Value(f"END_CAUSE_{cause.upper()}"), answered))
    yield from (f"lost: {each} has no record" for each in unrecorded(stories, history))
    for call_id, found in records.items():
        story = stories.get(call_id)
        if any(cause == EndCause.END_CAUSE_SWITCH_FAULT for cause, _ in found):
            yield f"fault: {call_id} ended with SWITCH_FAULT"
        if story is None:
            yield f"doubled: nobody dialled {call_id}"
        elif not story.is_excused:
            yield from _about_one_call(call_id, story, found)
    visits = select(history, "SELECT call_id, outcome, wait_ms FROM visits WHERE account = ?")
    answers = select(
        history, "SELECT call_id FROM agent_states WHERE account = ? AND state = 'answered'"
    )
    for what, rows in (("visits", visits), ("agents", answers)):
        for call_id, times in Counter(row[0] for row in rows).items():
            # A consultation may enter the queue, and so may a caller who comes back from it.
            if times > 1 + 2 * stories[call_id].moves and not stories[call_id].is_excused:
                yield f"doubled: {call_id} has {times} {what}"
    parts = select(history, "SELECT call_id, number, start_ms, cause FROM parts WHERE account = ?")
    for (call_id, number, *_), times in Counter(parts).items():
        if times > 1 and call_id in stories and not stories[call_id].is_excused:
            yield f"doubled: {number} has {times} parts in {call_id}"
    faulty = {call_id for call_id, *_, cause in parts if cause == "switch_fault"}
    yield from (f"fault: a part of {each} ended with SWITCH_FAULT" for each in faulty)
    for call_id, outcome, wait_ms in visits:
        if outcome == "timed_out" and wait_ms < TIMER_S * 1_000:
            yield f"false: the timer of {call_id} fired after {wait_ms} ms"


def _about_one_call(call_id, story, records):
    (cause, answered), *more = records
    unasked = (
        EndCause.END_CAUSE_QUEUE_TIMED_OUT if story.queue == "timer" else EndCause.END_CAUSE_BUSY
    )
    if more:
        yield f"doubled: {call_id} has {len(records)} records"
    if cause not in (*story.asked, unasked):
        yield f"lost: {call_id} ended as {EndCause.Name(cause)}, which nobody asked for"
    if story.is_answered and not answered:
        yield f"lost: the answer of {call_id} is not in its record"
    if set(story.heard) - {cause}:
        yield f"false: {call_id} ended as {EndCause.Name(cause)}, but was heard as {story.heard}"


async def stuck(crowd):
    """Whatever is not at rest, as the phones see it and as the switch does."""
    client = crowd.client
    lines = [each.line for each in crowd.phones.values()] + [e async for e in client.list_lines()]
    return [
        *(
            f"line {e.number} is {Line.State.Name(e.state)}"
            for e in lines
            if e.number in crowd.phones and e.state != Line.IDLE
        ),
        *[
            f"{e.name} is {Agent.State.Name(e.state)}"
            async for e in client.agents.list()
            if e.queues and e.state != Agent.READY
        ],
        *[
            f"{e.stats.waiting} wait in {e.name}"
            async for e in client.queues.list()
            if e.stats.waiting
        ],
    ]
