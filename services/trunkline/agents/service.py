"""Puts the agents service together."""

from trunkline.agents.machine import AGENT
from trunkline.agents.servicer import AgentsServicer
from trunkline.agents.supervisor import SUPERVISOR
from trunkline.agents.telemetry import AgentMetrics
from trunkline.protocol.agents import EVENTS, Reply
from trunkline.rpc.serving import Server
from trunkline.runtime.countdowns import Countdowns
from trunkline.runtime.host import Host
from trunkline.runtime.hosting import serve_machines
from trunkline.runtime.service import Service
from trunkline.store.settings import StoreSettings
from trunkline.v1 import agents_pb2

AGENTS = Service("agents", [AGENT, SUPERVISOR], notifications=[Reply], events=EVENTS)


async def serve(server: Server, store: StoreSettings) -> None:
    host = Host(AGENTS, store.url, Countdowns(store).issue)
    AgentMetrics(server.metrics, host)
    servicer = AgentsServicer(host)
    server.add(agents_pb2.DESCRIPTOR, servicer, servicer.verbs)
    await serve_machines(server, host)
