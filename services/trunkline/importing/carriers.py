"""Trunks and their registrations, as any source has them, as carriers."""

import re
from dataclasses import dataclass, field

from trunkline.base import names
from trunkline.base.names import InvalidInputError, quoted
from trunkline.importing.draft import Draft, Place
from trunkline.v1.carriers_pb2 import Carrier

_TRANSPORTS = {"tcp": Carrier.TCP, "tls": Carrier.TLS}


@dataclass
class Trunk:
    name: str
    place: Place
    host: str
    user: str = ""
    password: str = ""
    login: str = ""
    domain: str = ""
    proxy: str = ""
    transport: str = ""
    registers: bool = False
    sources: list[str] = field(default_factory=list)
    """Where its calls come from."""


def host_of(uri: str) -> str:
    """`HOST[:PORT]`."""
    return re.split(r"[;>/\\]", re.sub(r"^<?sips?:", "", uri.strip()).rpartition("@")[2])[0]


def add_trunks(trunks: list[Trunk], registrations: list[Trunk], draft: Draft) -> None:
    """A registration belongs to the trunk of its name or its host, or is a trunk of its own."""
    known = {key: each for each in trunks[::-1] for key in (each.name, _name_in(each.host))}
    alone = []
    for each in registrations:
        trunk = known.get(each.name) or known.get(_name_in(each.host))
        if not trunk or trunk.registers:
            alone.append(trunk := each)
        trunk.registers, trunk.host, trunk.user = True, each.host or trunk.host, each.user
        trunk.password, trunk.login = each.password or trunk.password, each.login or trunk.login
        trunk.transport = trunk.transport or each.transport
    for each in (*trunks, *alone):
        draft.add_carrier(_carrier(each, draft), each.place)


def _carrier(trunk: Trunk, draft: Draft) -> Carrier:
    domain = trunk.domain or _name_in(trunk.host)
    host = trunk.proxy or trunk.host
    carrier = Carrier(name=trunk.name, host=host, user=trunk.user, register=trunk.registers)
    carrier.domain = domain if domain != _name_in(host) else ""
    carrier.login = trunk.login if trunk.login != trunk.user else ""
    if trunk.password:
        carrier.password = trunk.password
    if transport := _TRANSPORTS.get(trunk.transport.lower()):
        carrier.transport = transport
    for source in dict.fromkeys(trunk.sources):
        try:
            getattr(carrier, "from").append(names.network(_name_in(source), "from"))
        except InvalidInputError:
            if not trunk.registers:
                text = f"calls from {quoted(source)} are known only by its addresses"
                draft.notice(trunk.place, f"{text}: put them in the carrier's `from`")
    return carrier


def _name_in(host: str) -> str:
    return host.partition(":")[0].lower()
