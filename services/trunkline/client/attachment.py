"""An `Attach` stream that outlives its connections."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from time import monotonic
from typing import Any

from trunkline.base.names import MAX_MEMO_BYTES
from trunkline.base.rates import Pace
from trunkline.base.reasons import Reason
from trunkline.client.connection import Connection
from trunkline.client.errors import TrunklineError
from trunkline.client.group_ledger import GroupLedger
from trunkline.client.ledger import Ledger
from trunkline.client.reconnecting import ReconnectingStream
from trunkline.v1.phones_pb2 import Action, AttachRequest, AttachResponse, Notification
from trunkline.v1.phones_pb2_grpc import PhonesServiceStub

MAX_UNACKNOWLEDGED = 2_000_000
"""The most lines and trunk calls that may have actions waiting for the switch."""
ACTIONS_PER_REQUEST, MEMOS_PER_REQUEST = 2_000, 400
MAX_ACTION_BYTES = 4_000
"""Beside its memo."""
GROUP_INTERVAL_S, GROUP_BURST = 0.025, 20
"""A busy gateway gathers its actions, since a request and its commit cost more than they do."""


class Attachment(ReconnectingStream):
    """Carries any number of lines and trunks, as a gateway needs. Made by `Client.attachment`.

    After a break it reconnects, resumes all that it held, and sends again the actions that were
    not acknowledged. `on_notifications` gets each batch, in order, and must not block.
    `on_failure` is called if the switch refuses the stream for good.

    In a `group` it gives each action its tenure, and calls `on_join` on each new connection.
    """

    def __init__(
        self,
        connection: Connection,
        on_notifications: Callable[[Sequence[Notification]], None],
        on_failure: Callable[[TrunklineError], None],
        on_connection_change: Callable[[bool], None],
        group: str = "",
        on_join: Callable[[], None] = lambda: None,
    ) -> None:
        method = PhonesServiceStub(connection.channel).Attach
        super().__init__(connection, method, on_failure, on_connection_change)
        self._on_notifications = on_notifications
        self._group, self._on_join = group, on_join
        self._ledger = GroupLedger() if group else Ledger()
        self._batch_size = MEMOS_PER_REQUEST if group else ACTIONS_PER_REQUEST
        self._unsent: deque[AttachRequest] = deque()
        self._batch: Any = ()
        """The actions of the last unsent request."""
        self._has_actions = asyncio.Event()

    @property
    def is_settled(self) -> bool:
        """Whether the switch has acknowledged every action."""
        return not self._ledger.unacknowledged

    def send(self, kind: Action.Kind.ValueType, **fields: Any) -> int:
        """Queue an action with these fields of `Action`, and return its sequence number.

        Give `number` without punctuation, as notifications will.
        """
        if len(self._ledger.unacknowledged) >= MAX_UNACKNOWLEDGED:
            raise TrunklineError.from_reason(Reason.LIMIT_REACHED, "too many actions are waiting")
        fields["kind"] = kind
        if not self._unsent or len(self._batch) >= self._batch_size:
            self._unsent.append(AttachRequest())
            self._batch = self._unsent[-1].actions
            self._has_actions.set()
        # A wrong type or size must raise here, and not later in the stream that other lines share.
        action = self._batch.add(**fields)
        if (size := action.ByteSize()) > MAX_ACTION_BYTES and (
            size - len(action.memo) > MAX_ACTION_BYTES or len(action.memo) > MAX_MEMO_BYTES
        ):
            del self._batch[-1]
            text = f"an action may have {MAX_ACTION_BYTES:,} bytes, and its memo {MAX_MEMO_BYTES:,}"
            raise TrunklineError.from_reason(Reason.INVALID_INPUT, text)
        action.sequence = sequence = self._ledger.add(fields)
        if self._group:
            action.tenure = fields["tenure"]
        return sequence

    def _withdraw(self, key: str, sequence: int) -> None:
        """Do not send this action of a number, trunk or trunk's call again. It may have arrived."""
        assert isinstance(self._ledger, Ledger)
        self._ledger.withdraw(key, sequence)

    async def _requests(self, generation: int) -> AsyncIterator[AttachRequest]:
        resent: Any = self._ledger.to_resend()
        self._unsent.clear()
        account, group = self._connection.account, self._group
        yield AttachRequest(
            account=account, attachment_id=self.id, generation=generation, group=group
        )
        for start in range(0, len(resent), self._batch_size):
            yield AttachRequest(actions=resent[start : start + self._batch_size])
        pace = Pace(GROUP_INTERVAL_S, GROUP_BURST)
        while True:
            if not self._unsent:
                self._has_actions.clear()
                await self._has_actions.wait()
            if self._group and len(self._unsent) == 1 and (pause_s := pace.pause_s(monotonic())):
                await asyncio.sleep(pause_s)
            yield self._unsent.popleft()

    def _receive(self, response: AttachResponse) -> None:
        notifications = response.notifications[:]
        if isinstance(self._ledger, GroupLedger):
            # What is done about one notification must not get the tenure of a later one.
            for each in notifications:
                self._ledger.acknowledge(each)
                self._call(self._on_notifications, [each])
            if response.joined:
                self._call(self._on_join)
        else:
            self._ledger.acknowledge(notifications)
            self._call(self._on_notifications, notifications)
