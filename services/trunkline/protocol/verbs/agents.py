"""What an agent can ask for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Protocol

from google.protobuf.descriptor import MethodDescriptor

from trunkline.base import names
from trunkline.base.proto_times import duration, milliseconds
from trunkline.protocol import agents
from trunkline.protocol.settings.agent import USUAL_TIER
from trunkline.protocol.verbs.verb import (
    ANY_QUEUE,
    CODE,
    DURATION,
    LEVEL,
    QUEUE,
    TEXT,
    Parameter,
    R,
    Values,
    filled,
    method_taking,
    switch,
)
from trunkline.v1 import agents_pb2 as pb


@dataclass(frozen=True)
class AgentVerb(Generic[R]):
    word: str
    summary: str
    request: type[R]
    message: Callable[[str, R], agents.Request]
    """Checks the request. The first argument is the client that asks."""
    parameters: tuple[Parameter[R, Any], ...] = ()
    scenario_word: str = ""
    """If it is not `word`."""

    @property
    def name(self) -> str:
        """On the bus and the page."""
        return f"agent_{self.word.replace('-', '_')}"

    @property
    def method(self) -> MethodDescriptor:
        return method_taking(pb.DESCRIPTOR, self.request)

    def new_request(self, agent: str, values: Values, request_id: str = "") -> R:
        request: Any = self.request()
        request.agent = agent
        if "request_id" in self.request.DESCRIPTOR.fields_by_name:
            request.request_id = request_id
        return filled(request, self.parameters, values)


class _Repeatable(Protocol):
    request_id: str


def _id(request: _Repeatable) -> str:
    return request.request_id and names.identifier(request.request_id, "request_id")


def _log_in(client: str, request: pb.LogInAgentRequest) -> agents.LogIn:
    if request.reason and not request.paused:
        raise names.InvalidInputError("reason is given, but paused is not")
    reason = names.text(request.reason, "reason") if request.paused else None
    return agents.LogIn(client, _id(request), reason)


def _pause(client: str, request: pb.PauseAgentRequest) -> agents.Pause:
    reason, lasts = names.text(request.reason, "reason"), milliseconds(request.duration, "duration")
    return agents.Pause(client, reason, lasts, _id(request))


def _join(client: str, request: pb.JoinQueueRequest) -> agents.SetTier:
    tier = request.tier if request.HasField("tier") else USUAL_TIER
    (membership,) = names.levels({request.queue: tier}, "queue")
    return agents.SetTier(client, *membership)


AGENT_VERBS: dict[str, AgentVerb[Any]] = {}


def _row(verb: AgentVerb[R]) -> None:
    """A plain list of the rows would lose each one's type of request, which mypy checks here."""
    AGENT_VERBS[verb.word] = verb


# fmt: off
_row(AgentVerb(
    "login", "start taking calls", pb.LogInAgentRequest, _log_in,
    (Parameter("paused", switch("paused"), lambda v: pb.LogInAgentRequest(paused=v),
               "but begin in a pause", "--paused"),
     Parameter("reason", TEXT, lambda v: pb.LogInAgentRequest(reason=v),
               "for that pause", "--reason"))))
_row(AgentVerb(
    "logout", "stop taking calls, after the current one", pb.LogOutAgentRequest,
    lambda client, request: agents.LogOut(client, _id(request))))
_row(AgentVerb(
    "pause", "pause, after the current call", pb.PauseAgentRequest, _pause,
    (Parameter("reason", TEXT, lambda v: pb.PauseAgentRequest(reason=v),
               "shown to supervisors", "--reason"),
     Parameter("duration_ms", DURATION, lambda v: pb.PauseAgentRequest(duration=duration(v)),
               "then resume", "--for"))))
_row(AgentVerb(
    "resume", "end a pause", pb.ResumeAgentRequest,
    lambda client, request: agents.Resume(client, _id(request))))
_row(AgentVerb(
    "end-wrapup", "end a wrap-up early", pb.EndWrapupRequest,
    lambda client, request: agents.EndWrapup(client)))
_row(AgentVerb(
    "wrapup-code", "give the last queue call a code, and end its wrap-up", pb.SetWrapupCodeRequest,
    lambda client, request: agents.GiveCode(client, names.text(request.code, "code"), _id(request)),
    (Parameter("code", CODE, lambda v: pb.SetWrapupCodeRequest(code=v),
               "one of the queue's wrapup_codes"),)))
_row(AgentVerb(
    "join", "become a member of a queue", pb.JoinQueueRequest, _join,
    (Parameter("queue", QUEUE, lambda v: pb.JoinQueueRequest(queue=v), "the queue's name"),
     Parameter("tier", LEVEL, lambda v: pb.JoinQueueRequest(tier=v),
               "lower is first (1)", "--tier")),
    scenario_word="join-queue"))
_row(AgentVerb(
    "leave", "stop being a member of a queue", pb.LeaveQueueRequest,
    lambda client, request: agents.SetTier(client, names.name(request.queue, "queue"), None),
    (Parameter("queue", ANY_QUEUE, lambda v: pb.LeaveQueueRequest(queue=v), "the queue's name"),),
    scenario_word="leave-queue"))
_row(AgentVerb(
    "take", "take one caller of a queue, without being a member", pb.TakeNextCallerRequest,
    lambda client, request: agents.TakeOne(
        client, names.name(request.queue, "queue"), _id(request)),
    (Parameter("queue", QUEUE, lambda v: pb.TakeNextCallerRequest(queue=v), "the queue's name"),)))
# fmt: on
