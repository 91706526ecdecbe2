"""The bus's commands, and the request to the public API that each one is."""

import hashlib
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from trunkline.base import durations, names
from trunkline.base.names import InvalidInputError
from trunkline.base.plain_json import to_plain
from trunkline.client import Client

MAX_BYTES = 65_536


class Command(Struct, tag_field="command", forbid_unknown_fields=True, kw_only=True):
    id: Annotated[str, Meta(min_length=1, max_length=128)]
    account: str = ""

    @property
    def request_id(self) -> str:
        """The id itself if the API can take it."""
        try:
            return names.identifier(self.id, "id")
        except InvalidInputError:
            return hashlib.sha256(self.id.encode()).hexdigest()[:32]

    async def run(self, client: Client) -> Any:
        """Return once it is committed, with its result as JSON."""
        raise NotImplementedError


class Query(Command):
    """It changes nothing, and so is answered afresh each time."""


class MemberCall(Command, tag="member_call"):
    number: str
    queue: str
    priority: Annotated[int, Meta(ge=-(2**31), lt=2**31)] = 0
    attributes: dict[str, str] = {}
    traceparent: Annotated[str, Meta(pattern="^[ -~]{0,255}$")] = ""

    async def run(self, client: Client) -> Any:
        line = await client.enqueue(
            self.number,
            self.queue,
            request_id=self.request_id,
            priority=self.priority,
            attributes=self.attributes,
            traceparent=self.traceparent,
        )
        return to_plain(line)


class AgentLogin(Command, tag="agent_login"):
    agent: str

    async def run(self, client: Client) -> Any:
        return to_plain(await client.agents.log_in(self.agent, request_id=self.request_id))


class AgentLogout(Command, tag="agent_logout"):
    agent: str

    async def run(self, client: Client) -> Any:
        return to_plain(await client.agents.log_out(self.agent, request_id=self.request_id))


class AgentPause(Command, tag="agent_pause"):
    agent: str
    reason: str = ""
    duration_ms: Annotated[int, Meta(ge=0, le=durations.MAX_MS)] = 0

    async def run(self, client: Client) -> Any:
        paused = await client.agents.pause(
            self.agent,
            reason=self.reason,
            duration=self.duration_ms / 1_000,
            request_id=self.request_id,
        )
        return to_plain(paused)


class AgentResume(Command, tag="agent_resume"):
    agent: str

    async def run(self, client: Client) -> Any:
        return to_plain(await client.agents.resume(self.agent, request_id=self.request_id))


class QueueStats(Query, tag="queue_stats"):
    queue: str = ""

    async def run(self, client: Client) -> Any:
        if self.queue:
            return [to_plain(await client.queues.get(self.queue))]
        return [to_plain(each) async for each in client.queues.list()]


class AgentStats(Query, tag="agent_stats"):
    agent: str = ""

    async def run(self, client: Client) -> Any:
        if self.agent:
            return [to_plain(await client.agents.get(self.agent))]
        return [to_plain(each) async for each in client.agents.list()]


_decode = msgspec.json.Decoder(
    MemberCall | AgentLogin | AgentLogout | AgentPause | AgentResume | QueueStats | AgentStats
).decode


def parse(body: bytes) -> Command:
    names.check_size(len(body), "the command", MAX_BYTES)
    try:
        command: Command = _decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InvalidInputError(f"this is not a command: {error}"[:300]) from None
    command.account = command.account and names.account(command.account)
    return command
