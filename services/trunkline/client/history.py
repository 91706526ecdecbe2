"""The reports service, as `Client.history`."""

from collections.abc import AsyncIterator
from datetime import datetime
from typing import Any, TypedDict, Unpack

from trunkline.client.connection import Connection
from trunkline.v1 import reports_pb2 as pb
from trunkline.v1.phones_pb2 import Call
from trunkline.v1.queues_pb2 import QueueEvent
from trunkline.v1.reports_pb2_grpc import ReportsServiceStub

TIMEOUT_S = 60


class Filter(TypedDict, total=False):
    """As in `HistoryFilter`. A time without a zone is local."""

    start_time: datetime
    end_time: datetime
    queue: str
    agent: str
    number: str


class History:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stub = ReportsServiceStub(connection.channel)

    def calls(
        self, *, oldest_first: bool = False, page_size: int = 1_000, **wanted: Unpack[Filter]
    ) -> AsyncIterator[Call]:
        return self._records("ListCallRecords", "calls", wanted, oldest_first, page_size)

    def visits(
        self, *, oldest_first: bool = False, **wanted: Unpack[Filter]
    ) -> AsyncIterator[pb.VisitRecord]:
        return self._records("ListVisitRecords", "visits", wanted, oldest_first)

    def queue_events(
        self, *, oldest_first: bool = False, **wanted: Unpack[Filter]
    ) -> AsyncIterator[QueueEvent]:
        return self._records("ListQueueEvents", "events", wanted, oldest_first)

    def agent_states(
        self, *, oldest_first: bool = False, **wanted: Unpack[Filter]
    ) -> AsyncIterator[pb.AgentStateRecord]:
        return self._records("ListAgentStateRecords", "states", wanted, oldest_first)

    def queue_intervals(
        self, interval: pb.Interval.ValueType, *, time_zone: str = "", **wanted: Unpack[Filter]
    ) -> AsyncIterator[pb.QueueInterval]:
        how = {"interval": interval, "time_zone": time_zone}
        return self._list("ListQueueIntervals", "intervals", wanted, how)

    def agent_intervals(
        self, interval: pb.Interval.ValueType, *, time_zone: str = "", **wanted: Unpack[Filter]
    ) -> AsyncIterator[pb.AgentInterval]:
        how = {"interval": interval, "time_zone": time_zone}
        return self._list("ListAgentIntervals", "intervals", wanted, how)

    async def call(self, call_id: str) -> pb.CallHistory:
        request = pb.GetCallHistoryRequest(account=self._connection.account, call_id=call_id)
        found: pb.CallHistory = await self._connection.call(self._stub.GetCallHistory, request)
        return found

    def _records(
        self, method: str, field: str, wanted: Filter, oldest_first: bool, size: int = 1_000
    ) -> AsyncIterator[Any]:
        return self._list(method, field, wanted, {"oldest_first": oldest_first, "page_size": size})

    async def _list(
        self, method: str, field: str, wanted: Filter, how: dict[str, Any]
    ) -> AsyncIterator[Any]:
        given = {k: v.astimezone() if isinstance(v, datetime) else v for k, v in wanted.items()}
        kind = getattr(pb, f"{method}Request")
        request = kind(account=self._connection.account, filter=given, **how)
        async for page in self._connection.pages(getattr(self._stub, method), request, TIMEOUT_S):
            for item in getattr(page, field):
                yield item
