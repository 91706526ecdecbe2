"""The agents service's metrics."""

import time
from collections import Counter, defaultdict

from trunkline.agents.record import Agent
from trunkline.protocol.agents import State
from trunkline.runtime.host import Host
from trunkline.telemetry.metrics import BoundedLabels, Metrics


class AgentMetrics:
    def __init__(self, metrics: Metrics, host: Host) -> None:
        self._host = host
        self._agents = metrics.gauge("agents", "Agents, by state.", "account", "state")
        self._labels = BoundedLabels(["account"])
        metrics.before_scrape.append(self._take_census)

    async def _take_census(self) -> None:
        states: dict[tuple[str, ...], Counter[State]] = defaultdict(Counter)
        async for cells in self._host.cells():
            for agent in (each.record for each in cells):
                if isinstance(agent, Agent) and agent.profile:
                    states[self._labels.of(agent.account)][agent.state] += 1
        self._labels.forget_unused(time.monotonic())
        self._agents.clear()
        for labels, counts in states.items():
            for state in State:
                self._agents.labels(*labels, state.name.lower()).set(counts[state])
