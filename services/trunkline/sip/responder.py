"""Responses that begin no dialog."""

from trunkline.sip.following import STATUS_OF_REFUSAL
from trunkline.sip.machines import commands
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import RETRY_SOON, Hop, warning
from trunkline.sip.outside import Outside
from trunkline.sip.transactions import Transactions

MAX_GAIN = 3
"""An address that may be forged is never sent more than this many times what it has sent."""


class Responder:
    def __init__(self, outside: Outside, transactions: Transactions) -> None:
        self._outside, self._transactions = outside, transactions

    def begin(self, request: SipMessage, source: Hop) -> bool:
        """Return whether it has a transaction. If not, it has been refused."""
        if not (has_room := self._transactions.begin(request, source)):
            self.reply_once(request, source, 503, RETRY_SOON)
        return has_room

    def refuse_for(self, request: SipMessage, source: Hop, reason: str) -> None:
        if status := STATUS_OF_REFUSAL.get(reason):
            self.reply(request, source, status)
        else:
            self.excuse(request, source, "the switch is unavailable")

    def excuse(self, request: SipMessage, source: Hop, why: str) -> None:
        self.reply(request, source, 503, RETRY_SOON, warning(why))

    def reply(self, request: SipMessage, source: Hop, status: int, *lines: str) -> None:
        self._transactions.carry_out(commands.reply(request, source, status, *lines))

    def reply_once(self, request: SipMessage, source: Hop, status: int, *lines: str) -> None:
        """8.2.7: the sender repeats until it hears, so a stranger gets no state and no repeats."""
        if request.method != "ACK":
            self.send_once(
                commands.reply(request, source, status, *lines).data, source, request.size
            )

    def send_once(self, data: bytes, hop: Hop, received: int) -> None:
        if len(data) <= MAX_GAIN * received:
            self._outside.transmit(data, hop._replace(reopen_port=0))
