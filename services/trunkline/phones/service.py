"""Puts the phones service together. Its address is the one that clients are given."""

from trunkline.phones.controller import LEG, LINE
from trunkline.phones.messages import CallEnded, Report
from trunkline.phones.outbound import OUTBOUND
from trunkline.phones.servicer import PhonesServicer
from trunkline.phones.trunk import TRUNK
from trunkline.runtime.forwarding import Forwarder
from trunkline.runtime.host import Host
from trunkline.runtime.service import Service
from trunkline.runtime.serving import Server
from trunkline.runtime.settings import Settings
from trunkline.timers.countdowns import Countdowns
from trunkline.v1 import agents_pb2, hlr_pb2, queues_pb2, simulator_pb2
from trunkline.v1.phones_pb2_grpc import add_PhonesServiceServicer_to_server

PHONES = Service(
    "phones",
    [LINE, LEG, TRUNK, OUTBOUND],
    notifications=[Report],
    events=[CallEnded],
    journaled=[LINE, LEG],
)


async def serve(settings: Settings) -> None:
    server = Server(settings.listen, "trunkline.v1.PhonesService")
    host = Host(PHONES, settings.store_url, Countdowns(settings.store_url).issue)
    add_PhonesServiceServicer_to_server(PhonesServicer(host, settings), server.grpc)
    others = {
        hlr_pb2: settings.hlr,
        queues_pb2: settings.queues,
        agents_pb2: settings.agents,
        simulator_pb2: settings.simulator,
    }
    for file, target in others.items():
        if target:
            (service,) = file.DESCRIPTOR.services_by_name.values()
            server.forward(Forwarder(service, target))
    await server.run(host)
