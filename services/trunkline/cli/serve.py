"""`trunkline serve`: one service in this process."""

import gc
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

import uvloop

from trunkline.cli.exits import OK
from trunkline.cli.flags import DEFAULT_PORTS, NO_SIP_TEXT
from trunkline.cli.loading import load
from trunkline.cli.running import exit_statuses, tls_of
from trunkline.names import InvalidInputError
from trunkline.runtime import addresses, amqp_url, redis_url
from trunkline.runtime.logs import log_to_stderr
from trunkline.runtime.redis_store import check_store
from trunkline.runtime.settings import Settings, SipFlags
from trunkline.runtime.store import StoreUnavailableError

_ON_CELERY = ("timers", "beat")
_WITHOUT_STORE = ("wallboard", "sip")
_WITHOUT_API = ("bus", *_ON_CELERY, *_WITHOUT_STORE)


def run(arguments: Namespace) -> int:
    with exit_statuses():
        settings = _settings(arguments)
        _check_access(settings)
        as_json = arguments.log_format == "json"
        log_to_stderr(settings.name, arguments.log_level, as_json, _secrets(settings))
        try:
            if settings.name not in _WITHOUT_STORE:
                check_store(settings.store_url)
        except StoreUnavailableError:
            if not arguments.wait_for_store:
                raise
        _serve(settings)
    return OK


def _serve(settings: Settings) -> None:
    if settings.name in _ON_CELERY:
        timers = load("timers.service")
        (timers.serve_worker if settings.name == "timers" else timers.serve_beat)(settings)
    else:
        if settings.name == "sip" and not find_spec("sippy"):
            raise InvalidInputError(NO_SIP_TEXT)
        serve = load(f"{settings.name}.service").serve
        # Batches make many short-lived objects and few cycles, so collect less often.
        gc.set_threshold(50_000, 20, 200)
        uvloop.run(serve(settings))


def _settings(arguments: Namespace) -> Settings:
    if not arguments.store and arguments.name not in _WITHOUT_STORE:
        raise InvalidInputError("give the store's URL with --store or TRUNKLINE_STORE")
    return Settings(
        name=arguments.name,
        store_url=redis_url.with_password(arguments.store, arguments.store_password),
        broker_url=arguments.broker,
        bus=arguments.bus.strip(),
        listen=arguments.listen or f"127.0.0.1:{DEFAULT_PORTS[arguments.name]}",
        health_listen=arguments.health_listen,
        metrics_listen=arguments.metrics_listen,
        drain_ms=arguments.drain,
        tokens=Path(arguments.tokens) if arguments.tokens else None,
        admin_token=arguments.admin_token,
        allow_anonymous=arguments.allow_anonymous,
        tls=tls_of(arguments),
        tls_client_ca=arguments.tls_client_ca,
        hlr=arguments.hlr,
        queues=arguments.queues,
        agents=arguments.agents,
        reports=arguments.reports,
        simulator=arguments.simulator,
        give_up_ms=arguments.no_answer_limit,
        grace_ms=arguments.grace,
        database=arguments.database,
        retention_ms=arguments.retention,
        backlog_bytes=arguments.backlog_mib * 2**20,
        http_listen=arguments.http_listen,
        allowed_hosts=tuple(arguments.allowed_hosts.lower().replace(",", " ").split()),
        trace_url=arguments.trace_url,
        target=arguments.target,
        token=arguments.token.strip(),
        account=arguments.account,
        sip=SipFlags(
            listen=arguments.sip_listen,
            public_host=arguments.sip_public_host,
            rtp_ports=arguments.rtp_ports,
            trunks=arguments.sip_carriers,
            outbound=arguments.sip_outbound,
            hold_music=arguments.hold_music,
            max_expiry_ms=arguments.sip_max_expiry,
            probe_ms=arguments.sip_probe,
        ),
        simulate=arguments.simulate,
        lease=arguments.lease,
        service_account=arguments.service_account,
    )


def _secrets(settings: Settings) -> list[str]:
    store = redis_url.parse(settings.store_url).secrets if settings.store_url else []
    urls = {"--broker": settings.broker_url, "--bus": settings.bus}
    brokers = [amqp_url.parse(url, flag).password for flag, url in urls.items() if "://" in url]
    return [settings.admin_token, settings.token, *store, *brokers]


def _check_access(settings: Settings) -> None:
    if settings.name in _WITHOUT_API or addresses.is_private(settings.listen):
        return
    if not (settings.tokens or settings.admin_token or settings.allow_anonymous):
        raise InvalidInputError(
            f"anyone who can reach {settings.listen} could control the switch: give --tokens or "
            "--admin-token, listen on loopback, or accept that with --allow-anonymous"
        )
    if settings.tls and not settings.tls.cert:
        raise InvalidInputError("to serve TLS, give --tls-cert and --tls-key")
