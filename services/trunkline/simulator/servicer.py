"""The simulator's gRPC methods."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from typing import Any

from trunkline.base import names
from trunkline.base.proto_times import duration, milliseconds
from trunkline.base.reasons import Reason, RefusedError
from trunkline.client import Agent, Client, Queue, TrunklineError
from trunkline.rpc.servicing import Context
from trunkline.runtime.host import ASK_TIMEOUT_S, Host
from trunkline.simulator.feeder import current_resume_token, current_run
from trunkline.simulator.histogram import percentile_ms
from trunkline.simulator.messages import (
    AGENTS_ONE_IN,
    QUEUE,
    QUEUE_NUMBER,
    RUN_ADDRESS,
    Place,
    Plan,
    Start,
    Stop,
    numbers,
)
from trunkline.simulator.wire import to_behaviour
from trunkline.store.interface import StoreUnavailableError
from trunkline.v1 import simulator_pb2 as pb

MAX_PHONES = 1_000_000
WRAPUP_MS = 2_000
LOGINS_AT_ONCE = 100
RETRY_S = 2

log = logging.getLogger(__name__)


class SimulatorServicer:
    def __init__(self, host: Host, connect: Callable[[str], Client]) -> None:
        self._host = host
        self._connect = connect

    async def StartSimulation(
        self, request: pb.StartSimulationRequest, context: Context
    ) -> pb.Simulation:
        return await self._start(request)

    async def demonstrate(self, phones: int) -> None:
        """Start an endless simulation, unless it has been started. Try until the switch is up."""
        request = pb.StartSimulationRequest(
            account="simulation",
            phones=phones,
            agents=phones // AGENTS_ONE_IN,
            request_id=f"demonstration-{phones}",
        )
        while True:
            try:
                await self._start(request)
                return
            except (RefusedError, StoreUnavailableError) as error:
                log.warning("will try to start the simulation again: %s", error)
                await asyncio.sleep(RETRY_S)

    async def _start(self, request: pb.StartSimulationRequest) -> pb.Simulation:
        if not 2 <= request.phones <= MAX_PHONES:
            raise names.InvalidInputError(
                f"phones is {request.phones}: expected 2 to {MAX_PHONES:,}"
            )
        if not 0 <= request.agents < request.phones:
            raise names.InvalidInputError(f"agents is {request.agents}: expected fewer than phones")
        account, behaviour = names.account(request.account), to_behaviour(request.behaviour)
        plan = Plan(
            f"{secrets.token_hex(3)}-",
            account,
            request.phones,
            request.seed,
            behaviour,
            request.agents,
        )
        request_id = request.request_id and names.identifier(request.request_id, "request_id")
        window = milliseconds(request.warmup, "warmup"), milliseconds(request.duration, "duration")
        resume_token = await self._prepare_switch(plan)
        place = Place(await self._host.reader.last_position(), resume_token)
        await self._host.ask(
            RUN_ADDRESS, lambda client: Start(client, plan, request_id, *window, place)
        )
        return await self._simulation()

    async def GetSimulation(
        self, request: pb.GetSimulationRequest, context: Context
    ) -> pb.Simulation:
        return await self._simulation()

    async def StopSimulation(
        self, request: pb.StopSimulationRequest, context: Context
    ) -> pb.Simulation:
        await self._host.ask(RUN_ADDRESS, Stop)
        return await self._simulation()

    async def _prepare_switch(self, plan: Plan) -> str:
        """Create the numbers that are missing, and return where the run's call records start."""
        try:
            async with self._connect(plan.account) as client:
                existing = {each.number async for each in client.list_numbers()}
                await client.provision_numbers(n for n in numbers(plan.phones) if n not in existing)
                if plan.agents:
                    await _staff_the_queue(client, plan)
                return await asyncio.wait_for(current_resume_token(client), ASK_TIMEOUT_S)
        except (TrunklineError, TimeoutError) as error:
            text = f"the simulator could not prepare the switch: {str(error) or 'no answer'}"
            raise RefusedError(Reason.SERVICE_UNAVAILABLE, text) from None

    async def _simulation(self) -> pb.Simulation:
        run = await current_run(self._host)
        if run is None:
            raise RefusedError(Reason.SIMULATION_NOT_FOUND, "no simulation has been started")
        delays = {
            "setup_p50": percentile_ms(run.setup, 50),
            "setup_p99": percentile_ms(run.setup, 99),
            "timer_late_p99": percentile_ms(run.timer_late, 99),
        }
        measured: Any = {name: duration(ms) for name, ms in delays.items() if ms is not None}
        return pb.Simulation(
            state=pb.Simulation.State.Value(run.state.name),
            phones=run.plan.phones,
            attached_count=run.attached,
            drained_count=run.drained,
            elapsed=duration(run.elapsed_ms()),
            measured=duration(max(0, run.elapsed_ms() - run.warmup_ms)),
            attempt_count=run.attempts,
            answered_count=run.answered,
            busy_count=run.busy,
            queue_attempt_count=run.queue_attempts,
            queue_answered_count=run.queue_answered,
            transferred_count=run.transferred,
            audited_count=run.audited,
            violation_count=run.violation_count,
            violations=run.violations,
            **measured,
        )


async def _staff_the_queue(client: Client, plan: Plan) -> None:
    """Simulated agents never resume, so their misses must not pause them."""
    queue = Queue(name=QUEUE, number=QUEUE_NUMBER, wrapup=duration(WRAPUP_MS), max_misses=0)
    await client.queues.configure([queue])
    staff = {f"{QUEUE}-{number}": number for number in numbers(plan.agents)}
    async for agent in client.agents.list():
        if agent.name == f"{QUEUE}-{agent.phone}" and agent.name not in staff:
            await client.agents.delete(agent.name)
    await client.agents.configure(Agent(name=k, phone=v, queues=[QUEUE]) for k, v in staff.items())
    waiting = list(staff)
    while waiting:
        await asyncio.gather(*map(client.agents.log_in, waiting[:LOGINS_AT_ONCE]))
        del waiting[:LOGINS_AT_ONCE]
