"""The wallboard's HTTP side: its files, its WebSocket, and who may reach them."""

from importlib.resources import files
from pathlib import PurePath
from typing import Any
from urllib.parse import urlsplit

from aiohttp import web

from trunkline.wallboard.pages import MAX_PAGES, Pages
from trunkline.wallboard.session import Session
from trunkline.wallboard.settings import WallboardSettings

MAX_SOCKETS = 2 * MAX_PAGES
"""With those that have yet to give their token."""
MAX_MESSAGE_BYTES = 4_096
LOCAL_HOSTS = ("localhost", "127.0.0.1", "::1")

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # Trusted types make it an error to turn any string into markup.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def make_site(settings: WallboardSettings) -> web.Application:
    hosts = {*LOCAL_HOSTS, *settings.allowed_hosts}
    static = {each.name: each.read_bytes() for each in (files(__package__) / "static").iterdir()}
    sockets: set[web.WebSocketResponse] = set()
    pages = Pages()

    @web.middleware
    async def check_host(request: web.Request, handler: Any) -> Any:
        """Otherwise any web page could reach us, by pointing a name of its own at our address."""
        if _split(f"//{request.headers.get('Host', '')}")[0] not in hosts:
            raise web.HTTPForbidden(text="This host name is not among --allowed-hosts.\n")
        return await handler(request)

    async def file(request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or "index.html") not in static:
            raise web.HTTPNotFound
        kind = _TYPES[PurePath(name).suffix]
        return web.Response(body=static[name], content_type=kind, charset="utf-8", headers=_HEADERS)

    async def socket(request: web.Request) -> web.WebSocketResponse:
        if _split(request.headers.get("Origin", ""))[1] != request.headers["Host"].lower():
            raise web.HTTPForbidden(text="Only the wallboard's own page may connect.\n")
        if len(sockets) >= MAX_SOCKETS:
            raise web.HTTPServiceUnavailable(text=f"A wallboard serves {MAX_PAGES} pages.\n")
        sockets.add(opened := web.WebSocketResponse(heartbeat=10, max_msg_size=MAX_MESSAGE_BYTES))
        try:
            await opened.prepare(request)
            await Session(opened, settings, pages).run()
        finally:
            sockets.discard(opened)
        return opened

    site = web.Application(middlewares=[check_host], client_max_size=MAX_MESSAGE_BYTES)
    site.add_routes([web.get("/socket", socket), web.get("/{name:[^/]*}", file)])
    return site


def _split(url: str) -> tuple[str, str]:
    """The host, and the host with its port."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return "", ""
    return parts.hostname or "", parts.netloc.lower()
