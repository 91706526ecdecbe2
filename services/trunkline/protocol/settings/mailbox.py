"""A mailbox's settings. The rows are the stored fields, in order, so a new one goes last."""

import re

from msgspec.structs import astuple

from trunkline.base import names
from trunkline.base.names import InvalidInputError, quoted
from trunkline.machine import Value
from trunkline.protocol.settings.flow import INLINE_PROMPT, NUMBERS
from trunkline.protocol.settings.kinds import Checked, Several, Time
from trunkline.protocol.settings.prompt import Prompt
from trunkline.protocol.settings.table import Table
from trunkline.v1.flows_pb2 import Mailbox

MAX_LENGTH_MS, MAX_RECIPIENTS, MAX_MAILBOX_BYTES = 600_000, 10, 8_192
MAX_AGENTS, EVERY_AGENT = 100, "*"

_ADDRESS = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]++@[A-Za-z0-9.-]++", re.ASCII).fullmatch


def mail_address(text: str, field: str) -> str:
    if _ADDRESS(names.text(text, field)):
        return text
    raise InvalidInputError(f"{field} {quoted(text)} is not valid: expected one like a@example.com")


def _agent(text: str, field: str) -> str:
    return text if text == EVERY_AGENT else names.name(text, field)


MAILBOX_SETTINGS = Table(Mailbox)
_row = MAILBOX_SETTINGS.add


# fmt: off
class BoxTerms(Value, frozen=True):
    name: str
    prompt: Prompt | None = _row(
        "prompt", INLINE_PROMPT, None, lambda m: m.prompt, lambda v: Mailbox(prompt=v),
        "The greeting. A beep follows it.")
    max_length_ms: int = _row(
        "max_length", Time(may_be_zero=False, longest_ms=MAX_LENGTH_MS), 180_000,
        lambda m: m.max_length, lambda v: Mailbox(max_length=v),
        "At most `10m`.")
    retention_ms: int = _row(
        "retention", Time(), 90 * 86_400_000, lambda m: m.retention, lambda v: Mailbox(retention=v),
        "Older messages are deleted. 0 keeps them for ever.")
    mail_to: tuple[str, ...] = _row(
        "mail_to", Several(Checked(mail_address), MAX_RECIPIENTS, may_be_bare=True), (),
        lambda m: m.mail_to, lambda v: Mailbox(mail_to=v),
        "Each message is mailed to these addresses, as an attachment.")
    numbers: tuple[str, ...] = _row(
        "numbers", NUMBERS, (), lambda m: m.numbers, lambda v: Mailbox(numbers=v),
        "Dialling one of these enters it.")
    agents: tuple[str, ...] = _row(
        "agents", Several(Checked(_agent), MAX_AGENTS, may_be_bare=True), (),
        lambda m: m.agents, lambda v: Mailbox(agents=v),
        'Who gets its messages on their [desk](desk.md). `"*"` is every agent.')

    def is_open_to(self, agent: str) -> bool:
        return agent in self.agents or EVERY_AGENT in self.agents
# fmt: on


def to_terms(mailbox: Mailbox) -> BoxTerms:
    who = f"mailbox {names.name(mailbox.name, 'mailbox')}"
    names.check_size(mailbox.ByteSize(), who, MAX_MAILBOX_BYTES)
    return BoxTerms(mailbox.name, *MAILBOX_SETTINGS.values(mailbox, f"{who}: "))


def from_terms(terms: BoxTerms) -> Mailbox:
    return MAILBOX_SETTINGS.fill(Mailbox(name=terms.name), astuple(terms)[1:])
