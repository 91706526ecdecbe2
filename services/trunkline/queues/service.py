"""Puts the queues service together."""

from trunkline.queues.dispatcher import DISPATCHER
from trunkline.queues.messages import QueueEvent, Reply
from trunkline.queues.servicer import QueuesServicer
from trunkline.queues.visit import VISIT
from trunkline.runtime.host import Host
from trunkline.runtime.service import Service
from trunkline.runtime.serving import Server
from trunkline.runtime.settings import Settings
from trunkline.timers.countdowns import Countdowns
from trunkline.v1.queues_pb2_grpc import add_QueuesServiceServicer_to_server

QUEUES = Service("queues", [DISPATCHER, VISIT], notifications=[Reply], events=[QueueEvent])


async def serve(settings: Settings) -> None:
    server = Server(settings.listen, "trunkline.v1.QueuesService")
    host = Host(QUEUES, settings.store_url, Countdowns(settings.store_url).issue)
    add_QueuesServiceServicer_to_server(QueuesServicer(host), server.grpc)
    await server.run(host)
