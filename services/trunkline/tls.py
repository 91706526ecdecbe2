"""The files that secure a gRPC connection."""

import ssl
from dataclasses import dataclass
from pathlib import Path

import grpc

from trunkline.names import InvalidInputError

StrPath = str | Path


@dataclass(frozen=True)
class Tls:
    """How to connect with TLS. The files are PEM.

    The server must be signed by `ca` or, without one, by a public authority. `cert` and `key` are
    this end's own, for mutual TLS. `server_name` is expected instead of the target's host.
    """

    ca: StrPath = ""
    cert: StrPath = ""
    key: StrPath = ""
    server_name: str = ""

    def credentials(self) -> grpc.ChannelCredentials:
        key, cert = read_pair(self.cert, self.key) if self.cert or self.key else (None, None)
        return grpc.ssl_channel_credentials(read_authorities(self.ca), key, cert)


def read_pair(cert: StrPath, key: StrPath) -> tuple[bytes, bytes]:
    """Return the key and the certificate. gRPC would not say what is wrong with them."""
    if not (cert and key):
        raise InvalidInputError("a TLS certificate and its key must be given together")
    pair = _read(key), _read(cert)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except OSError:
        raise InvalidInputError(
            f"{cert} and {key} are not a PEM certificate and its unencrypted key"
        ) from None
    return pair


def read_authorities(path: StrPath) -> bytes | None:
    if not path:
        return None
    data = _read(path)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except OSError:
        raise InvalidInputError(f"{path} holds no PEM certificate") from None
    return data


def _read(path: StrPath) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InvalidInputError(f"{path}: {error.strerror}") from None
