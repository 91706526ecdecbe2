"""Puts the simulator together."""

import asyncio
from typing import get_args

from trunkline.client import Client
from trunkline.runtime.host import Host
from trunkline.runtime.service import Service
from trunkline.runtime.serving import Server
from trunkline.runtime.settings import Settings
from trunkline.simulator.feeder import Feeder
from trunkline.simulator.handsets import Handsets
from trunkline.simulator.messages import Done, Event
from trunkline.simulator.run import RUN
from trunkline.simulator.servicer import SimulatorServicer
from trunkline.simulator.subscriber import SUBSCRIBER
from trunkline.timers.countdowns import Countdowns
from trunkline.v1 import simulator_pb2

SIMULATOR = Service(
    "simulator",
    [SUBSCRIBER, RUN],
    notifications=[Done],
    events=get_args(Event),
    journaled=[SUBSCRIBER],
)


async def serve(settings: Settings) -> None:
    def connect(account: str) -> Client:
        tls = settings.tls_for(settings.target)
        return Client(settings.target, account=account, token=settings.token, tls=tls)

    server = Server(settings)
    host = Host(SIMULATOR, settings.store_url, Countdowns(settings).issue)
    servicer = SimulatorServicer(host, connect)
    server.add(simulator_pb2.DESCRIPTOR, servicer)
    handsets = Handsets(host, connect)

    async def simulate() -> None:
        started = [servicer.demonstrate(settings.simulate)] if settings.simulate else []
        await asyncio.gather(Feeder(host, handsets, connect).run(), *started)

    await server.run(host, beside=simulate)
    await handsets.wait_closed()
