"""Puts the agents service together."""

from trunkline.agents.machine import AGENT
from trunkline.agents.messages import EVENTS, Reply
from trunkline.agents.servicer import AgentsServicer
from trunkline.agents.supervisor import SUPERVISOR
from trunkline.agents.telemetry import AgentMetrics
from trunkline.runtime.host import Host
from trunkline.runtime.service import Service
from trunkline.runtime.serving import Server
from trunkline.runtime.settings import Settings
from trunkline.timers.countdowns import Countdowns
from trunkline.v1 import agents_pb2

AGENTS = Service("agents", [AGENT, SUPERVISOR], notifications=[Reply], events=EVENTS)


async def serve(settings: Settings) -> None:
    server = Server(settings)
    host = Host(AGENTS, settings.store_url, Countdowns(settings).issue)
    AgentMetrics(server.metrics, host)
    server.add(agents_pb2.DESCRIPTOR, AgentsServicer(host))
    await server.run(host)
