"""The reports service, as `Client.history`."""

from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from typing import Any, TypedDict, Unpack

from trunkline.client.connection import Connection
from trunkline.v1 import reports_pb2 as pb
from trunkline.v1.phones_pb2 import Call
from trunkline.v1.queues_pb2 import QueueEvent
from trunkline.v1.reports_pb2_grpc import ReportsServiceStub

TIMEOUT_S = 60


class HistoryFilter(TypedDict, total=False):
    """As the API's message of this name. A time without a zone is local."""

    start_time: datetime
    end_time: datetime
    queue: str
    agent: str
    number: str


class History:
    """An account's past. Records come newest first, and intervals in the order of time."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stub = ReportsServiceStub(connection.channel)

    def calls(
        self, *, oldest_first: bool = False, page_size: int = 1_000, **wanted: Unpack[HistoryFilter]
    ) -> AsyncIterator[Call]:
        """Yield the records of ended calls."""
        return self._records("ListCallRecords", "calls", wanted, oldest_first, page_size)

    def parts(
        self, *, call_id: str = "", oldest_first: bool = False, **wanted: Unpack[HistoryFilter]
    ) -> AsyncIterator[pb.PartRecord]:
        """Yield each party's stay in a call that has ended: in any call, or in `call_id`."""
        how = {"call_id": call_id, "oldest_first": oldest_first, "page_size": 1_000}
        return self._list("ListPartRecords", "parts", wanted, how)

    def visits(
        self, *, oldest_first: bool = False, **wanted: Unpack[HistoryFilter]
    ) -> AsyncIterator[pb.VisitRecord]:
        """Yield the visits to queues that have ended."""
        return self._records("ListVisitRecords", "visits", wanted, oldest_first)

    def queue_events(
        self, *, oldest_first: bool = False, **wanted: Unpack[HistoryFilter]
    ) -> AsyncIterator[QueueEvent]:
        """Yield everything that happened in the queues."""
        return self._records("ListQueueEvents", "events", wanted, oldest_first)

    def agent_states(
        self, *, oldest_first: bool = False, **wanted: Unpack[HistoryFilter]
    ) -> AsyncIterator[pb.AgentStateRecord]:
        """Yield each state that an agent was in."""
        return self._records("ListAgentStateRecords", "states", wanted, oldest_first)

    def queue_intervals(
        self,
        interval: pb.Interval.ValueType,
        *,
        time_zone: str = "",
        **wanted: Unpack[HistoryFilter],
    ) -> AsyncIterator[pb.QueueInterval]:
        """Yield each queue's totals, in intervals of `time_zone`, or else of UTC."""
        how = {"interval": interval, "time_zone": time_zone}
        return self._list("ListQueueIntervals", "intervals", wanted, how)

    def agent_intervals(
        self,
        interval: pb.Interval.ValueType,
        *,
        time_zone: str = "",
        **wanted: Unpack[HistoryFilter],
    ) -> AsyncIterator[pb.AgentInterval]:
        """Yield each agent's totals, in intervals of `time_zone`, or else of UTC."""
        how = {"interval": interval, "time_zone": time_zone}
        return self._list("ListAgentIntervals", "intervals", wanted, how)

    def flow_intervals(
        self,
        interval: pb.Interval.ValueType,
        *,
        time_zone: str = "",
        **wanted: Unpack[HistoryFilter],
    ) -> AsyncIterator[pb.FlowInterval]:
        """Yield how many callers did each thing at each step, in intervals as above."""
        how = {"interval": interval, "time_zone": time_zone}
        return self._list("ListFlowIntervals", "intervals", wanted, how)

    async def gaps(self, **wanted: Unpack[HistoryFilter]) -> Sequence[pb.Gap]:
        """Return the times within the range of which the history has lost events."""
        request = pb.ListGapsRequest(account=self._connection.account, filter=_given(wanted))
        found: pb.ListGapsResponse = await self._connection.call(self._stub.ListGaps, request)
        return found.gaps

    async def call(self, call_id: str) -> pb.CallHistory:
        """Return all that is recorded about one call."""
        request = pb.GetCallHistoryRequest(account=self._connection.account, call_id=call_id)
        found: pb.CallHistory = await self._connection.call(self._stub.GetCallHistory, request)
        return found

    def agent_calls(
        self, *, page_size: int = 1_000, **wanted: Unpack[HistoryFilter]
    ) -> AsyncIterator[pb.CallSummary]:
        """Yield the ended calls of the `agent`, whose own token may ask."""
        return self._records("ListAgentCalls", "calls", wanted, False, page_size)

    async def earlier_calls(self, agent: str, caller: str) -> Sequence[pb.CallSummary]:
        """The last five of a caller for whom the agent is rung."""
        account = self._connection.account
        request = pb.ListEarlierCallsRequest(account=account, agent=agent, caller=caller)
        found: pb.ListEarlierCallsResponse = await self._connection.call(
            self._stub.ListEarlierCalls, request
        )
        return found.calls

    def _records(
        self, method: str, field: str, wanted: HistoryFilter, oldest_first: bool, size: int = 1_000
    ) -> AsyncIterator[Any]:
        return self._list(method, field, wanted, {"oldest_first": oldest_first, "page_size": size})

    async def _list(
        self, method: str, field: str, wanted: HistoryFilter, how: dict[str, Any]
    ) -> AsyncIterator[Any]:
        kind = getattr(pb, f"{method}Request")
        request = kind(account=self._connection.account, filter=_given(wanted), **how)
        async for page in self._connection.pages(getattr(self._stub, method), request, TIMEOUT_S):
            for item in getattr(page, field):
                yield item


def _given(wanted: HistoryFilter) -> Any:
    return {k: v.astimezone() if isinstance(v, datetime) else v for k, v in wanted.items()}
