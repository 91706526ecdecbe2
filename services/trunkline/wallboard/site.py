"""The wallboard's HTTP side: its files, its WebSocket, and who may reach them."""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePath
from typing import Any
from urllib.parse import urlsplit

from aiohttp import web

from trunkline.base import names
from trunkline.wallboard.door import Door
from trunkline.wallboard.downloads import Downloads
from trunkline.wallboard.pages import Pages
from trunkline.wallboard.session import Session
from trunkline.wallboard.settings import WallboardSettings

MAX_MESSAGE_BYTES = 20_000
"""A browser's SDP is the longest."""
LOCAL_HOSTS = ("localhost", "127.0.0.1", "::1")

_PAGES = {"": "index.html", "desk": "desk.html"}
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # Trusted types make it an error to turn any string into markup.
    "Content-Security-Policy": "default-src 'self'; media-src blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def make_site(settings: WallboardSettings) -> web.Application:
    hosts = {*LOCAL_HOSTS, *settings.allowed_hosts}
    static = dict(_files_in(files(__package__) / "static"))
    pages, door = Pages(), Door(settings)

    @web.middleware
    async def check_host(request: web.Request, handler: Any) -> Any:
        """Otherwise any web page could reach us, by pointing a name of its own at our address."""
        if _split(f"//{request.headers.get('Host', '')}")[0] not in hosts:
            raise web.HTTPForbidden(text="This host name is not among --allowed-hosts.\n")
        return await handler(request)

    async def file(request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) == "desk/":
            raise web.HTTPFound("../desk")
        if (name := _PAGES.get(name, name)) not in static:
            raise web.HTTPNotFound
        kind = _TYPES[PurePath(name).suffix]
        return web.Response(body=static[name], content_type=kind, charset="utf-8", headers=_HEADERS)

    async def socket(request: web.Request) -> web.WebSocketResponse:
        if _split(request.headers.get("Origin", ""))[1] != request.headers["Host"].lower():
            raise web.HTTPForbidden(text="Only the wallboard's own page may connect.\n")
        opened = web.WebSocketResponse(heartbeat=10, max_msg_size=MAX_MESSAGE_BYTES, timeout=1)
        await opened.prepare(request)
        await Session(opened, _our_host(request), settings.trace_url).run(door, pages)
        return opened

    site = web.Application(middlewares=[check_host], client_max_size=MAX_MESSAGE_BYTES)
    site.router.add_get("/socket", socket)
    site.router.add_get("/{kind:recordings|messages}/{id}", Downloads(door).serve, allow_head=False)
    site.router.add_get("/{name:.*}", file)
    return site


def _files_in(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, bytes]]:
    for each in folder.iterdir():
        if each.is_dir():
            yield from _files_in(each, f"{prefix}{each.name}/")
        elif PurePath(each.name).suffix in _TYPES:
            yield prefix + each.name, each.read_bytes()


def _our_host(request: web.Request) -> str:
    host = str(request.get_extra_info("sockname", ("",))[0]).removeprefix("::ffff:")
    return host if names.is_ipv4(host) else ""


def _split(url: str) -> tuple[str, str]:
    """The host, and the host with its port."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return "", ""
    return parts.hostname or "", parts.netloc.lower()
