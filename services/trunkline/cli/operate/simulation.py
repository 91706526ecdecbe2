"""Starts a simulation on the simulator service, and shows its figures until it has finished."""

import asyncio
import secrets
import time
from typing import Any

from trunkline.cli.exits import UNREACHABLE, CommandError
from trunkline.cli.progress import Progress
from trunkline.client.connection import Connection
from trunkline.v1.simulator_pb2 import GetSimulationRequest, Simulation, StartSimulationRequest
from trunkline.v1.simulator_pb2_grpc import SimulatorServiceStub

POLL_S = 0.5
PATIENCE_S = 120
"""How long the simulator may be unreachable, or overdue without any progress."""
START_TIMEOUT_S = 900


async def follow_simulation(
    address: str, request: StartSimulationRequest, token: str = ""
) -> Simulation:
    request.request_id = secrets.token_hex(8)
    connection = Connection(address, request.account, token, retry_for=PATIENCE_S)
    stub = SimulatorServiceStub(connection.channel)
    async with connection.channel:
        with Progress() as progress:
            progress.show(f"provisioning {request.phones:,} numbers")
            simulation: Simulation = await connection.call(
                stub.StartSimulation, request, START_TIMEOUT_S
            )
            standing, since = None, time.monotonic()
            while simulation.state != Simulation.FINISHED:
                stage = _stage(simulation, request)
                progress.show(*stage, described(simulation) if simulation.attempt_count else None)
                if standing != stage or not request.duration.ByteSize():
                    standing, since = stage, time.monotonic()
                elif time.monotonic() - since > PATIENCE_S:
                    raise CommandError(UNREACHABLE, f"no progress for {PATIENCE_S} s: {stage[0]}")
                await asyncio.sleep(POLL_S)
                simulation = await connection.call(stub.GetSimulation, GetSimulationRequest())
    return simulation


def figures(simulation: Simulation) -> dict[str, Any]:
    """What `--json` prints. A delay that was never measured is null."""
    attempts, seconds = simulation.attempt_count, _seconds(simulation.measured)

    def milliseconds(field: Any) -> float | None:
        measured = simulation.HasField(field)
        return round(_seconds(getattr(simulation, field)) * 1_000, 1) if measured else None

    return {
        "phones": simulation.phones,
        "attempts": attempts,
        "attempts_per_s": round(attempts / seconds, 1) if seconds else 0.0,
        "answered_share": round(simulation.answered_count / attempts, 4) if attempts else 0.0,
        "busy_share": round(simulation.busy_count / attempts, 4) if attempts else 0.0,
        "setup_ms_p50": milliseconds("setup_p50"),
        "setup_ms_p99": milliseconds("setup_p99"),
        "timer_late_ms_p99": milliseconds("timer_late_p99"),
        "queue_attempts": simulation.queue_attempt_count,
        "queue_answered": simulation.queue_answered_count,
        "transferred": simulation.transferred_count,
        "calls_audited": simulation.audited_count,
        "violations": simulation.violation_count,
    }


def described(simulation: Simulation) -> dict[str, str]:
    """The figures as people read them."""
    of = {name: "-" if value is None else value for name, value in figures(simulation).items()}
    return {
        "attempts": f"{of['attempts']:,} ({of['attempts_per_s']:,}/s)",
        "answered": f"{of['answered_share']:.1%}",
        "busy": f"{of['busy_share']:.1%}",
        **(
            {"queue": f"{of['queue_attempts']:,} calls, {of['queue_answered']:,} answered"}
            if of["queue_attempts"]
            else {}
        ),
        "set-up": f"p50 {of['setup_ms_p50']} ms, p99 {of['setup_ms_p99']} ms",
        "timers late": f"p99 {of['timer_late_ms_p99']} ms",
        "calls audited": f"{of['calls_audited']:,}",
        "violations": f"{of['violations']:,}",
    }


def _stage(simulation: Simulation, request: StartSimulationRequest) -> tuple[str, float, float]:
    if simulation.state == Simulation.ATTACHING:
        return "attaching phones", simulation.attached_count, simulation.phones
    if simulation.state == Simulation.DRAINING:
        return "hanging up", simulation.drained_count, simulation.phones
    if simulation.state == Simulation.INSPECTING:
        return "checking that every line is idle", 0, 0
    elapsed, warmup, duration = map(
        _seconds, (simulation.elapsed, request.warmup, request.duration)
    )
    if elapsed < warmup:
        return "warming up, seconds", elapsed, warmup
    if duration:
        return "measuring, seconds", min(elapsed - warmup, duration), duration
    return f"{simulation.phones:,} simulated phones are calling each other", 0, 0


def _seconds(duration: Any) -> float:
    return float(duration.ToNanoseconds() / 1e9)
