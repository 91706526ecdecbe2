"""Metrics and logs say what the calls did."""

import asyncio
import json
import subprocess

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from tests.support.cluster import Cluster, fetch, system_binary
from tests.support.otlp import Receiver
from tests.support.waiting import eventually, until
from trunkline.client import Agent, Client, Line, Queue
from trunkline.telemetry import metrics

SERVICES = ("hlr", "phones", "queues", "agents", "timers", "beat")


@pytest.fixture
def watched(tmp_path):
    with Cluster(tmp_path) as cluster, Receiver() as cluster.receiver:
        cluster.variables, cluster.extra_ports = cluster.receiver.variables(), ("metrics",)
        cluster.start_switch(also=("queues", "agents"), LOG_FORMAT="json", NO_ANSWER_LIMIT="200ms")
        yield cluster


def samples(cluster, service, name, **labels):
    families = text_string_to_metric_families(cluster.scrape(service))
    return [
        sample
        for family in families
        for sample in family.samples
        if sample.name == f"trunkline_{name}"
        and (labels | {"component": service}).items() <= sample.labels.items()
    ]


def total(cluster, service, name, **labels):
    found = samples(cluster, service, name, **labels)
    assert found, name
    return sum(sample.value for sample in found)


def logged(cluster, service, message):
    lines = map(json.loads, cluster.log(service).splitlines())
    return [line for line in lines if line["message"] == message]


async def test_metrics_and_logs_follow_a_queued_call_and_link_to_its_trace(watched):
    support = {"account": "default", "queue": "support"}
    async with Client(watched.target) as client:
        await client.provision_numbers(["202", "203"])
        await client.queues.configure([Queue(name="support", number="700")])
        await client.agents.configure([Agent(name="ann", phone="201", queues=["support"])])
        ann, first, second = [await client.phone(each) for each in ("201", "202", "203")]
        assert total(watched, "queues", "queue_visits_total", **support) == 0
        await first.dial("203")
        await first.wait_for(Line.IDLE)
        await first.dial("700")
        await second.dial("700")
        await client.agents.log_in("ann")
        await ann.answer((await ann.wait_for(Line.CONNECTING)).call_id)
        line = await first.wait_for(Line.CONNECTED)
        trace_id = line.traceparent.split("-")[1]

        async def is_answered():
            return (await client.agents.get("ann")).state == Agent.ANSWERED

        await eventually(is_answered, "the agent's state")
        for service, name, labels, wanted in [
            ("phones", "calls_total", {}, 1),
            ("phones", "calls_total", {"cause": "no_answer", "answered": "false"}, 1),
            ("phones", "calls_in_progress", {"state": "ringing"}, 1),
            ("phones", "calls_in_progress", {"state": "connected"}, 1),
            ("phones", "lines_attached", {}, 3),
            ("phones", "call_setup_seconds_count", {}, 3),
            ("phones", "timer_lateness_seconds_count", {}, 1),
            ("phones", "partitions", {}, 16),
            ("phones", "partition_moves_total", {}, 16),
            ("phones", "rpcs_total", {"method": "LogInAgent", "code": "OK"}, 1),
            ("queues", "queue_visits_total", {**support, "outcome": "answered"}, 1),
            ("queues", "queue_answers_in_time_total", support, 1),
            ("queues", "queue_waiting_callers", support, 1),
            ("queues", "queue_logged_in_agents", support, 1),
            ("agents", "agents", {}, 1),
            ("agents", "agents", {"account": "default", "state": "answered"}, 1),
        ]:
            assert total(watched, service, name, **labels) == wanted, (name, labels)
        assert total(watched, "queues", "queue_longest_wait_seconds") > 0
        waits = samples(watched, "queues", "queue_wait_seconds_bucket")
        assert [each.exemplar.labels for each in waits if each.exemplar] == [{"trace_id": trace_id}]
        assert any(
            each.exemplar for each in samples(watched, "phones", "call_setup_seconds_bucket")
        )
        await first.hang_up()
    until(lambda: trace_id in watched.receiver.traces(), "the trace")
    ids = {"call_id": line.call_id, "trace_id": trace_id, "account": "default", "level": "info"}
    assert (ids | {"agent": "ann"}).items() <= logged(watched, "queues", "caller left a queue")[
        0
    ].items()
    assert (ids | {"answered": True}).items() <= logged(watched, "phones", "call ended")[1].items()
    for service in SERVICES:
        assert logged(watched, service, f"listening on {watched.address(service)}")
        scrape = watched.scrape(service, accept="text/plain")
        command = [system_binary("promtool"), "check", "metrics"]
        checked = subprocess.run(command, input=scrape, text=True, capture_output=True)
        assert checked.returncode == 0, checked.stderr


async def test_what_waits_for_a_dead_service_shows_and_so_does_a_dead_store(watched):
    async with Client(watched.target) as client:
        await client.provision_numbers(["202", "203"])
        watched.kill("hlr", "timers")
        caller, _ = await client.phone("202"), await client.phone("203")
        await caller.dial("203")
        assert total(watched, "phones", "inbox_entries", inbox="hlr") == 2
        until(lambda: total(watched, "phones", "timers_overdue_seconds") > 0, "the deadline")
        await asyncio.to_thread(watched.restart, "hlr", "timers")
        await caller.wait_for(Line.IDLE)
        until(lambda: total(watched, "phones", "inbox_entries") == 0, "the inboxes to empty")
    assert total(watched, "phones", "store_up") == 1
    only = fetch(f"http://{watched.address('phones metrics')}/metrics?name[]=trunkline_ready")
    assert [line for line in only.splitlines() if line[0] != "#"] == [
        'trunkline_ready{component="phones"} 1.0'
    ]
    watched.kill("store")
    assert total(watched, "phones", "store_up") == 0
    until(lambda: total(watched, "queues", "ready") == 0, "the queues service to notice")


async def test_users_names_cannot_make_series_without_end(watched):
    async with Client(watched.target) as client:
        await client.queues.configure(Queue(name=f"q{each}") for each in range(1_000))
        await client.provision_numbers(["202"])
        await (await client.phone("202")).enqueue("q999")
        waiting = samples(watched, "queues", "queue_waiting_callers")
    assert (len(waiting), sum(each.value for each in waiting)) == (metrics.MAX_LABEL_SETS + 1, 1)


def test_the_place_of_a_queue_that_is_gone_is_freed():
    counter = metrics.Metrics("test", "").counter("visits", "", "queue", "outcome")
    labels = metrics.BoundedLabels(["queue"], counter)
    for each in range(metrics.MAX_LABEL_SETS):
        counter.labels(*labels.of(f"q{each}"), "answered").inc()
    assert labels.of("late") == ("_other",)
    labels.forget_unused(float("inf"))
    assert (labels.of("late"), counter.collect()[0].samples) == (("late",), [])
