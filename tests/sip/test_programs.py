"""Programs that hear and speak over gRPC, with a real softphone."""

import asyncio
import subprocess
import sys
from array import array
from pathlib import Path

import pytest

from tests.support.baresip import TONES, Baresip
from tests.support.cluster import clean_environment, read_until
from tests.support.programs import hears, tone
from tests.support.waiting import collect
from trunkline.client import Line

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("rate", [8_000, 16_000])
async def test_a_sip_phone_and_a_program_hear_each_other_across_crashes(
    cluster, studio, tmp_path, rate
):
    client, _ = await studio()
    program = await client.phone("206")
    with Baresip(tmp_path, "201", TONES[0]) as phone:
        phone.dial("206")
        await program.answer((await program.wait_for(Line.CONNECTING)).call_id)
        async with program.audio(rate) as voice:
            voice.tone = TONES[1]
            voice.say(tone(TONES[1], 100, rate))
            for victim in ("", "media", "phones"):
                if victim:
                    await asyncio.to_thread(cluster.kill, victim)
                    await asyncio.to_thread(cluster.restart, victim)
                await hears(voice, TONES[0])
                await asyncio.to_thread(phone.hears, voice)
            voice.clear()
            await asyncio.to_thread(phone.hears)
            phone.do("hangup")
            await collect(voice)


async def test_the_example_agent_greets_listens_and_transfers(cluster, studio):
    client, _ = await studio()
    caller, person = await client.phone("201"), await client.phone("202")
    command = [sys.executable, EXAMPLES / "voice_agent.py"]
    environment = clean_environment(TRUNKLINE_TARGET=cluster.target)
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as robot:
        try:
            read_until(robot.stdout, "answering")
            await caller.dial("800")
            await caller.wait_for(Line.CONNECTED)
            async with caller.audio() as voice:
                await anext(each async for each in voice if max(array("h", each.pcm)) > 3_000)
                voice.say(tone(TONES[0], 2))
                assert (await person.wait_for(Line.CONNECTING)).attributes == {"spoke_for": "2s"}
        finally:
            robot.kill()
