"""What the wallboard and the desk have in common: commands, whose arguments are text, and feeds."""

import asyncio
import inspect
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Sequence
from typing import Any, NamedTuple

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.client import Access, Client, TrunklineError
from trunkline.wallboard import wording

MOST_LISTED = 1_000

Send = Callable[[dict[str, Any]], Awaitable[None]]
Job = Coroutine[Any, Any, None]
Command = Callable[..., Awaitable[Any]]


class Visitor(NamedTuple):
    client: Client
    access: Access
    send: Send
    our_host: str
    """The IPv4 address at which their browser, or its proxy, has reached us."""


class Page(ABC):
    def __init__(self, visitor: Visitor) -> None:
        self._client, self._send = visitor.client, visitor.send
        self._commands: dict[str, Command] = {}

    @abstractmethod
    def jobs(self) -> list[Job]:
        """They run for as long as the page is open."""

    async def run(self, name: str, arguments: list[str]) -> Any:
        try:
            inspect.signature(self._commands[name]).bind(*arguments)
        except (KeyError, TypeError):
            text = f"there is no command {names.quoted(name)} with {len(arguments)} arguments"
            raise InvalidInputError(text) from None
        return plain(await self._commands[name](*arguments))

    async def _repeat(
        self, topic: str, job: Callable[[], Awaitable[None]], pause: Callable[[], Awaitable[None]]
    ) -> None:
        while True:
            try:
                await job()
            except TrunklineError as error:
                await self._send({"topic": topic, "error": wording.of_error(error)})
            await pause()

    async def _send_status(self) -> None:
        outages = wording.of_status(await self._client.get_status())
        await self._send({"topic": "status", "outages": outages})


def every(seconds: float) -> Callable[[], Awaitable[None]]:
    return lambda: asyncio.sleep(seconds)


def whole(text: str, what: str, most: int) -> int:
    if text.isascii() and text.isdigit() and len(text) < 20 and int(text) <= most:
        return int(text)
    raise InvalidInputError(f"{what} must be a whole number up to {most:,}")


async def some(listing: Callable[[int], AsyncIterator[Any]], count: str) -> dict[str, Any]:
    """The first of what `listing(page_size)` yields, and whether it has more."""
    size = whole(count, "the count", MOST_LISTED)
    found = await first(listing(size + 1), size + 1)
    return {"items": found[:size], "has_more": len(found) > size}


async def first(items: AsyncIterator[Any], count: int) -> list[Any]:
    found = []
    async for item in items:
        found.append(item)
        if len(found) == count:
            break
    return found


def plain(result: Any) -> Any:
    if isinstance(result, Message):
        return MessageToDict(result, preserving_proto_field_name=True)
    if isinstance(result, dict):
        return {name: plain(each) for name, each in result.items()}
    if isinstance(result, Sequence) and not isinstance(result, str):
        return [plain(each) for each in result]
    return result
