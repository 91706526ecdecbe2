"""What a phone can do with the call that it has."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.json_format import MessageToDict, ParseDict
from google.protobuf.message import Message

from trunkline.base import names
from trunkline.base.yaml_nodes import one_of
from trunkline.protocol import lines
from trunkline.protocol.audio import Change
from trunkline.protocol.calls import REJECTIONS, Cause, Target
from trunkline.protocol.verbs.verb import (
    CHANGE,
    DESTINATION,
    KEY,
    Parameter,
    R,
    Values,
    filled,
    method_taking,
    switch,
)
from trunkline.v1 import phones_pb2 as pb
from trunkline.v1.phones_pb2 import Action

Head = tuple[str, int, bool, str]
"""The fields that every `CallAction` starts with."""

_REFUSALS = (*REJECTIONS, Cause.SWITCH_FAULT)


@dataclass(frozen=True)
class CallVerb:
    word: str
    kind: Action.Kind.ValueType
    request: type[Message]
    """Of its unary RPC. Its fields have the names of those of `Action`."""
    message: Callable[[Head, Action, int], lines.CallAction]
    """Checks the action. The last argument is the switch's no-answer limit."""
    parameters: tuple[Parameter[Action, Any], ...] = ()
    frees_line: bool = False
    """Whether it is done only once the line has left the call, or its consultation has failed."""

    @property
    def name(self) -> str:
        """On the bus and the page."""
        return f"call_{self.word.replace('-', '_')}"

    @property
    def method(self) -> MethodDescriptor:
        return method_taking(pb.DESCRIPTOR, self.request)

    def action(self, values: Values) -> Action:
        return filled(Action(kind=self.kind), self.parameters, values)


def copy_alike(source: Message, target: R) -> R:
    """Between an `Action` and a unary request, whose fields have other numbers."""
    return ParseDict(MessageToDict(source), target, ignore_unknown_fields=True)


def _reject(head: Head, action: Action, give_up_ms: int) -> lines.Reject:
    if action.cause and int(action.cause) not in _REFUSALS:
        expected = ", ".join(each.name for each in _REFUSALS)
        raise names.InvalidInputError(f"cause is {action.cause}: expected one of {expected}")
    forwards_to = action.callee and names.destination(action.callee, "callee")
    failure = names.text(action.failure, "failure", names.MAX_FAILURE_LENGTH)
    return lines.Reject(*head, Cause(action.cause or Cause.REJECTED), forwards_to, failure)


def _hang_up(head: Head, action: Action, give_up_ms: int) -> lines.HangUp:
    causes = (action.cause == pb.END_CAUSE_DETACHED, action.cause == pb.END_CAUSE_SWITCH_FAULT)
    return lines.HangUp(*head, *causes, action.keep_consultation)


def _target(action: Action, give_up_ms: int) -> Target:
    callee = names.destination(action.callee, "callee")
    attributes = names.attributes(action.attributes) if action.kind == Action.TRANSFER else ()
    return Target(callee, give_up_ms, attributes=attributes)


def _record(head: Head, action: Action, give_up_ms: int) -> lines.ChangeRecording:
    if int(action.change) not in set(Change):
        raise names.InvalidInputError(f"change is {action.change}: expected a RecordingChange")
    return lines.ChangeRecording(*head, Change(action.change))


def _changing(word: str) -> Action:
    change = one_of(word, [each.name.lower() for each in Change], "the change")
    return Action(change=pb.RecordingChange.ValueType(Change[change.upper()]))


_CALLEE = Parameter(
    "callee", DESTINATION, lambda v: Action(callee=v), "a number, or a destination like queue:NAME"
)
_RETURN = Parameter(
    "return_on_failure", switch("return"), lambda v: Action(return_on_failure=v),
    "keep the caller if it fails", "--return",
)  # fmt: skip
_KEY = Parameter("key", KEY, lambda v: Action(key=v), "a digit, *, # or A to D")

_CHANGE = Parameter("change", CHANGE, _changing, "start, pause, resume or stop")

# fmt: off
CALL_VERBS = {verb.word: verb for verb in [
    CallVerb("answer", Action.ANSWER, pb.AnswerCallRequest,
             lambda head, action, limit: lines.Answer(*head)),
    CallVerb("reject", Action.REJECT, pb.RejectCallRequest, _reject),
    CallVerb("hangup", Action.HANG_UP, pb.HangUpCallRequest, _hang_up, frees_line=True),
    CallVerb("press", Action.PRESS, pb.PressKeyRequest,
             lambda head, action, limit: lines.Press(*head, names.key(action.key)), (_KEY,)),
    CallVerb("hold", Action.HOLD, pb.HoldCallRequest,
             lambda head, action, limit: lines.Hold(*head, holding=True)),
    CallVerb("retrieve", Action.RETRIEVE, pb.RetrieveCallRequest,
             lambda head, action, limit: lines.Hold(*head, holding=False)),
    CallVerb("transfer", Action.TRANSFER, pb.TransferCallRequest,
             lambda head, action, limit: lines.Transfer(
                 *head, _target(action, limit), action.return_on_failure),
             (_CALLEE, _RETURN), frees_line=True),
    CallVerb("consult", Action.CONSULT, pb.ConsultRequest,
             lambda head, action, limit: lines.Consult(*head, _target(action, limit)), (_CALLEE,)),
    CallVerb("end-consult", Action.END_CONSULTATION, pb.EndConsultationRequest,
             lambda head, action, limit: lines.EndConsultation(*head)),
    CallVerb("join", Action.JOIN, pb.JoinConsultationRequest,
             lambda head, action, limit: lines.Join(*head)),
    CallVerb("complete", Action.COMPLETE, pb.CompleteTransferRequest,
             lambda head, action, limit: lines.Complete(*head), frees_line=True),
    CallVerb("record", Action.RECORD, pb.RecordCallRequest, _record, (_CHANGE,)),
]}
# fmt: on

BY_KIND = {verb.kind: verb for verb in CALL_VERBS.values()}
