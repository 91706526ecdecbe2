"""The transactions in progress. They are in memory alone: repeats and memos rebuild them."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from trunkline.machine import Address, Machine, Message
from trunkline.sip.clock import Clock
from trunkline.sip.machines import commands
from trunkline.sip.machines import server_transactions as server
from trunkline.sip.machines.client_transactions import INVITE_CLIENT, OTHER_CLIENT
from trunkline.sip.machines.commands import WIRE, Command, Follow, Request, Transmit, server_key
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import Hop
from trunkline.sip.outside import Outside

MAX_TRANSACTIONS, MAX_OF_A_HOST = 200_000, 50_000
"""Of those that peers begin. Each lasts for about 32 s. Ours are bounded by their dialogs."""

_ARRIVAL, _ACK = server.Arrival(), server.Ack()


class Transactions:
    def __init__(
        self, outside: Outside, clock: Clock, tell_dialog: Callable[[str, str, Message], None]
    ) -> None:
        """`tell_dialog` gets a dialog's tag, and the client and the message of a `Tell`."""
        self._outside, self._clock, self._tell_dialog = outside, clock, tell_dialog
        self._servers: dict[str, Any] = {}
        self._clients: dict[str, Any] = {}
        self._invites: dict[str, str] = {}
        """By a dialog's tag: the key of our last INVITE, while that has a transaction."""
        self._by_host = Counter[str]()

    def __len__(self) -> int:
        return len(self._servers) + len(self._clients)

    def absorbs(self, request: SipMessage, source: Hop) -> bool:
        """Whether the request is a repeat, or the ACK of a failure. It is then dealt with."""
        is_ack = request.method == "ACK"
        key = server_key(request, source, "INVITE" if is_ack else "")
        known = self._servers.get(key)
        if not known or (is_ack and known.state != server.COMPLETED):
            return False
        if source.is_stream and known.response and known.response.hop.flow != source.flow:
            self._step_server(key, commands.Reroute(key, source))
        self._step_server(key, _ACK if is_ack else _ARRIVAL)
        return True

    def begin(self, request: SipMessage, source: Hop) -> bool:
        """Return whether there is room for it."""
        if len(self._servers) >= MAX_TRANSACTIONS or self._by_host[source.host] >= MAX_OF_A_HOST:
            return False
        self._step_server(server_key(request, source), _ARRIVAL)
        return True

    def is_waiting(self, key: str) -> bool:
        """Whether a request has begun a transaction, and has had no response at all."""
        return key in self._servers and self._servers[key].state == server.TRYING

    def tag_of(self, key: str) -> str:
        return self._servers[key].tag if key in self._servers else ""

    def assign(self, key: str, tag: str) -> None:
        """A dialog has taken the request, though its first response may have to wait."""
        self._servers[key].tag = tag

    def takes(self, response: SipMessage) -> bool:
        key = commands.client_key(response.branch, response.method)
        if is_known := key in self._clients:
            self._step_client(key, commands.classified(response))
        return is_known

    def carry_out(self, command: Command) -> None:
        if isinstance(command, Transmit):
            self._outside.transmit(command.data, command.hop)
        elif isinstance(command, Request | Follow):
            key = command.key if isinstance(command, Request) else command.request.key
            self._clients.pop(key, None)
            self._step_client(key, command)
        elif not isinstance(command, commands.Reroute) or command.key in self._servers:
            self._step_server(command.key, command)
        elif command.key in self._clients:
            self._step_client(command.key, command)

    def fail(self, request: SipMessage, error: commands.Undelivered) -> None:
        if (key := commands.client_key(request.branch, request.method)) in self._clients:
            self._step_client(key, error)

    def forget(self, key: str) -> None:
        """What comes for it next is taken for new."""
        if (client := self._clients.pop(key, None)) and self._invites.get(client.sent.tag) == key:
            del self._invites[client.sent.tag]
        if self._servers.pop(key, None):
            self._count(key, -1)

    def forget_invite(self, tag: str) -> None:
        """Even one that has had its final response, whose repeats would end here."""
        self.forget(self._invites.get(tag, ""))

    def _step_server(self, key: str, message: Message | None) -> None:
        machine = server.INVITE_SERVER if commands.is_invite(key) else server.OTHER_SERVER
        before = self._servers.get(key)
        after, told = self._step(machine, self._servers, key, message, self._wake_server)
        if bool(before) != bool(after.state):
            self._count(key, -1 if before else 1)
        self._pass_on(told, after.tag)

    def _step_client(self, key: str, message: Message | None) -> None:
        machine = INVITE_CLIENT if commands.is_invite(key) else OTHER_CLIENT
        after, told = self._step(machine, self._clients, key, message, self._wake_client)
        if after.state and machine is INVITE_CLIENT and isinstance(message, Request | Follow):
            self._invites[after.sent.tag] = key
        elif not after.state and self._invites.get(after.sent.tag) == key:
            del self._invites[after.sent.tag]
        self._pass_on(told, after.sent.tag)

    def _wake_server(self, key: str) -> None:
        if key in self._servers:
            self._step_server(key, None)

    def _wake_client(self, key: str) -> None:
        if key in self._clients:
            self._step_client(key, None)

    def _step(
        self,
        machine: Machine[Any],
        records: dict[str, Any],
        key: str,
        message: Message | None,
        wake: Callable[[str], None],
    ) -> tuple[Any, list[Any]]:
        before = records.get(key) or machine.create(Address(key))
        after, told = self._clock.step(machine, key, before, message, wake)
        if after.state:
            records[key] = after
        else:
            records.pop(key, None)
        return after, told

    def _pass_on(self, told: list[Any], tag: str) -> None:
        for each in told:
            if each.client == WIRE:
                self._outside.transmit(each.message.data, each.message.hop)
            elif tag:
                self._tell_dialog(tag, each.client, each.message)

    def _count(self, key: str, change: int) -> None:
        host = key.partition(" ")[0]
        self._by_host[host] += change
        if not self._by_host[host]:
            del self._by_host[host]
