"""A carrier's settings. The rows are the stored fields, in order, so a new one goes last."""

import re
from enum import IntEnum
from typing import Any

from msgspec.structs import astuple

from trunkline.base import names
from trunkline.base.names import InvalidInputError, quoted
from trunkline.base.outside_numbers import prefix
from trunkline.machine import Value
from trunkline.protocol.settings.kinds import (
    Checked,
    Choice,
    Count,
    Integer,
    Label,
    Number,
    Several,
    Switch,
)
from trunkline.protocol.settings.table import Table
from trunkline.v1.carriers_pb2 import Carrier

MAX_NETWORKS, MAX_PREFIXES = 32, 500

_HOST = re.compile(
    r"(?=.{1,253}$)[A-Za-z0-9][\w-]{0,62}(?:\.[\w-]{1,63})*+(?::([0-9]{1,5}))?", re.ASCII
).fullmatch


class Transport(IntEnum):
    """The values are those of `Carrier.Transport` in the API."""

    UDP = 1
    TCP = 2
    TLS = 3


class NumberFormat(IntEnum):
    """The values are those of `Carrier.NumberFormat` in the API."""

    E164 = 1
    DIGITS = 2
    NATIONAL = 3


def _host(text: str, field: str) -> str:
    if (match := _HOST(text)) and 0 < int(match[1] or 1) < 2**16:
        return text.lower()
    rule = "a name or an IPv4 address, with an optional :PORT"
    raise InvalidInputError(f"{field} {quoted(text)} is not valid: expected {rule}")


def _from(networks: Any) -> Carrier:
    """`from` is a keyword of Python."""
    return Carrier(**{"from": networks})


CARRIER_SETTINGS = Table(Carrier)
_row = CARRIER_SETTINGS.add
_NETWORKS = Several(Checked(names.network), MAX_NETWORKS)
_PREFIXES = Several(Checked(prefix), MAX_PREFIXES)
_WORDS = Label(names.MAX_TEXT_LENGTH)


# fmt: off
class Contract(Value, frozen=True):
    name: str
    host: str = _row(
        "host", Checked(_host), "", lambda c: c.host, lambda v: Carrier(host=v),
        "Every carrier needs one: `HOST` or `HOST:PORT`. With no port, SRV records are followed.")
    transport: Transport = _row(
        "transport", Choice(list(Transport)), Transport.UDP,
        lambda c: c.transport, lambda v: Carrier(transport=v),
        "Or `tcp`, or `tls`.")
    user: str = _row(
        "user", _WORDS, "", lambda c: c.user, lambda v: Carrier(user=v),
        "The name of your account with the carrier.")
    password: str = _row(
        "password", _WORDS, "", lambda c: c.password, lambda v: Carrier(password=v),
        "It is never shown or exported. A file that leaves it out keeps it.")
    register: bool = _row(
        "register", Switch(), False, lambda c: c.register, lambda v: Carrier(register=v),
        "Register as `user`, and take calls from `host`.")
    networks: tuple[str, ...] = _row(
        "from", _NETWORKS, (), lambda c: getattr(c, "from"), _from,
        "Addresses or networks whose calls are this carrier's, and need no password.")
    media_from: tuple[str, ...] = _row(
        "media_from", _NETWORKS, (), lambda c: c.media_from, lambda v: Carrier(media_from=v),
        "Further ones that its audio may come from.")
    caller_id: str = _row(
        "caller_id", Number(), "", lambda c: c.caller_id, lambda v: Carrier(caller_id=v),
        "Shown on its calls, unless the number that calls has a `caller_id` of its own.")
    allow: tuple[str, ...] = _row(
        "allow", _PREFIXES, (), lambda c: c.allow, lambda v: Carrier(allow=v),
        "Prefixes of the numbers that it takes. With none, it takes all that are not denied.")
    deny: tuple[str, ...] = _row(
        "deny", _PREFIXES, (), lambda c: c.deny, lambda v: Carrier(deny=v),
        'Prefixes that it does not take. `"*"` is every number.')
    max_calls: int = _row(
        "max_calls", Count(), 0, lambda c: c.max_calls, lambda v: Carrier(max_calls=v),
        "No call goes out on it while it has this many, in both directions. 0 is no limit.")
    domain: str = _row(
        "domain", Checked(_host), "", lambda c: c.domain, lambda v: Carrier(domain=v),
        "The SIP domain, if `host` is an outbound proxy.")
    login: str = _row(
        "login", _WORDS, "", lambda c: c.login, lambda v: Carrier(login=v),
        "The name that goes with the password, if that is not `user`.")
    number_format: NumberFormat = _row(
        "number_format", Choice(list(NumberFormat)), NumberFormat.E164,
        lambda c: c.number_format, lambda v: Carrier(number_format=v),
        "With a `country`: `+442079460000`, or `digits` for `442079460000`, or `national`.")
    order: int = _row(
        "order", Integer(), 0, lambda c: c.order, lambda v: Carrier(order=v),
        "A lower one is tried first. A file that does not give it counts its carriers from 0.")
    # fmt: on

    def __repr__(self) -> str:
        """It has a password."""
        return f"Contract({self.name!r})"


def to_contract(carrier: Carrier) -> Contract:
    """All that can be checked of one carrier is checked here, for a file as for a request."""
    who = f"carrier {names.carrier(carrier.name)}"
    contract = Contract(carrier.name, *CARRIER_SETTINGS.values(carrier, f"{who}: "))
    if not contract.host:
        raise InvalidInputError(f"{who} needs a host")
    if contract.register and not contract.user:
        raise InvalidInputError(f"{who} needs a user to register")
    if contract.password and not (contract.user or contract.login):
        raise InvalidInputError(f"{who} has a password, and so needs a user")
    return contract


def from_contract(contract: Contract, with_password: bool = False) -> Carrier:
    name, *values = astuple(contract)
    carrier = CARRIER_SETTINGS.fill(Carrier(name=name), values)
    carrier.has_password = bool(contract.password)
    if not with_password:
        carrier.ClearField("password")
    return carrier
