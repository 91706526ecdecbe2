"""`trunkline serve`: one service in this process."""

import gc
from argparse import Namespace

import uvloop

from trunkline.base import amqp_url, listening
from trunkline.base.names import InvalidInputError
from trunkline.cli.exits import OK
from trunkline.cli.loading import load
from trunkline.cli.running import exit_statuses
from trunkline.cli.serve.wiring import ON_ASYNCIO, ON_CELERY, server_settings, store_settings
from trunkline.rpc.serving import Server
from trunkline.rpc.settings import ServerSettings
from trunkline.store import redis_url
from trunkline.store.formats import check_store
from trunkline.store.interface import StoreUnavailableError
from trunkline.store.settings import StoreSettings
from trunkline.telemetry.logs import log_to_stderr

_WITHOUT_STORE = ("wallboard", "sip", "media")
_WITHOUT_API = ("bus", *ON_CELERY, *_WITHOUT_STORE)


def run(arguments: Namespace) -> int:
    has_store = arguments.name not in _WITHOUT_STORE
    with exit_statuses():
        if has_store and not arguments.store:
            raise InvalidInputError("give the store's URL with --store or TRUNKLINE_STORE")
        settings, store = server_settings(arguments), store_settings(arguments)
        _check_access(settings)
        as_json = arguments.log_format == "json"
        log_to_stderr(settings.name, arguments.log_level, as_json, _secrets(arguments, store))
        try:
            if has_store:
                check_store(store.url)
        except StoreUnavailableError:
            if not arguments.wait_for_store:
                raise
        _serve(settings, store.url if has_store else "", arguments)
    return OK


def _serve(settings: ServerSettings, store_url: str, arguments: Namespace) -> None:
    name = settings.name
    if name in ON_CELERY:
        load("timers.service")
        ON_CELERY[name](Server(settings, store_url), arguments)
        return
    load(f"{name}.service")
    # Batches make many short-lived objects and few cycles, so collect less often.
    gc.set_threshold(50_000, 20, 200)

    async def serve() -> None:
        await ON_ASYNCIO[name](Server(settings, store_url), arguments)

    uvloop.run(serve())


def _secrets(arguments: Namespace, store: StoreSettings) -> list[str]:
    of_store = redis_url.parse(store.url).secrets if store.url else []
    urls = {"--broker": store.broker_url, "--bus": arguments.bus}
    brokers = [amqp_url.parse(url, flag).password for flag, url in urls.items() if "://" in url]
    return [arguments.admin_token, arguments.token.strip(), *of_store, *brokers]


def _check_access(settings: ServerSettings) -> None:
    if settings.name in _WITHOUT_API or listening.is_private(settings.listen):
        return
    if not (settings.tokens or settings.admin_token or settings.allow_anonymous):
        raise InvalidInputError(
            f"anyone who can reach {settings.listen} could control the switch: give --tokens or "
            "--admin-token, listen on loopback, or accept that with --allow-anonymous"
        )
    if settings.tls and not settings.tls.cert:
        raise InvalidInputError("to serve TLS, give --tls-cert and --tls-key")
