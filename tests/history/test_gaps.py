"""What the history says of a time that it has lost."""

from datetime import UTC, datetime

from tests.support.cluster import run
from tests.support.waiting import collect, eventually
from trunkline.client import Agent, Client, Interval

LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)
STAFF = ("stays", "leaves", "pauses", "arrives", "changes-twice", "is-deleted", "churns")


async def test_after_a_gap_each_agent_is_credited_only_with_what_is_known(database_url, cluster):
    cluster.start_switch(also=("queues", "agents"))
    cluster.start("reports", DATABASE=database_url)
    async with Client(cluster.target, retry_for=30) as client:
        numbers, agents = [str(n) for n in range(len(STAFF))], client.agents
        await client.provision_numbers(numbers)
        for number in numbers:
            await client.phone(number)
        await agents.configure(
            [Agent(name=a, phone=n) for a, n in zip(STAFF, numbers, strict=True)]
        )
        for name in ("stays", "leaves", "pauses", "is-deleted"):
            await agents.log_in(name)

        async def states(name):
            found = await collect(client.history.agent_states(agent=name, oldest_first=True))
            return [each for each in found if each.state not in (Agent.LOGGED_OUT, Agent.SYNC)]

        async def last_is(name, state):
            return [each for each in (await states(name))[-1:] if each.state == state]

        await eventually(lambda: last_is("is-deleted", Agent.READY), "the logins")
        [before] = await collect(
            client.history.agent_intervals(0, agent="stays", start_time=LONG_AGO)
        )
        assert (before.incomplete, list(await client.history.gaps())) == (False, [])
        cluster.kill("reports")

        await agents.log_out("leaves")
        await agents.pause("pauses", reason="Lunch")
        await agents.delete("is-deleted")
        for name in ("arrives", "changes-twice"):
            await agents.log_in(name)
        await agents.log_in("churns")
        await agents.log_out("churns")
        # As the store does once the backlog is full.
        cluster.redis.xtrim("trunkline:agents:event-log", maxlen=1, approximate=False)
        await agents.pause("changes-twice")
        cluster.restart("reports")

        await eventually(lambda: last_is("changes-twice", Agent.PAUSED), "the history to catch up")
        [gap] = await client.history.gaps()
        found = {
            name: [(Agent.State.Name(e.state), e.HasField("end_time")) for e in await states(name)]
            for name in STAFF
        }
        assert found == {
            "stays": [("READY", False)],
            "leaves": [("READY", True)],
            "is-deleted": [("READY", True)],
            "pauses": [("READY", True), ("PAUSED", False)],
            "arrives": [("READY", False)],
            "changes-twice": [("READY", True), ("PAUSED", False)],
            "churns": [("READY", True)],
        }
        assert (await states("leaves"))[0].end_time == gap.start_time
        assert (await states("pauses"))[1].pause_reason == "Lunch"
        arrived, changed = [(await states(e))[0].start_time for e in ("arrives", "changes-twice")]
        times = [each.ToMilliseconds() for each in (gap.start_time, arrived, changed, gap.end_time)]
        assert times == sorted(times)

        def since(start):
            return collect(
                client.history.agent_intervals(Interval.INTERVAL_UNSPECIFIED, start_time=start)
            )

        assert {each.incomplete for each in await since(LONG_AGO)} == {True}
        afterwards = await since(datetime.fromtimestamp((times[-1] + 1) / 1_000, UTC))
        assert {each.agent: each.incomplete for each in afterwards} == dict.fromkeys(
            ("arrives", "changes-twice", "pauses", "stays"), False
        )
    for command in (("report", "agents"), ("history", "calls", "--csv")):
        said = run(*command, "--from", "yesterday", "--target", cluster.target).stderr
        assert "incomplete: the history lost events from" in said
    assert (
        "incomplete"
        not in run(
            "history",
            "calls",
            "--from",
            "2020-01-01",
            "--to",
            "2020-01-02",
            "--target",
            cluster.target,
        ).stderr
    )
