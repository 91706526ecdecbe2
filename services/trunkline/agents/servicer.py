"""The agents service's gRPC methods. Changes go through the machines; reads go to the store."""

import secrets
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from google.protobuf.empty_pb2 import Empty

from trunkline.agents import wire
from trunkline.base import names
from trunkline.base.proto_times import milliseconds
from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import Address
from trunkline.protocol import agents as messages
from trunkline.protocol.addresses import agent_address, supervisor_address
from trunkline.protocol.agents import Mode, Reply, Request
from trunkline.rpc.servicing import Context, decode_token, encode_token, page_size
from trunkline.runtime.host import Host
from trunkline.runtime.watching import watch_events
from trunkline.v1 import agents_pb2 as pb


class AgentsServicer:
    def __init__(self, host: Host) -> None:
        self._host = host

    async def ConfigureAgents(
        self, request: pb.ConfigureAgentsRequest, context: Context
    ) -> pb.ConfigureAgentsResponse:
        account = names.account(request.account)
        names.check_batch(len(request.agents), "agents")
        profiles = {
            agent_address(account, each.name): wire.to_profile(each) for each in request.agents
        }
        names.check_distinct((each.name for each in request.agents), "agent")
        replies = await self._host.ask_all(
            lambda client: [(to, messages.Configure(client, each)) for to, each in profiles.items()]
        )
        return pb.ConfigureAgentsResponse(**Counter(f"{each.change}_count" for each in replies))

    async def GetAgent(self, request: pb.GetAgentRequest, context: Context) -> pb.Agent:
        return await self._get(request)

    async def ListAgents(
        self, request: pb.ListAgentsRequest, context: Context
    ) -> pb.ListAgentsResponse:
        account, size = names.account(request.account), page_size(request.page_size)
        after = request.page_token and decode_token(request.page_token, str, "page_token")
        listed = await self._host.reader.members(account, after, size + 1)
        return pb.ListAgentsResponse(
            agents=await self._read([agent_address(account, name) for name in listed[:size]]),
            next_page_token=encode_token(listed[size - 1] if len(listed) > size else None),
        )

    async def DeleteAgent(self, request: pb.DeleteAgentRequest, context: Context) -> Empty:
        reply = await self._host.ask(_address(request), messages.Delete)
        if not request.allow_missing:
            _accepted(reply)
        return Empty()

    async def LogInAgent(self, request: pb.LogInAgentRequest, context: Context) -> pb.Agent:
        return await self._act(request, partial(messages.LogIn, request_id=_request_id(request)))

    async def LogOutAgent(self, request: pb.LogOutAgentRequest, context: Context) -> pb.Agent:
        return await self._act(request, partial(messages.LogOut, request_id=_request_id(request)))

    async def ResumeAgent(self, request: pb.ResumeAgentRequest, context: Context) -> pb.Agent:
        return await self._act(request, partial(messages.Resume, request_id=_request_id(request)))

    async def EndWrapup(self, request: pb.EndWrapupRequest, context: Context) -> pb.Agent:
        return await self._act(request, messages.EndWrapup)

    async def PauseAgent(self, request: pb.PauseAgentRequest, context: Context) -> pb.Agent:
        reason, lasts = (
            names.text(request.reason, "reason"),
            milliseconds(request.duration, "duration"),
        )
        how = (reason, lasts, _request_id(request))
        return await self._act(request, lambda client: messages.Pause(client, *how))

    async def JoinQueue(self, request: pb.JoinQueueRequest, context: Context) -> pb.Agent:
        (membership,) = names.levels(
            {request.queue: request.tier if request.HasField("tier") else 1}, "queue"
        )
        return await self._act(request, lambda client: messages.SetTier(client, *membership))

    async def LeaveQueue(self, request: pb.LeaveQueueRequest, context: Context) -> pb.Agent:
        queue = names.name(request.queue, "queue")
        return await self._act(request, lambda client: messages.SetTier(client, queue, None))

    async def TakeNextCaller(self, request: pb.TakeNextCallerRequest, context: Context) -> pb.Agent:
        how = (names.name(request.queue, "queue"), _request_id(request))
        return await self._act(request, lambda client: messages.TakeOne(client, *how))

    async def SuperviseAgent(
        self, request: pb.SuperviseAgentRequest, context: Context
    ) -> pb.Supervision:
        number = names.number(request.supervisor, "supervisor")
        if request.mode not in pb.Supervision.Mode.values():
            raise names.InvalidInputError(f"mode is {request.mode}: expected a Supervision.Mode")
        agent, mode = (await self._get(request)).name, request.mode or pb.Supervision.LISTEN
        reply = await self._host.ask(
            supervisor_address(names.account(request.account), number),
            lambda client: messages.Supervise(client, agent, Mode(mode), secrets.token_hex(8)),
        )
        return pb.Supervision(
            supervisor=number, agent=agent, mode=mode, call_id=_accepted(reply).call_id
        )

    async def WatchAgentEvents(self, request: pb.WatchAgentEventsRequest, context: Context) -> None:
        response = pb.WatchAgentEventsResponse
        await watch_events(self._host.reader, request, context, response, wire.add_event)

    async def _act(self, request: Any, message: Callable[[str], Request]) -> pb.Agent:
        _accepted(await self._host.ask(_address(request), message))
        return await self._get(request)

    async def _get(self, request: Any) -> pb.Agent:
        for agent in await self._read([_address(request)]):
            return agent
        raise RefusedError(Reason.AGENT_NOT_FOUND, f"there is no agent {request.agent}")

    async def _read(self, addresses: list[str]) -> list[pb.Agent]:
        records, now = await self._host.reader.get(addresses), await self._host.reader.now()
        return [wire.to_agent(record, now) for record in records if record.profile]


def _address(request: Any) -> Address:
    return agent_address(names.account(request.account), names.name(request.agent, "agent"))


def _request_id(request: Any) -> str:
    return names.identifier(request.request_id, "request_id") if request.request_id else ""


def _accepted(reply: Reply) -> Reply:
    if reply.refusal:
        raise RefusedError(reply.refusal.reason, reply.refusal.text)
    return reply
