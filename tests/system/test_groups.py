"""Groups through the real API."""

import asyncio
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.cluster import clean_environment, read_until, run
from tests.support.waiting import TIMEOUT_S, eventually, until
from trunkline.client import Action, Client, Line, TrunklineError

EXAMPLE = Path(__file__).parents[2] / "examples/surviving_gateway.py"


async def test_the_example_gateway_survives_its_own_sigkill(switch):
    def start():
        environment = clean_environment(TRUNKLINE_TARGET=switch.target)
        command = [sys.executable, EXAMPLE]
        process = exits.enter_context(
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        )
        exits.callback(process.kill)
        return process

    async def is_stored():
        probe.send(Action.RECALL, number="300")
        return (await answers.get())[0].custody.memo == b"12"

    with ExitStack() as exits:
        async with Client(switch.target) as client:
            await client.provision_numbers(["303"])
            standby = start()
            read_until(standby.stdout, "holding 300")
            first, caller = start(), await client.phone("303")
            read_until(first.stdout, "holding 300")
            await caller.dial("300")
            await caller.wait_for(Line.CONNECTED)
            for key in "12":
                await caller.press(key)
            answers = asyncio.Queue()
            probe = client.attachment(answers.put_nowait, print, group="keypad")
            await eventually(is_stored, "the memo")
            await probe.close()
            first.kill()
            read_until(standby.stdout, "holding 300 with the keys '12'")
            for key in "34":
                await caller.press(key)
            await asyncio.wait_for(caller.wait_for(Line.IDLE), TIMEOUT_S)
            assert read_until(standby.stdout, "pressed") == "303 pressed 1234\n"


async def test_memos_need_a_group_and_have_a_bound(client):
    answers, failures = asyncio.Queue(), asyncio.Queue()
    alone = client.attachment(answers.put_nowait, print)
    alone.send(Action.KEEP, number="201", memo=b"x")
    assert "need a `group`" in (await answers.get())[0].refusal.message
    with pytest.raises(TrunklineError, match="its memo 16,384"):
        client.attachment(print, print, group="g").send(
            Action.KEEP, number="201", memo=bytes(16_385)
        )
    client.attachment(print, failures.put_nowait, group="no spaces")
    assert "group 'no spaces' is not valid" in str(await failures.get())


async def test_a_group_has_a_bound_and_one_more_waits_for_a_place(client):
    joined = asyncio.Queue()
    members = []
    for number in range(65):
        members.append(
            client.attachment(
                print, print, group="g", on_join=lambda n=number: joined.put_nowait(n)
            )
        )
        if number < 64:
            assert await joined.get() == number
    await client.get_line("201")
    assert joined.empty()
    await members[0].close()
    assert await asyncio.wait_for(joined.get(), TIMEOUT_S) == 64


def test_media_behind_nat_needs_its_own_public_address(cluster):
    cluster.start_switch()
    cluster.start("media", MEDIA_NAT="127.0.0.8=127.0.0.2,127.0.0.1=127.0.0.3")

    async def hosts():
        async with Client(cluster.target) as client:
            return [each.host for each in await client.list_media_replicas()]

    assert until(lambda: asyncio.run(hosts()), "media to show") == ["127.0.0.3"]
    refused = run("serve", "media", "--media-nat", "127.0.0.8=127.0.0.2")
    assert (refused.returncode, "add 127.0.0.1=ADDRESS" in refused.stderr) == (2, True)
