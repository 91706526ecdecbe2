"""Gateways and media replicas die, stop and freeze, under real softphones and scripted ones."""

import asyncio
import signal
from contextlib import ExitStack, closing

import pytest

from tests.chaos import sip_stage
from tests.support.baresip import TONES, Baresip
from tests.support.cluster import Cluster
from tests.support.linphone import Linphone
from tests.support.live_phones import MUSIC, LivePhones
from tests.support.sip_phone import GATEWAY, PASSWORD
from tests.support.waiting import collect, eventually, until
from trunkline.client import Client, Number

ELSEWHERE = ("127.0.0.1", 5062)


@pytest.fixture(scope="module")
def switch(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("switch")) as cluster:
        cluster.extra_ports = ("metrics",)
        cluster.start_switch()
        yield cluster


@pytest.fixture
async def client(switch):
    """Each test starts its own gateways and media replicas, and leaves no call."""

    async def is_quiet():
        return not await collect(client.list_calls())

    before = set(switch.processes)
    async with Client(switch.target) as client:
        await client.provision_numbers(
            Number(number=n, sip_password=PASSWORD) for n in ("201", "202", "203")
        )
        yield client
        try:
            await eventually(is_quiet, "every call to end")
        finally:
            for name in set(switch.processes) - before:
                switch.kill(name)
                del switch.processes[name]
                assert "Traceback" not in switch.log(name), switch.log(name)
            for number in ("201", "202", "203"):
                await client.delete_number(number)


def start_gateway(switch, name, address=GATEWAY, **settings):
    listen = "{}:{}".format(*address)
    switch.start(name, SIP_LISTEN=listen, SEPARATE_MEDIA="true", SIP_MAX_EXPIRY="1h", **settings)


def restart(switch, *names):
    switch.kill(*names)
    switch.restart(*names)


def test_baresip_and_linphonec_keep_a_call_through_the_kill_of_each_process(
    switch, client, tmp_path
):
    def hear_each_other():
        # The first round may be of what was recorded before.
        for _ in range(2):
            one.hears(two)
            two.hears(one)

    switch.start("media")
    start_gateway(switch, "sip")
    with ExitStack() as exits:
        one = exits.enter_context(Baresip(tmp_path, "201", TONES[0]))
        two = exits.enter_context(Linphone(tmp_path, "202", TONES[1]))
        two.dial("201")
        one.answer()
        hear_each_other()
        for names in (["sip"], ["media"], ["sip", "media"], ["phones"], ["store"]):
            restart(switch, *names)
            hear_each_other()
        # Its address is gone, so each phone needs a re-INVITE.
        switch.kill("media")
        switch.start("media-2", MEDIA_HOST="127.0.0.5")
        hear_each_other()
        restart(switch, "sip")
        one.do("hangup")
        two.expect("ended")


def test_phones_on_two_gateways_hear_each_other_and_follow_the_one_that_is_left(switch, client):
    switch.start("media", "media-2")
    start_gateway(switch, "sip")
    start_gateway(switch, "sip-2", ELSEWHERE)
    with LivePhones(GATEWAY) as phones:
        one, two = phones.add("201"), phones.add("202", gateway=ELSEWHERE)
        dialled, answered = phones.connect(one, two)
        one.hears(dialled, two)
        two.hears(answered, one)
        assert switch.kill("sip", how=signal.SIGTERM) == [0]
        until(lambda: dialled.target == "sip:{}:{}".format(*ELSEWHERE), "the new Contact")
        one.gateway = ELSEWHERE
        one.hold(dialled)
        two.hears(answered, MUSIC)
        one.do("hang_up", dialled)
        until(lambda: answered.state == "over", "the BYE")
    assert 'sip_takeovers_total{component="sip"} 1.0' in switch.scrape("sip-2")


async def test_calls_in_every_state_go_on_when_a_balancer_picks_another_gateway(cluster):
    def in_loop(action):
        return lambda: asyncio.run_coroutine_threadsafe(action("ann"), loop).result()

    def play():
        shifts = map(in_loop, (client.agents.log_in, client.agents.log_out))
        with closing(sip_stage.Stage(GATEWAY, *shifts)) as stage:
            stage.set()
            for phone in stage.phones.all:
                phone.gateway = ELSEWHERE
            stage.play_out()
            return list(stage.strays())

    loop, settings = asyncio.get_running_loop(), {"ACCOUNT": sip_stage.ACCOUNT}
    cluster.start_switch(also=("queues", "agents"))
    cluster.start("media", **settings)
    for name, address in (("sip", GATEWAY), ("sip-2", ELSEWHERE)):
        start_gateway(cluster, name, address, SIP_CARRIERS=sip_stage.CARRIER_HOST, **settings)
    async with Client(cluster.target, account=sip_stage.ACCOUNT) as client:
        await sip_stage.provision(client)
        assert await asyncio.to_thread(play) == []


async def test_a_frozen_media_replica_is_replaced_and_is_silent_when_it_thaws(switch, client):
    async def carried():
        return [each.end_count for each in await client.list_media_replicas()]

    async def has_rejoined():
        return sorted(await carried()) == [0, 2]

    switch.start("media")
    start_gateway(switch, "sip")
    with LivePhones(GATEWAY) as phones:
        one, two = phones.add("201"), phones.add("202")
        dialled, answered = phones.connect(one, two)
        one.hold(dialled)
        two.hears(answered, MUSIC)
        switch.start("media-2")
        before = answered.audio
        switch.processes["media"].send_signal(signal.SIGSTOP)
        until(lambda: answered.audio != before, "a re-INVITE")
        one.hold(dialled, False)
        two.hears(answered, one)
        two.ears[answered.port].sources.clear()
        switch.processes["media"].send_signal(signal.SIGCONT)
        await eventually(has_rejoined, "the replica to be back")
        until(
            lambda: 'media_ends{component="media"} 0.0' in switch.scrape("media"),
            "its ends to close",
        )
        two.hears(answered, one)
        assert two.ears[answered.port].sources == {answered.audio}
        assert switch.kill("media-2", how=signal.SIGTERM) == [0]
        two.hears(answered, one)
        phones.hang_up_all()
