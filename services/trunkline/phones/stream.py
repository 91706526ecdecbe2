"""One `Attach` stream: actions in, committed notifications out."""

import asyncio
from collections.abc import AsyncIterator, Collection
from typing import Any

from trunkline import names
from trunkline.access.grants import Grant
from trunkline.machine import ClientLost
from trunkline.phones import wire
from trunkline.phones.actions import StreamActions, Terms
from trunkline.phones.messages import Dial, Report
from trunkline.phones.telemetry import DialTimer
from trunkline.reasons import Reason, RefusedError
from trunkline.runtime.host import Host
from trunkline.runtime.rpc import Context
from trunkline.v1 import phones_pb2 as pb

MAX_UNSENT = 100_000
"""A stream is ended when this many notifications, and one more for each line, wait for it."""
MAX_PER_RESPONSE = 2_000


class Stream:
    def __init__(self, host: Host, terms: Terms, grant: Grant, timer: DialTimer) -> None:
        self._host = host
        self._grant = grant
        self._timer = timer
        self._terms = terms
        self._actions: StreamActions | None = None
        self._unsent: list[Report | pb.Notification] = []
        self._has_news = asyncio.Event()
        self._ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._client = host.connect(self)

    def notify(self, notifications: list[Any]) -> None:
        self._unsent += notifications
        self._has_news.set()
        if len(self._unsent) > MAX_UNSENT + len(self._addresses()):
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
                self._host.submit_all((address, lost) for address in self._addresses())

    def _addresses(self) -> Collection[str]:
        return self._actions.addresses.values() if self._actions else ()

    def _end_on_failure(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self.disconnect(error)

    async def _read(self, requests: AsyncIterator[pb.AttachRequest]) -> None:
        async for request in requests:
            await self._host.room()
            # Actions may have been lost with the lease. Later ones must not get ahead of them.
            if self._ended.done():
                return
            actions = self._actions = self._actions or StreamActions(
                self._client, request, self._terms, self._grant
            )
            try:
                names.check_batch(len(request.actions), "actions")
            except names.InvalidInputError as error:
                for action in request.actions[:MAX_UNSENT]:
                    self._refuse(action, Reason.INVALID_INPUT, error)
                continue
            accepted = []
            for action in request.actions:
                try:
                    accepted.append(actions.translate(action))
                except names.InvalidInputError as error:
                    self._refuse(action, Reason.INVALID_INPUT, error)
                except RefusedError as error:
                    self._refuse(action, error.reason, error)
            self._timer.dialled(each.call_id for _, each in accepted if type(each) is Dial)
            self._host.submit_all(accepted)

    async def _write(self, context: Context) -> None:
        while True:
            await self._has_news.wait()
            sending = self._unsent[:MAX_PER_RESPONSE]
            del self._unsent[:MAX_PER_RESPONSE]
            if not self._unsent:
                self._has_news.clear()
            self._timer.told(sending)
            await context.write(wire.to_response(sending))

    def _refuse(self, action: pb.Action, reason: Reason, error: Exception) -> None:
        limit = names.MAX_TEXT_LENGTH
        line = pb.Line(number=action.number[:limit], trunk=action.trunk[:limit])
        call_id = action.call_id
        if action.kind == pb.Action.DIAL:
            call_id = names.call_id_of(line.trunk or line.number, action.request_id)
        refusal = wire.to_refusal(reason, str(error), call_id[:limit])
        self.notify([pb.Notification(line=line, sequence=action.sequence, refusal=refusal)])
