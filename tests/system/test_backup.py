"""The commands of docs/backup.md, and data that an earlier version stored."""

import asyncio
import os
import re
import shutil
import signal
import subprocess
import tarfile
import tempfile
from pathlib import Path

import pytest

from tests.support.cluster import PASSWORD, Cluster, read_until, started, system_binary
from tests.support.waiting import collect, eventually
from trunkline.client import Agent, Client, EndCause, Line, Queue
from trunkline.store.interface import FORMAT_VERSION

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests/fixtures"


def follow(name, cluster):
    page = (ROOT / "docs/backup.md").read_text()
    script = re.search(f"<!-- tested: {name} -->\n```sh\n(.*?)```", page, re.DOTALL)[1]
    port = cluster.store_url.rpartition(":")[2]
    variables = {"PASSWORD": PASSWORD, "HOST": "127.0.0.1", "PORT": port, "DATA": cluster.folder}
    variables["HISTORY"] = cluster.folder / "history.db"
    subprocess.run(
        ["sh", "-ec", script], cwd=cluster.folder, env=os.environ | variables, check=True
    )


async def fill(client):
    """Some of every kind of record, with calls that will wait for any length of time."""
    await client.create_number("201", display_name="Café", sip_password="correct-horse")
    await client.provision_numbers(["202", "203", "204", "205"])
    steps = [{"skills": {"spanish": 1}}]
    await client.queues.configure([Queue(name="support", number="700", max_wait={}, steps=steps)])
    ann = Agent(name="ann", phone="201", queues=["support"], skills={"spanish": 2})
    await client.agents.configure([ann, Agent(name="bob", phone="205", queues=["support"])])
    phones = {number: await client.phone(number) for number in ("201", "202", "203", "204")}
    await phones["204"].dial("999", request_id="ended")
    for name in ("ann", "bob"):
        await client.agents.log_in(name)
    await client.agents.pause("bob", reason="tea")
    await phones["202"].dial("700", request_id="talking")
    await phones["201"].answer((await phones["201"].wait_for(Line.CONNECTING)).call_id)

    async def is_answered():
        return (await client.agents.get("ann")).state == Agent.ANSWERED

    await eventually(is_answered, "the answer to win")
    await client.agents.supervise("ann", "204")
    await phones["204"].answer((await phones["204"].wait_for(Line.CONNECTING)).call_id)
    await phones["203"].dial("700", request_id="first", attributes={"order": "7"})
    trunk = await client.trunk("carrier", outbound=True)
    await trunk.dial("700", caller_id="+4420", request_id="urgent", priority=1)

    async def is_recorded():
        return await collect(client.history.visits()) and await collect(client.history.calls())

    await eventually(is_recorded, "the history")


async def assert_is_whole_and_goes_on(client):
    phones = {number: await client.phone(number) for number in ("201", "202", "203", "204")}
    trunk = await client.trunk("carrier")
    number = await client.get_number("201")
    assert (number.display_name, number.has_sip_password) == ("Café", True)
    agents = [(a.name, a.state, a.pause_reason) async for a in client.agents.list()]
    assert agents == [("ann", Agent.ANSWERED, ""), ("bob", Agent.PAUSED, "tea")]
    waiting = [each.call_id async for each in client.queues.waiting("support")]
    assert waiting == ["carrier:urgent", "203:first"]
    assert (len(phones["204"].line.also_hears), phones["203"].line.attributes) == (
        2,
        {"order": "7"},
    )
    assert (await client.history.call("204:ended")).calls[0].callee == "999"
    await phones["202"].hang_up()
    assert (await phones["201"].wait_for(Line.CONNECTING)).peer == "+4420"
    await phones["201"].answer()
    await trunk.calls["carrier:urgent"].wait_for(Line.CONNECTED)

    async def ended():
        return (await client.history.call("202:talking")).calls

    assert (await eventually(ended, "its record"))[0].end_cause == EndCause.END_CAUSE_CALLER_HUNG_UP


async def test_a_backup_of_a_running_switch_is_restored_under_running_services(tmp_path):
    system_binary("redis-cli")
    with Cluster(tmp_path) as cluster:
        cluster.start_switch(also=("queues", "agents", "reports"))
        async with Client(cluster.target) as client:
            await fill(client)
            follow("back up SQLite", cluster)
            follow("back up the store", cluster)
            await client.queues.delete("support")
            await client.delete_number("201")
        cluster.kill("store", "reports", how=signal.SIGTERM)
        follow("restore the store", cluster)
        for each in tmp_path.glob("history.db*"):
            each.unlink()
        shutil.copy(tmp_path / "history-backup.db", tmp_path / "history.db")
        await asyncio.to_thread(cluster.restart, "store", "reports")
        async with Client(cluster.target) as client:
            await assert_is_whole_and_goes_on(client)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
async def test_a_data_folder_of_each_format_opens_whole(tmp_path, version):
    with tarfile.open(FIXTURES / f"format-{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    with started("up", "--port", 0, "--data-dir", tmp_path, "--retention", 0) as up:
        async with Client(read_until(up.stdout, "ready").split()[2]) as client:
            await assert_is_whole_and_goes_on(client)


async def make_fixture(folder):
    """For a new format, run this module. The fixture of a released format is never made again."""
    with started("up", "--port", 0, "--data-dir", folder) as up:
        await fill(client := Client(read_until(up.stdout, "ready").split()[2]))
        up.terminate()
        up.wait()
        await client.close(detach=False)
    with tarfile.open(FIXTURES / f"format-{FORMAT_VERSION}.tar.xz", "x:xz") as archive:
        for path in (folder / "appendonlydir", *folder.glob("history.db*")):
            archive.add(path, path.name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(make_fixture(Path(scratch)))
