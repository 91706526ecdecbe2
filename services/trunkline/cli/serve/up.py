"""`trunkline up`: the store and every service, on loopback, until a signal."""

import asyncio
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from trunkline.base.names import InvalidInputError
from trunkline.cli.exits import OK, UNREACHABLE, CommandError
from trunkline.cli.flags import DEFAULT_HTTP_PORT, DEFAULT_PORTS, DEFAULT_SIP_PORT
from trunkline.cli.operate.apply import carry_out
from trunkline.cli.operate.simulation import follow_simulation
from trunkline.cli.running import run_command
from trunkline.cli.serve.wiring import store_settings
from trunkline.client import Client
from trunkline.configuration import applying, reading
from trunkline.configuration.reading import Configuration
from trunkline.local import embedded_store
from trunkline.local.ports import free_udp_port
from trunkline.local.stack import Stack, StartError, running_stack
from trunkline.rpc.access import tokens
from trunkline.simulator.messages import AGENTS_ONE_IN
from trunkline.store import redis_url
from trunkline.telemetry.logs import log_to_stderr
from trunkline.v1.simulator_pb2 import StartSimulationRequest

_PASSED_TO_SIP = """
    sip_public_host sip_carriers sip_outbound sip_tcp sip_tls_cert sip_tls_key sip_tls_port
    sip_tls_ca sip_require_encryption sip_proxies sip_dns"""


def run(arguments: Namespace) -> int:
    log_to_stderr("up", arguments.log_level)
    if arguments.store_replicas and not arguments.store:
        raise InvalidInputError("the embedded store has no replicas: give --store a store that has")
    # The files are read before the event loop takes over the signals, which it could not serve.
    config = reading.read(arguments.config) if arguments.config else None
    if arguments.tokens:
        tokens.read(Path(arguments.tokens))
    try:
        return run_command(_up(config, arguments), on_signal=OK)
    except StartError as error:
        raise CommandError(UNREACHABLE, str(error)) from None


async def _up(config: Configuration | None, arguments: Namespace) -> int:
    own_token = arguments.admin_token or (arguments.tokens and tokens.new_token())
    async with running_stack() as stack:
        target = f"127.0.0.1:{stack.claim_port(arguments.port, '--port')}"
        page = f"127.0.0.1:{_http_port(stack, arguments)}"
        sip = _sip_address(stack, arguments, has_carriers=bool(config and config.carriers))
        metrics_port = arguments.metrics_port
        if metrics_port is not None:
            metrics_port = stack.claim_port(metrics_port, "--metrics-port")
        if arguments.store:
            await stack.use_store(store_settings(arguments).url)
            if not arguments.database:
                embedded_store.make_folder(arguments.data_dir)
                await stack.keep_copy(arguments.data_dir, _show_copy)
        else:
            await stack.start_store(arguments.data_dir, _show_copy)
        services = _services(stack, target, page, sip, own_token, arguments)
        if metrics_port:
            stack.serve_metrics(metrics_port, services)
        await stack.start_services(services)
        async with Client(target, token=own_token) as client:
            if config:
                plan = await applying.prepare(config, client, voice=arguments.voice)
                await carry_out(plan, client)
            # Any answer shows that the phones service has reached the others.
            await anext(client.list_numbers(), None)
            await anext(client.queues.list(), None)
            await anext(client.agents.list(), None)
            await client.flows.list()
        data = redis_url.parse(arguments.store).public if arguments.store else arguments.data_dir
        print(f"wallboard on http://{page}/")
        print(f"agents' desks on http://{page}/desk")
        if metrics_port:
            print(f"metrics on http://127.0.0.1:{metrics_port}/metrics")
        if sip:
            secure = f", and TLS on port {arguments.sip_tls_port}" if arguments.sip_tls_cert else ""
            print(f"SIP on {sip} (UDP{' and TCP' * arguments.sip_tcp}){secure}")
        print(f"ready on {target} with data in {data} (Ctrl-C stops it)", flush=True)
        if arguments.simulate:
            await follow_simulation(
                target,
                StartSimulationRequest(
                    phones=arguments.simulate, agents=arguments.simulate // AGENTS_ONE_IN
                ),
                own_token,
            )
        await asyncio.Event().wait()
    return OK


def _show_copy(copy: Path) -> None:
    print(f"upgrading the data; a copy of it as it was is in {copy}", flush=True)


def _http_port(stack: Stack, arguments: Namespace) -> int:
    if arguments.http_port is not None:
        return stack.claim_port(arguments.http_port, "--http-port")
    # Otherwise two that start together, on ports of their own, would both find it free.
    if arguments.port == DEFAULT_PORTS["phones"]:
        with suppress(InvalidInputError):
            return stack.claim_port(DEFAULT_HTTP_PORT, "--http-port")
    return stack.claim_port(0, "--http-port")


def _sip_address(stack: Stack, arguments: Namespace, has_carriers: bool) -> str:
    """Empty for no gateway."""
    host, port, flags = arguments.sip_host, arguments.sip_port, "--sip-port or --sip-host"
    is_asked_for = port is not None or host != "127.0.0.1" or arguments.sip_carriers
    is_asked_for = is_asked_for or has_carriers or arguments.sip_tcp or arguments.sip_tls_cert
    if port is None and (is_asked_for or arguments.port == DEFAULT_PORTS["phones"]):
        # A softphone on this machine may have taken the usual one.
        with suppress(InvalidInputError):
            return f"{host}:{free_udp_port(DEFAULT_SIP_PORT, flags, host)}"
        port = 0
    if port is None:
        return ""
    if arguments.sip_tcp:
        port = stack.claim_port(port, flags, host)
    return f"{host}:{free_udp_port(port, flags, host)}"


def _services(
    stack: Stack, target: str, page: str, sip: str, own_token: str, arguments: Namespace
) -> dict[str, dict[str, str]]:
    phones = {
        "LISTEN": target,
        "HLR": stack.address("hlr"),
        "QUEUES": stack.address("queues"),
        "AGENTS": stack.address("agents"),
        "FLOWS": stack.address("flows"),
        "REPORTS": stack.address("reports"),
        "NO_ANSWER_LIMIT": f"{arguments.no_answer_limit / 1_000}s",
        "GRACE": f"{arguments.grace / 1_000}s",
    }
    services = {"hlr": {}, "phones": phones, "queues": {}, "agents": {}, "timers": {}, "beat": {}}
    services["flows"] = {
        "AUDIO": arguments.audio or str(arguments.data_dir.absolute() / "audio"),
        "SMTP": arguments.smtp,
        "MAIL_FROM": arguments.mail_from,
    }
    services["reports"] = {
        "DATABASE": arguments.database or str(arguments.data_dir.absolute() / "history.db"),
        "RETENTION": f"{arguments.retention / 1_000}s",
        "AUDIO": services["flows"]["AUDIO"],
        "RECORDING_RETENTION": f"{arguments.recording_retention}ms",
    }
    services["wallboard"] = {
        "TARGET": target,
        "HTTP_LISTEN": page,
        "TRACE_URL": arguments.trace_url,
    }
    if arguments.bus:
        services["bus"] = {"BUS": arguments.bus, "TARGET": target, "TOKEN": own_token}
    services["media"] = {
        "TARGET": target,
        "TOKEN": own_token,
        "MEDIA_HOST": arguments.sip_host,
        "MEDIA_PUBLIC_HOST": arguments.sip_public_host,
        "RTP_PORTS": arguments.rtp_ports,
        "HOLD_MUSIC": arguments.hold_music,
        "MEDIA_STATE": stack.temporary_file("media-state"),
    }
    if sip:
        services["sip"] = {
            "TARGET": target,
            "TOKEN": own_token,
            "SIP_LISTEN": sip,
            "SEPARATE_MEDIA": "true",
            "SIP_MAX_EXPIRY": f"{arguments.sip_max_expiry}ms",
            "SIP_PROBE": f"{arguments.sip_probe}ms",
            "SIP_KEEP_ALIVE": f"{arguments.sip_keep_alive}ms",
            **{name.upper(): str(getattr(arguments, name)) for name in _PASSED_TO_SIP.split()},
        }
    if arguments.simulate:
        phones["SIMULATOR"] = stack.address("simulator")
        services["simulator"] = {"TARGET": target, "TOKEN": own_token}
    shared = {
        "LOG_LEVEL": arguments.log_level,
        "BROKER": arguments.broker,
        "TOKENS": arguments.tokens,
        "ADMIN_TOKEN": own_token,
    }
    return {name: shared | each for name, each in services.items()}
