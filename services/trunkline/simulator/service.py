"""Puts the simulator together."""

import asyncio
from typing import get_args

from trunkline.client import Client
from trunkline.rpc.serving import Server
from trunkline.rpc.settings import SwitchSettings
from trunkline.runtime.countdowns import Countdowns
from trunkline.runtime.host import Host
from trunkline.runtime.hosting import serve_machines
from trunkline.runtime.service import Service
from trunkline.simulator.feeder import Feeder
from trunkline.simulator.handsets import Handsets
from trunkline.simulator.messages import Done, Event
from trunkline.simulator.run import RUN
from trunkline.simulator.servicer import SimulatorServicer
from trunkline.simulator.subscriber import SUBSCRIBER
from trunkline.store.settings import StoreSettings
from trunkline.v1 import simulator_pb2

SIMULATOR = Service(
    "simulator",
    [SUBSCRIBER, RUN],
    notifications=[Done],
    events=get_args(Event),
    journaled=[SUBSCRIBER],
)


async def serve(server: Server, store: StoreSettings, switch: SwitchSettings, phones: int) -> None:
    """It keeps `phones` subscribers calling by itself."""

    def connect(account: str) -> Client:
        return Client(switch.target, account=account, token=switch.token, tls=switch.tls)

    host = Host(SIMULATOR, store.url, Countdowns(store).issue)
    servicer = SimulatorServicer(host, connect)
    server.add(simulator_pb2.DESCRIPTOR, servicer)
    handsets = Handsets(host, connect)

    async def simulate() -> None:
        started = [servicer.demonstrate(phones)] if phones else []
        await asyncio.gather(Feeder(host, handsets, connect).run(), *started)

    await serve_machines(server, host, beside=simulate)
    await handsets.wait_closed()
