"""The account's carriers with their addresses, and which of them a host or a call belongs to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from trunkline.base import names, outside_numbers
from trunkline.sip.clock import Clock
from trunkline.sip.memo import INBOUND_TRUNK
from trunkline.sip.message import fields
from trunkline.sip.message.challenges import Login
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import Hop
from trunkline.sip.outside import Outside
from trunkline.sip.settings import SipSettings
from trunkline.v1.carriers_pb2 import Carrier

RESOLVE_EVERY_MS, RESOLVE_AGAIN_MS = 60_000, 5_000
MAX_KNOWN_HOSTS = 10_000
MAX_SOURCE_NETWORKS = 64


@dataclass(eq=False)
class Entry:
    carrier: Carrier
    hops: tuple[Hop, ...] | None = None
    """None until its host has been looked up."""
    networks: list[IPv4Network] = field(default_factory=list)
    media_networks: list[IPv4Network] = field(default_factory=list)
    version: int = 0

    @property
    def host(self) -> str:
        return self.carrier.host.partition(":")[0]

    @property
    def transport(self) -> str:
        return Carrier.Transport.Name(self.carrier.transport)

    @property
    def domain(self) -> str:
        return self.carrier.domain or self.carrier.host

    @property
    def login(self) -> Login | None:
        given = self.carrier
        return Login(given.login or given.user, given.password) if given.password else None

    @property
    def audio_sources(self) -> list[str]:
        listed = [*self.carrier.media_from, *getattr(self.carrier, "from")]
        hosts = (each.host for each in self.hops or ())
        return list(dict.fromkeys([*listed, *hosts]))[:MAX_SOURCE_NETWORKS]

    def is_at(self, host: str) -> bool:
        return any(each.host == host for each in self.hops or ())

    def may_send_audio_from(self, host: str) -> bool:
        return self.is_at(host) or _is_among(host, [*self.networks, *self.media_networks])


class Neighbour(NamedTuple):
    """What is known of a host."""

    calls_as: tuple[Entry, ...]
    carriers: frozenset[str]
    """The names of those that it is an address of, with "" for the one that flags give."""
    is_trunk: bool
    is_proxy: bool


class Directory:
    def __init__(
        self, settings: SipSettings, outside: Outside, clock: Clock, changed: Callable[[str], None]
    ) -> None:
        """`changed` gets the name of each carrier that is new, gone, changed or moved."""
        self.settings, self.country = settings, ""
        self.entries: dict[str, Entry] = {}
        self._outside, self._clock, self._changed = outside, clock, changed
        self._neighbours: dict[str, Neighbour] = {}
        self._versions = 0

    @property
    def is_resolving(self) -> bool:
        """If so, a carrier's call could be taken for a stranger's."""
        return any(e.hops is None and e.carrier.register for e in self.entries.values())

    def update(self, country: str, carriers: Sequence[Carrier]) -> None:
        self.country, before = country, self.entries
        self.entries = {e.name: before.get(e.name) or Entry(Carrier()) for e in carriers}
        self._neighbours.clear()
        for carrier in carriers:
            if (entry := self.entries[carrier.name]).carrier != carrier:
                self._change(entry, carrier)
        for name in before.keys() - self.entries.keys():
            self._changed(name)

    def of(self, trunk: str) -> Entry | None:
        return self.entries.get(names.carrier_of(trunk))

    def at(self, host: str) -> Neighbour:
        """It is asked about each datagram."""
        if host not in self._neighbours:
            if len(self._neighbours) >= MAX_KNOWN_HOSTS:
                self._neighbours.clear()
            self._neighbours[host] = self._look_at(host)
        return self._neighbours[host]

    def trunk_for(self, request: SipMessage, source: Hop) -> str:
        """The one that a call from there comes in on, or ""."""

        def likeness(entry: Entry) -> tuple[bool, bool]:
            carrier = entry.carrier
            is_named = fields.parameter(request.uri, "line") == carrier.name
            return is_named, fields.user_of(request.uri) == carrier.user

        known = self.at(source.host)
        # An address can be forged, so one that has TLS is believed over nothing else.
        able = [e for e in known.calls_as if e.transport != "TLS" or source.transport == "TLS"]
        if able:
            return names.CARRIER_IN + max(able, key=likeness).carrier.name
        return INBOUND_TRUNK if known.is_trunk else ""

    def written(self, number: str, entry: Entry) -> str:
        """A number as that carrier wants it."""
        whole = outside_numbers.to_dial(number, self.country) or number
        if not (self.country and whole.startswith("+")):
            return whole
        if entry.carrier.number_format == Carrier.NATIONAL:
            return outside_numbers.national(whole, self.country)
        return whole[1:] if entry.carrier.number_format == Carrier.DIGITS else whole

    def _look_at(self, host: str) -> Neighbour:
        settings, entries = self.settings, self.entries.values()
        listed = [each for each in entries if _is_among(host, each.networks)]
        calls_as = (e for e in entries if e in listed or (e.carrier.register and e.is_at(host)))
        carriers = {each.carrier.name for each in entries if each in listed or each.is_at(host)}
        is_trunk = _is_among(host, settings.trunks)
        if is_trunk or (settings.outbound and settings.outbound.host == host):
            carriers.add("")
        is_proxy = _is_among(host, settings.proxies)
        return Neighbour(tuple(calls_as), frozenset(carriers), is_trunk, is_proxy)

    def _change(self, entry: Entry, carrier: Carrier) -> None:
        has_moved = (entry.carrier.host, entry.carrier.transport) != (
            carrier.host,
            carrier.transport,
        )
        entry.carrier = carrier
        entry.networks = [IPv4Network(each) for each in getattr(carrier, "from")]
        entry.media_networks = [IPv4Network(each) for each in carrier.media_from]
        if has_moved:
            self._versions += 1
            entry.hops, entry.version = None, self._versions
            self._resolve(entry, entry.version)
        else:
            self._changed(carrier.name)

    def _resolve(self, entry: Entry, version: int, name: str = "") -> None:
        if self._is_current(entry, version):
            port = int(entry.carrier.host.partition(":")[2] or 0)
            then = partial(self._resolved, entry, version)
            self._outside.resolve(entry.host, port, entry.transport, then)

    def _resolved(self, entry: Entry, version: int, found: list[tuple[str, int]]) -> None:
        """Addresses that worked outlast a name server that does not."""
        if not self._is_current(entry, version):
            return
        is_stream, transport = entry.transport != "UDP", entry.transport
        hops = tuple(
            Hop(host, port, transport, port * is_stream, entry.host * is_stream)
            for host, port in found
        )
        pause_ms = RESOLVE_EVERY_MS if hops else RESOLVE_AGAIN_MS
        self._clock.after(pause_ms, partial(self._resolve, entry, version))
        if entry.hops is None or (hops and set(hops) != set(entry.hops)):
            entry.hops = hops
            self._neighbours.clear()
            self._changed(entry.carrier.name)

    def _is_current(self, entry: Entry, version: int) -> bool:
        return self.entries.get(entry.carrier.name) is entry and entry.version == version


def _is_among(host: str, networks: Sequence[IPv4Network]) -> bool:
    return bool(networks) and any(IPv4Address(host) in each for each in networks)
