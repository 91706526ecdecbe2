"""Real softphones, judged by what each of them records."""

import signal
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from tests.support.baresip import TONES, Baresip
from tests.support.cluster import read_until, started
from tests.support.waiting import eventually
from trunkline.client import Agent, Line, Supervision
from trunkline.client.verbs import act_on_line
from trunkline.protocol.verbs.calls import CALL_VERBS


@pytest.fixture
def phones(office, tmp_path):
    """201, 202 and 203. The second speaks only A-law."""
    with ExitStack() as exits:
        codecs = {"201": "PCMU", "202": "PCMA", "203": "PCMU"}
        made = (
            Baresip(tmp_path, n, tone, codecs[n]) for n, tone in zip(codecs, TONES, strict=True)
        )
        yield [exits.enter_context(each) for each in made]


def connect(caller, callee, number=""):
    caller.dial(number or callee.number)
    callee.answer()
    caller.expect("CALL_ESTABLISHED")
    caller.hears(callee)
    callee.hears(caller)


async def hang_up(office, one, *others):
    one.do("hangup")
    for each in (one, *others):
        each.expect("CALL_CLOSED")

    async def are_idle():
        return {(await office.get_line(e.number)).state for e in (one, *others)} == {Line.IDLE}

    await eventually(are_idle, "the lines to be idle")


async def test_two_phones_hear_each_other_with_keys_hold_and_a_transfer(office, phones):
    one, two, three = phones
    connect(one, two)
    one.do("sndcode", "5")
    assert two.expect("CALL_DTMF_START")["param"] == "5"
    two.do("hold")
    one.hears(music=True)
    two.do("resume")
    # baresip records nothing more once it has held a call.
    one.hears(two)
    two.do("transfer", two.uri("203"))
    two.expect("CALL_CLOSED")
    three.answer()
    one.hears(three)
    three.hears(one)
    assert not one.has_ever_heard(one)
    await hang_up(office, three, one)


async def test_a_caller_hears_music_and_then_the_agent_and_a_supervisor_only_as_asked(
    office, phones
):
    caller, agent, boss = phones
    caller.dial("700")
    caller.expect("CALL_ESTABLISHED")
    caller.hears(music=True)
    await office.agents.log_in("ann")
    assert agent.answer()["peerdisplayname"] == "support: 201"
    caller.hears(agent)
    agent.hears(caller)

    await office.agents.supervise("ann", "203", Supervision.LISTEN)
    boss.answer()
    for _ in range(2):
        boss.hears(caller, agent)
        caller.hears(agent)
        agent.hears(caller)
    assert not (caller.has_ever_heard(boss) or agent.has_ever_heard(boss))

    await office.agents.supervise("ann", "203", Supervision.WHISPER)
    agent.hears(caller, boss)
    caller.hears(agent)
    assert not caller.has_ever_heard(boss)

    await office.agents.supervise("ann", "203", Supervision.BARGE)
    caller.hears(agent, boss)
    agent.hears(caller, boss)
    boss.hears(caller, agent)
    await hang_up(office, caller, agent, boss)


async def test_a_consultation_and_a_conference_are_heard_as_they_should_be_across_a_crash(
    gateway, office, phones
):
    async def act(word, **values):
        call_id = (await office.get_line("202")).call_id
        await act_on_line(office, "202", CALL_VERBS[word], values, call_id)

    caller, agent, expert = phones
    await office.agents.log_in("ann")
    connect(caller, agent, "700")
    await act("consult", callee="203")
    expert.answer()
    gateway.kill("phones")
    gateway.restart("phones")
    await eventually(lambda: is_back(office), "the gateway to resume")
    for _ in range(2):
        caller.hears(music=True)
        agent.hears(expert)
        expert.hears(agent)
    assert not (caller.has_ever_heard(expert) or expert.has_ever_heard(caller))
    await office.agents.delete("probe")
    await act("join")
    caller.hears(agent, expert)
    expert.hears(caller, agent)
    agent.do("hangup")
    caller.hears(expert)
    expert.hears(caller)
    await hang_up(office, caller, expert)


async def is_back(office):
    """An agent shows whether their phone has a stream."""
    await office.agents.configure([Agent(name="probe", phone="203", always_on=True)])
    return (await office.agents.get("probe")).state == Agent.BUSY


async def test_audio_and_the_hang_up_outlive_the_switch_and_the_audio_process(
    gateway, office, phones
):
    caller, agent, _ = phones
    await office.agents.log_in("ann")
    connect(caller, agent, "700")
    gateway.kill("phones", "queues", "agents")
    for _ in range(4):
        caller.hears(agent)
        agent.hears(caller)
    children = psutil.Process(gateway.processes["sip"].pid).children()
    (audio,) = (each for each in children if each.cmdline()[-1] == "media")
    audio.kill()
    caller.hears(agent)
    gateway.restart("phones", "queues", "agents")
    agent.hears(caller)
    assert (await office.get_line("201")).state == Line.CONNECTED
    await hang_up(office, caller, agent)


def test_up_serves_the_example_to_two_softphones(tmp_path):
    config = Path(__file__).parents[2] / "examples/office.yaml"
    flags = ("--port", 0, "--sip-port", 0, "--rtp-ports", "24000-24099", "--config", config)
    with started("up", *flags, cwd=tmp_path) as up, ExitStack() as exits:
        address = read_until(up.stdout, "SIP on").split()[2].split(":")
        one, two = (
            exits.enter_context(
                Baresip(tmp_path, n, tone, gateway=address, password=f"change-me-{n}")
            )
            for n, tone in zip(("201", "202"), TONES, strict=False)
        )
        connect(one, two)
        processes = up.children(recursive=True)
        up.send_signal(signal.SIGINT)
        for each in (one, two):
            each.expect("CALL_CLOSED")
            each.process.kill()
        assert up.wait(30) == 0
        assert not psutil.wait_procs(processes, timeout=10)[1]
