"""The bus's commands, and the request to the public API that each one is."""

import hashlib
from typing import Annotated, Any

import msgspec
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message
from msgspec import Meta, Struct

from trunkline import durations, names
from trunkline.client import Client
from trunkline.names import InvalidInputError

MAX_BYTES = 65_536


class Command(Struct, tag_field="command", forbid_unknown_fields=True, kw_only=True):
    id: Annotated[str, Meta(min_length=1, max_length=128)]
    account: str = names.DEFAULT_ACCOUNT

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
        return _json(line)


class AgentLogin(Command, tag="agent_login"):
    agent: str

    async def run(self, client: Client) -> Any:
        return _json(await client.agents.log_in(self.agent, request_id=self.request_id))


class AgentLogout(Command, tag="agent_logout"):
    agent: str

    async def run(self, client: Client) -> Any:
        return _json(await client.agents.log_out(self.agent, request_id=self.request_id))


class AgentPause(Command, tag="agent_pause"):
    agent: str
    reason: str = ""
    seconds: Annotated[float, Meta(ge=0, le=durations.MAX_MS // 1_000)] = 0

    async def run(self, client: Client) -> Any:
        how: Any = {"reason": self.reason, "seconds": self.seconds, "request_id": self.request_id}
        return _json(await client.agents.pause(self.agent, **how))


class AgentResume(Command, tag="agent_resume"):
    agent: str

    async def run(self, client: Client) -> Any:
        return _json(await client.agents.resume(self.agent, request_id=self.request_id))


class QueueStats(Query, tag="queue_stats"):
    queue: str = ""

    async def run(self, client: Client) -> Any:
        if self.queue:
            return [_json(await client.queues.get(self.queue))]
        return [_json(each) async for each in client.queues.list()]


class AgentStats(Query, tag="agent_stats"):
    agent: str = ""

    async def run(self, client: Client) -> Any:
        if self.agent:
            return [_json(await client.agents.get(self.agent))]
        return [_json(each) async for each in client.agents.list()]


_decode = msgspec.json.Decoder(
    MemberCall | AgentLogin | AgentLogout | AgentPause | AgentResume | QueueStats | AgentStats
).decode


def parse(body: bytes) -> Command:
    names.check_size(len(body), "the command", MAX_BYTES)
    try:
        command: Command = _decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InvalidInputError(f"this is not a command: {error}"[:300]) from None
    command.account = names.account(command.account)
    return command


def _json(message: Message) -> Any:
    return MessageToDict(
        message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
    )
