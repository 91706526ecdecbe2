"""One `Attach` stream: actions in, committed notifications out."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from typing import Any

from trunkline import names
from trunkline.machine import ClientLost
from trunkline.phones import wire
from trunkline.phones.messages import (
    Action,
    Answer,
    Attach,
    Detach,
    HangUp,
    Reject,
    Report,
    line_address,
    trunk_address,
)
from trunkline.reasons import Reason, RefusedError
from trunkline.runtime.host import Host
from trunkline.runtime.rpc import Context
from trunkline.v1 import phones_pb2 as pb

MAX_ENDPOINTS = 1_000_000
"""The most lines and trunks on one stream."""
MAX_UNSENT = 100_000
"""A stream is ended when this many notifications, and one more for each line, wait for it."""
MAX_PER_RESPONSE = 2_000

_ATTACH, _RESUME, _DETACH, _DIAL = (
    pb.Action.ATTACH,
    pb.Action.RESUME,
    pb.Action.DETACH,
    pb.Action.DIAL,
)
_CALL_ACTIONS = {pb.Action.ANSWER: Answer, pb.Action.REJECT: Reject, pb.Action.HANG_UP: HangUp}


class Stream:
    def __init__(self, host: Host, dialler: wire.Dialler, grace_ms: int) -> None:
        self._host = host
        self._dialler = dialler
        self._grace_ms = grace_ms
        self._account = ""
        self._attachment_id = ""
        self._generation = 0
        self._addresses: dict[str, str] = {}
        """Of what this stream has asked to attach, by number or trunk name."""
        self._unsent: list[Report | pb.Notification] = []
        self._has_news = asyncio.Event()
        self._ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._client = host.connect(self)

    def notify(self, notifications: list[Any]) -> None:
        self._unsent += notifications
        self._has_news.set()
        if len(self._unsent) > MAX_UNSENT + len(self._addresses):
            self._unsent = []
            text = "the client does not read its notifications"
            self.disconnect(RefusedError(Reason.CLIENT_TOO_SLOW, text))

    def disconnect(self, cause: BaseException) -> None:
        if not self._ended.done():
            self._ended.set_exception(cause)

    async def run(self, requests: AsyncIterator[pb.AttachRequest], context: Context) -> None:
        """Serve until the client cancels or either side fails.

        A client that has no more to send may close its half, and goes on being notified.
        """
        tasks = [
            asyncio.create_task(self._read(requests)),
            asyncio.create_task(self._write(context)),
        ]
        for task in tasks:
            task.add_done_callback(self._end_on_failure)
        try:
            await self._ended
        finally:
            for task in tasks:
                task.cancel()
            if self._host.disconnect(self._client):
                lost = ClientLost(self._client)
                self._host.submit_all((address, lost) for address in self._addresses.values())

    def _end_on_failure(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self.disconnect(error)

    async def _read(self, requests: AsyncIterator[pb.AttachRequest]) -> None:
        async for request in requests:
            await self._host.room()
            # Actions may have been lost with the lease. Later ones must not get ahead of them.
            if self._ended.done():
                return
            if not self._account:
                self._greet(request)
            try:
                names.check_batch(len(request.actions), "actions")
            except names.InvalidInputError as error:
                for action in request.actions[:MAX_UNSENT]:
                    self._refuse(action, Reason.INVALID_INPUT, error)
                continue
            accepted = []
            for action in request.actions:
                try:
                    accepted.append(self._translate(action))
                except names.InvalidInputError as error:
                    self._refuse(action, Reason.INVALID_INPUT, error)
                except RefusedError as error:
                    self._refuse(action, error.reason, error)
            self._host.submit_all(accepted)

    async def _write(self, context: Context) -> None:
        while True:
            await self._has_news.wait()
            sending = self._unsent[:MAX_PER_RESPONSE]
            del self._unsent[:MAX_PER_RESPONSE]
            if not self._unsent:
                self._has_news.clear()
            await context.write(wire.to_response(sending))

    def _greet(self, request: pb.AttachRequest) -> None:
        self._account = names.account(request.account)
        attachment_id = request.attachment_id or secrets.token_hex(8)
        self._attachment_id = names.identifier(attachment_id, "attachment_id")
        self._generation = request.generation

    def _translate(self, action: pb.Action) -> tuple[str, Action]:
        kind, trunk, sequence = action.kind, action.trunk, action.sequence
        name = names.trunk(trunk) if trunk else names.number(action.number)
        if sequence < 0:
            raise names.InvalidInputError(f"sequence is {sequence}: it may not be negative")
        address = self._addresses.get(name) or (
            trunk_address(self._account, name) if trunk else line_address(self._account, name)
        )
        origin = (self._client, sequence, False)
        if call_action := _CALL_ACTIONS.get(kind):
            return address, call_action(*origin, names.call_id(action.call_id))
        if kind == _DIAL:
            caller_id = trunk and names.text(action.number, "number", names.MAX_CALLER_ID_LENGTH)
            return address, self._dialler.dial(origin, name, action, action.traceparent, caller_id)
        if kind == _DETACH:
            self._addresses.pop(name, None)
            return address, Detach(*origin)
        if kind not in (_ATTACH, _RESUME):
            raise names.InvalidInputError(f"kind is {kind or 'missing'}: expected an Action.Kind")
        if len(self._addresses) >= MAX_ENDPOINTS and name not in self._addresses:
            raise RefusedError(Reason.LIMIT_REACHED, f"a stream holds {MAX_ENDPOINTS:,} lines")
        self._addresses[name] = address
        identity = (self._attachment_id, self._generation)
        return address, Attach(*origin, *identity, kind == _RESUME, self._grace_ms, action.outbound)

    def _refuse(self, action: pb.Action, reason: Reason, error: Exception) -> None:
        limit = names.MAX_TEXT_LENGTH
        line = pb.Line(number=action.number[:limit], trunk=action.trunk[:limit])
        call_id = action.call_id
        if action.kind == _DIAL:
            call_id = names.call_id_of(line.trunk or line.number, action.request_id)
        refusal = wire.to_refusal(reason, str(error), call_id[:limit])
        self.notify([pb.Notification(line=line, sequence=action.sequence, refusal=refusal)])
