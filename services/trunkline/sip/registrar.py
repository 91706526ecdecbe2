"""Where each registered phone is. A registration attaches its line, and its end detaches it."""

import asyncio
import logging
from collections import Counter
from dataclasses import dataclass
from typing import Protocol

from trunkline.sip.messages import Address, Party, SipMessage, warning
from trunkline.sip.stack import Incoming

log = logging.getLogger(__name__)


class Lines(Protocol):
    async def attach(self, number: str) -> bool: ...

    def release(self, number: str) -> None: ...


@dataclass(frozen=True)
class Binding:
    contact: str
    source: Address
    """Where its REGISTER came from, and so the way back through any NAT."""
    expiry: asyncio.TimerHandle


class Registrar:
    """A number has one phone: the last to register."""

    def __init__(self, lines: Lines, max_expiry_s: int) -> None:
        self.bindings: dict[str, Binding] = {}
        self._lines = lines
        self._max_expiry_s = max_expiry_s
        self._sources: Counter[Address] = Counter()

    def has_phone_at(self, source: Address) -> bool:
        return source in self._sources

    def is_resident(self, number: str, host: str) -> bool:
        return number in self.bindings and self.bindings[number].source[0] == host

    async def register(self, incoming: Incoming, number: str) -> None:
        message, held = incoming.message, self.bindings.get(number)
        if message.receiver.user != number:
            incoming.reply(403, [warning("the user and the login must both be the number")])
            return
        wanted = {each.uri: self._expiry_s(each, message) for each in message.contacts}
        contact = max(wanted, key=wanted.__getitem__, default="")
        if contact not in ("", "*") and wanted[contact]:
            if not await self._lines.attach(number):
                incoming.reply(503, [("Retry-After", "5"), warning("the switch is unavailable")])
                return
            self._bind(number, contact, incoming.source, wanted[contact])
        elif (
            wanted
            and held
            and ({"*", held.contact} & set(wanted) or held.source == incoming.source)
        ):
            self.remove(number)
        self._confirm(incoming, number)

    def extend(self, incoming: Incoming) -> bool:
        """While passwords cannot be checked, a phone may keep or end its registration."""
        number = incoming.message.receiver.user
        held = self.bindings.get(number)
        if not held or held.source != incoming.source:
            return False
        asked = [self._expiry_s(each, incoming.message) for each in incoming.message.contacts]
        if any(asked):
            self._bind(number, held.contact, held.source, max(asked))
        elif asked:
            self.remove(number)
        self._confirm(incoming, number)
        return True

    def remove(self, number: str) -> None:
        if self._unbind(number):
            log.info("%s is no longer registered", number)
            self._lines.release(number)

    def _expiry_s(self, contact: Party, message: SipMessage) -> int:
        asked = contact.expires or message.headers.get("expires", "")
        is_given = asked.isascii() and asked.isdigit() and len(asked) < 10
        return min(int(asked), self._max_expiry_s) if is_given else self._max_expiry_s

    def _bind(self, number: str, contact: str, source: Address, expiry_s: int) -> None:
        if not self._unbind(number):
            log.info("%s has registered from %s:%d", number, *source)
        expiry = asyncio.get_running_loop().call_later(expiry_s, self.remove, number)
        self.bindings[number] = Binding(contact, source, expiry)
        self._sources[source] += 1

    def _unbind(self, number: str) -> bool:
        if binding := self.bindings.pop(number, None):
            binding.expiry.cancel()
            self._sources[binding.source] -= 1
            if not self._sources[binding.source]:
                del self._sources[binding.source]
        return bool(binding)

    def _confirm(self, incoming: Incoming, number: str) -> None:
        headers = []
        if binding := self.bindings.get(number):
            left_s = max(1, round(binding.expiry.when() - asyncio.get_running_loop().time()))
            headers = [
                ("Contact", f"<{binding.contact}>;expires={left_s}"),
                ("Expires", str(left_s)),
            ]
        incoming.reply(200, headers)
