"""Puts the wallboard together."""

import ssl

from aiohttp import web

from trunkline.base import listening
from trunkline.base.pem_files import read_pair
from trunkline.rpc.reloading import Reloading
from trunkline.rpc.serving import Server
from trunkline.rpc.tls import Tls
from trunkline.wallboard.settings import WallboardSettings
from trunkline.wallboard.site import make_site

STOP_GRACE_S = 0.5


async def serve(server: Server, settings: WallboardSettings) -> None:
    listening.allow_many_files()
    runner = web.AppRunner(make_site(settings), access_log=None, shutdown_timeout=STOP_GRACE_S)
    await runner.setup()
    tls = settings.server.tls if settings.server.tls and not settings.is_plain else Tls()
    context = _context(settings.server.tls_client_ca) if tls.cert else None
    files = Reloading([tls.cert, tls.key], lambda: _load(context, tls))
    try:
        await web.TCPSite(runner, *_bound(settings.http_listen), ssl_context=context).start()
    except OSError:
        raise listening.cannot_listen(settings.http_listen) from None
    try:
        await server.run_job(lambda: files.follow(lambda: None), is_ready=lambda: True)
    finally:
        await runner.cleanup()


def _bound(address: str) -> tuple[str | None, int]:
    """asyncio would take `::` for IPv6 alone."""
    host, port = listening.split(address)
    return None if host == "::" else host, port


def _context(client_ca: str) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    # The wallboard has a client certificate, and must not lend it to those who have none.
    if client_ca:
        context.verify_mode = ssl.CERT_REQUIRED
        context.load_verify_locations(client_ca)
    return context


def _load(context: ssl.SSLContext | None, tls: Tls) -> None:
    if context:
        read_pair(tls.cert, tls.key)
        context.load_cert_chain(tls.cert, tls.key)
