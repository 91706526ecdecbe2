"""Puts the simulator together."""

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
from trunkline.v1.simulator_pb2_grpc import add_SimulatorServiceServicer_to_server

SIMULATOR = Service(
    "simulator",
    [SUBSCRIBER, RUN],
    notifications=[Done],
    events=get_args(Event),
    journaled=[SUBSCRIBER],
)


async def serve(settings: Settings) -> None:
    def connect(account: str) -> Client:
        return Client(settings.target, account=account, token=settings.token)

    server = Server(settings.listen, "trunkline.v1.SimulatorService")
    host = Host(SIMULATOR, settings.store_url, Countdowns(settings.store_url).issue)
    add_SimulatorServiceServicer_to_server(SimulatorServicer(host, connect), server.grpc)
    handsets = Handsets(host, connect)
    await server.run(host, beside=Feeder(host, handsets, connect).run)
    await handsets.wait_closed()
