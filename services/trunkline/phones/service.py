"""Puts the phones service together. Its address is the one that clients are given."""

from trunkline.phones.controller import LEG, LINE
from trunkline.phones.messages import CallEnded, Report
from trunkline.phones.outbound import OUTBOUND
from trunkline.phones.servicer import PhonesServicer
from trunkline.phones.telemetry import CallMetrics, log_calls
from trunkline.phones.trunk import TRUNK
from trunkline.runtime.host import Host
from trunkline.runtime.service import Service
from trunkline.runtime.serving import Server
from trunkline.runtime.settings import Settings
from trunkline.runtime.store_metrics import StoreMetrics
from trunkline.timers.countdowns import Countdowns
from trunkline.v1 import agents_pb2, hlr_pb2, phones_pb2, queues_pb2, reports_pb2, simulator_pb2

PHONES = Service(
    "phones",
    [LINE, LEG, TRUNK, OUTBOUND],
    notifications=[Report],
    events=[CallEnded],
    journaled=[LINE, LEG],
)


async def serve(settings: Settings) -> None:
    server = Server(settings)
    host = Host(
        PHONES,
        settings.store_url,
        Countdowns(settings).issue,
        heeds=("phones", "queues", "agents"),
    )
    host.observers.append(log_calls)
    if server.metrics.enabled:
        StoreMetrics(server.metrics, settings.store_url)
    server.add(
        phones_pb2.DESCRIPTOR, PhonesServicer(host, settings, CallMetrics(server.metrics, host))
    )
    others = {
        hlr_pb2: settings.hlr,
        queues_pb2: settings.queues,
        agents_pb2: settings.agents,
        reports_pb2: settings.reports,
        simulator_pb2: settings.simulator,
    }
    for api, target in others.items():
        if target:
            server.forward(api.DESCRIPTOR, target)
    await server.run(host)
