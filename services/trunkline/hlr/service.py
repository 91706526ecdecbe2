"""Puts the HLR together."""

from trunkline.hlr.machine import ENTRY
from trunkline.hlr.servicer import HlrServicer
from trunkline.protocol.hlr import NumberChanged, Reply
from trunkline.rpc.serving import Server
from trunkline.runtime.host import Host
from trunkline.runtime.hosting import serve_machines
from trunkline.runtime.service import Service
from trunkline.store.settings import StoreSettings
from trunkline.v1 import hlr_pb2

HLR = Service("hlr", [ENTRY], notifications=[Reply], events=[NumberChanged])


async def serve(server: Server, store: StoreSettings) -> None:
    host = Host(HLR, store.url)
    server.add(hlr_pb2.DESCRIPTOR, HlrServicer(host))
    await serve_machines(server, host)
