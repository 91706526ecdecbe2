"""The agents service's gRPC methods. Changes go through the machines; reads go to the store."""

import secrets
from collections import Counter
from functools import partial
from typing import Any

from google.protobuf.empty_pb2 import Empty

from trunkline.agents import wire
from trunkline.base import names
from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import Address
from trunkline.protocol import agents
from trunkline.protocol.addresses import agent_address, supervisor_address
from trunkline.protocol.agents import Mode, Reply
from trunkline.protocol.settings.agent import Profile, to_profile
from trunkline.protocol.verbs.agents import AGENT_VERBS, AgentVerb
from trunkline.rpc.servicing import Context, decode_token, encode_token, page_size, unhurried
from trunkline.runtime.host import Host
from trunkline.runtime.watching import Watches
from trunkline.v1 import agents_pb2 as pb

CONFIGURED_AT_ONCE = 200
"""A batch of many more would keep other accounts' calls waiting."""


class AgentsServicer:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._watches = Watches(host)
        self.verbs = {v.method.name: partial(self._act, v) for v in AGENT_VERBS.values()}

    async def ConfigureAgents(
        self, request: pb.ConfigureAgentsRequest, context: Context
    ) -> pb.ConfigureAgentsResponse:
        account = names.account(request.account)
        names.check_batch(len(request.agents), "agents")
        profiles = await unhurried(to_profile, request.agents)
        names.check_distinct((each.name for each in request.agents), "agent")
        addresses = (agent_address(account, each.name) for each in request.agents)
        wanted, counts = list(zip(addresses, profiles, strict=True)), Counter[str]()
        for start in range(0, len(wanted), CONFIGURED_AT_ONCE):
            piece = partial(_configuring, wanted[start : start + CONFIGURED_AT_ONCE])
            counts.update(each.change for each in await self._host.ask_all(piece))
        return pb.ConfigureAgentsResponse(
            created_count=counts["created"],
            updated_count=counts["updated"],
            unchanged_count=counts["unchanged"],
            last_known_field=max(pb.Agent.DESCRIPTOR.fields_by_number),
        )

    async def GetAgent(self, request: pb.GetAgentRequest, context: Context) -> pb.Agent:
        return await self._get(request)

    async def ListAgents(
        self, request: pb.ListAgentsRequest, context: Context
    ) -> pb.ListAgentsResponse:
        addresses, token = await self._page(request)
        return pb.ListAgentsResponse(agents=await self._read(addresses), next_page_token=token)

    async def ListColleagues(
        self, request: pb.ListColleaguesRequest, context: Context
    ) -> pb.ListColleaguesResponse:
        addresses, token = await self._page(request)
        response = pb.ListColleaguesResponse(next_page_token=token)
        for each in await self._host.reader.get(addresses):
            if each.profile:
                response.agents.add(name=each.name, phone=each.profile.phone, state=each.state.name)
        return response

    async def DeleteAgent(self, request: pb.DeleteAgentRequest, context: Context) -> Empty:
        reply = await self._host.ask(_address(request), agents.Delete)
        if not request.allow_missing:
            _accepted(reply)
        return Empty()

    async def SuperviseAgent(
        self, request: pb.SuperviseAgentRequest, context: Context
    ) -> pb.Supervision:
        number = names.number(request.supervisor, "supervisor")
        if request.mode not in pb.Supervision.Mode.values():
            raise names.InvalidInputError(f"mode is {request.mode}: expected a Supervision.Mode")
        agent, mode = (await self._get(request)).name, request.mode or pb.Supervision.LISTEN
        reply = await self._host.ask(
            supervisor_address(names.account(request.account), number),
            lambda client: agents.Supervise(client, agent, Mode(mode), secrets.token_hex(8)),
        )
        return pb.Supervision(
            supervisor=number, agent=agent, mode=mode, call_id=_accepted(reply).call_id
        )

    async def WatchAgentEvents(self, request: pb.WatchAgentEventsRequest, context: Context) -> None:
        response = pb.WatchAgentEventsResponse
        await self._watches.serve(request, context, response, wire.add_event)

    async def _act(self, verb: AgentVerb[Any], request: Any, context: Context) -> pb.Agent:
        _accepted(
            await self._host.ask(_address(request), lambda client: verb.message(client, request))
        )
        return await self._get(request)

    async def _page(self, request: Any) -> tuple[list[Address], str]:
        account, size = names.account(request.account), page_size(request.page_size)
        after = request.page_token and decode_token(request.page_token, str, "page_token")
        listed = await self._host.reader.members(account, after, size + 1)
        token = encode_token(listed[size - 1] if len(listed) > size else None)
        return [agent_address(account, name) for name in listed[:size]], token

    async def _get(self, request: Any) -> pb.Agent:
        for agent in await self._read([_address(request)]):
            return agent
        raise RefusedError(Reason.AGENT_NOT_FOUND, f"there is no agent {request.agent}")

    async def _read(self, addresses: list[Address]) -> list[pb.Agent]:
        records, now = await self._host.reader.get(addresses), await self._host.reader.now()
        existing = (each for each in records if each.profile)
        return await unhurried(lambda record: wire.to_agent(record, now), existing)


def _configuring(
    wanted: list[tuple[Address, Profile]], client: str
) -> list[tuple[Address, agents.Configure]]:
    return [(address, agents.Configure(client, profile)) for address, profile in wanted]


def _address(request: Any) -> Address:
    return agent_address(names.account(request.account), names.name(request.agent, "agent"))


def _accepted(reply: Reply) -> Reply:
    if reply.refusal:
        raise RefusedError(reply.refusal.reason, reply.refusal.text)
    return reply
