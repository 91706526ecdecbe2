"""The files that secure a gRPC connection."""

from dataclasses import dataclass

import grpc

from trunkline.base.pem_files import StrPath, read_authorities, read_pair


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
