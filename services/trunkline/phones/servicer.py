"""The phones service's gRPC methods."""

import secrets
import time
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any

from msgspec.structs import replace

from trunkline.base import names
from trunkline.base.proto_times import milliseconds
from trunkline.base.reasons import RefusedError
from trunkline.machine import Address
from trunkline.phones import census, wire
from trunkline.phones.actions import Policy
from trunkline.phones.record import is_caller
from trunkline.phones.secret_keys import Tickets, is_in_pause
from trunkline.phones.stream import Streams
from trunkline.phones.telemetry import CallMetrics
from trunkline.protocol.addresses import line_address
from trunkline.protocol.calls import HISTORY_ONLY, CallEnded
from trunkline.protocol.lines import Action, Attach, Detach, Inspect, Press, Report
from trunkline.protocol.verbs.calls import CALL_VERBS, CallVerb, copy_alike
from trunkline.rpc.access.grants import Grant
from trunkline.rpc.servicing import Context, decode_token, encode_token, page_size
from trunkline.runtime.host import Host
from trunkline.runtime.reader import EventPoint
from trunkline.runtime.watching import Watches
from trunkline.v1 import phones_pb2 as pb

DEFAULT_TTL_MS = 3_600_000
MAX_TTL_MS = 24 * 3_600_000
UNARY_ATTACHMENT_ID = "unary"


class PhonesServicer:
    def __init__(self, host: Host, policy: Policy, metrics: CallMetrics, tickets: Tickets) -> None:
        self._host, self._tickets = host, tickets
        self._watches = Watches(host, hidden=HISTORY_ONLY)
        self._metrics = metrics
        self._reader = host.reader
        self._policy = policy
        self._streams = Streams(host, self._policy, metrics, tickets)
        self.verbs = {v.method.name: partial(self._act_on_call, v) for v in CALL_VERBS.values()}

    async def Attach(
        self, requests: AsyncIterator[pb.AttachRequest], context: Context, grant: Grant
    ) -> None:
        await self._streams.serve(requests, context, grant)

    async def AttachLine(self, request: pb.AttachLineRequest, context: Context) -> pb.Line:
        ttl_ms = milliseconds(request.ttl, "ttl", MAX_TTL_MS) or DEFAULT_TTL_MS
        return await self._act(
            request, lambda client: Attach(client, 0, True, UNARY_ATTACHMENT_ID, 0, False, ttl_ms)
        )

    async def DetachLine(self, request: pb.DetachLineRequest, context: Context) -> pb.Line:
        return await self._act(request, lambda client: Detach(client, 0, True))

    async def DialCall(self, request: pb.DialCallRequest, context: Context) -> pb.Line:
        return await self._dial(request, context)

    async def Enqueue(self, request: pb.EnqueueRequest, context: Context) -> pb.Line:
        names.name(request.queue, "queue")
        return await self._dial(request, context)

    async def GetLine(self, request: pb.GetLineRequest, context: Context) -> pb.Line:
        return await self._act(request, lambda client: Inspect(client, 0, True))

    async def ListLines(
        self, request: pb.ListLinesRequest, context: Context
    ) -> pb.ListLinesResponse:
        account = names.account(request.account)
        # Legs sort before lines.
        after = max(_after(request.page_token), line_address(account, ""))
        lines, rest = await census.page(
            self._host, account, after, page_size(request.page_size), lambda each: not each.refusal
        )
        response = pb.ListLinesResponse(next_page_token=encode_token(rest))
        for line in lines:
            wire.fill_line(response.lines.add(), line)
        return response

    async def ListCalls(
        self, request: pb.ListCallsRequest, context: Context
    ) -> pb.ListCallsResponse:
        account = names.account(request.account)
        if request.ended:
            return await self._list_ended_calls(account, request)
        after, size = _after(request.page_token), page_size(request.page_size)
        callers, rest = await census.page(
            self._host, account, after, size, lambda each: is_caller(each.state, each.call)
        )
        response = pb.ListCallsResponse(next_page_token=encode_token(rest))
        for line in callers:
            assert line.call
            wire.fill_call(response.calls.add(), line.number, line.call)
        return response

    async def WatchCalls(self, request: pb.WatchCallsRequest, context: Context) -> None:
        def add(response: pb.WatchCallsResponse, time: int, event: CallEnded) -> None:
            wire.fill_call(response.calls.add(), event.caller, event.call, event.end_time)

        await self._watches.serve(request, context, pb.WatchCallsResponse, add)

    async def _act(self, request: Any, action: Callable[[str], Action]) -> pb.Line:
        return wire.to_line(await self._ask(request, action))

    async def _ask(self, request: Any, action: Callable[[str], Action]) -> Report:
        report: Report = await self._host.ask(_line_of(request), action)
        if report.refusal:
            raise RefusedError(report.refusal.reason, report.refusal.text)
        return report

    async def _dial(
        self, request: pb.DialCallRequest | pb.EnqueueRequest, context: Context
    ) -> pb.Line:
        request.request_id = request.request_id or secrets.token_hex(8)
        metadata: Any = context.invocation_metadata() or ()
        traceparent = dict(metadata).get("traceparent", "")
        caller, dialled_at = names.number(request.number), time.monotonic()
        report = await self._ask(
            request,
            lambda client: self._policy.dial(
                (client, 0, True), caller, request, traceparent, self._host.overload()
            ),
        )
        self._metrics.set_up(dialled_at, report)
        return wire.to_line(report)

    async def _act_on_call(self, verb: CallVerb, request: Any, context: Context) -> pb.Line:
        action = self._policy.call_action(verb, ("", 0, True), copy_alike(request, pb.Action()))
        if type(action) is Press and await is_in_pause(self._host, _line_of(request)):
            action = replace(action, key=await self._tickets.hide(action.key))
        return await self._act(request, lambda client: replace(action, client=client))

    async def _list_ended_calls(
        self, account: str, request: pb.ListCallsRequest
    ) -> pb.ListCallsResponse:
        self._host.check_serving()
        start = None
        if request.page_token:
            start = decode_token(request.page_token, EventPoint, "page_token")
        events, rest = await self._reader.recent_events(
            account, CallEnded, start, page_size(request.page_size)
        )
        response = pb.ListCallsResponse(next_page_token=encode_token(rest))
        for event in events:
            wire.fill_call(response.calls.add(), event.caller, event.call, event.end_time)
        return response


def _line_of(request: Any) -> Address:
    return line_address(names.account(request.account), names.number(request.number))


def _after(page_token: str) -> str:
    return page_token and decode_token(page_token, str, "page_token")
