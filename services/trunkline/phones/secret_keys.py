"""Keeps keys that are pressed in a pause of a recording out of the store.

Machines pass on a random ticket in the key's place. The key itself stays in the memory of the
replicas, one of which exchanges the ticket as it leaves for a client or for media.
"""

import logging
import secrets
import time
from collections import OrderedDict
from collections.abc import Iterable

from msgspec.structs import replace

from trunkline.machine import Address, Message
from trunkline.phones.media import has_secret_keys
from trunkline.protocol.addresses import leg_address, line_address, trunk_address
from trunkline.protocol.calls import is_ticket
from trunkline.protocol.lines import Attach, Inspect, MemberAction, Press, Report
from trunkline.runtime.host import Host
from trunkline.store.broadcast import Broadcast
from trunkline.store.interface import StoreUnavailableError

KEPT_S, MAX_KEPT = 30, 100_000

log = logging.getLogger(__name__)


class Tickets:
    def __init__(self, broadcast: Broadcast) -> None:
        self._broadcast = broadcast
        self._keys = OrderedDict[str, tuple[str, float]]()

    async def run(self) -> None:
        await self._broadcast.listen(lambda data: self._keep(data.decode(errors="replace")))

    async def hide(self, key: str) -> str:
        ticket = secrets.token_hex(8)
        self._keep(key + ticket)
        try:
            await self._broadcast.send((key + ticket).encode())
        except StoreUnavailableError as error:
            log.warning("other replicas will not get a key: %s", error)
        return ticket

    def reveal(self, key: str) -> str:
        """Takes any key. Returns "" for one that this replica has missed."""
        if not is_ticket(key):
            return key
        if key not in self._keys:
            log.warning("a key that was pressed in a pause of a recording is lost")
        return self._keys.get(key, ("",))[0]

    def _keep(self, key_and_ticket: str) -> None:
        now, kept = time.monotonic(), self._keys
        while kept and (len(kept) >= MAX_KEPT or next(iter(kept.values()))[1] < now):
            kept.popitem(last=False)
        kept[key_and_ticket[1:]] = (key_and_ticket[:1], now + KEPT_S)


async def is_in_pause(host: Host, line: Address) -> bool:
    report: Report = await host.ask(line, lambda client: Inspect(client, 0, True))
    return has_secret_keys(report.call)


class StreamKeys:
    """Knows which of one stream's lines are in a pause, by what the stream is told."""

    def __init__(self, host: Host, tickets: Tickets, account: str) -> None:
        self._host, self._tickets, self._account = host, tickets, account
        self._paused: set[Address] = set()
        self._untold: set[Address] = set()
        """Those whose attach has no answer yet. A client that resumes sends its keys again."""

    def told(self, notifications: Iterable[object]) -> None:
        for each in notifications:
            if type(each) is not Report:
                continue
            if each.call and each.call.tape and has_secret_keys(each.call):
                self._paused.add(self._controller(each.number, each.trunk, each.call.id))
            elif self._paused and each.call:
                self._paused.discard(self._controller(each.number, each.trunk, each.call.id))
            if self._untold and (each.attached or each.refusal):
                self._untold.discard(self._holding(each))

    async def screen(self, messages: list[tuple[Address, Message]]) -> None:
        """Put tickets in the place of the keys that need one."""
        for index, (address, message) in enumerate(messages):
            action = message.action if type(message) is MemberAction else message
            if type(action) is Attach:
                self._untold.add(address)
            elif type(action) is Press and await self._is_secret(address, action):
                hidden = replace(action, key=await self._tickets.hide(action.key))
                outer = hidden if action is message else replace(message, action=hidden)
                messages[index] = (address, outer)

    async def _is_secret(self, held: Address, press: Press) -> bool:
        line = held
        if trunk_address.matches(held):
            line = self._controller("", trunk_address.parse(held)[1], press.call_id)
        return await is_in_pause(self._host, line) if held in self._untold else line in self._paused

    def _controller(self, number: str, trunk: str, call_id: str) -> Address:
        if trunk:
            return leg_address(self._account, trunk, call_id)
        return line_address(self._account, number)

    def _holding(self, report: Report) -> Address:
        call_id = report.kept.call_id if report.kept else report.call and report.call.id
        if report.trunk and not call_id:
            return trunk_address(self._account, report.trunk)
        return self._controller(report.number, report.trunk, call_id or "")
