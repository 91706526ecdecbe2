"""The reports service's gRPC methods. Each query runs in a thread."""

import time
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from trunkline.base import names, time_zones
from trunkline.base.proto_times import timestamp
from trunkline.base.reasons import Reason, RefusedError
from trunkline.reports import gaps, intervals, records, summaries, totals, wire
from trunkline.reports.querying import Queries
from trunkline.rpc.servicing import Context, Int64, decode_token, encode_token
from trunkline.v1 import reports_pb2 as pb

INTERVALS_PER_PAGE = 500
ROWS_PER_PAGE = 5_000
"""A page of intervals ends with the interval that takes it past this."""


class ReportsServicer:
    def __init__(self, queries: Queries, catch_up: Callable[[], Awaitable[None]]) -> None:
        self._queries, self._catch_up = queries, catch_up

    async def ListCallRecords(
        self, request: pb.ListCallRecordsRequest, context: Context
    ) -> pb.ListCallRecordsResponse:
        rows, token = await self._queries.page(request, wire.to_filter(request), records.find_calls)
        return pb.ListCallRecordsResponse(calls=map(wire.to_call, rows), next_page_token=token)

    async def ListPartRecords(
        self, request: pb.ListPartRecordsRequest, context: Context
    ) -> pb.ListPartRecordsResponse:
        call_id = request.call_id and names.call_id(request.call_id)
        wanted = replace(wire.to_filter(request), call_id=call_id)
        rows, token = await self._queries.page(request, wanted, records.find_parts)
        return pb.ListPartRecordsResponse(parts=map(wire.to_part, rows), next_page_token=token)

    async def ListVisitRecords(
        self, request: pb.ListVisitRecordsRequest, context: Context
    ) -> pb.ListVisitRecordsResponse:
        rows, token = await self._queries.page(
            request, wire.to_filter(request), records.find_visits
        )
        return pb.ListVisitRecordsResponse(visits=map(wire.to_visit, rows), next_page_token=token)

    async def ListQueueEvents(
        self, request: pb.ListQueueEventsRequest, context: Context
    ) -> pb.ListQueueEventsResponse:
        rows, token = await self._queries.page(
            request, wire.to_filter(request), records.find_queue_events
        )
        events = map(wire.to_queue_event, rows)
        return pb.ListQueueEventsResponse(events=events, next_page_token=token)

    async def ListAgentStateRecords(
        self, request: pb.ListAgentStateRecordsRequest, context: Context
    ) -> pb.ListAgentStateRecordsResponse:
        wanted = wire.to_filter(request, of_agents=True)
        rows, token = await self._queries.page(request, wanted, records.find_states)
        states = map(wire.to_state, rows)
        return pb.ListAgentStateRecordsResponse(states=states, next_page_token=token)

    async def ListQueueIntervals(
        self, request: pb.ListQueueIntervalsRequest, context: Context
    ) -> pb.ListQueueIntervalsResponse:
        rows, token = await self._report(request, wire.to_filter(request), totals.of_queues)
        return pb.ListQueueIntervalsResponse(intervals=rows, next_page_token=token)

    async def ListAgentIntervals(
        self, request: pb.ListAgentIntervalsRequest, context: Context
    ) -> pb.ListAgentIntervalsResponse:
        wanted = wire.to_filter(request, of_agents=True)
        rows, token = await self._report(request, wanted, totals.of_agents)
        return pb.ListAgentIntervalsResponse(intervals=rows, next_page_token=token)

    async def ListFlowIntervals(
        self, request: pb.ListFlowIntervalsRequest, context: Context
    ) -> pb.ListFlowIntervalsResponse:
        if request.filter.queue or request.filter.agent:
            raise names.InvalidInputError("flows cannot be filtered by queue or by agent")
        rows, token = await self._report(request, wire.to_filter(request), totals.of_flows)
        return pb.ListFlowIntervalsResponse(intervals=rows, next_page_token=token)

    async def GetCallHistory(
        self, request: pb.GetCallHistoryRequest, context: Context
    ) -> pb.CallHistory:
        account, call_id = names.account(request.account), names.call_id(request.call_id)
        rows = await self._queries.run(
            lambda connection: records.find_call(connection, account, call_id)
        )
        if not any(rows):
            raise RefusedError(Reason.CALL_NOT_FOUND, f"nothing is recorded of call {call_id}")
        return wire.to_history(*rows)

    async def ListAgentCalls(
        self, request: pb.ListAgentCallsRequest, context: Context
    ) -> pb.ListAgentCallsResponse:
        names.name(request.filter.agent, "filter.agent")
        wanted = wire.to_filter(request)
        rows, token = await self._queries.page(request, wanted, records.find_parts)
        found = await self._queries.run(lambda to: summaries.of_parts(to, wanted.account, rows))
        return pb.ListAgentCallsResponse(calls=found, next_page_token=token)

    async def ListEarlierCalls(
        self, request: pb.ListEarlierCallsRequest, context: Context
    ) -> pb.ListEarlierCallsResponse:
        who = (names.account(request.account), names.name(request.agent, "agent"))
        if not (caller := wire.to_number(request.caller)):
            return pb.ListEarlierCallsResponse()
        # The ring that entitles the agent is only a moment old.
        await self._catch_up()
        now_ms = round(time.time() * 1_000)
        found = await self._queries.run(lambda to: summaries.of_caller(to, *who, caller, now_ms))
        return pb.ListEarlierCallsResponse(calls=found)

    async def ListGaps(self, request: pb.ListGapsRequest, context: Context) -> pb.ListGapsResponse:
        wanted = wire.to_filter(request)
        found = await self._queries.run(
            lambda to: gaps.touching(to, wanted.start_ms, wanted.end_ms)
        )
        return pb.ListGapsResponse(
            gaps=[pb.Gap(start_time=timestamp(a), end_time=timestamp(b)) for a, b in found]
        )

    async def _report(
        self, request: Any, wanted: records.Filter, add_up: Callable[..., Iterator[list[Any]]]
    ) -> tuple[list[Any], str]:
        if not request.filter.HasField("start_time"):
            raise names.InvalidInputError("filter.start_time is missing")
        zone, start = time_zones.named(request.time_zone or "UTC"), wanted.start_ms
        if request.page_token:
            start = max(start, decode_token(request.page_token, Int64, "page_token"))
        # A state that has not ended lasts until now, and not until the end of the range.
        end = min(wanted.end_ms, round(time.time() * 1_000))

        def page(connection: sa.Connection) -> tuple[list[Any], str]:
            spans, rows = intervals.divide(start, end, request.interval, zone), list[Any]()
            lost = gaps.touching(connection, start, end)
            for done, found in enumerate(add_up(connection, wanted, spans), 1):
                since, until = spans[done - 1]
                for row in found if any(a < until and b >= since for a, b in lost) else ():
                    row.incomplete = True
                rows += found
                if done < len(spans) and (done == INTERVALS_PER_PAGE or len(rows) >= ROWS_PER_PAGE):
                    return rows, encode_token(spans[done][0])
            return rows, ""

        return await self._queries.run(page)
