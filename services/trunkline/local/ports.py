"""Finds ports for child processes, before any of them starts."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from trunkline.base.names import InvalidInputError


@contextmanager
def reserved(port: int, flag: str, host: str) -> Iterator[int]:
    """A TCP port that a child may listen on, and that Linux gives to nobody who asks for any.

    Port 0 picks one. The child can bind it since both set SO_REUSEADDR, and this never listens.
    """
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        yield _bind(holder, host, port, flag)


def free_udp_port(port: int, flag: str, host: str) -> int:
    """Port 0 picks one. It cannot be held, since the holder might get the child's packets."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        return _bind(probe, host, port, flag)


def _bind(unbound: socket.socket, host: str, port: int, flag: str) -> int:
    try:
        unbound.bind((host, port))
    except OSError as error:
        reason = str(error.strerror).lower()
        raise InvalidInputError(f"cannot use port {port}: {reason}. Give another {flag}") from None
    return int(unbound.getsockname()[1])
