"""The bus's commands, and the request to the public API that each one is."""

import hashlib
from typing import Annotated, Any, ClassVar

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import asdict

from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.base.plain_json import to_plain
from trunkline.client import Client
from trunkline.client.verbs import act_as_agent, act_on_line
from trunkline.machine.data import union_of
from trunkline.protocol.verbs.agents import AGENT_VERBS, AgentVerb
from trunkline.protocol.verbs.calls import CALL_VERBS, CallVerb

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


class _AgentCommand(Command):
    verb: ClassVar[AgentVerb[Any]]
    agent: str

    async def run(self, client: Client) -> Any:
        acted = await act_as_agent(client, self.agent, self.verb, asdict(self), self.request_id)
        return to_plain(acted)


class _CallCommand(Command):
    verb: ClassVar[CallVerb]
    number: str
    call_id: str

    async def run(self, client: Client) -> Any:
        line = await act_on_line(client, self.number, self.verb, asdict(self), self.call_id)
        return to_plain(line)


def _command_of(verb: AgentVerb[Any] | CallVerb, base: type[Command]) -> type[Struct]:
    """It has a field for each of the verb's parameters."""
    fields: list[Any] = []
    for each in verb.parameters:
        most = each.form.most
        kind: Any = str if most is None else Annotated[int, Meta(ge=0, le=most)]
        kind = bool if each.form.is_switch else kind
        fields.append((each.name, kind, None) if each.flag else (each.name, kind))
    return msgspec.defstruct(
        verb.name, fields, bases=(base,), namespace={"verb": verb}, tag=verb.name, kw_only=True
    )


_decode = msgspec.json.Decoder(
    union_of(
        [
            MemberCall,
            QueueStats,
            AgentStats,
            *(_command_of(verb, _AgentCommand) for verb in AGENT_VERBS.values()),
            *(_command_of(verb, _CallCommand) for verb in CALL_VERBS.values()),
        ]
    )
).decode


def parse(body: bytes) -> Command:
    names.check_size(len(body), "the command", MAX_BYTES)
    try:
        command: Command = _decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InvalidInputError(f"this is not a command: {error}"[:300]) from None
    command.account = command.account and names.account(command.account)
    return command
