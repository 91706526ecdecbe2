"""One account cannot use up what the others need, and a refused file changes nothing."""

import asyncio
from contextlib import AsyncExitStack, aclosing

import pytest

from tests.support.cluster import run
from tests.support.refusals import refusal
from tests.support.waiting import collect, eventually
from trunkline.client import Action, Client, Line, Queue
from trunkline.rpc.access import tokens
from trunkline.rpc.gate import WATCHES_EACH


def bytes_read(cluster):
    return cluster.redis.info("stats")["total_net_output_bytes"]


async def test_listing_calls_and_lines_reads_nothing_of_a_neighbours(cluster):
    cluster.start("hlr", "phones")
    async with (
        Client(cluster.target, account="a") as small,
        Client(cluster.target, account="b") as big,
    ):
        await small.provision_numbers(["1", "2"])
        caller, _ = await small.phone("1"), await small.phone("2")
        await caller.dial("9", request_id="ended")
        await caller.dial("2", request_id="ringing")
        await big.provision_numbers(numbers := [str(n) for n in range(100, 5_100)])
        ended = []
        stream = big.attachment(
            lambda told: ended.extend(e for e in told if e.line.end_cause), print
        )
        for number in numbers:
            stream.send(Action.ATTACH, number=number)
        for start in range(0, len(numbers), 100):
            for number in numbers[start : start + 100]:
                stream.send(Action.DIAL, number=number, callee="9", request_id="x")

            async def have_ended(count=start + 100):
                return len(ended) == count

            await eventually(have_ended, "the neighbour's calls")

        async def listed(client, size=1_000):
            return (
                [each.call_id async for each in client.list_calls(page_size=size)],
                [each.call_id async for each in client.list_calls(ended=True, page_size=size)],
                [each.number async for each in client.list_lines()],
            )

        current, past, lines = await listed(big, size=700)
        assert (current, sorted(past), lines) == (
            [],
            sorted(f"{n}:x" for n in numbers),
            sorted(numbers),
        )
        before = bytes_read(cluster)
        assert await listed(small) == (["1:ringing"], ["1:ended"], ["1", "2"])
        # The neighbour's addresses alone are over 100 kB.
        assert bytes_read(cluster) - before < 50_000


async def test_a_token_with_all_of_its_watches_leaves_others_theirs_and_they_share_each_read(
    cluster, tmp_path
):
    grants = (tokens.entry(tokens.make_grant(name, "admin", name), name) for name in "ab")
    (tmp_path / "tokens.yaml").write_text("".join(grants))
    cluster.start("hlr", "phones", TOKENS=tmp_path / "tokens.yaml")
    async with AsyncExitStack() as held:
        greedy, other = [
            await held.enter_async_context(Client(cluster.target, token=e)) for e in "ab"
        ]

        async def watching(client):
            await anext(watch := await held.enter_async_context(aclosing(client.watch_calls())))
            return watch

        watches = [await watching(greedy) for _ in range(WATCHES_EACH)]
        assert "LIMIT_REACHED: a token may have 100 watches" in await refusal(watching(greedy))
        theirs = await watching(other)

        async def hears_of_a_call(client, watches):
            await client.provision_numbers(["1"])
            line = await (await client.phone("1")).dial("9")
            for watch in watches:
                while not (calls := (await anext(watch)).calls):
                    pass
                assert [each.call_id for each in calls] == [line.call_id]

        cluster.redis.config_resetstat()
        await hears_of_a_call(other, [theirs])
        await hears_of_a_call(greedy, watches)
        # Each read ends by checking its place.
        assert cluster.redis.info("commandstats")["cmdstat_xrevrange"]["calls"] < WATCHES_EACH / 4


@pytest.fixture
def apply(switch, account, tmp_path):
    def apply(text, *flags):
        (tmp_path / "c.yaml").write_text(text)
        return run(
            "apply", tmp_path / "c.yaml", *flags, "--target", switch.target, "--account", account
        )

    return apply


def queues_named(names):
    return "queues:\n" + "".join(f"  {name}:\n" for name in names)


LONG_NAMES = [f"{n:03}{'q' * 60}" for n in range(100)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            f"{queues_named(LONG_NAMES)}agents:\n  a: {{phone: 5, queues: {LONG_NAMES}}}",
            ":103: agent a: queues and skills: 6,500 bytes are over the limit of 6,144",
        ),
        (
            f"queues:\n  q: {{steps: [{{skills: {dict.fromkeys(LONG_NAMES, 1)}}}]}}\n",
            ":2: queue q: prompts, steps, numbers and wrapup_codes: 6,900 bytes are over",
        ),
        ("numbers: {5: }\nqueues: {q: {number: 700}}", "queues old and q would both have"),
        ("numbers: {5: }\n" + queues_named(f"q{n}" for n in range(1_000)), "may have 1,000 queues"),
    ],
    ids=["agent", "steps", "number", "count"],
)
async def test_a_dry_run_refuses_what_a_real_one_does_and_neither_changes_anything(
    apply, client, text, cause
):
    await client.queues.configure([Queue(name="old", number="700")])
    for flags in (["--dry-run"], []):
        done = await asyncio.to_thread(apply, text, *flags)
        assert done.returncode and cause in done.stderr, done.stderr
    assert [each.name async for each in client.queues.list()] == ["old"]
    assert [each.number async for each in client.list_numbers()] == ["201", "202", "203"]


async def test_a_file_changes_nothing_while_a_service_that_it_needs_is_away(cluster, tmp_path):
    cluster.start("hlr", "phones", "queues")
    (tmp_path / "c.yaml").write_text("queues: {q: }\nagents: {a: {phone: 5, queues: [q]}}")
    done = run("apply", tmp_path / "c.yaml", "--target", cluster.target, "--retry-for", "0s")
    assert (done.returncode, "AgentsService cannot be reached" in done.stderr) == (3, True)
    async with Client(cluster.target) as client:
        assert await collect(client.queues.list()) == []


async def test_pruning_replaces_a_full_account_and_sends_its_callers_away(apply, client):
    await client.queues.configure(
        Queue(name=f"old{n}", number=str(7_000 + n)) for n in range(1_000)
    )
    await (caller := await client.phone("201")).dial("7000")
    text = "queues:\n" + "".join(f"  new{n}: {{number: {7_999 - n}}}\n" for n in range(1_000))
    for flags in (["--dry-run"], []):
        done = await asyncio.to_thread(apply, text, "--prune", *flags)
        assert "queues: 1,000 created, 0 updated, 0 unchanged, 1,000 deleted" in done.stdout
    await caller.wait_for(Line.IDLE)
    assert (await caller.dial("7000")).queue == "new999"


@pytest.mark.slow
async def test_a_file_of_5000_agents_in_80_queues_each_applies(apply, client):
    names = [f"a-queue-with-a-long-name-{n}" for n in range(80)]
    agents = "".join(f"  a{n}: {{phone: {10_000 + n}, queues: {names}}}\n" for n in range(5_000))
    done = await asyncio.to_thread(apply, f"{queues_named(names)}agents:\n{agents}")
    assert "agents: 5,000 created" in done.stdout, done.stderr
    assert len((await client.agents.get("a4999")).queues) == 80
