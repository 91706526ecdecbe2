"""An `Attach` stream that outlives its connections."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import suppress
from typing import Any

import grpc

from trunkline.base.reasons import Reason
from trunkline.client.connection import Connection, backoff
from trunkline.client.errors import TrunklineError
from trunkline.client.ledger import Ledger
from trunkline.v1.phones_pb2 import Action, AttachRequest, Notification
from trunkline.v1.phones_pb2_grpc import PhonesServiceStub

MAX_UNACKNOWLEDGED = 2_000_000
"""The most lines and trunk calls that may have actions waiting for the switch."""
ACTIONS_PER_REQUEST = 2_000
MAX_ACTION_BYTES = 4_000

_FATAL = {
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.UNAUTHENTICATED,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.UNIMPLEMENTED,
}

log = logging.getLogger(__name__)


class Attachment:
    """Carries any number of lines and trunks, as a gateway needs. Made by `Client.attachment`.

    After a break it reconnects, resumes all that it held, and sends again the actions that were
    not acknowledged. `on_notifications` gets each batch, in order, and must not block.
    `on_failure` is called if the switch refuses the stream for good.
    """

    def __init__(
        self,
        connection: Connection,
        on_notifications: Callable[[Sequence[Notification]], None],
        on_failure: Callable[[TrunklineError], None],
        on_connection_change: Callable[[bool], None],
    ) -> None:
        self.id = secrets.token_hex(8)
        self._connection = connection
        self._on_notifications = on_notifications
        self._on_failure = on_failure
        self._on_connection_change = on_connection_change
        self._ledger = Ledger()
        self._unsent: deque[AttachRequest] = deque()
        self._batch: Any = ()
        """The actions of the last unsent request."""
        self._has_actions = asyncio.Event()
        self._task = asyncio.create_task(self._stay_connected())

    def send(self, kind: Action.Kind.ValueType, **fields: Any) -> int:
        """Queue an action with these fields of `Action`, and return its sequence number.

        Give `number` without punctuation, as notifications will.
        """
        if len(self._ledger.unacknowledged) >= MAX_UNACKNOWLEDGED:
            raise TrunklineError.from_reason(Reason.LIMIT_REACHED, "too many actions are waiting")
        fields["kind"] = kind
        if not self._unsent or len(self._batch) >= ACTIONS_PER_REQUEST:
            self._unsent.append(AttachRequest())
            self._batch = self._unsent[-1].actions
            self._has_actions.set()
        # A wrong type or size must raise here, and not later in the stream that other lines share.
        action = self._batch.add(**fields)
        if action.ByteSize() > MAX_ACTION_BYTES:
            del self._batch[-1]
            text = f"an action may have {MAX_ACTION_BYTES:,} bytes"
            raise TrunklineError.from_reason(Reason.INVALID_INPUT, text)
        action.sequence = sequence = self._ledger.add(fields)
        return sequence

    def _withdraw(self, key: str, sequence: int) -> None:
        """Do not send this action of a number, trunk or trunk's call again. It may have arrived."""
        self._ledger.withdraw(key, sequence)

    async def close(self) -> None:
        """Drop the stream without detaching, which leaves its lines to their grace period."""
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task

    async def _stay_connected(self) -> None:
        stub: Any = PhonesServiceStub(self._connection.channel)
        generation, is_broken, pauses = 0, False, backoff()
        while True:
            call = stub.Attach(metadata=self._connection.metadata)
            writer = asyncio.create_task(self._write(call, generation))
            try:
                async for response in call:
                    if is_broken:
                        is_broken, pauses = False, backoff()
                        self._on_connection_change(True)
                    self._receive(response.notifications[:])
            except grpc.aio.AioRpcError as error:
                if error.code() in _FATAL:
                    self._on_failure(TrunklineError.from_rpc(error, self._connection.target))
                    return
                log.debug("the stream broke: %s", error.details())
            finally:
                writer.cancel()
                call.cancel()
            if not is_broken:
                self._on_connection_change(False)
            generation, is_broken = generation + 1, True
            await asyncio.sleep(next(pauses))

    async def _write(self, call: Any, generation: int) -> None:
        # The reader meets the same error, and deals with it.
        with suppress(grpc.RpcError, asyncio.InvalidStateError):
            await call.wait_for_connection()
            async for request in self._requests(generation):
                await call.write(request)

    async def _requests(self, generation: int) -> AsyncIterator[AttachRequest]:
        yield AttachRequest(
            account=self._connection.account, attachment_id=self.id, generation=generation
        )
        resent: Any = self._ledger.to_resend()
        self._unsent.clear()
        for start in range(0, len(resent), ACTIONS_PER_REQUEST):
            yield AttachRequest(actions=resent[start : start + ACTIONS_PER_REQUEST])
        while True:
            if not self._unsent:
                self._has_actions.clear()
                await self._has_actions.wait()
            yield self._unsent.popleft()

    def _receive(self, notifications: list[Notification]) -> None:
        self._ledger.acknowledge(notifications)
        try:
            self._on_notifications(notifications)
        except Exception:
            log.exception("on_notifications raised")
