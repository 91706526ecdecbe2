"""Puts the HLR together."""

from trunkline.hlr.machine import ENTRY
from trunkline.hlr.messages import NumberChanged, Reply
from trunkline.hlr.servicer import HlrServicer
from trunkline.runtime.host import Host
from trunkline.runtime.service import Service
from trunkline.runtime.serving import Server
from trunkline.runtime.settings import Settings
from trunkline.v1.hlr_pb2_grpc import add_HlrServiceServicer_to_server

HLR = Service("hlr", [ENTRY], notifications=[Reply], events=[NumberChanged])


async def serve(settings: Settings) -> None:
    server = Server(settings.listen, "trunkline.v1.HlrService")
    host = Host(HLR, settings.store_url)
    add_HlrServiceServicer_to_server(HlrServicer(host), server.grpc)
    await server.run(host)
