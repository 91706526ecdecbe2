"""A real softphone calls the help line of `make run`, and is judged by what it records."""

import io
import wave
from array import array
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.baresip import LEVEL, RATE, TONES, Baresip, level_of
from tests.support.cluster import Cluster, run
from tests.support.sip_phone import GATEWAY
from tests.support.waiting import collect, eventually
from trunkline.client import Client, Flow, FlowStep, Line, Prompt, Schedule

HELP_LINE = Path(__file__).parents[2] / "examples/help-line.yaml"
LONG = "Welcome. Calls may be recorded. All of our agents are busy. Please hold. Press 1 for help."


@pytest.fixture(scope="module")
def switch(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("switch")) as cluster:
        cluster.start_switch(also=("queues", "agents", "flows"))
        listen = f"{GATEWAY[0]}:{GATEWAY[1]}"
        cluster.start("media", "sip", SIP_LISTEN=listen, SEPARATE_MEDIA="true")
        assert run("apply", HELP_LINE, "--target", cluster.target).returncode == 0
        yield cluster
        assert "Traceback" not in "".join(map(cluster.log, cluster.processes))


@pytest.fixture
async def client(switch):
    async def is_quiet():
        return all([each.state <= Line.IDLE async for each in client.list_lines()])

    async with Client(switch.target) as client:
        yield client
        await client.flows.override_schedule("office", Schedule.AUTO)
        await eventually(is_quiet, "the calls to end")


@pytest.fixture
def phones(client, tmp_path):
    with ExitStack() as exits:
        numbers = zip(("203", "202"), TONES, strict=False)
        made = (Baresip(tmp_path, n, tone, password=f"change-me-{n}") for n, tone in numbers)
        yield [exits.enter_context(each) for each in made]


async def test_a_caller_is_greeted_chooses_hears_their_place_and_is_answered(client, phones):
    caller, agent = phones
    caller.dial("100")
    caller.is_told("Thank you for calling", "Press one")
    caller.do("sndcode", "2")
    caller.is_told("You are number", "one", "About")
    caller.hears(music=True)
    await client.agents.log_in("bob")
    agent.answer()
    agent.is_told("Sales call")
    caller.hears(agent)
    agent.hears(caller)
    assert not (caller.was_told("Sales call") or caller.was_told("to leave a message"))
    await client.agents.log_out("bob")


@pytest.mark.parametrize("victim", ["flows", "media"])
async def test_a_crash_in_mid_prompt_loses_neither_its_rest_nor_the_key(
    switch, client, phones, victim
):
    caller, agent = phones
    menu = {
        "prompt": Prompt(say=LONG),
        "keys": {"1": "202"},
        "tries": 1,
        "timeout": {"seconds": 60},
    }
    await client.flows.configure([Flow(name="long", numbers=["101"], steps=[FlowStep(menu=menu)])])
    caller.dial("101")
    caller.is_told("Welcome")
    switch.kill(victim)
    switch.restart(victim)
    caller.is_told("for help")
    caller.do("sndcode", "1")
    agent.answer()
    caller.hears(agent)


@pytest.mark.parametrize("victim", ["", "flows", "media"])
async def test_after_hours_a_message_is_kept_with_its_tone(switch, client, phones, victim):
    async def has_a_piece(more_than):
        return len(pieces()) > more_than

    def pieces():
        return list((switch.folder / "audio").glob("*/messages/*/[!.]*"))

    (caller, _), before = phones, len(pieces())
    await client.flows.override_schedule("office", Schedule.CLOSED)
    caller.dial("100")
    caller.is_told("We are closed", "Please leave a message after the tone")
    await eventually(lambda: has_a_piece(before), "two seconds of it")
    if victim:
        switch.kill(victim)
        switch.restart(victim)
    count = len(pieces())
    await eventually(lambda: has_a_piece(count + 1), "more of it")
    call_id = (await client.get_line("203")).call_id
    caller.do("sndcode", "#")
    caller.expect("CALL_CLOSED")
    (message,) = [e async for e in client.messages.list("office") if e.call_id == call_id]
    data = b"".join(await collect(client.messages.download(message.id)))
    with wave.open(io.BytesIO(data)) as file:
        samples = array("h", file.readframes(file.getnframes()))
    seconds = [samples[at : at + RATE] for at in range(0, len(samples) - RATE, RATE)]
    has_tone = [level_of(each, caller.tone) > LEVEL / 2 for each in seconds]
    assert (message.caller, has_tone[0], has_tone[-1]) == ("203", True, True)
    assert all(has_tone) or victim == "media"
