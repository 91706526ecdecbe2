"""The queues service's gRPC methods. Each asks the account's dispatcher."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from google.protobuf.empty_pb2 import Empty

from trunkline.base import names
from trunkline.base.reasons import RefusedError
from trunkline.protocol.addresses import dispatcher_address
from trunkline.protocol.queues import (
    Configure,
    Delete,
    Describe,
    Explain,
    ListFirst,
    ListWaiting,
    Reply,
    Request,
)
from trunkline.protocol.settings.prompt import check_prepared
from trunkline.protocol.settings.queue import to_settings
from trunkline.queues import wire
from trunkline.rpc.servicing import (
    MAX_PAGE_SIZE,
    Context,
    Int64,
    decode_token,
    encode_token,
    page_size,
    unhurried,
)
from trunkline.runtime.host import Host
from trunkline.runtime.watching import Watches
from trunkline.v1 import queues_pb2 as pb


class QueuesServicer:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._watches = Watches(host)

    async def ConfigureQueues(
        self, request: pb.ConfigureQueuesRequest, context: Context
    ) -> pb.ConfigureQueuesResponse:
        names.check_batch(len(request.queues), "queues", names.MAX_QUEUES)
        names.check_batch(len(request.delete_queues), "queues to delete", names.MAX_QUEUES)
        check_prepared(request)
        queues = tuple(await unhurried(to_settings, request.queues))
        deleted = tuple(names.name(each, "delete_queues") for each in request.delete_queues)
        names.check_distinct([*(each.name for each in queues), *deleted], "queue")
        reply = await self._ask(
            request, lambda client: Configure(client, queues, request.validate_only, deleted)
        )
        counts = Counter(reply.changes)
        return pb.ConfigureQueuesResponse(
            last_known_field=max(pb.Queue.DESCRIPTOR.fields_by_number),
            created_count=counts["created"],
            updated_count=counts["updated"],
            unchanged_count=counts["unchanged"],
            deleted_count=counts["deleted"],
        )

    async def GetQueue(self, request: pb.GetQueueRequest, context: Context) -> pb.Queue:
        name = names.name(request.queue, "queue")
        reply = await self._ask(request, lambda client: Describe(client, name))
        return wire.to_queue(reply.queues[0])

    async def ListQueues(
        self, request: pb.ListQueuesRequest, context: Context
    ) -> pb.ListQueuesResponse:
        size = page_size(request.page_size)
        after = request.page_token and decode_token(request.page_token, str, "page_token")
        count = size if request.busiest else size + 1
        reply = await self._ask(
            request, lambda client: Describe(client, "", after, count, request.busiest)
        )
        last = reply.queues[size - 1].settings.name if len(reply.queues) > size else None
        return pb.ListQueuesResponse(
            queues=await unhurried(wire.to_queue, reply.queues[:size]),
            next_page_token=encode_token(last),
            total_size=reply.queue_count,
        )

    async def DeleteQueue(self, request: pb.DeleteQueueRequest, context: Context) -> Empty:
        name = names.name(request.queue, "queue")
        await self._ask(request, lambda client: Delete(client, name), request.allow_missing)
        return Empty()

    async def ListVisits(
        self, request: pb.ListVisitsRequest, context: Context
    ) -> pb.ListVisitsResponse:
        name, size = names.name(request.queue, "queue"), page_size(request.page_size)
        after = None
        if request.page_token:
            after = decode_token(request.page_token, tuple[Int64, Int64], "page_token")
        reply = await self._ask(request, lambda client: ListWaiting(client, name, size + 1, after))
        token = encode_token(reply.visits[size - 1].rank if len(reply.visits) > size else None)
        return pb.ListVisitsResponse(
            visits=await unhurried(wire.to_visit, reply.visits[:size]), next_page_token=token
        )

    async def ListFirstVisits(
        self, request: pb.ListFirstVisitsRequest, context: Context
    ) -> pb.ListFirstVisitsResponse:
        count = request.count or 1
        if count < 0:
            raise names.InvalidInputError(f"count is {count}: it may not be negative")
        names.check_batch(len(request.queues) * count, "visits to list", MAX_PAGE_SIZE)
        queues = tuple(names.name(each, "queue") for each in request.queues)
        if agent := request.agent and names.name(request.agent, "agent"):
            names.check_batch(count, "visits of each queue", MAX_PAGE_SIZE // names.MAX_LEVELS)
        ours = () if agent else queues
        reply = await self._ask(request, lambda client: ListFirst(client, ours, count, agent))
        return pb.ListFirstVisitsResponse(
            visits=await unhurried(wire.to_visit, reply.visits),
            queues=await unhurried(wire.to_queue, reply.queues),
        )

    async def ExplainWait(
        self, request: pb.ExplainWaitRequest, context: Context
    ) -> pb.ExplainWaitResponse:
        caller = names.text(request.caller, "caller")
        with suppress(names.InvalidInputError):
            caller = names.number(caller)
        reply = await self._ask(request, lambda client: Explain(client, caller))
        reasons = (pb.AgentReason(agent=agent, reason=reason) for agent, reason in reply.reasons)
        return pb.ExplainWaitResponse(visit=wire.to_visit(reply.visits[0]), reasons=reasons)

    async def WatchQueueEvents(self, request: pb.WatchQueueEventsRequest, context: Context) -> None:
        response = pb.WatchQueueEventsResponse
        await self._watches.serve(request, context, response, wire.add_event)

    async def _ask(
        self, request: Any, message: Callable[[str], Request], may_fail: bool = False
    ) -> Reply:
        address = dispatcher_address(names.account(request.account))
        reply: Reply = await self._host.ask(address, message)
        if reply.refusal and not may_fail:
            raise RefusedError(reply.refusal.reason, reply.refusal.text)
        return reply
