"""The bus, on a real RabbitMQ and on the store, as another system would use it."""

import asyncio
import json
import secrets
import subprocess
import sys
from collections import Counter, defaultdict
from contextlib import contextmanager
from pathlib import Path

import pytest
from kombu import Connection, Exchange, Queue

from tests.support.cluster import read_until, run, started
from tests.support.otlp import Receiver
from tests.support.rabbit import PASSWORD, Rabbit
from tests.support.waiting import HUNG_S, collect, eventually, until
from trunkline.client import Agent, Client, Line
from trunkline.client import Queue as CallQueue

pytestmark = pytest.mark.slow

QUICK = "--next-call-max 3 --give-up-min 0.3 --give-up-max 2 --decide-max 0.5 --talk-max 2"


@pytest.fixture(scope="module")
def rabbit(tmp_path_factory):
    with Rabbit(tmp_path_factory.mktemp("rabbit")) as server:
        yield server


class Outside:
    """The other system. It connects for each thing that it does, so that restarts are no matter."""

    def __init__(self, url):
        self._url, self._name, self.received = url, secrets.token_hex(4), defaultdict(list)

    @contextmanager
    def channel(self):
        with Connection(self._url, transport_options={"confirm_publish": True}) as connection:
            yield connection.channel()

    def listen(self, name, pattern=""):
        exchange = Exchange("trunkline.events", "topic") if pattern else None
        with self.channel() as channel:
            Queue(f"{self._name}-{name}", exchange, pattern)(channel).declare()

    def read(self, name):
        with self.channel() as channel:
            queue = Queue(name if "." in name else f"{self._name}-{name}")(channel)
            while message := queue.get(no_ack=True):
                self.received[name].append(message)
        return self.received[name]

    def send(self, *commands, asks=True, **properties):
        with self.channel() as channel:
            for each in commands:
                channel.Producer().publish(
                    each if isinstance(each, bytes) else json.dumps(each).encode(),
                    routing_key="trunkline.commands",
                    content_type="application/json",
                    content_encoding="binary",
                    delivery_mode=2,
                    **({"reply_to": f"{self._name}-replies"} if asks else {}) | properties,
                )

    def ask(self, command):
        count = len(self.read("replies"))
        self.send(command)
        return json.loads(until(lambda: self.read("replies")[count:], "a reply")[0].body)


@pytest.fixture(params=["rabbitmq", "store"])
def bus(request, cluster):
    """On RabbitMQ, so are the timers."""
    rabbit = request.getfixturevalue("rabbit") if request.param == "rabbitmq" else None
    url = rabbit.url if rabbit else ""
    with Receiver() as receiver:
        cluster.variables = receiver.variables()
        cluster.start_switch(
            also=("queues", "agents", "bus"), BUS=url or "store", BROKER=url, LOG_LEVEL="warning"
        )
        outside = Outside(url or cluster.store_url)
        outside.rabbit = rabbit
        outside.listen("replies")
        yield outside
    for name in cluster.processes:
        assert PASSWORD not in cluster.log(name)
    assert "Traceback" not in cluster.log("bus")


def bodies(messages):
    return [json.loads(each.body) for each in messages]


async def test_commands_act_once_and_their_events_follow_in_order(bus, cluster):
    bus.listen("all", "office.#")
    bus.listen("ann", "office.agent.ann%2Elee")
    bus.listen("strangers", "other.#")

    async def ask(command, command_id, **fields):
        given = {"command": command, "id": command_id, "account": "office", **fields}
        return await asyncio.to_thread(bus.ask, given)

    async with Client(cluster.target, account="office") as client:
        await client.queues.configure([CallQueue(name="q", wrapup={"nanos": 200_000_000})])
        await client.agents.configure([Agent(name="ann.lee", phone="201", queues=["q"])])
        await client.create_number("202")
        agent, caller = await client.phone("201"), await client.phone("202")
        await ask("agent_login", "one: with spaces", agent="ann.lee")
        paused = await ask("agent_pause", "2", agent="ann.lee", reason="tea")
        assert (paused["id"], paused["result"]["pause_reason"]) == ("2", "tea")
        await ask("agent_resume", "3", agent="ann.lee")
        call = {"number": "202", "queue": "q", "attributes": {"order": "7"}}
        await ask("member_call", "4", **call, traceparent=f"00-{'a' * 32}-{'b' * 16}-01")
        await agent.wait_for(Line.CONNECTING)
        await agent.answer()
        await caller.wait_for(Line.CONNECTED)
        on_call = {"number": "201", "call_id": "202:4", "callee": "999"}
        for name, more in (("call_consult", {}), ("call_transfer", {"return_on_failure": True})):
            line = (await ask(name, name, **on_call, **more))["result"]
            assert line["consultation"]["end_cause"] == "END_CAUSE_INVALID_NUMBER"
        await caller.hang_up()
        await caller.dial("999")

        # As if the bus had died each time between the commit and its own note of it.
        cluster.redis.delete(*cluster.redis.keys("trunkline:bus:done:*"))
        await ask("agent_pause", "2", agent="ann.lee", reason="tea")
        await ask("member_call", "4", **call)

        async def is_ready():
            return (await client.agents.get("ann.lee")).state == Agent.READY

        await eventually(is_ready, "the timer of the wrap-up")
        (queue,) = (await ask("queue_stats", "5"))["result"]
        assert (queue["stats"]["answered"], queue["stats"]["waiting"]) == (1, 0)
        await ask("agent_logout", "6", agent="ann.lee")
        assert (await ask("agent_stats", "5", agent="ann.lee"))["result"][0][
            "state"
        ] == "LOGGED_OUT"

    until(lambda: '"state":"logged_out"' in str([e.body for e in bus.read("all")]), "the events")
    events = [each for each in bodies(bus.read("all")) if each.get("call_id") == "202:4"]
    kinds = [each.get("state", each["type"]) for each in events]
    assert kinds[:2] == ["queue.entered", "ringing"]
    assert sorted(kinds[2:]) == ["answered", "call.ended", "queue.answered", "queue.talk_ended"]
    assert kinds[-1] == "call.ended"
    assert {each["traceparent"][3:35] for each in events} == {"a" * 32}
    assert (events[-1]["attributes"], events[-1]["end_cause"]) == ({"order": "7"}, "caller_hung_up")
    assert [each.get("state") for each in bodies(bus.read("ann"))].count("paused") == 1
    assert bus.read("strangers") == []


def test_a_bad_command_is_dead_lettered_with_its_reason(bus, cluster):
    login = {"command": "agent_login", "id": "1", "agent": "nobody"}
    bad = {
        "JSON is malformed": b"\xff{",
        "Invalid value 'dance'": login | {"command": "dance"},
        "missing required field `id`": {"command": "agent_login", "agent": "a"},
        "unknown field `agnet`": login | {"agnet": "a"},
        "account 'a b' is not valid": login | {"account": "a b"},
        "over the limit": b" " * 100_000,
        "needs the property reply_to": {"command": "queue_stats", "id": "2"},
        "there is no agent nobody": login,
    }
    bus.send(*bad.values(), asks=False)
    until(lambda: len(bus.read("trunkline.dead")) == len(bad), "the dead letters")
    for (reason, sent), letter in zip(bad.items(), bus.read("trunkline.dead"), strict=True):
        assert reason in letter.headers["x-message"]
        assert isinstance(sent, bytes) or json.loads(letter.body) == sent
    bus.send(login | {"id": "own"}, reply_to="trunkline.commands")
    until(lambda: "switch's own" in bus.read("trunkline.dead")[-1].headers["x-message"], "a letter")
    with bus.channel() as channel:
        full = {"x-max-length": 0, "x-overflow": "reject-publish"}
        Queue("full", queue_arguments=full)(channel).declare()
    cluster.redis.set("full", "not a list")
    bus.send({"command": "queue_stats", "id": "4"}, reply_to="full")
    if bus.rabbit:
        bus.send(login | {"id": "5"}, timestamp=1_800_000_000_000, correlation_id=b"\xff")
        until(lambda: "be read" in bus.read("trunkline.dead")[-1].headers["x-message"], "a letter")
    assert bus.ask(login | {"id": "3"})["error"]["reason"] == "AGENT_NOT_FOUND"
    assert "dropped a reply to 'full'" in cluster.log("bus")


async def test_no_event_is_lost_and_no_command_applied_twice_when_either_side_dies(bus, cluster):
    pauses = 150
    bus.listen("calls", "simulation.#")
    bus.listen("ann", "default.agent.*")
    async with Client(cluster.target) as client:
        await client.agents.configure([Agent(name="ann", phone="201")])
        await client.agents.log_in("ann")
    commands = [
        {"command": name, "id": f"{name}-{n}", "agent": "ann", **fields}
        for n in range(pauses)
        for name, fields in (("agent_pause", {"reason": str(n)}), ("agent_resume", {}))
    ]

    def done():
        return len(cluster.redis.keys("trunkline:bus:done:*"))

    def restart_broker():
        if bus.rabbit:
            bus.rabbit.kill()
            bus.rabbit.start()
        else:
            cluster.kill("store")
            cluster.restart("store")

    def restart_bus():
        cluster.kill("bus")
        cluster.restart("bus")

    flags = ("--target", cluster.target, "--account", "simulation")
    with started(
        *f"simulate --phones 200 --agents 20 --duration 25 {QUICK} --json".split(), *flags
    ) as simulate:
        until(lambda: cluster.redis.xlen("trunkline:queues:event-log") > 50, "the load")
        for part, fault in enumerate((restart_bus, restart_broker, restart_bus)):
            # A sender that is unsure sends again.
            bus.send(*commands[max(0, part * 100 - 30) : part * 100 + 100], asks=False)
            until(lambda part=part: done() > part * 100 + 10, "commands to be under way")
            fault()
        figures = json.loads(simulate.communicate(timeout=HUNG_S)[0])
    assert figures["violations"] == 0

    def first_copies(name):
        return list({each["id"]: each for each in bodies(bus.read(name))}.values())

    def reasons():
        return [
            each["pause_reason"] for each in first_copies("ann") if each.get("state") == "paused"
        ]

    until(lambda: done() == len(commands) and len(reasons()) >= pauses, "every command")
    assert reasons() == [str(n) for n in range(pauses)]
    async with Client(cluster.target, account="simulation") as client:
        stats = (await client.queues.get("simulation")).stats
        answered = sum(each.stats.answered for each in await collect(client.agents.list()))
    wanted = {
        "call.ended": figures["calls_audited"],
        "queue.entered": stats.answered + stats.abandoned,
        "queue.answered": stats.answered,
        "queue.talk_ended": stats.answered,
        "answered": answered,
    }

    def counts():
        found = Counter(each.get("state", each["type"]) for each in first_copies("calls"))
        return {kind: found[kind] for kind in wanted}

    until(lambda: counts() == wanted, f"{wanted}")
    stories = defaultdict(list)
    for each in first_copies("calls"):
        stories[each["call_id"]].append(each.get("state", each["type"]))
    talks = [story for story in stories.values() if "queue.answered" in story]
    for story in talks:
        causes = ("queue.entered", "ringing", "queue.answered", "queue.talk_ended")
        assert sorted(causes, key=story.index) == list(causes), story
    assert talks


def test_up_serves_the_example(rabbit, tmp_path):
    examples = Path(__file__).parents[2] / "examples"
    flags = ("--port", 0, "--config", examples / "office.yaml", "--bus", rabbit.url)
    with started("up", *flags, "--broker", rabbit.url, cwd=tmp_path) as up:
        read_until(up.stdout, "ready")
        command = [sys.executable, examples / "bus_client.py", rabbit.url]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
            try:
                event = json.loads(read_until(client.stdout, "agent.state_changed"))
            finally:
                client.kill()
    assert (event["agent"], event["previous_state"]) == ("ann", "logged_out")


def test_a_bad_url_is_refused_without_being_shown(cluster):
    for flags in (
        ("bus", "--bus", "http://a:hunter2@b"),
        ("timers", "--broker", "amqp://a:hunter2/b@c"),
    ):
        done = run("serve", *flags, "--store", cluster.store_url)
        assert (done.returncode, "must be like amqp" in done.stderr, "hunter2" in done.stderr) == (
            2,
            True,
            False,
        )
