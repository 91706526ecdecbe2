"""What a page can ask for. Each is a call of the public client, and its arguments are text."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.client import Client, Phone, Supervision, TrunklineError
from trunkline.client.verbs import act_as_agent, act_on_call
from trunkline.protocol.verbs.agents import AGENT_VERBS, AgentVerb
from trunkline.protocol.verbs.calls import CALL_VERBS, CallVerb
from trunkline.protocol.verbs.verb import parsed

MAX_HANDSETS = 4
CALLS_SHOWN = 12
NUMBERS_SUGGESTED = 20

Send = Callable[[dict[str, Any]], Awaitable[None]]


class Commands:
    def __init__(self, client: Client, send: Send) -> None:
        self._client = client
        self._send = send
        self._phones: dict[str, tuple[Phone, asyncio.Task[None]]] = {}
        phone = self._phone
        self._commands: dict[str, Callable[..., Awaitable[Any]]] = {
            **{verb.name: partial(self._act_as_agent, verb) for verb in AGENT_VERBS.values()},
            **{verb.name: partial(self._act_on_call, verb) for verb in CALL_VERBS.values()},
            "supervise": self._supervise,
            "why": client.queues.explain,
            "history": client.history.call,
            "calls_of": lambda number: _few(client.history.calls, number=number),
            "ended_calls": lambda: _few(client.list_calls, ended=True),
            "live_calls": lambda: _few(client.list_calls),
            "free_numbers": self._free_numbers,
            "attach": self._attach,
            "detach": lambda number: phone(number).detach(),
            "dial": lambda number, callee: phone(number).dial(callee),
        }

    async def run(self, name: str, arguments: list[str]) -> Any:
        try:
            inspect.signature(self._commands[name]).bind(*arguments)
        except (KeyError, TypeError):
            text = f"there is no command {names.quoted(name)} with {len(arguments)} arguments"
            raise InvalidInputError(text) from None
        return _plain(await self._commands[name](*arguments))

    def stop(self) -> None:
        for _, follower in self._phones.values():
            follower.cancel()

    async def _act_as_agent(self, verb: AgentVerb[Any], agent: str, *texts: str) -> Any:
        return await act_as_agent(self._client, agent, verb, parsed(verb.parameters, texts))

    async def _act_on_call(self, verb: CallVerb, number: str, call_id: str, *texts: str) -> Any:
        return await act_on_call(self._phone(number), verb, parsed(verb.parameters, texts), call_id)

    async def _supervise(self, agent: str, number: str, mode: str) -> Supervision:
        if mode not in Supervision.Mode.keys():  # noqa: SIM118 (it is no dict)
            raise InvalidInputError(f"{names.quoted(mode)} is not a mode")
        return await self._client.agents.supervise(agent, number, Supervision.Mode.Value(mode))

    async def _free_numbers(self) -> list[str]:
        numbers = await _first(self._client.list_numbers(), 1_000)
        free = [each.number for each in numbers if not each.HasField("attachment")]
        return sorted(free, key=len)[:NUMBERS_SUGGESTED]

    async def _attach(self, number: str) -> Any:
        if names.number(number) not in self._phones and len(self._phones) >= MAX_HANDSETS:
            raise InvalidInputError(f"a page has room for {MAX_HANDSETS} handsets")
        phone = await self._client.phone(number)
        if phone.line.number not in self._phones:
            self._phones[phone.line.number] = phone, asyncio.create_task(self._follow(phone))
        return phone.line

    async def _follow(self, phone: Phone) -> None:
        about = {"topic": "line", "number": phone.line.number}
        try:
            async for line in phone.changes():
                await self._send({**about, "line": _plain(line)})
        except TrunklineError as error:
            del self._phones[phone.line.number]
            await self._send({**about, "lost": str(error)})

    def _phone(self, number: str) -> Phone:
        if number not in self._phones:
            raise InvalidInputError(f"line {names.quoted(number)} is not attached to this page")
        return self._phones[number][0]


async def _few(listing: Callable[..., AsyncIterator[Any]], **wanted: Any) -> list[Any]:
    return await _first(listing(page_size=CALLS_SHOWN, **wanted), CALLS_SHOWN)


async def _first(items: AsyncIterator[Any], count: int) -> list[Any]:
    found = []
    async for item in items:
        found.append(item)
        if len(found) == count:
            break
    return found


def _plain(result: Any) -> Any:
    if isinstance(result, list):
        return [_plain(each) for each in result]
    if isinstance(result, Message):
        return MessageToDict(result, preserving_proto_field_name=True)
    return result
