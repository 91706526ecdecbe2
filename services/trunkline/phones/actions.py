"""Checks what clients ask for, and turns it into the controllers' actions. It does no I/O."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from trunkline.base import names
from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import Address, Message
from trunkline.protocol.addresses import line_address, trunk_address
from trunkline.protocol.calls import Routing
from trunkline.protocol.lines import (
    Action,
    Attach,
    Detach,
    Dial,
)
from trunkline.protocol.verbs.calls import BY_KIND, CallVerb
from trunkline.rpc.access.grants import Grant
from trunkline.v1 import phones_pb2 as pb

"""Of all of a call's, so that a full batch or page of lines fits in one gRPC message."""
MAX_ENDPOINTS = 1_000_000
"""The most lines and trunks on one stream."""

_DIAL, _DETACH, _ATTACHES = pb.Action.DIAL, pb.Action.DETACH, (pb.Action.ATTACH, pb.Action.RESUME)
_GROUPS_ONLY = (pb.Action.KEEP, pb.Action.RECALL)


@dataclass(frozen=True)
class Policy:
    """What the switch adds to an action."""

    give_up_ms: int
    grace_ms: int
    start_trace: Callable[[str], tuple[str, str]]

    def dial(
        self,
        origin: tuple[str, int, bool],
        caller: str,
        request: Any,
        traceparent: str,
        overload: str,
        caller_id: str = "",
    ) -> Dial:
        """`origin` is the action's client, its sequence number and whether it is unary.

        `overload` is why a new call must be refused, or "".
        """
        call_id = names.call_id_of(caller, names.identifier(request.request_id, "request_id"))
        queue = getattr(request, "queue", "")
        callee = "" if queue else getattr(request, "callee", "")
        if not (queue or (callee in names.KEYPAD_CODES and names.is_number(caller))):
            callee = names.destination(callee, "callee")
        routing = None
        if queue or request.priority or request.attributes:
            attributes = names.attributes(request.attributes)
            routing = Routing(
                request.priority, attributes, queue=queue and names.name(queue, "queue")
            )
        trace = ("", "") if overload else self.start_trace(traceparent)
        return Dial(*origin, call_id, callee, self.give_up_ms, *trace, caller_id, overload, routing)

    def call_action(
        self, verb: CallVerb, origin: tuple[str, int, bool], action: pb.Action
    ) -> Action:
        return verb.message((*origin, names.call_id(action.call_id)), action, self.give_up_ms)


class StreamActions:
    """The actions of one stream, which `greeting` opened."""

    def __init__(
        self, client: str, greeting: pb.AttachRequest, policy: Policy, grant: Grant
    ) -> None:
        self.addresses: dict[str, Address] = {}
        """Of the machines that must hear of the stream's end: mostly lines, by number."""
        self.client = client
        self._policy = policy
        self._grant = grant
        self._account = grant.account_for(greeting.account)
        attachment_id = greeting.attachment_id or secrets.token_hex(8)
        self._identity = names.identifier(attachment_id, "attachment_id"), greeting.generation

    def opening(self) -> list[tuple[Address, Message]]:
        """What the machines must hear as the stream begins."""
        return []

    def translate(self, action: pb.Action, overload: str = "") -> tuple[Address, Message]:
        """Return the address of a machine, and what to send it."""
        trunk = action.trunk
        name = trunk or action.number
        # What the stream has attached was checked then, and a grant lasts as long as its stream.
        address = None if trunk or name[:1].isalpha() else self.addresses.get(name)
        if address is None:
            name, address = self._checked(trunk, name)
        if action.kind in _GROUPS_ONLY or action.memo or action.HasField("audio"):
            raise names.InvalidInputError("KEEP, RECALL, `memo` and `audio` need a `group`")
        return address, self._message(action, name, address, name, overload)

    def _message(
        self, action: pb.Action, name: str, address: Address, key: str, overload: str
    ) -> Action:
        """`name` is the number or the trunk that acts, and `key` its place in `addresses`."""
        kind, trunk, sequence = action.kind, action.trunk, action.sequence
        if sequence < 0:
            raise names.InvalidInputError(f"sequence is {sequence}: it may not be negative")
        origin = (self.client, sequence, False)
        if verb := BY_KIND.get(kind):
            return self._policy.call_action(verb, origin, action)
        if kind == _DIAL:
            caller_id = trunk and names.text(action.number, "number", names.MAX_CALLER_ID_LENGTH)
            return self._policy.dial(origin, name, action, action.traceparent, overload, caller_id)
        if kind == _DETACH:
            self._let_go(key, action)
            return Detach(*origin)
        if kind not in _ATTACHES:
            raise names.InvalidInputError(f"kind is {kind or 'missing'}: expected an Action.Kind")
        self._hold(key, address)
        is_resume = kind == pb.Action.RESUME
        return Attach(*origin, *self._identity, is_resume, self._policy.grace_ms, action.outbound)

    def _let_go(self, key: str, detach: pb.Action) -> None:
        self.addresses.pop(key, None)

    def _hold(self, key: str, address: Address) -> None:
        if len(self.addresses) >= MAX_ENDPOINTS and key not in self.addresses:
            raise RefusedError(Reason.LIMIT_REACHED, f"a stream holds {MAX_ENDPOINTS:,} lines")
        self.addresses[key] = address

    def _checked(self, trunk: str, number: str) -> tuple[str, Address]:
        if trunk:
            self._grant.check_trunk(names.trunk(trunk))
            return trunk, trunk_address(self._account, trunk)
        self._grant.check_line(number := names.number(number))
        return number, line_address(self._account, number)
