"""Puts the queues service together."""

from trunkline.protocol.queues import QueueEvent, Reply
from trunkline.queues.dispatcher import DISPATCHER
from trunkline.queues.servicer import QueuesServicer
from trunkline.queues.telemetry import QueueMetrics, log_visits
from trunkline.queues.visit import VISIT
from trunkline.rpc.serving import Server
from trunkline.runtime.countdowns import Countdowns
from trunkline.runtime.host import Host
from trunkline.runtime.hosting import serve_machines
from trunkline.runtime.service import Service
from trunkline.store.settings import StoreSettings
from trunkline.v1 import queues_pb2

QUEUES = Service("queues", [DISPATCHER, VISIT], notifications=[Reply], events=[QueueEvent])


async def serve(server: Server, store: StoreSettings) -> None:
    host = Host(QUEUES, store.url, Countdowns(store).issue)
    host.observers.append(log_visits)
    if server.metrics.enabled:
        QueueMetrics(server.metrics, host)
    server.add(queues_pb2.DESCRIPTOR, QueuesServicer(host))
    await serve_machines(server, host)
