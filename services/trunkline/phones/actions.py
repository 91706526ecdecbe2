"""Checks what clients ask for, and turns it into the controllers' actions. It does no I/O."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass

from trunkline import names
from trunkline.phones.messages import (
    Action,
    Answer,
    Attach,
    Detach,
    Dial,
    HangUp,
    Reject,
    line_address,
    trunk_address,
)
from trunkline.reasons import Reason, RefusedError
from trunkline.v1 import phones_pb2 as pb

MAX_ENDPOINTS = 1_000_000
"""The most lines and trunks on one stream."""

_DIAL, _DETACH, _ATTACHES = pb.Action.DIAL, pb.Action.DETACH, (pb.Action.ATTACH, pb.Action.RESUME)
_CALL_ACTIONS = {pb.Action.ANSWER: Answer, pb.Action.REJECT: Reject, pb.Action.HANG_UP: HangUp}


@dataclass(frozen=True)
class Terms:
    """What the switch adds to an action."""

    give_up_ms: int
    grace_ms: int
    overload: Callable[[], str]
    """Why new calls should be refused now, or ""."""
    start_trace: Callable[[str], tuple[str, str]]

    def dial(
        self,
        origin: tuple[str, int, bool],
        caller: str,
        request: pb.Action | pb.DialCallRequest,
        traceparent: str,
        caller_id: str = "",
    ) -> Dial:
        """`origin` is the action's client, its sequence number and whether it is unary."""
        call_id = names.call_id_of(caller, names.identifier(request.request_id, "request_id"))
        callee = names.number(request.callee, "callee")
        overload = self.overload()
        trace = ("", "") if overload else self.start_trace(traceparent)
        return Dial(*origin, call_id, callee, self.give_up_ms, *trace, caller_id, overload)


class StreamActions:
    """The actions of one stream, which `greeting` opened."""

    def __init__(self, client: str, greeting: pb.AttachRequest, terms: Terms) -> None:
        self.addresses: dict[str, str] = {}
        """Of what the stream has asked to attach, by number or trunk name."""
        self._client = client
        self._terms = terms
        self._account = names.account(greeting.account)
        attachment_id = greeting.attachment_id or secrets.token_hex(8)
        self._identity = names.identifier(attachment_id, "attachment_id"), greeting.generation

    def translate(self, action: pb.Action) -> tuple[str, Action]:
        """Return the address of a machine, and what to send it."""
        kind, trunk, sequence = action.kind, action.trunk, action.sequence
        name = names.trunk(trunk) if trunk else names.number(action.number)
        if sequence < 0:
            raise names.InvalidInputError(f"sequence is {sequence}: it may not be negative")
        address = trunk_address(self._account, name) if trunk else line_address(self._account, name)
        origin = (self._client, sequence, False)
        if call_action := _CALL_ACTIONS.get(kind):
            return address, call_action(*origin, names.call_id(action.call_id))
        if kind == _DIAL:
            caller_id = trunk and names.text(action.number, "number", names.MAX_CALLER_ID_LENGTH)
            return address, self._terms.dial(origin, name, action, action.traceparent, caller_id)
        if kind == _DETACH:
            self.addresses.pop(name, None)
            return address, Detach(*origin)
        if kind not in _ATTACHES:
            raise names.InvalidInputError(f"kind is {kind or 'missing'}: expected an Action.Kind")
        if len(self.addresses) >= MAX_ENDPOINTS and name not in self.addresses:
            raise RefusedError(Reason.LIMIT_REACHED, f"a stream holds {MAX_ENDPOINTS:,} lines")
        self.addresses[name] = address
        is_resume = kind == pb.Action.RESUME
        return address, Attach(
            *origin, *self._identity, is_resume, self._terms.grace_ms, action.outbound
        )
