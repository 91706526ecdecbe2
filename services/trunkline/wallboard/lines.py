"""The lines that a page holds, and their audio."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import grpc

from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.base.reasons import Reason
from trunkline.client import Line, Phone, TrunklineError
from trunkline.client.verbs import act_on_call, act_on_line
from trunkline.protocol.verbs.calls import CALL_VERBS, CallVerb
from trunkline.protocol.verbs.verb import parsed
from trunkline.wallboard import wording
from trunkline.wallboard.page import Command, Visitor

MAX_LINES = 4
FORCE = "force"


class Lines:
    """A page names the attachment by which it last held a line. That is its `claim`."""

    def __init__(self, visitor: Visitor, on_change: Callable[[Line], Awaitable[None]]) -> None:
        self._client, self._send, self._our_host = visitor.client, visitor.send, visitor.our_host
        self._on_change = on_change
        self._held: dict[str, tuple[Phone, asyncio.Task[None]]] = {}
        self.commands: dict[str, Command] = {
            **{verb.name: partial(self._act, verb) for verb in CALL_VERBS.values()},
            "holder": self._look_up,
            "attach": self._attach,
            "detach": lambda number: self._phone(number).detach(),
            "dial": lambda number, callee: self._phone(number).dial(callee),
            "audio": self._open_audio,
        }

    def holds(self, number: str) -> bool:
        return number in self._held

    async def follow(self) -> None:
        """It only waits, so that the lines' own tasks end with the page."""
        try:
            await asyncio.Event().wait()
        finally:
            for _, follower in self._held.values():
                follower.cancel()

    async def _look_up(self, number: str, claim: str) -> dict[str, Any]:
        line = await self._client.get_line(number)
        return {"line": line, "holder": await self._holder(line, claim)}

    async def _holder(self, line: Line, claim: str) -> str:
        if line.state == Line.DISCONNECTED:
            return "nobody"
        try:
            held_by = (await self._client.get_number(line.number)).attachment.attachment_id
        except TrunklineError as error:
            # A page must get its call back even while the register is down.
            if error.code != grpc.StatusCode.UNAVAILABLE:
                raise
            held_by = claim
        return "us" if claim and held_by in (claim, "") else "another"

    async def _attach(self, number: str, claim: str) -> dict[str, Any]:
        if not self.holds(number := names.number(number)):
            if len(self._held) >= MAX_LINES:
                raise InvalidInputError(f"a page has room for {MAX_LINES} lines")
            if claim != FORCE and (await self._look_up(number, claim))["holder"] == "another":
                text = f"another phone is using {number}"
                raise TrunklineError.from_reason(Reason.ATTACHMENT_REPLACED, text)
        phone = await self._client.phone(number)
        if not self.holds(number):
            self._held[number] = phone, asyncio.create_task(self._follow(phone))
        return {"line": phone.line, "claim": phone.attachment_id}

    async def _follow(self, phone: Phone) -> None:
        number = phone.line.number
        try:
            async for line in phone.changes():
                await self._on_change(line)
        except TrunklineError as error:
            del self._held[number]
            await self._send({"topic": "taken", "number": number, **wording.of_error(error)})

    async def _act(self, verb: CallVerb, number: str, call_id: str, *texts: str) -> Line:
        values = parsed(verb.parameters, texts)
        if self.holds(number):
            return await act_on_call(self._phone(number), verb, values, call_id)
        return await act_on_line(self._client, number, verb, values, call_id)

    async def _open_audio(self, number: str, call_id: str, offer: str) -> str:
        """Only the page that holds the line may take its audio."""
        if call_id:
            self._phone(number)
        return await self._client.open_webrtc(number, call_id, offer, default_host=self._our_host)

    def _phone(self, number: str) -> Phone:
        if not self.holds(number):
            text = f"line {names.quoted(number)} is not attached to this page"
            raise TrunklineError.from_reason(Reason.NOT_ATTACHED, text)
        return self._held[number][0]
