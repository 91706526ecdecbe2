"""Queues, agents and supervisors as real processes."""

import asyncio
import json
import signal
from collections import Counter

import pytest

from tests.support.cluster import run
from tests.support.otlp import Receiver
from tests.support.refusals import refusal
from tests.support.traces import root_of
from tests.support.waiting import collect, eventually, until
from tests.test_scenarios import SCENARIOS
from trunkline.client import (
    Agent,
    AgentEvent,
    Client,
    EndCause,
    Line,
    Queue,
    QueueEvent,
    SkillStep,
    Supervision,
)
from trunkline.protocol import agents, queues
from trunkline.protocol.settings.queue import Strategy
from trunkline.v1.queues_pb2 import ListQueuesRequest
from trunkline.v1.queues_pb2_grpc import QueuesServiceStub


async def staffed(client, **settings):
    """A queue with ann logged in. Returns her phone, and a caller's."""
    await client.provision_numbers(["501", "502", "600"])
    await client.queues.configure([Queue(name="support", number="700", **settings)])
    await client.agents.configure([Agent(name="ann", phone="211", queues=["support"])])
    phones = await client.phone("211"), await client.phone("501")
    await client.agents.log_in("ann")
    return phones


async def reaches(client, state, agent="ann"):
    async def has_reached():
        return (await client.agents.get(agent)).state == state

    await eventually(has_reached, f"{agent} to be {Agent.State.Name(state)}")


async def answered(client, ann, caller):
    await ann.answer((await ann.wait_for(Line.CONNECTING)).call_id)
    await caller.wait_for(Line.CONNECTED)
    await reaches(client, Agent.ANSWERED)


async def shows(phone, condition):
    async with asyncio.timeout(30):
        async for line in phone.changes():
            if condition(line):
                return line
    return None


def test_the_machines_and_the_api_number_things_alike():
    pairs = [
        (agents.State, Agent.State),
        (agents.Mode, Supervision.Mode),
        (queues.Kind, QueueEvent.Kind),
        (Strategy, Queue.Strategy),
    ]
    assert all(theirs.Value(each.name) == each for ours, theirs in pairs for each in ours)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        # It leaves one second for six lines, in real time.
        pytest.param("a-callback-pauses", marks=pytest.mark.alone),
        "an-unanswered-transfer",
        "one-callback",
    ],
)
def test_a_scenario_of_calls_that_waits_passes_live(switch, name):
    (path,) = [each for each in SCENARIOS if each.name.startswith(name)]
    result = run("scenario", path, "--live", "--target", switch.target)
    assert result.returncode == 0, result.stdout


def test_the_quick_scenarios_pass_live(switch):
    quick = [path for path in SCENARIOS if not {"wait", "crash"} & set(path.read_text().split())]
    result = run("scenario", *quick, "--live", "--target", switch.target)
    assert (result.returncode, len(quick) > 8) == (0, True), result.stdout


async def test_a_caller_is_told_their_place_and_why_they_wait(client):
    steps = [SkillStep(skills={"spanish": 3})]
    _, first = await staffed(client, steps=steps)
    await client.agents.pause("ann", reason="lunch")
    line = await first.dial("700")
    assert (line.queue, line.position) == ("support", 1)
    urgent = await (await client.phone("502")).enqueue("support", priority=5)
    moved = await shows(first, lambda line: line.position == 2)
    assert moved.estimated_wait.seconds == 2 * urgent.estimated_wait.seconds > 0
    assert [visit.caller async for visit in client.queues.waiting("support")] == ["502", "501"]
    assert [visit.caller async for visit in client.queues.waiting("support", limit=1)] == ["502"]
    (why,) = (await client.queues.explain("501")).reasons
    assert (why.agent, why.reason) == ("ann", "paused: lunch; lacks spanish: 3")
    await client.queues.delete("support")
    assert (await first.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_QUEUE_REFUSED
    for dial in (first.dial("700"), first.enqueue("support")):
        assert (await dial).end_cause == EndCause.END_CAUSE_INVALID_NUMBER


async def test_a_trunks_call_is_held_supervised_and_transferred(client):
    ann, _ = await staffed(client, wrapup={"seconds": 600})
    boss, colleague, trunk = (
        await client.phone("600"),
        await client.phone("502"),
        await client.trunk("t"),
    )
    watches = client.queues.watch(), client.agents.watch()
    await asyncio.gather(*map(anext, watches))
    assert "AGENT_NOT_IN_CALL" in await refusal(client.agents.supervise("ann", "600"))
    caller = await trunk.enqueue("support", caller_id="+1555", attributes={"ticket": "7"})
    await answered(client, ann, caller)
    assert (ann.line.peer, dict(ann.line.attributes), caller.line.peer) == (
        "+1555",
        {"ticket": "7"},
        "211",
    )
    await ann.hold()
    await shows(caller, lambda line: line.held)
    assert not (await ann.retrieve()).holding

    def hearing(*numbers):
        return lambda line: tuple(party.number for party in line.also_hears) == numbers

    await client.agents.supervise("ann", "600")
    await boss.answer((await boss.wait_for(Line.CONNECTING)).call_id)
    await shows(boss, hearing("211", "+1555"))
    assert not ann.line.also_hears
    await client.agents.supervise("ann", "600", Supervision.BARGE)
    await asyncio.gather(shows(ann, hearing("600")), shows(caller, hearing("600")))
    await client.agents.supervise("ann", "600", Supervision.WHISPER)
    await shows(caller, hearing())
    assert ann.line.also_hears[0].call_id == boss.line.call_id

    assert "a queue's caller" in await refusal(caller.transfer("502"))
    assert (await ann.transfer("502")).end_cause == EndCause.END_CAUSE_TRANSFERRED
    await asyncio.gather(boss.wait_for(Line.IDLE), reaches(client, Agent.WRAPUP))
    await colleague.answer((await colleague.wait_for(Line.CONNECTING)).call_id)
    await colleague.hang_up()
    (record,) = await collect(client.list_calls(ended=True))
    assert (record.caller, record.peer, record.HasField("answer_time")) == ("+1555", "502", True)

    async def kinds(watch, last):
        seen = []
        while last not in seen:
            seen += (event.kind for event in (await anext(watch)).events)
        await watch.aclose()
        return Counter(seen)

    of_queue = await kinds(watches[0], QueueEvent.TALK_ENDED)
    assert list(of_queue) == [QueueEvent.ENTERED, QueueEvent.ANSWERED, QueueEvent.TALK_ENDED]
    assert (await kinds(watches[1], AgentEvent.SUPERVISION_ENDED))[AgentEvent.SUPERVISED] == 3
    stats, agent = (await client.queues.get("support")).stats, await client.agents.end_wrapup("ann")
    assert (stats.answered, stats.service_level, agent.stats.answered, agent.state) == (
        1,
        1,
        1,
        Agent.READY,
    )


@pytest.mark.parametrize(
    ("queue", "error"),
    [
        (Queue(name="a/b"), "INVALID_INPUT: queue 'a/b' is not valid"),
        (Queue(name="q", ring_timeout={}), "ring_timeout must be longer than zero"),
        (Queue(name="q", wrapup={"seconds": -1}), "queue q: wrapup is -1 s"),
        (Queue(name="q", strategy=99), "strategy is 99"),
        (Queue(name="q", callback_key="#"), "exit_key and callback_key are both"),
        (
            Queue(name="q", number="7"),
            "NUMBER_EXISTS: queues good and q would both have the number 7",
        ),
        (Queue(name="good"), "queue good is given twice"),
    ],
    ids=range(7),
)
async def test_one_bad_queue_refuses_them_all(client, queue, error):
    assert error in await refusal(client.queues.configure([Queue(name="good", number="7"), queue]))
    assert await collect(client.queues.list()) == []


def test_the_commands_run_a_queue(switch, account, tmp_path):
    def trunkline(*arguments, **options):
        return run(*arguments, "--target", switch.target, "--account", account, **options)

    file = tmp_path / "c.yaml"
    file.write_text(
        "queues: {support: {number: 700}}\nagents: {ann: {phone: 201, queues: [suport]}}"
    )
    bad = trunkline("apply", file)
    assert (bad.returncode, "c.yaml:2: there is no queue suport: did you mean" in bad.stderr) == (
        2,
        True,
    )
    assert trunkline("queues", "--json").stdout == "[]\n"
    file.write_text(file.read_text().replace("suport", "").replace("700", "700, callback_key: 1"))
    trunkline("apply", file)
    assert "agent ann is logged out" in trunkline("agent", "pause", "ann").stderr
    assert "unreachable" in trunkline("agent", "login", "ann").stdout
    assert trunkline("agent", "join", "ann", "sales").returncode == 2
    trunkline("agent", "join", "ann", "support", "--tier", 2)
    caller = trunkline("phone", 201, stdin="dial 700\npress 1\nwait idle\n")
    assert "calling: number 1 in support" in caller.stdout
    assert "callback" in trunkline("waiting").stdout
    assert "ann: " in trunkline("why", 201).stdout
    assert json.loads(trunkline("agents", "--json").stdout)[0]["tiers"] == {"support": 2}
    assert trunkline("delete", "agent", "ann").stdout == "deleted agent ann\n"
    assert "the queue has no agents" in trunkline("why", 201).stdout


async def test_callers_keep_their_order_when_every_service_is_killed(cluster):
    cluster.start_switch(also=("queues", "agents"))
    async with Client(cluster.target) as client:
        ann, first = await staffed(client, wrapup={"seconds": 1}, ring_timeout={"seconds": 60})
        second, third = await client.phone("502"), await client.phone("600")
        for caller in (first, second, third):
            await caller.dial("700")
        await ann.wait_for(Line.CONNECTING)
        services = ("phones", "queues", "agents", "timers", "beat", "hlr")
        cluster.kill(*services)
        await asyncio.to_thread(cluster.restart, *services)
        assert [visit.caller async for visit in client.queues.waiting("support")] == [
            "501",
            "502",
            "600",
        ]
        await answered(client, ann, first)
        await ann.hang_up()
        assert (await ann.wait_for(Line.CONNECTING)).peer == "502"


async def test_one_trace_runs_from_the_dial_to_the_end_of_wrapup_with_a_miss_in_it(cluster):
    with Receiver() as receiver:
        cluster.variables = receiver.variables()
        cluster.start_switch(also=("queues", "agents"))
        async with Client(cluster.target) as client:
            second = {"seconds": 1}
            ann, caller = await staffed(
                client, ring_timeout=second, retry_delay=second, wrapup=second
            )
            await caller.dial("700")
            await ann.wait_for(Line.CONNECTING)
            await ann.wait_for(Line.IDLE)
            await answered(client, ann, caller)
            await caller.hang_up()
            await reaches(client, Agent.WRAPUP)
            await reaches(client, Agent.READY)
        await asyncio.to_thread(cluster.kill, "phones", "queues", "agents", how=signal.SIGTERM)
        until(lambda: any(span.name == "call" for _, span in receiver.spans), "the root span")
    (trace,) = receiver.traces().values()
    root_of(trace)
    story = [
        ("trunkline-phones", "line Dial"),
        ("trunkline-queues", "dispatcher MemberCall"),
        ("trunkline-agents", "agent Timeout fired"),
        ("trunkline-queues", "visit ConnectRetry"),
        ("trunkline-queues", "visit ConnectAccepted"),
        ("trunkline-agents", "agent WrapupOver fired"),
    ]
    # Only starts, in the store's milliseconds, follow cause and effect. A span ends when its
    # service hears of the commit, and by then the next service may have finished.
    starts = [
        (span.start_time_unix_nano // 1_000_000, story.index((service, span.name)))
        for service, span in trace
        if (service, span.name) in story
    ]
    assert [story[place] for _, place in sorted(starts)] == story


async def test_queues_are_listed_in_pages_by_name(client, channel):
    await client.queues.configure([Queue(name=each) for each in "cab"])
    list_queues = QueuesServiceStub(channel).ListQueues
    first = await list_queues(ListQueuesRequest(account=client.account, page_size=2))
    rest = await list_queues(
        ListQueuesRequest(account=client.account, page_token=first.next_page_token)
    )
    pages = [[queue.name for queue in page.queues] for page in (first, rest)]
    assert (pages, rest.next_page_token) == ([["a", "b"], ["c"]], "")


async def test_a_repeated_request_for_one_caller_does_nothing(client):
    await client.agents.configure([Agent(name="ann", phone="201")])
    await client.agents.log_in("ann")
    await client.agents.take_next_caller("ann", "first", request_id="1")
    await client.agents.take_next_caller("ann", "second")
    repeated = await client.agents.take_next_caller("ann", "first", request_id="1")
    assert repeated.next_caller_queue == "second"
