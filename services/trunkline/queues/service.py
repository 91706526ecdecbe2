"""Puts the queues service together."""

from trunkline.queues.dispatcher import DISPATCHER
from trunkline.queues.messages import QueueEvent, Reply
from trunkline.queues.servicer import QueuesServicer
from trunkline.queues.telemetry import QueueMetrics, log_visits
from trunkline.queues.visit import VISIT
from trunkline.runtime.host import Host
from trunkline.runtime.service import Service
from trunkline.runtime.serving import Server
from trunkline.runtime.settings import Settings
from trunkline.timers.countdowns import Countdowns
from trunkline.v1 import queues_pb2

QUEUES = Service("queues", [DISPATCHER, VISIT], notifications=[Reply], events=[QueueEvent])


async def serve(settings: Settings) -> None:
    server = Server(settings)
    host = Host(QUEUES, settings.store_url, Countdowns(settings).issue)
    host.observers.append(log_visits)
    if server.metrics.enabled:
        QueueMetrics(server.metrics, host)
    server.add(queues_pb2.DESCRIPTOR, QueuesServicer(host))
    await server.run(host)
