"""A queued call that is consulted on and transferred, on real processes: its history and trace."""

import asyncio
import csv
import signal

import pytest

from tests.support.cluster import run
from tests.support.otlp import Receiver
from tests.support.traces import attributes_of, lasted_ms, root_of
from tests.support.waiting import collect, eventually, until
from trunkline.client import Agent, Client, Consultation, EndCause, Line, Queue

ERROR = 2


async def help_line(client):
    queue = Queue(name="support", number="700", wrapup_codes=["sale"], wrapup={"seconds": 1})
    queue.MergeFrom(Queue(ring_timeout={"seconds": 1}, retry_delay={}))
    await client.provision_numbers(["501"])
    await client.queues.configure([queue])
    await client.agents.configure(
        [
            Agent(name="ann", phone="201", queues=["support"], always_on=True),
            Agent(name="bob", phone="202", always_on=True),
        ]
    )
    return [await client.phone(each) for each in ("501", "201", "202")]


async def answer(phone):
    await phone.wait_for(Line.CONNECTING)
    await phone.answer()


async def shows(phone, is_wanted):
    return await anext(line async for line in phone.changes() if is_wanted(line))


async def pass_on(caller, ann, bob, meanwhile=None):
    await shows(caller, lambda line: line.peer == "201")
    assert (await ann.consult("202")).consultation.state == Consultation.RINGING
    await answer(bob)
    await shows(ann, lambda line: line.media.hears == ["202"])
    if meanwhile:
        await meanwhile()
    assert (await ann.complete()).end_cause == EndCause.END_CAUSE_TRANSFERRED
    await shows(caller, lambda line: line.media.hears == ["202"])


async def test_the_history_and_the_events_of_a_transfer(switch, client):
    def rows(*command):
        where = ("--target", switch.target, "--account", client.account)
        return list(csv.DictReader(run(*command, "--csv", *where).stdout.splitlines()))

    caller, ann, bob = await help_line(client)
    watch = client.queues.watch()
    await anext(watch)
    call_id = (await caller.dial("700", attributes={"order": "7"})).call_id
    await answer(ann)
    failed = await ann.transfer("999", return_on_failure=True)
    assert (failed.state, failed.consultation.end_cause) == (
        Line.CONNECTED,
        EndCause.END_CAUSE_INVALID_NUMBER,
    )
    await pass_on(caller, ann, bob, lambda: client.agents.set_wrapup_code("ann", "sale"))
    assert (await shows(bob, lambda line: line.peer == "501")).attributes == {"order": "7"}
    await caller.hang_up()
    events = (event async for batch in watch for event in batch.events)
    talk = await anext(each async for each in events if each.transferred_to)
    assert (talk.attended, talk.attributes) == (True, {"order": "7"})
    await watch.aclose()

    async def is_recorded():
        found = await collect(client.history.parts(call_id=call_id))
        talks = [each async for each in client.history.queue_events() if each.attended]
        return len(found) == 3 and any(each.wrapup_code for each in found) and talks

    await eventually(is_recorded, "the parts")
    columns = ("number", "agent", "queue", "end_cause", "wrapup_code")
    assert [tuple(map(e.get, columns)) for e in rows("history", "parts", "--call", call_id)] == [
        ("501", "", "support", "caller hung up", ""),
        ("201", "ann", "support", "transferred", "sale"),
        ("202", "bob", "support", "caller hung up", ""),
    ]
    assert [each["queue"] for each in rows("history", "calls", "--number", "201")] == ["support"]
    report = rows("report", "agents", "--from", "1h")
    assert [(e["transfers_in"], e["transfers_out"]) for e in report] == [("0", "1"), ("1", "0")]
    for what in ("agent-codes", "queue-codes"):
        assert [(e["wrapup_code"], e["calls"]) for e in rows("report", what, "--from", "1h")] == [
            ("sale", "1")
        ]
    log = run("queue-log", "--target", switch.target, "--account", client.account).stdout
    assert f"|support|ann|ATTENDEDTRANSFER|BRIDGE|{call_id}|" in log


async def test_a_new_reason_starts_a_new_pause(switch, client):
    await help_line(client)
    await client.agents.log_in("ann", paused=True, reason="lunch")
    await client.agents.pause("ann", reason="=training")

    async def are_both_reported():
        where = ("--target", switch.target, "--account", client.account)
        done = await asyncio.to_thread(run, "report", "pauses", "--from", "1h", "--csv", *where)
        return {e["reason"] for e in csv.DictReader(done.stdout.splitlines())} == {
            "lunch",
            "'=training",
        }

    await eventually(are_both_reported, "both pauses")


@pytest.mark.parametrize("is_lost", [False, True], ids=["hung up", "lost"])
async def test_a_trace_has_the_calls_phases_whole_across_a_crash(cluster, is_lost):
    async def crash():
        # A killed process takes the spans that it has not sent yet.
        await asyncio.to_thread(until, lambda: names().count("ring") == 3, "the rings' spans")
        await asyncio.to_thread(until, lambda: "wait" in names(), "the wait's span")
        await asyncio.to_thread(until, lambda: names().count("hlr lookup") == 4, "the lookups")
        await asyncio.to_thread(cluster.kill, "phones")
        await asyncio.to_thread(cluster.restart, "phones")

    def names():
        return [span.name for _, span in list(receiver.spans)]

    with Receiver() as receiver:
        cluster.variables = receiver.variables()
        cluster.start_switch(also=("queues", "agents"))
        async with Client(cluster.target) as client:
            caller, ann, bob = await help_line(client)
            await caller.dial("700")
            await ann.wait_for(Line.CONNECTING)
            await ann.wait_for(Line.IDLE)
            await answer(ann)
            await pass_on(caller, ann, bob, crash)
            await asyncio.to_thread(until, lambda: "wrap-up" in names(), "the wrap-up")
            await (caller.detach() if is_lost else caller.hang_up())
        await asyncio.to_thread(cluster.kill, "phones", "queues", "agents", how=signal.SIGTERM)
    (trace,) = receiver.traces().values()
    root = root_of(trace)
    phases = [span for _, span in trace if span.parent_span_id == root.span_id]
    phases = [each for each in phases if each.name != "hlr lookup"]
    shown = [(e.name, attributes_of(e).get("number", ""), e.status.code == ERROR) for e in phases]
    assert sorted(shown) == sorted(
        [
            ("caller", "501", is_lost),
            ("wait", "", False),
            ("ring", "201", True),
            ("ring", "201", False),
            ("talk", "201", False),
            ("hold", "201", False),
            ("consultation", "202", False),
            ("ring", "202", False),
            ("talk", "202", is_lost),
            ("wrap-up", "", False),
        ]
    )
    assert (root.status.code == ERROR) == is_lost
    by_name = {span.name: span for _, span in trace}
    assert min(lasted_ms(by_name[each]) for each in ("wait", "wrap-up")) >= 1_000
    held, consulted = by_name["hold"], by_name["consultation"]
    assert held.start_time_unix_nano <= consulted.start_time_unix_nano < held.end_time_unix_nano
    timers = {name: attributes_of(span) for name, span in by_name.items() if name.endswith("fired")}
    assert {each["timer"] for each in timers.values()} == {"ring timeout", "wrap-up"}
    assert all(each["timer.late_ms"] >= 0 for each in timers.values())
    assert by_name["agent WrapupOver fired"].parent_span_id == by_name["wrap-up"].span_id
    answers = {attributes_of(span)["hlr.answer"] for _, span in trace if span.name == "hlr lookup"}
    assert answers == {"queue:support", "a phone"}
