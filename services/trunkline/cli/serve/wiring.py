"""Gives each service the flags that concern it. A service is imported only if it is to run."""

from argparse import Namespace
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from trunkline.cli.flags import DEFAULT_PORTS
from trunkline.cli.running import tls_of
from trunkline.rpc.serving import Server
from trunkline.rpc.settings import ServerSettings, SwitchSettings
from trunkline.store import redis_url
from trunkline.store.settings import StoreSettings

Serving = Coroutine[Any, Any, None]


def server_settings(flags: Namespace) -> ServerSettings:
    return ServerSettings(
        name=flags.name,
        listen=flags.listen or f"127.0.0.1:{DEFAULT_PORTS[flags.name]}",
        health_listen=flags.health_listen,
        metrics_listen=flags.metrics_listen,
        drain_ms=flags.drain,
        tokens=Path(flags.tokens) if flags.tokens else None,
        admin_token=flags.admin_token,
        allow_anonymous=flags.allow_anonymous,
        tls=tls_of(flags),
        tls_client_ca=flags.tls_client_ca,
    )


def store_settings(flags: Namespace) -> StoreSettings:
    url = redis_url.with_password(flags.store, flags.store_password)
    return StoreSettings(redis_url.with_replicas(url, flags.store_replicas), flags.broker)


def _switch(flags: Namespace) -> SwitchSettings:
    tls = server_settings(flags).tls_for(flags.target)
    return SwitchSettings(flags.target, flags.token.strip(), tls)


def _hlr(server: Server, flags: Namespace) -> Serving:
    from trunkline.hlr.service import serve

    return serve(server, store_settings(flags))


def _phones(server: Server, flags: Namespace) -> Serving:
    from trunkline.phones.service import PhonesSettings, serve

    settings = PhonesSettings(
        give_up_ms=flags.no_answer_limit,
        grace_ms=flags.grace,
        hlr=flags.hlr,
        queues=flags.queues,
        agents=flags.agents,
        reports=flags.reports,
        flows=flags.flows,
        simulator=flags.simulator,
    )
    return serve(server, store_settings(flags), settings)


def _queues(server: Server, flags: Namespace) -> Serving:
    from trunkline.queues.service import serve

    return serve(server, store_settings(flags))


def _agents(server: Server, flags: Namespace) -> Serving:
    from trunkline.agents.service import serve

    return serve(server, store_settings(flags))


def _flows(server: Server, flags: Namespace) -> Serving:
    from trunkline.flows.mail import MailServer
    from trunkline.flows.service import FlowsSettings, serve

    mail = MailServer.of(flags.smtp, flags.mail_from) if flags.smtp else None
    return serve(server, store_settings(flags), FlowsSettings(flags.audio, mail))


def _reports(server: Server, flags: Namespace) -> Serving:
    from trunkline.reports.service import ReportsSettings, serve

    history = (flags.database, flags.retention, flags.backlog_mib * 2**20)
    settings = ReportsSettings(*history, flags.audio, flags.recording_retention)
    return serve(server, store_settings(flags), settings)


def _simulator(server: Server, flags: Namespace) -> Serving:
    from trunkline.simulator.service import serve

    return serve(server, store_settings(flags), _switch(flags), flags.simulate)


def _bus(server: Server, flags: Namespace) -> Serving:
    from trunkline.bus.service import serve

    backlog_bytes = flags.backlog_mib * 2**20
    return serve(server, store_settings(flags), _switch(flags), flags.bus.strip(), backlog_bytes)


def _wallboard(server: Server, flags: Namespace) -> Serving:
    from trunkline.wallboard.service import serve
    from trunkline.wallboard.settings import WallboardSettings

    settings = WallboardSettings(
        server=server_settings(flags),
        target=flags.target,
        http_listen=flags.http_listen,
        allowed_hosts=tuple(flags.allowed_hosts.lower().replace(",", " ").split()),
        trace_url=flags.trace_url,
        is_plain=flags.plain_http,
    )
    return serve(server, settings)


async def _sip(server: Server, flags: Namespace) -> None:
    from trunkline.cli.serve.telephony import network_settings, own_media, sip_settings
    from trunkline.sip.service import serve

    settings, network = sip_settings(flags), network_settings(flags)
    async with own_media(flags, settings):
        await serve(server, _switch(flags), flags.account, settings, network)


def _media(server: Server, flags: Namespace) -> Serving:
    from trunkline.cli.serve.telephony import media_settings
    from trunkline.media.service import serve

    return serve(server, _switch(flags), flags.account, media_settings(flags))


def _timers(server: Server, flags: Namespace) -> None:
    from trunkline.timers.service import serve_worker

    serve_worker(server, store_settings(flags))


def _beat(server: Server, flags: Namespace) -> None:
    from trunkline.timers.service import serve_beat

    serve_beat(server, store_settings(flags), flags.lease, flags.service_account)


ON_ASYNCIO: dict[str, Callable[[Server, Namespace], Serving]] = {
    "hlr": _hlr,
    "phones": _phones,
    "queues": _queues,
    "agents": _agents,
    "flows": _flows,
    "reports": _reports,
    "simulator": _simulator,
    "bus": _bus,
    "wallboard": _wallboard,
    "sip": _sip,
    "media": _media,
}
ON_CELERY: dict[str, Callable[[Server, Namespace], None]] = {"timers": _timers, "beat": _beat}
