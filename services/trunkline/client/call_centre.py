"""Queues and agents, as `Client.queues` and `Client.agents`."""

import secrets
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Iterator, Sequence
from typing import Any

from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message

from trunkline.base import names
from trunkline.client.connection import Connection
from trunkline.client.errors import checking_input
from trunkline.client.sounds import Sounds
from trunkline.protocol.settings.agent import to_profile
from trunkline.protocol.verbs.verb import method_taking
from trunkline.v1 import agents_pb2 as agents
from trunkline.v1 import hlr_pb2 as hlr
from trunkline.v1 import queues_pb2 as queues
from trunkline.v1.agents_pb2_grpc import AgentsServiceStub
from trunkline.v1.hlr_pb2_grpc import HlrServiceStub
from trunkline.v1.queues_pb2_grpc import QueuesServiceStub

BATCH_BYTES = 2**20
"""Well under the limit of a message, so that each request is soon answered."""


class Queues:
    """An account's queues."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._account = connection, connection.account
        self._stub = QueuesServiceStub(connection.channel)

    async def configure(
        self,
        given: Iterable[queues.Queue],
        /,
        *,
        delete: Iterable[str] = (),
        validate_only: bool = False,
    ) -> queues.ConfigureQueuesResponse:
        """Create or replace queues, and delete others: all or none."""
        request = queues.ConfigureQueuesRequest(
            account=self._account, queues=given, delete_queues=delete, validate_only=validate_only
        )
        await Sounds(self._connection).prepare(request)
        done: queues.ConfigureQueuesResponse = await self._connection.call(
            self._stub.ConfigureQueues, request
        )
        return done

    async def get(self, queue: str) -> queues.Queue:
        """Return a queue and its statistics."""
        request = queues.GetQueueRequest(account=self._account, queue=queue)
        found: queues.Queue = await self._connection.call(self._stub.GetQueue, request)
        return found

    async def list(self) -> AsyncIterator[queues.Queue]:
        """Yield every queue, with its statistics."""
        request = queues.ListQueuesRequest(account=self._account, page_size=1_000)
        async for page in self._connection.pages(self._stub.ListQueues, request):
            for queue in page.queues:
                yield queue

    async def busiest(self, count: int) -> queues.ListQueuesResponse:
        """The queues with the most callers waiting, and how many queues there are."""
        request = queues.ListQueuesRequest(account=self._account, page_size=count, busiest=True)
        page: queues.ListQueuesResponse = await self._connection.call(
            self._stub.ListQueues, request
        )
        return page

    async def first_waiting(self, of: Iterable[str], /, *, count: int) -> Sequence[queues.Visit]:
        """The first `count` callers of each of these queues."""
        request = queues.ListFirstVisitsRequest(account=self._account, queues=of, count=count)
        found: queues.ListFirstVisitsResponse = await self._connection.call(
            self._stub.ListFirstVisits, request
        )
        return found.visits

    async def of_agent(self, agent: str, *, count: int) -> queues.ListFirstVisitsResponse:
        """An agent's queues, and the first `count` callers of each."""
        request = queues.ListFirstVisitsRequest(account=self._account, agent=agent, count=count)
        found: queues.ListFirstVisitsResponse = await self._connection.call(
            self._stub.ListFirstVisits, request
        )
        return found

    async def delete(self, queue: str) -> None:
        """It is no error if there is no such queue."""
        request = queues.DeleteQueueRequest(account=self._account, queue=queue, allow_missing=True)
        await self._connection.call(self._stub.DeleteQueue, request)

    async def waiting(self, queue: str, *, limit: int = 0) -> AsyncIterator[queues.Visit]:
        """The callers in order: all of them, or the first `limit`."""
        size, count = min(limit or 1_000, 1_000), 0
        request = queues.ListVisitsRequest(account=self._account, queue=queue, page_size=size)
        async for page in self._connection.pages(self._stub.ListVisits, request):
            for visit in page.visits:
                yield visit
                if (count := count + 1) == limit:
                    return

    async def explain(self, caller: str) -> queues.ExplainWaitResponse:
        """Why a caller is waiting. Give their number or their call's id."""
        request = queues.ExplainWaitRequest(account=self._account, caller=caller)
        why: queues.ExplainWaitResponse = await self._connection.call(
            self._stub.ExplainWait, request
        )
        return why

    def watch(
        self, resume_token: str = ""
    ) -> AsyncGenerator[queues.WatchQueueEventsResponse, None]:
        """Yield events as they happen, in batches. The first batch is empty."""
        request = queues.WatchQueueEventsRequest(account=self._account, resume_token=resume_token)
        return self._connection.watch(self._stub.WatchQueueEvents, request)


class Agents:
    """An account's agents. Each action returns the agent as it left them."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._account = connection, connection.account
        self._stub = AgentsServiceStub(connection.channel)
        self._hlr = HlrServiceStub(connection.channel)

    async def configure(self, given: Iterable[agents.Agent], /) -> agents.ConfigureAgentsResponse:
        """Create or update agents, in batches. Their phones exist when it returns."""
        listed, total = [*given], agents.ConfigureAgentsResponse()
        # One that is invalid refuses them all, whichever batch it is in.
        with checking_input():
            for agent in listed:
                to_profile(agent)
            names.check_distinct((agent.name for agent in listed), "agent")
        for batch in _batches(listed):
            done = await self._call(agents.ConfigureAgentsRequest(agents=batch))
            numbers = [hlr.Number(number=each) for each in {names.number(a.phone) for a in batch}]
            provision = hlr.ProvisionNumbersRequest(
                account=self._account, numbers=numbers, keep_existing=True
            )
            await self._connection.call(self._hlr.ProvisionNumbers, provision)
            total.created_count += done.created_count
            total.updated_count += done.updated_count
            total.unchanged_count += done.unchanged_count
            total.last_known_field = done.last_known_field
        return total

    async def get(self, agent: str) -> agents.Agent:
        """Return an agent and their statistics."""
        return await self._act(agents.GetAgentRequest(agent=agent))

    async def list(self, *, page_size: int = 1_000) -> AsyncIterator[agents.Agent]:
        """Yield every agent, by name."""
        request = agents.ListAgentsRequest(account=self._account, page_size=page_size)
        async for page in self._connection.pages(self._stub.ListAgents, request):
            for agent in page.agents:
                yield agent

    async def colleagues(self) -> AsyncIterator[agents.Agent]:
        """Yield every agent's name, phone and state, which an agent's own token may see."""
        request = agents.ListColleaguesRequest(account=self._account, page_size=1_000)
        async for page in self._connection.pages(self._stub.ListColleagues, request):
            for agent in page.agents:
                yield agent

    async def delete(self, agent: str) -> None:
        """It is no error if there is no such agent."""
        await self._call(agents.DeleteAgentRequest(agent=agent, allow_missing=True))

    async def log_in(
        self, agent: str, *, request_id: str = "", paused: bool = False, reason: str = ""
    ) -> agents.Agent:
        """Start taking calls, or cancel a logout that has not yet taken effect.

        If `paused`, they begin in a pause that has this `reason`.
        """
        return await self._act(
            agents.LogInAgentRequest(
                agent=agent, request_id=request_id, paused=paused, reason=reason
            )
        )

    async def log_out(self, agent: str, *, request_id: str = "") -> agents.Agent:
        """Stop taking calls, once any ring or call has ended."""
        return await self._act(agents.LogOutAgentRequest(agent=agent, request_id=request_id))

    async def pause(
        self, agent: str, *, reason: str = "", duration: float = 0, request_id: str = ""
    ) -> agents.Agent:
        """Pause once any ring or call has ended: for `duration` seconds, or if 0 until resumed."""
        lasts = Duration()
        lasts.FromMilliseconds(round(duration * 1_000))
        return await self._act(
            agents.PauseAgentRequest(
                agent=agent, reason=reason, duration=lasts, request_id=request_id or _new_id()
            )
        )

    async def resume(self, agent: str, *, request_id: str = "") -> agents.Agent:
        """End a pause. What is left of a wrap-up still holds."""
        return await self._act(agents.ResumeAgentRequest(agent=agent, request_id=request_id))

    async def end_wrapup(self, agent: str) -> agents.Agent:
        """End a wrap-up early."""
        return await self._act(agents.EndWrapupRequest(agent=agent))

    async def set_wrapup_code(self, agent: str, code: str, *, request_id: str = "") -> agents.Agent:
        """Give their last queue call one of its queue's codes. In wrap-up, that ends it."""
        return await self._act(
            agents.SetWrapupCodeRequest(agent=agent, code=code, request_id=request_id or _new_id())
        )

    async def join(self, agent: str, queue: str, *, tier: int = 1) -> agents.Agent:
        """Become a member of a queue. Lower tiers are tried first."""
        return await self._act(agents.JoinQueueRequest(agent=agent, queue=queue, tier=tier))

    async def leave(self, agent: str, queue: str) -> agents.Agent:
        """Stop being a member of a queue."""
        return await self._act(agents.LeaveQueueRequest(agent=agent, queue=queue))

    async def take_next_caller(
        self, agent: str, queue: str, *, request_id: str = ""
    ) -> agents.Agent:
        """Be offered one caller of a queue, ahead of its members."""
        return await self._act(
            agents.TakeNextCallerRequest(
                agent=agent, queue=queue, request_id=request_id or _new_id()
            )
        )

    async def supervise(
        self,
        agent: str,
        supervisor: str,
        mode: agents.Supervision.Mode.ValueType = agents.Supervision.LISTEN,
    ) -> agents.Supervision:
        """Ring the phone `supervisor` into the agent's call, or change its mode."""
        begun: agents.Supervision = await self._call(
            agents.SuperviseAgentRequest(agent=agent, supervisor=supervisor, mode=mode)
        )
        return begun

    def watch(
        self, resume_token: str = ""
    ) -> AsyncGenerator[agents.WatchAgentEventsResponse, None]:
        """Yield events as they happen, in batches. The first batch is empty."""
        request = agents.WatchAgentEventsRequest(account=self._account, resume_token=resume_token)
        return self._connection.watch(self._stub.WatchAgentEvents, request)

    async def _act(self, request: Message) -> agents.Agent:
        acted: agents.Agent = await self._call(request)
        return acted

    async def _call(self, request: Message) -> Any:
        return await self._connection.invoke(
            method_taking(agents.DESCRIPTOR, type(request)), request
        )


def _batches(given: Iterable[agents.Agent]) -> Iterator[list[agents.Agent]]:
    """At least one, and each within the limits of a request."""
    batch: list[agents.Agent] = []
    size = 0
    for agent in given:
        if len(batch) == names.MAX_BATCH or (batch and size + agent.ByteSize() > BATCH_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(agent)
        size += agent.ByteSize()
    yield batch


def _new_id() -> str:
    """For an action that would act again if the client's own retry repeated it."""
    return secrets.token_hex(8)
