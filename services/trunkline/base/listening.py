"""The addresses that a service listens on: `HOST:PORT`, `:PORT` for every interface, or `unix:`."""

import ipaddress
import resource
import socket
from contextlib import suppress

from trunkline.base.names import InvalidInputError, quoted


def split(address: str) -> tuple[str, int]:
    host, colon, port = address.rpartition(":")
    if not (colon and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 65_536):
        raise InvalidInputError(f"{quoted(address)} is not an address: expected HOST:PORT or :PORT")
    every_interface = "::" if socket.has_dualstack_ipv6() else "0.0.0.0"
    return host.strip("[]") or every_interface, int(port)


def for_grpc(address: str) -> str:
    if address.startswith("unix:"):
        return address
    host, port = split(address)
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_private(address: str) -> bool:
    """Whether only this machine can connect. No name but localhost is trusted to stay so."""
    if address.startswith("unix:"):
        return True
    host, _ = split(address)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def allow_many_files() -> None:
    """The usual soft limit is a thousand sockets."""
    with suppress(ValueError, OSError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def cannot_listen(address: str) -> InvalidInputError:
    return InvalidInputError(
        f"cannot listen on {address}: the port is in use, or the address is not this host's"
    )
