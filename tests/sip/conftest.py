"""These tests are collected only where there is just loopback. `test_isolated.py` runs them."""

import os
from contextlib import AsyncExitStack

import pytest

from tests.support.cluster import Cluster
from tests.support.live_phones import LivePhones
from tests.support.namespace import is_isolated
from tests.support.sip_phone import CARRIER, GATEWAY, PASSWORD
from trunkline.client import Agent, Client, Number, Queue

collect_ignore_glob = [] if is_isolated() else ["test_*.py"]


@pytest.fixture(scope="module")
def released_gateway(request):
    return request.getfixturevalue("release") if os.environ.get("RELEASED_GATEWAY") else None


@pytest.fixture(scope="module")
def gateway(tmp_path_factory, request, released_gateway):
    with Cluster(tmp_path_factory.mktemp("gateway")) as cluster:
        cluster.extra_ports = ("metrics",)
        cluster.start_switch(also=("queues", "agents"))
        cluster.start(
            "sip",
            release=released_gateway,
            SIP_LISTEN=f"{GATEWAY[0]}:{GATEWAY[1]}",
            SIP_CARRIERS=CARRIER[0],
            SIP_OUTBOUND=f"{CARRIER[0]}:{CARRIER[1]}",
            SIP_MAX_EXPIRY="1h",
            **getattr(request.module, "GATEWAY_SETTINGS", {}),
        )
        yield cluster
        assert "Traceback" not in cluster.log("sip")
        assert PASSWORD not in cluster.log("sip")


@pytest.fixture
async def office(gateway):
    """Lines 201 to 209, and the queue 700, whose agent has 202. Its exit key leads to 203."""
    async with Client(gateway.target) as client:
        await client.provision_numbers(
            Number(number=str(each), sip_password=PASSWORD) for each in range(201, 210)
        )
        queue = Queue(name="support", number="700", overflow="203", callback_key="1")
        await client.queues.configure([queue])
        await client.agents.configure([Agent(name="ann", phone="202", queues=["support"])])
        yield client
        await client.agents.log_out("ann")


@pytest.fixture
async def studio(cluster):
    """It starts a switch whose queue 700 records, and rings ann on 202 and bob on 203 at once."""

    async def start(**settings):
        cluster.extra_ports = ("metrics",)
        cluster.start_switch(also=("queues", "agents", "reports"), **settings)
        cluster.start("media", "sip", SIP_LISTEN="{}:{}".format(*GATEWAY), SEPARATE_MEDIA="true")
        client = await exits.enter_async_context(Client(cluster.target))
        numbers = (Number(number=str(n), sip_password=PASSWORD) for n in range(201, 207))
        await client.provision_numbers(numbers)
        queue = Queue(name="support", number="700", strategy=Queue.RING_ALL, record=True)
        await client.queues.configure([queue])
        await client.agents.configure(
            Agent(name=name, phone=phone, queues=["support"], always_on=True)
            for name, phone in (("ann", "202"), ("bob", "203"))
        )
        return client, exits.enter_context(LivePhones(GATEWAY))

    async with AsyncExitStack() as exits:
        yield start
    assert "Traceback" not in "".join(map(cluster.log, cluster.processes.keys() - {"bucket"}))
