"""One `Attach` stream: actions in, committed notifications out."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Collection, Sequence
from typing import Any

from trunkline.base import names
from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import Address, ClientLost, Message
from trunkline.phones import wire
from trunkline.phones.actions import Policy, StreamActions
from trunkline.phones.admission import Admission
from trunkline.phones.groups.member import MAX_MEMBERS
from trunkline.phones.groups.messages import Enlisted, Orphaned
from trunkline.phones.member_actions import MemberActions, actions_of
from trunkline.phones.secret_keys import StreamKeys, Tickets
from trunkline.phones.telemetry import CallMetrics
from trunkline.protocol.lines import Attach, Dial, MemberAction, Report
from trunkline.rpc.access.grants import Grant
from trunkline.rpc.servicing import Context, status_code
from trunkline.runtime.host import Host
from trunkline.v1 import phones_pb2 as pb

MAX_UNSENT = 100_000
"""A stream is ended when this many notifications, and one more for each line, wait for it."""
MAX_UNSENT_IN_ALL = 500_000
MAX_IGNORED = 100
"""Arrears of this size are normal, and do not count towards the sum."""
MAX_PER_RESPONSE = 2_000
MAX_AHEAD = 10_000
"""A stream is not read while it has sent this many more actions than it has had notifications."""
ANSWER_WAIT_S = 1

log = logging.getLogger(__name__)


class Streams:
    """All of a replica's streams."""

    def __init__(self, host: Host, policy: Policy, metrics: CallMetrics, tickets: Tickets) -> None:
        self.host, self.tickets = host, tickets
        self.on_set_up = metrics.set_up if metrics.enabled else None
        self.policy = policy
        self.lagging: set[Stream] = set()

    async def serve(
        self, requests: AsyncIterator[pb.AttachRequest], context: Context, grant: Grant
    ) -> None:
        stream = Stream(self, grant)
        try:
            await stream.run(requests, context)
        finally:
            self.lagging.discard(stream)

    def check(self, stream: "Stream") -> None:
        """End the stream that is furthest behind, if it or all together are too far."""
        self.lagging = {each for each in (*self.lagging, stream) if each.arrears() > MAX_IGNORED}
        arrears = [each.arrears() for each in self.lagging]
        if stream.arrears() > MAX_UNSENT or sum(arrears) > MAX_UNSENT_IN_ALL:
            max(self.lagging, key=Stream.arrears).drop()


class Stream:
    def __init__(self, streams: Streams, grant: Grant) -> None:
        self._streams = streams
        self._host = streams.host
        self._grant = grant
        self._admission = Admission(streams.on_set_up)
        self._actions: StreamActions | None = None
        self._keys: StreamKeys | None = None
        self._unsent: list[Report | Enlisted | pb.Notification] = []
        self._has_news = asyncio.Event()
        self._ahead = 0
        self._is_answered = asyncio.Event()
        self._ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._client = self._host.connect(self)

    def notify(self, notifications: list[Any]) -> None:
        if self._keys:
            self._keys.told(notifications)
        if isinstance(self._actions, MemberActions):
            notifications = self._take_own(notifications, self._actions)
        else:
            self._admission.told(notifications)
        self._ahead = max(0, self._ahead - len(notifications))
        if self._ahead <= MAX_AHEAD:
            self._is_answered.set()
        self._queue(notifications)

    def _take_own(self, notifications: list[Any], actions: MemberActions) -> list[Any]:
        """Deal with what a crew says to its members' streams, and return the rest."""
        for each in notifications:
            if type(each) is Report:
                actions.told(each)
            elif type(each) is Orphaned:
                self._host.submit_all(actions.adopt(each.address))
            elif type(each) is Enlisted and each.is_refused:
                text = f"the group has {MAX_MEMBERS} members, which is its limit"
                self.disconnect(RefusedError(Reason.LIMIT_REACHED, text))
                return []
        self._admission.told(each for each in notifications if type(each) is Report)
        return [each for each in notifications if type(each) is not Orphaned]

    def _queue(self, notifications: list[Any]) -> None:
        self._unsent += notifications
        if self._unsent:
            self._has_news.set()
        if self.arrears() > MAX_IGNORED:
            self._streams.check(self)

    def arrears(self) -> int:
        """The notifications that wait for it, beyond one for each line."""
        return len(self._unsent) - len(self._addresses())

    def drop(self) -> None:
        self._unsent = []
        text = "the client does not read its notifications"
        log.warning("ended a stream of token %s: %s", self._grant.name, text)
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
                lost = ClientLost(self._client, has_left=True)
                self._host.submit_all((address, lost) for address in self._addresses())

    def _addresses(self) -> Collection[Address]:
        return self._actions.addresses.values() if self._actions else ()

    def _end_on_failure(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self.disconnect(error)

    async def _read(self, requests: AsyncIterator[pb.AttachRequest]) -> None:
        async for request in requests:
            await self._host.room()
            if self._ended.done():
                return
            if not (self._actions and self._keys):
                self._actions = actions_of(self._client, request, self._streams.policy, self._grant)
                account = self._grant.account_for(request.account)
                self._keys = StreamKeys(self._host, self._streams.tickets, account)
                self._host.submit_all(self._actions.opening())
            accepted, refusals = self._sort(request.actions, self._actions)
            await self._keys.screen(accepted)
            # Actions may have been lost with the lease. Later ones must not get ahead of them.
            if self._ended.done():
                return
            self._host.submit_all(accepted)
            if refusals:
                self._queue(refusals)
            self._ahead += len(accepted)
            if self._ahead > MAX_AHEAD:
                await self._wait_for_answers()

    async def _wait_for_answers(self) -> None:
        """Our own backlog says nothing of the inboxes of other replicas, which could fill too."""
        self._is_answered.clear()
        try:
            async with asyncio.timeout(ANSWER_WAIT_S):
                await self._is_answered.wait()
        except TimeoutError:
            # Some actions are never answered, and must not hold the stream up for ever.
            self._ahead //= 2

    def _sort(
        self, given: Sequence[pb.Action], actions: StreamActions
    ) -> tuple[list[tuple[Address, Message]], list[pb.Notification]]:
        """Return what goes to the machines, and the refusals of the rest."""
        try:
            names.check_batch(len(given), "actions")
        except names.InvalidInputError as error:
            return [], [_refusal(a, Reason.INVALID_INPUT, str(error)) for a in given[:MAX_UNSENT]]
        accepted, refusals = [], []
        admission, overload, now = self._admission, self._host.overload(), time.monotonic()
        room, lacks_memory = admission.room(len(actions.addresses), now), self._host.lacks_memory()
        for action in given:
            is_dial = action.kind == pb.Action.DIAL
            shed = admission.why_shed(room, overload, lacks_memory, now) if is_dial else ""
            # A member's memo is stored even so.
            if shed and admission.is_surely_new(action.sequence) and not action.tenure:
                refusals.append(_refusal(action, Reason.OVERLOADED, shed))
                continue
            try:
                address, message = actions.translate(action, shed)
            except names.InvalidInputError as error:
                refusals.append(_refusal(action, Reason.INVALID_INPUT, str(error)))
            except RefusedError as error:
                refusals.append(_refusal(action, error.reason, str(error)))
            else:
                accepted.append((address, message))
                inner = message.action if type(message) is MemberAction else message
                if type(inner) is Dial:
                    admission.dialled(inner.call_id, now)
                    room -= 1
                elif type(inner) is Attach and not inner.group:
                    admission.attaching(action.trunk or names.number(action.number))
        return accepted, refusals

    async def _write(self, context: Context) -> None:
        while True:
            await self._has_news.wait()
            sending = self._unsent[:MAX_PER_RESPONSE]
            del self._unsent[:MAX_PER_RESPONSE]
            if not self._unsent:
                self._has_news.clear()
            await context.write(wire.to_response(sending, self._streams.tickets.reveal))


def _refusal(action: pb.Action, reason: Reason, text: str) -> pb.Notification:
    """Fields are set one by one, because under overload this runs for every dial."""
    refused, limit = pb.Notification(sequence=action.sequence), names.MAX_TEXT_LENGTH
    line, why = refused.line, refused.refusal
    line.number, line.trunk, call_id = action.number[:limit], action.trunk[:limit], action.call_id
    if action.kind == pb.Action.DIAL:
        call_id = names.call_id_of(line.trunk or line.number, action.request_id)
    why.code, why.reason, why.message = status_code(reason), reason, text
    why.call_id = call_id[:limit]
    return refused
