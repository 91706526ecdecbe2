"""`trunkline simulate`: simulated subscribers, on a private switch or on yours."""

import json
import sys
from argparse import Namespace

from trunkline.base import names
from trunkline.base.proto_times import duration
from trunkline.cli.exits import DOES_NOT_HOLD, OK, UNREACHABLE, CommandError
from trunkline.cli.operate.arguments import BEHAVIOUR_DELAYS
from trunkline.cli.operate.simulation import described, figures, follow_simulation
from trunkline.cli.running import client_for, run_command
from trunkline.local.stack import Stack, StartError, running_stack
from trunkline.simulator.wire import to_behaviour
from trunkline.telemetry.logs import log_to_stderr
from trunkline.v1.simulator_pb2 import Behaviour, StartSimulationRequest

_CHOICES = ("answer_share", "queue_share", "agent_answer_share", "agent_transfer_share", "redial")


def run(arguments: Namespace) -> int:
    log_to_stderr("simulate", "WARNING")
    try:
        return run_command(_simulate(arguments))
    except StartError as error:
        raise CommandError(UNREACHABLE, str(error)) from None


async def _simulate(arguments: Namespace) -> int:
    request = _request(arguments)
    if arguments.target:
        async with client_for(arguments) as client:
            await anext(client.list_numbers(), None)
    async with running_stack() as stack:
        print("starting the services", file=sys.stderr)
        await stack.start_store(None)
        await stack.start_services(_services(stack, arguments))
        simulation = await follow_simulation(stack.address("simulator"), request)
    for violation in simulation.violations:
        print(f"violation: {violation}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(figures(simulation)))
    else:
        for name, value in {"phones": f"{simulation.phones:,}", **described(simulation)}.items():
            print(f"{name:<15}{value}")
    return DOES_NOT_HOLD if simulation.violation_count else OK


def _request(arguments: Namespace) -> StartSimulationRequest:
    behaviour = Behaviour(**{name: getattr(arguments, name) for name in _CHOICES})
    for name in BEHAVIOUR_DELAYS:
        if (delay_ms := getattr(arguments, name)) is not None:
            getattr(behaviour, name).FromMilliseconds(delay_ms)
    to_behaviour(behaviour)  # Refuse it now, before any service is started.
    return StartSimulationRequest(
        account=names.account(arguments.account),
        phones=arguments.phones,
        agents=arguments.agents,
        warmup=duration(arguments.warmup),
        duration=duration(arguments.duration),
        seed=arguments.seed,
        behaviour=behaviour,
    )


def _services(stack: Stack, arguments: Namespace) -> dict[str, dict[str, str]]:
    simulator = {"TARGET": stack.address("phones")}
    if arguments.target:
        passed = ("target", "token", "tls", "tls_ca", "tls_cert", "tls_key", "tls_server_name")
        simulator = {name.upper(): str(getattr(arguments, name)) for name in passed}
    services = {"timers": {}, "beat": {}, "simulator": simulator}
    if not arguments.target:
        behind = ["hlr", "queues", "agents"] if arguments.agents else ["hlr"]
        services |= {name: {} for name in behind}
        services["reports"] = {"DATABASE": stack.temporary_file("history.db")}
        forwarded = ("hlr", "queues", "agents", "flows", "reports")
        services["phones"] = {name.upper(): stack.address(name) for name in forwarded}
    return {name: {"LOG_LEVEL": "warning", **each} for name, each in services.items()}
