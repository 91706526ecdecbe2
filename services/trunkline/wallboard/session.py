"""One open page.

It sends `{id, command, arguments}`. The first is "hello" with its token and account, or "desk" with
those and an agent. It gets `{id, result}` or `{id, error}`, and unasked, `{topic, ...}`.
"""

import asyncio
import time
from contextlib import AsyncExitStack, suppress
from typing import Any

import msgspec
from aiohttp import WSMsgType, web

from trunkline.base import names
from trunkline.base.reasons import Reason, RefusedError
from trunkline.client import TrunklineError
from trunkline.wallboard import wording
from trunkline.wallboard.board import Board
from trunkline.wallboard.desk import Desk
from trunkline.wallboard.door import Door
from trunkline.wallboard.page import MOST_LISTED, Page, Visitor, first, plain
from trunkline.wallboard.pages import Look, Pages

TICK_S = 1
MAX_IN_PROGRESS = 16

_GREETINGS = {("hello", 2), ("desk", 3)}


class _Request(msgspec.Struct):
    id: int
    command: str
    arguments: list[str]


class Session:
    def __init__(self, socket: web.WebSocketResponse, our_host: str, trace_url: str) -> None:
        self._socket, self._our_host, self._trace_url = socket, our_host, trace_url

    async def run(self, door: Door, pages: Pages) -> None:
        async with AsyncExitStack() as exits:
            exits.push_async_callback(self._socket.close)
            exits.enter_context(suppress(TimeoutError))
            try:
                async with door.stranger():
                    hello = await self._receive()
                    if not (hello and (hello.command, len(hello.arguments)) in _GREETINGS):
                        return
                    token, account, *agent = (each.strip() for each in hello.arguments)
                    client = door.connect(token, account)
                    # A page that has only lost its connection must find its calls again.
                    exits.push_async_callback(client.close, detach=False)
                    visitor = Visitor(client, await door.admit(client), self._send, self._our_host)
                look = exits.enter_context(pages.opened(token, visitor.access.account))
                page, more = await (_desk(visitor, *agent) if agent else _board(visitor, look))
            except (RefusedError, TrunklineError) as error:
                await self._refuse(0, error)
                return
            about = {"access": visitor.access, "trace_url": self._trace_url, **more}
            await self._send({"id": 0, "result": plain(about)})
            await self._serve(page)

    async def _serve(self, page: Page | None) -> None:
        async with asyncio.TaskGroup() as group:
            jobs = (self._tick(), *(page.jobs() if page else ()))
            tasks = {group.create_task(job) for job in jobs}
            while (request := await self._receive()) and page:
                tasks = {each for each in tasks if not each.done()}
                if len(tasks) < len(jobs) + MAX_IN_PROGRESS:
                    tasks.add(group.create_task(self._answer(request, page)))
                else:
                    text = "too many requests are in progress"
                    await self._refuse(request.id, RefusedError(Reason.LIMIT_REACHED, text))
            for each in tasks:
                each.cancel()

    async def _tick(self) -> None:
        """The page counts times by our clock, and takes silence for a lost connection."""
        while True:
            await self._send({"topic": "time", "now": time.time() * 1_000})
            await asyncio.sleep(TICK_S)

    async def _answer(self, request: _Request, page: Page) -> None:
        try:
            result = await page.run(request.command, request.arguments)
        except names.InvalidInputError as error:
            await self._refuse(request.id, RefusedError(Reason.INVALID_INPUT, str(error)))
        except TrunklineError as error:
            await self._refuse(request.id, error)
        else:
            await self._send({"id": request.id, "result": result})

    async def _refuse(self, request: int, error: TrunklineError | RefusedError) -> None:
        if isinstance(error, RefusedError):
            error = TrunklineError.from_reason(error.reason, str(error))
        await self._send({"id": request, "error": wording.of_error(error)})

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


async def _board(visitor: Visitor, look: Look) -> tuple[Page | None, dict[str, Any]]:
    return Board(visitor, look), {}


async def _desk(visitor: Visitor, wanted: str) -> tuple[Page | None, dict[str, Any]]:
    """A token that is not one agent's must first choose."""
    client, access = visitor.client, visitor.access
    if "LogInAgent" not in access.methods:
        text = f"token {access.name} has the role {access.role}, which cannot work as an agent"
        raise RefusedError(Reason.PERMISSION_DENIED, text)
    if not (name := access.agent or wanted):
        return None, {"choices": await first(client.agents.colleagues(), MOST_LISTED)}
    settings = await client.get_account_settings()
    return Desk(visitor, name, settings), {"agent": name}
