"""The actions of a stream that has named a group. It does no I/O."""

from typing import Any

from msgspec.structs import replace

from trunkline.base import names
from trunkline.base.proto_times import milliseconds
from trunkline.base.reasons import RefusedError
from trunkline.machine import Address, Message
from trunkline.phones.actions import Policy, StreamActions
from trunkline.phones.groups import naming
from trunkline.phones.groups.messages import Enlist
from trunkline.protocol.addresses import (
    crew_address,
    leg_address,
    line_address,
    member_address,
    trunk_address,
)
from trunkline.protocol.audio import End, Keys, Peer
from trunkline.protocol.lines import Attach, CallAction, Keep, MemberAction, Recall, Report
from trunkline.rpc.access.grants import Grant, Right
from trunkline.v1 import phones_pb2 as pb

MAX_ENDS = 2
MAX_SOURCE_NETWORKS = 64
SRTP_KEY_BYTES = 30
MAX_SILENCE_MS = 24 * 3_600_000


def scope_of(grant: Grant) -> str:
    """Members believe each other's memos, and media replicas hear every call of their scope."""
    is_trusted = Right.USE_TRUNKS in grant.rights and not grant.is_limited
    return naming.SHARED if is_trusted else naming.scope_of(grant.name)


def actions_of(
    client: str, greeting: pb.AttachRequest, policy: Policy, grant: Grant
) -> StreamActions:
    return (MemberActions if greeting.group else StreamActions)(client, greeting, policy, grant)


class MemberActions(StreamActions):
    def __init__(
        self, client: str, greeting: pb.AttachRequest, policy: Policy, grant: Grant
    ) -> None:
        super().__init__(client, greeting, policy, grant)
        self._group = naming.group_name(names.trunk(greeting.group, "group"), scope_of(grant))
        self._tenures: dict[str, int] = {}
        """By address, where no attach of ours is on its way."""

    def told(self, report: Report) -> None:
        if report.attached and (kept := report.kept):
            address = self._address(report.number, report.trunk, kept.call_id)
            self.addresses[address], self._tenures[address] = address, kept.tenure

    def opening(self) -> list[tuple[Address, Message]]:
        name, generation = self._identity
        self._hold("", member := member_address(self._account, self._group, name))
        crew = crew_address(self._account, self._group)
        return [(member, Enlist(crew, name, self.client, generation))]

    def adopt(self, address: Address) -> list[tuple[Address, Message]]:
        """Ask for an orphan, if this stream may hold it."""
        try:
            if line_address.matches(address):
                self._checked("", line_address.parse(address).number)
            else:
                form = leg_address if leg_address.matches(address) else trunk_address
                self._checked(form.parse(address)[1], "")
            self._hold(address, address)
        except RefusedError:
            return []
        attach = Attach(self.client, 0, False, *self._identity, False, self._policy.grace_ms)
        return [(address, replace(attach, group=self._group, is_adoption=True))]

    def translate(self, action: pb.Action, overload: str = "") -> tuple[Address, Message]:
        name, _ = self._checked(action.trunk, action.number)
        address = self._address(
            name, action.trunk, action.call_id and names.call_id(action.call_id)
        )
        names.check_size(len(action.memo), "memo", names.MAX_MEMO_BYTES)
        ends = _ends(action.audio) if action.HasField("audio") else None
        origin = (self.client, action.sequence, False)
        if action.kind == pb.Action.RECALL:
            return address, Recall(*origin, self._group)
        message: Any = Keep(*origin)
        if action.kind != pb.Action.KEEP:
            message = self._message(action, name, address, address, overload)
        if isinstance(message, Attach):
            return address, replace(message, group=self._group)
        if action.trunk and isinstance(message, CallAction) and message.call_id != action.call_id:
            raise names.InvalidInputError(f"in a group, this DIAL needs call_id {message.call_id}")
        memo = action.memo if action.HasField("memo") else None
        return address, MemberAction(action.tenure, memo, ends, message)

    def _address(self, number: str, trunk: str, call_id: str) -> Address:
        if not trunk:
            return line_address(self._account, number)
        return (
            leg_address(self._account, trunk, call_id)
            if call_id
            else trunk_address(self._account, trunk)
        )

    def _hold(self, key: str, address: Address) -> None:
        super()._hold(key, address)
        self._tenures.pop(key, None)

    def _let_go(self, key: str, detach: pb.Action) -> None:
        """A detach that is meant for an earlier tenure leaves the stream holding the line."""
        if self._tenures.get(key) == detach.tenure:
            del self.addresses[key], self._tenures[key]


def _ends(audio: pb.Audio) -> tuple[End, ...]:
    names.check_batch(len(audio.ends), "ends", MAX_ENDS)
    names.check_distinct((each.id for each in audio.ends), "end")
    return tuple(
        End(
            names.identifier(each.id, "an end's id"),
            names.call_id(each.call_id),
            _peer(each.peer) if each.HasField("peer") else None,
            each.aside,
            milliseconds(each.silence_limit, "silence_limit", MAX_SILENCE_MS),
            each.early,
        )
        for each in audio.ends
    )


def _peer(peer: pb.RtpPeer) -> Peer:
    event_type = peer.event_type if peer.HasField("event_type") else None
    if peer.payload_type not in (0, 8) or not 0 <= (event_type or 0) < 128:
        raise names.InvalidInputError("payload_type must be 0 or 8, and event_type below 128")
    source = peer.source_host and names.ipv4(peer.source_host, "source_host")
    where = (names.ipv4(peer.host, "host"), names.port(peer.port), peer.trusted, source)
    names.check_count(len(peer.source_networks), "source_networks", MAX_SOURCE_NETWORKS)
    networks = tuple(names.network(each, "source_networks") for each in peer.source_networks)
    keys = _keys(peer.srtp) if peer.HasField("srtp") else None
    return Peer(*where, peer.payload_type, event_type, peer.sends, peer.receives, keys, networks)


def _keys(given: pb.SrtpKeys) -> Keys:
    if not len(given.inbound) == len(given.outbound) == SRTP_KEY_BYTES:
        raise names.InvalidInputError(f"each of the SRTP keys must have {SRTP_KEY_BYTES} bytes")
    return Keys(given.inbound, given.outbound, given.short_tag)
