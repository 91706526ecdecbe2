"""Real processes are killed, and calls go on."""

import asyncio
import signal

import pytest

from tests.support.cluster import Cluster, health, system_binary
from tests.support.refusals import refusal
from tests.support.waiting import collect, until
from trunkline.client import Client, EndCause, Line


async def talking(client):
    await client.provision_numbers(["201", "202", "203", "204"])
    caller, callee = await client.phone("201"), await client.phone("202")
    await caller.dial("202")
    await callee.answer((await callee.wait_for(Line.CONNECTING)).call_id)
    await caller.wait_for(Line.CONNECTED)
    return caller, callee


async def assert_hangs_up_once(client, caller, callee):
    line = await client.get_line("202")
    assert (line.state, line.call_id) == (Line.CONNECTED, caller.line.call_id)
    await caller.hang_up()
    assert (await callee.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_CALLER_HUNG_UP
    records = [each.call_id async for each in client.list_calls(ended=True)]
    assert records.count(line.call_id) == 1


def lapsed(cluster, seconds):
    """A condition that holds once the store's clock has moved on."""
    start = cluster.redis.time()[0] + 1
    return lambda: cluster.redis.time()[0] >= start + seconds


async def test_a_call_survives_sigkill_of_the_phones_service_for_longer_than_its_grace(cluster):
    cluster.start_switch(GRACE="3s")
    async with Client(cluster.target) as client:
        caller, callee = await talking(client)
        trunk, agent = await client.trunk("carrier"), await client.phone("203")
        inbound = await trunk.dial("203")
        await agent.wait_for(Line.CONNECTING)
        cluster.kill("phones")
        answer = asyncio.create_task(agent.answer())
        await asyncio.to_thread(until, lapsed(cluster, 3), "the grace period to pass")
        await asyncio.to_thread(cluster.restart, "phones")
        assert (await answer).state == Line.CONNECTED
        await inbound.wait_for(Line.CONNECTED)
        await assert_hangs_up_once(client, caller, callee)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=lambda how: how.name)
async def test_another_replica_takes_over_the_calls_and_ends_those_of_a_lost_client(cluster, how):
    cluster.start_switch(replicas=2, GRACE="1s")
    async with Client(cluster.target) as client, Client(cluster.address("phones-2")) as lost:
        caller, callee = await talking(client)
        survivor, _ = await client.phone("203"), await lost.phone("204")
        await survivor.dial("204")
        status = await asyncio.to_thread(cluster.kill, "phones-2", how=how)
        if how == signal.SIGTERM:
            assert (status, cluster.redis.hlen("trunkline:phones:replicas")) == ([0], 1)
        assert (await survivor.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_DETACHED
        await assert_hangs_up_once(client, caller, callee)


async def test_a_giveup_fires_after_the_worker_was_killed_while_holding_it(cluster):
    cluster.start_switch(NO_ANSWER_LIMIT="4s", LOG_LEVEL="debug")
    async with Client(cluster.target) as client:
        await client.provision_numbers(["201", "202"])
        caller, _ = await client.phone("201"), await client.phone("202")
        await caller.dial("202")
        until(lambda: "Task trunkline.fire" in cluster.log("timers"), "the countdown to be taken")
        cluster.kill("timers")
        await asyncio.to_thread(until, lapsed(cluster, 5), "the deadline to pass")
        # No other path fires a timer.
        assert (await client.get_line("201")).state == Line.CALLING
        await asyncio.to_thread(cluster.restart, "timers")
        assert (await caller.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_NO_ANSWER


async def test_a_countdown_fires_a_giveup_without_beat_and_not_early(cluster):
    cluster.start_switch(NO_ANSWER_LIMIT="500ms", LOG_LEVEL="debug")
    cluster.kill("beat")
    async with Client(cluster.target) as client:
        await client.provision_numbers(["201", "202"])
        caller, _ = await client.phone("201"), await client.phone("202")
        await caller.dial("202")
        await caller.wait_for(Line.IDLE)
        (call,) = await collect(client.list_calls(ended=True))
        assert call.end_time.ToMilliseconds() - call.start_time.ToMilliseconds() >= 500
    assert "Task trunkline.fire" in cluster.log("timers")


async def test_new_calls_are_made_while_the_hlr_is_down_even_after_a_restart(cluster):
    cluster.start_switch()
    async with Client(cluster.target, retry_for=0) as client:
        await client.provision_numbers(["201", "202"])
        cluster.kill("hlr")
        cluster.kill("phones", how=signal.SIGTERM)
        cluster.restart("phones")
        caller, _ = await client.phone("201"), await client.phone("202")
        assert (await caller.dial("202")).state == Line.CALLING
        assert "UNAVAILABLE: HlrService cannot be reached" in await refusal(
            client.get_number("201")
        )


@pytest.mark.parametrize("store", ["valkey", "redis-server"])
async def test_calls_and_timers_go_on_after_sigkill_of_the_store(tmp_path, store):
    with Cluster(tmp_path, None if store == "valkey" else system_binary(store)) as cluster:
        cluster.start_switch(NO_ANSWER_LIMIT="3s")
        async with Client(cluster.target) as client, Client(cluster.target, retry_for=0) as hasty:
            caller, callee = await talking(client)
            unanswered, _ = await client.phone("203"), await client.phone("204")
            await unanswered.dial("204")
            cluster.kill("store")
            until(lambda: health(cluster.target) == "NOT_SERVING", "phones to notice")
            assert health(cluster.target, "liveness") == "SERVING"
            error = await refusal(hasty.get_line("201"))
            assert "UNAVAILABLE STORE_UNAVAILABLE: the store at redis://127.0.0.1" in error
            await asyncio.to_thread(cluster.restart, "store")
            assert (await unanswered.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_NO_ANSWER
            await assert_hangs_up_once(client, caller, callee)
        logs = "".join(map(cluster.log, cluster.processes))
        assert not [text for text in ("correct-horse", "Traceback", "EMERGENCY") if text in logs]


async def test_a_store_that_is_nearly_full_refuses_new_calls_only(cluster):
    cluster.start_switch()
    async with Client(cluster.target) as client:
        caller, callee = await talking(client)
        late = await client.phone("203")
        cluster.redis.config_set("maxmemory", int(cluster.redis.info()["used_memory"] * 1.15))
        await asyncio.to_thread(until, lapsed(cluster, 1), "the next look at the store's memory")
        error = await refusal(late.dial("204"))
        assert error == "RESOURCE_EXHAUSTED OVERLOADED: the store is nearly out of memory"
        await assert_hangs_up_once(client, caller, callee)


async def test_a_watch_is_told_when_the_store_has_lost_what_it_saw(cluster):
    cluster.start("hlr", "phones")
    async with Client(cluster.target) as client:
        await client.provision_numbers(["201"])
        phone, stream = await client.phone("201"), "trunkline:phones:event-log"
        await anext(watch := client.watch_calls())
        await phone.dial("999")
        token = (await anext(watch)).resume_token
        cluster.redis.delete(stream)
        for _ in range(3):
            await phone.dial("999")
        for each in (watch, client.watch_calls(token)):
            assert "RESUME_TOKEN_EXPIRED" in await refusal(anext(each))


async def test_a_trunk_learns_of_calls_that_ended_while_its_replica_was_dead(cluster):
    cluster.start_switch(replicas=2)
    changes = []
    async with (
        Client(cluster.target) as client,
        Client(cluster.address("phones-2"), on_connection_change=changes.append) as gateway,
    ):
        await client.provision_numbers(["201", "202"])
        trunk = await gateway.trunk("carrier", outbound=True)
        phones, calls = [await client.phone("201"), await client.phone("202")], []
        for phone in phones:
            await phone.dial("999")
            calls.append(await trunk.next_call())
        await asyncio.to_thread(cluster.kill, "phones-2", how=signal.SIGTERM)
        await asyncio.gather(*(phone.hang_up() for phone in phones))
        late_answer = asyncio.create_task(refusal(calls[0].answer()))
        await asyncio.to_thread(cluster.restart, "phones-2")
        assert "CALL_ENDED" in await late_answer
        await asyncio.gather(*(call.wait_for(Line.IDLE) for call in calls))
        assert (trunk.calls, changes) == ({}, [False, True])
        waiting = asyncio.create_task(refusal(phones[0].wait_for(Line.CONNECTING)))
        cluster.kill("phones")
    for request in (waiting, refusal(client.get_number("201")), refusal(client.phone("201"))):
        assert "the client is closed" in await request
