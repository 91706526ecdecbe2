"""Keeps traffic to this machine away from a proxy that the environment names."""

import ipaddress
from collections.abc import MutableMapping

_LOOPBACK = "localhost,127.0.0.1,::1"


def is_on_this_machine(target: str) -> bool:
    """Of a gRPC target. A proxy would take its address to mean the proxy's own machine."""
    if target.startswith("unix"):
        return True
    places = target.removeprefix("ipv4:").removeprefix("ipv6:").removeprefix("dns:").split("/")[-1]
    return all(_is_local(each.rpartition(":")[0] or each) for each in places.split(","))


def exempt_loopback(environment: MutableMapping[str, str]) -> None:
    """For the libraries that open their own connections, such as to a bucket or a collector."""
    if any(name.lower().endswith("_proxy") for name in environment):
        listed = environment.get("no_proxy") or environment.get("NO_PROXY", "")
        if listed != "*" and _LOOPBACK not in listed:
            environment["no_proxy"] = f"{listed},{_LOOPBACK}".lstrip(",")


def _is_local(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return f".{host}".lower().rstrip(".").endswith(".localhost")
    return address.is_loopback or address.is_unspecified
