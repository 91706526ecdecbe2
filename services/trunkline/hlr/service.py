"""Puts the HLR together."""

from trunkline.hlr.machine import ENTRY
from trunkline.hlr.messages import NumberChanged, Reply
from trunkline.hlr.servicer import HlrServicer
from trunkline.runtime.host import Host
from trunkline.runtime.service import Service
from trunkline.runtime.serving import Server
from trunkline.runtime.settings import Settings
from trunkline.v1 import hlr_pb2

HLR = Service("hlr", [ENTRY], notifications=[Reply], events=[NumberChanged])


async def serve(settings: Settings) -> None:
    server = Server(settings)
    host = Host(HLR, settings.store_url)
    server.add(hlr_pb2.DESCRIPTOR, HlrServicer(host))
    await server.run(host)
