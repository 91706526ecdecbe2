"""Finds a carrier's addresses, by its SRV records if it has any (RFC 3263 section 4.2)."""

import asyncio
import socket
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from trunkline.base import names

LOOKUP_S = 4
MAX_ADDRESSES = 8

_SERVICES = {"UDP": "_sip._udp", "TCP": "_sip._tcp", "TLS": "_sips._tcp"}

Address = tuple[str, int]


async def locate(host: str, port: int, transport: str, servers: Sequence[Address]) -> list[Address]:
    """With no `servers`, it asks the system's."""
    places = [(host, port or (5061 if transport == "TLS" else 5060))]
    if names.is_ipv4(host):
        return places
    if not port:
        records = await _records(f"{_SERVICES[transport]}.{host}", "SRV", servers)
        places = [(str(each.target), each.port) for each in records[:MAX_ADDRESSES]] or places
    hosts = await asyncio.gather(*(_hosts_of(name, servers) for name, _ in places))
    found = ((host, port) for each, (_, port) in zip(hosts, places, strict=True) for host in each)
    return list(dict.fromkeys(each for each in found if each[1]))[:MAX_ADDRESSES]


async def _hosts_of(name: str, servers: Sequence[Address]) -> list[str]:
    if servers:
        return [each.address for each in await _records(name, "A", servers)]
    with suppress(OSError, UnicodeError):
        async with asyncio.timeout(LOOKUP_S):
            found = await asyncio.to_thread(socket.gethostbyname_ex, name)
        return found[2]
    return []


async def _records(name: str, kind: str, servers: Sequence[Address]) -> list[Any]:
    """SRV records come by priority, and then by a draw of their weights."""
    # It takes a tenth of a second, which a gateway that is restarting cannot spare.
    from dns import asyncresolver, exception, nameserver

    with suppress(exception.DNSException, OSError):
        resolver = asyncresolver.Resolver(configure=not servers)
        if servers:
            resolver.nameservers = [nameserver.Do53Nameserver(*each) for each in servers]
        answer = await resolver.resolve(name, kind, lifetime=LOOKUP_S)
        return list(answer.rrset.processing_order()) if answer.rrset else []
    return []
