"""One open page. All that it asks is done with its own token, so the switch decides what it may do.

The page sends `{id, command, arguments}`, first "hello" with its token and account. It gets
`{id, result}` or `{id, error}`, and unasked, `{topic, ...}`.
"""

import asyncio
import time
from contextlib import suppress
from typing import Any

import grpc
import msgspec
from aiohttp import WSMsgType, web

from trunkline.base import listening, names
from trunkline.base.reasons import Reason, RefusedError
from trunkline.client import Client, TrunklineError
from trunkline.wallboard.commands import Commands
from trunkline.wallboard.feed import Feed
from trunkline.wallboard.pages import Look, Pages
from trunkline.wallboard.settings import WallboardSettings

HELLO_TIMEOUT_S = 10
TICK_S = 1
MAX_IN_PROGRESS = 16


class _Request(msgspec.Struct):
    id: int
    command: str
    arguments: list[str]


class Session:
    def __init__(
        self, socket: web.WebSocketResponse, settings: WallboardSettings, pages: Pages
    ) -> None:
        self._socket = socket
        self._settings = settings
        self._pages = pages

    async def run(self) -> None:
        with suppress(TimeoutError):
            hello = await asyncio.wait_for(self._receive(), HELLO_TIMEOUT_S)
            if hello and hello.command == "hello" and len(hello.arguments) == 2:
                token, account = (each.strip() for each in hello.arguments)
                try:
                    with self._pages.opened(token, account) as look:
                        await self._serve(hello, look)
                except RefusedError as error:
                    await self._refuse(hello, TrunklineError.from_reason(error.reason, str(error)))
                except TrunklineError as error:
                    await self._refuse(hello, error)
        await self._socket.close()

    async def _serve(self, hello: _Request, look: Look) -> None:
        client = self._connect(*hello.arguments)
        try:
            await self._admit(client)
            await self._send({"id": hello.id, "result": {"trace_url": self._settings.trace_url}})
            async with asyncio.TaskGroup() as group:
                commands = Commands(client, self._send)
                jobs = (self._tick(), *Feed(client, self._send, look).jobs())
                tasks = {group.create_task(job) for job in jobs}
                while request := await self._receive():
                    tasks = {each for each in tasks if not each.done()}
                    if len(tasks) < len(jobs) + MAX_IN_PROGRESS:
                        tasks.add(group.create_task(self._answer(request, commands)))
                    else:
                        text = "too many requests are in progress"
                        await self._refuse(
                            request, TrunklineError.from_reason(Reason.LIMIT_REACHED, text)
                        )
                for each in tasks:
                    each.cancel()
                commands.stop()
        finally:
            # A page that has only lost its connection finds its calls again, within their grace.
            await client.close(detach=False)

    def _connect(self, token: str, account: str) -> Client:
        target = self._settings.target
        tls = self._settings.server.tls_for(target)
        return Client(target, account=account, token=token, tls=tls, retry_for=0)

    async def _admit(self, client: Client) -> None:
        """A wallboard on the network must not open a switch that relies on being on loopback."""
        if not (
            self._settings.server.allow_anonymous
            or listening.is_private(self._settings.http_listen)
        ):
            async with self._connect("", "") as anonymous:
                if await _refusal_of(anonymous) is None:
                    text = "the switch has no tokens, and this wallboard is not on loopback"
                    raise TrunklineError.from_reason(Reason.PERMISSION_DENIED, text)
        if refusal := await _refusal_of(client):
            raise refusal

    async def _tick(self) -> None:
        """The page counts times by our clock, and takes silence for a lost connection."""
        while True:
            await self._send({"topic": "time", "now": time.time() * 1_000})
            await asyncio.sleep(TICK_S)

    async def _answer(self, request: _Request, commands: Commands) -> None:
        try:
            result = await commands.run(request.command, request.arguments)
        except names.InvalidInputError as error:
            await self._refuse(
                request, TrunklineError.from_reason(Reason.INVALID_INPUT, str(error))
            )
        except TrunklineError as error:
            await self._refuse(request, error)
        else:
            await self._send({"id": request.id, "result": result})

    async def _refuse(self, request: _Request, error: TrunklineError) -> None:
        await self._send({"id": request.id, "error": {"code": error.code.name, "text": str(error)}})

    async def _receive(self) -> _Request | None:
        message = await self._socket.receive()
        with suppress(msgspec.DecodeError):
            if message.type == WSMsgType.TEXT:
                return msgspec.json.decode(message.data, type=_Request)
        return None

    async def _send(self, message: dict[str, Any]) -> None:
        """It waits for a page that reads slowly, and the heartbeat ends one that does not read."""
        with suppress(ConnectionError):
            await self._socket.send_str(msgspec.json.encode(message).decode())


async def _refusal_of(client: Client) -> TrunklineError | None:
    """The error that shows that the token is unknown, if it is. Raises if there is no telling."""
    try:
        await client.get_line("0")
    except TrunklineError as error:
        if error.code == grpc.StatusCode.UNAUTHENTICATED:
            return error
        if error.code not in (grpc.StatusCode.NOT_FOUND, grpc.StatusCode.PERMISSION_DENIED):
            raise
    return None
