"""CPU per routed call, on real processes, for a small call centre and one ten times its size.

In both, 100 calls at a time are being set up, and a new caller replaces each one answered. A
quarter of the agents are free but lack the queue's skill, and the rest are talking.
"""

import asyncio
import json
import os
import sys
from collections.abc import Sequence
from itertools import count

from benchmarks.usage import cpu_seconds
from trunkline.client import Action, Agent, Client, Line, Notification, Queue, SkillStep
from trunkline.local.stack import running_stack

SIZES = [(200, 1_000), (2_000, 10_000)]
WORKING_AGENTS = 100
WARMUP_CALLS, MEASURED_CALLS = 2_000, 10_000


class Load:
    """One stream that holds every agent's phone, and the trunk that the callers come in on."""

    def __init__(self, client: Client, calls_in_progress: int) -> None:
        self.calls_in_progress = calls_in_progress
        self.attachment = client.attachment(self._hear, sys.exit)
        self.routed = 0
        self._ids = count()
        self._talking: list[tuple[str, str]] = []

    def call(self) -> None:
        self.attachment.send(Action.DIAL, trunk="t", callee="7", request_id=str(next(self._ids)))

    def _hear(self, notifications: Sequence[Notification]) -> None:
        for line in (each.line for each in notifications if not each.line.trunk):
            if line.state == Line.CONNECTING:
                self.attachment.send(Action.ANSWER, number=line.number, call_id=line.call_id)
            elif line.state == Line.CONNECTED:
                self.routed += 1
                self.call()
                self._talking.append((line.number, line.call_id))
                # The call that has lasted longest ends, so every skilled agent takes turns.
                if len(self._talking) > self.calls_in_progress:
                    number, call_id = self._talking.pop(0)
                    self.attachment.send(Action.HANG_UP, number=number, call_id=call_id)


async def measure(agents: int, callers: int) -> dict[str, float]:
    async with running_stack() as stack:
        await stack.start_store(None)
        behind = ("hlr", "queues", "agents")
        services = {
            name: {"LOG_LEVEL": "warning"} for name in (*behind, "phones", "timers", "beat")
        }
        services["phones"] |= {name.upper(): stack.address(name) for name in behind}
        await stack.start_services(services)
        async with Client(stack.address("phones")) as client:
            await client.queues.configure(
                [Queue(name="q", number="7", steps=[SkillStep(skills={"x": 1})])]
            )
            staff = [
                Agent(
                    name=f"a{n}", phone=str(10_000 + n), queues=["q"], skills={"x": int(n % 4 > 0)}
                )
                for n in range(agents)
            ]
            await client.agents.configure(staff)
            load = Load(client, calls_in_progress=agents * 3 // 4 - WORKING_AGENTS)
            load.attachment.send(Action.ATTACH, trunk="t")
            for agent in staff:
                load.attachment.send(Action.ATTACH, number=agent.phone)
            for placed in range(1, callers + WORKING_AGENTS + 1):
                load.call()
                # A burst of them all would be refused.
                while placed % 100 == 0 and (await client.queues.get("q")).stats.waiting < placed:
                    await asyncio.sleep(0.01)
            await asyncio.gather(*(client.agents.log_in(agent.name) for agent in staff))
            marks = []
            for target in (agents + WARMUP_CALLS, agents + WARMUP_CALLS + MEASURED_CALLS):
                async with asyncio.timeout(300):
                    while load.routed < target:
                        await asyncio.sleep(0.05)
                marks.append((load.routed, cpu_seconds(), asyncio.get_running_loop().time()))
            waiting = (await client.queues.get("q")).stats.waiting
    (first, before, start), (last, after, end) = marks
    micros = {name: round((after[name] - before[name]) / (last - first) * 1e6) for name in after}
    facts = {
        "agents": agents,
        "waiting": waiting,
        "calls_per_s": round((last - first) / (end - start)),
    }
    print(
        json.dumps(facts | {"cpu_us_per_call": sum(micros.values()), "by_process": micros}),
        flush=True,
    )
    return dict(micros)


async def main() -> None:
    small, large = [await measure(*size) for size in SIZES]
    print(f"ratio of CPU per routed call: {sum(large.values()) / sum(small.values()):.2f}")


if __name__ == "__main__":
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    asyncio.run(main())
