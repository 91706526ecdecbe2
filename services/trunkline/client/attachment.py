"""An `Attach` stream that outlives its connections."""

import asyncio
import logging
import secrets
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import suppress
from typing import Any

import grpc

from trunkline.client.connection import Connection, backoff
from trunkline.client.errors import TrunklineError
from trunkline.reasons import Reason
from trunkline.v1.phones_pb2 import Action, AttachRequest, Line, Notification
from trunkline.v1.phones_pb2_grpc import PhonesServiceStub

MAX_UNACKNOWLEDGED = 2_000_000
"""The most lines and trunk calls that may have actions waiting for the switch."""
ACTIONS_PER_REQUEST = 2_000

_FATAL = {
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.UNAUTHENTICATED,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.UNIMPLEMENTED,
}
_ATTACH, _DETACH, _DIAL = Action.ATTACH, Action.DETACH, Action.DIAL

Fields = dict[str, Any]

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
    ) -> None:
        self.id = secrets.token_hex(8)
        self._connection = connection
        self._on_notifications = on_notifications
        self._on_failure = on_failure
        self._sequence = 0
        self._lines: set[str] = set()
        self._trunks: dict[str, bool] = {}
        """Those that are attached, and whether each takes outbound calls."""
        self._unacknowledged: dict[str, list[Fields]] = {}
        """By number, trunk name or the id of a trunk's call."""
        self._unsent: list[Fields] = []
        self._has_actions = asyncio.Event()
        self._task = asyncio.create_task(self._stay_connected())

    def send(self, kind: Action.Kind.ValueType, **fields: Any) -> int:
        """Queue an action with these fields of `Action`, and return its sequence number.

        Give `number` without punctuation, as notifications will.
        """
        if len(self._unacknowledged) >= MAX_UNACKNOWLEDGED:
            raise TrunklineError.from_reason(Reason.LIMIT_REACHED, "too many actions are waiting")
        self._sequence += 1
        fields["kind"], fields["sequence"] = kind, self._sequence
        if trunk := fields.get("trunk"):
            call_id = f"{trunk}:{fields['request_id']}" if kind == _DIAL else fields.get("call_id")
            key = call_id or trunk
        else:
            key = fields["number"]
        self._unacknowledged.setdefault(key, []).append(fields)
        self._unsent.append(fields)
        self._has_actions.set()
        return self._sequence

    def withdraw(self, key: str, sequence: int) -> None:
        """Do not send this action of a number, trunk or trunk's call again. It may have arrived."""
        self._keep(key, lambda action: action["sequence"] != sequence)

    async def close(self) -> None:
        """Drop the stream without detaching, which leaves its lines to their grace period."""
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task

    async def _stay_connected(self) -> None:
        stub: Any = PhonesServiceStub(self._connection.channel)
        generation, pauses = 0, backoff()
        while True:
            call = stub.Attach(metadata=self._connection.metadata)
            writer = asyncio.create_task(self._write(call, generation))
            try:
                async for response in call:
                    pauses = backoff()
                    self._receive(list(response.notifications))
            except grpc.aio.AioRpcError as error:
                if error.code() in _FATAL:
                    self._on_failure(TrunklineError.from_rpc(error, self._connection.target))
                    return
                log.debug("the stream broke: %s", error.details())
            finally:
                writer.cancel()
                call.cancel()
            generation += 1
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
        waiting = (action for actions in self._unacknowledged.values() for action in actions)
        self._unsent = [
            *({"kind": Action.RESUME, "number": number} for number in self._lines),
            *({"kind": Action.RESUME, "trunk": k, "outbound": v} for k, v in self._trunks.items()),
            *sorted(waiting, key=lambda action: action["sequence"]),
        ]
        while True:
            if not self._unsent:
                self._has_actions.clear()
                await self._has_actions.wait()
            actions: Any = self._unsent[:ACTIONS_PER_REQUEST]
            del self._unsent[:ACTIONS_PER_REQUEST]
            yield AttachRequest(actions=actions)

    def _receive(self, notifications: list[Notification]) -> None:
        for notification in notifications:
            self._acknowledge(notification)
        try:
            self._on_notifications(notifications)
        except Exception:
            log.exception("on_notifications raised")

    def _acknowledge(self, notification: Notification) -> None:
        line, sequence = notification.line, notification.sequence
        trunk = line.trunk
        key = (line.call_id or trunk) if trunk else line.number
        if notification.HasField("refusal"):
            if sequence:
                self.withdraw((notification.refusal.call_id or trunk) if trunk else key, sequence)
            else:
                self._forget(line)
        elif notification.attached:
            self._note_attached(key, line, sequence)
        else:
            if line.state == Line.DISCONNECTED:
                self._forget(line)
            if actions := self._unacknowledged.get(key):
                if actions[-1]["sequence"] <= sequence:
                    del self._unacknowledged[key]
                else:
                    self._keep(key, lambda action: action["sequence"] > sequence)

    def _note_attached(self, key: str, line: Line, sequence: int) -> None:
        if not line.trunk:
            self._lines.add(key)
        elif not line.call_id:
            for action in self._unacknowledged.get(key, ()):
                if action["kind"] == _ATTACH:
                    self._trunks[key] = action.get("outbound", False)
        # A detach may have been applied and then undone by this resume, so it stays.
        self._keep(
            key,
            lambda action: (
                action["kind"] == _DETACH
                or (action["kind"] != _ATTACH and action["sequence"] > sequence)
            ),
        )

    def _forget(self, line: Line) -> None:
        if line.trunk:
            self._trunks.pop(line.trunk, None)
        else:
            self._lines.discard(line.number)

    def _keep(self, key: str, wanted: Callable[[Fields], bool]) -> None:
        if kept := list(filter(wanted, self._unacknowledged.pop(key, ()))):
            self._unacknowledged[key] = kept
