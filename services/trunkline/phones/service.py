"""Puts the phones service together. Its address is the one that clients are given."""

from dataclasses import dataclass

from trunkline.phones.actions import Policy
from trunkline.phones.consultation import CONSULTATION
from trunkline.phones.controller import LEG, LINE
from trunkline.phones.dial_plan.keypad import KEYPAD
from trunkline.phones.dial_plan.machine import DIAL_PLAN
from trunkline.phones.dial_plan.messages import PlanReply
from trunkline.phones.dial_plan.servicer import DialPlanServicer
from trunkline.phones.groups.crew import CREW
from trunkline.phones.groups.member import MEMBER
from trunkline.phones.groups.messages import NOTIFICATIONS
from trunkline.phones.groups.mixers import MIXERS
from trunkline.phones.media_servicer import MediaServicer
from trunkline.phones.messages import EarNews
from trunkline.phones.outbound import OUTBOUND
from trunkline.phones.programs.servicer import AudioServicer
from trunkline.phones.ring_group import RING_GROUP
from trunkline.phones.secret_keys import Tickets
from trunkline.phones.servicer import PhonesServicer
from trunkline.phones.status import StatusServicer
from trunkline.phones.telemetry import CallMetrics, log_calls
from trunkline.phones.trunk import TRUNK
from trunkline.protocol.calls import EVENTS
from trunkline.protocol.lines import Report
from trunkline.rpc.serving import Server
from trunkline.runtime.countdowns import Countdowns
from trunkline.runtime.host import Host
from trunkline.runtime.hosting import serve_machines
from trunkline.runtime.service import Service
from trunkline.runtime.store_metrics import StoreMetrics
from trunkline.store.broadcast import Broadcast
from trunkline.store.settings import StoreSettings
from trunkline.v1 import (
    accounts_pb2,
    agents_pb2,
    audio_pb2,
    carriers_pb2,
    flows_pb2,
    hlr_pb2,
    media_pb2,
    phones_pb2,
    queues_pb2,
    recordings_pb2,
    reports_pb2,
    simulator_pb2,
    sounds_pb2,
    status_pb2,
)

PHONES = Service(
    "phones",
    [LINE, LEG, TRUNK, OUTBOUND, CONSULTATION, RING_GROUP, MEMBER, CREW, MIXERS, DIAL_PLAN, KEYPAD],
    notifications=[Report, PlanReply, EarNews, *NOTIFICATIONS],
    events=EVENTS,
    journaled=[LINE, LEG],
    indexes_events=True,
)


@dataclass(frozen=True)
class PhonesSettings:
    give_up_ms: int
    grace_ms: int
    hlr: str
    queues: str
    agents: str
    reports: str
    flows: str
    simulator: str
    """These six are where their RPCs are forwarded, if anywhere."""


async def serve(server: Server, store: StoreSettings, settings: PhonesSettings) -> None:
    host = Host(
        PHONES,
        store.url,
        Countdowns(store).issue,
        heeds=("phones", "queues", "agents", "flows"),
    )
    host.observers.append(log_calls)
    if server.metrics.enabled:
        StoreMetrics(server.metrics, store.url)
    policy = Policy(settings.give_up_ms, settings.grace_ms, host.tracing.start_trace)
    tickets = Tickets(Broadcast(store.url, PHONES.name))
    servicer = PhonesServicer(host, policy, CallMetrics(server.metrics, host), tickets)
    server.add(phones_pb2.DESCRIPTOR, servicer, servicer.verbs)
    server.add(media_pb2.DESCRIPTOR, MediaServicer(host, tickets, server.presence))
    server.add(audio_pb2.DESCRIPTOR, AudioServicer(host))
    for described in (accounts_pb2, carriers_pb2):
        server.add(described.DESCRIPTOR, DialPlanServicer(host, server.presence))
    server.add(status_pb2.DESCRIPTOR, StatusServicer(store.url, server.has_tokens))
    others = {
        hlr_pb2: settings.hlr,
        queues_pb2: settings.queues,
        agents_pb2: settings.agents,
        reports_pb2: settings.reports,
        recordings_pb2: settings.reports,
        flows_pb2: settings.flows,
        sounds_pb2: settings.flows,
        simulator_pb2: settings.simulator,
    }
    for api, target in others.items():
        if target:
            server.forward(api.DESCRIPTOR, target)
    await serve_machines(server, host, tickets.run)
