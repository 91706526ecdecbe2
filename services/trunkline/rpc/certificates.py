"""A service's TLS files. Renewed ones apply to each new connection, without a restart."""

import grpc

from trunkline.base.names import InvalidInputError
from trunkline.base.pem_files import read_authorities, read_pair
from trunkline.rpc.reloading import Reloading
from trunkline.rpc.tls import Tls


class Certificates:
    def __init__(self, tls: Tls | None, client_ca: str) -> None:
        """With a `client_ca`, every client must present a certificate that it has signed."""
        self._tls = tls = tls or Tls()
        self._client_ca = client_ca
        if client_ca and not tls.cert:
            raise InvalidInputError("--tls-client-ca needs --tls-cert and --tls-key")
        self.files = Reloading([tls.ca, tls.cert, tls.key, client_ca], self._read)

    def for_server(self) -> grpc.ServerCredentials | None:
        if (in_use := self.files.value) is None:
            return None

        def renewed() -> grpc.ServerCertificateConfiguration | None:
            nonlocal in_use
            before, in_use = in_use, self.files.value
            return None if in_use is before else in_use

        return grpc.dynamic_ssl_server_credentials(
            in_use,
            renewed,  # type: ignore[arg-type]
            require_client_authentication=bool(self._client_ca),
        )

    def _read(self) -> grpc.ServerCertificateConfiguration | None:
        tls = self._tls
        read_authorities(tls.ca)
        if not (tls.cert or tls.key):
            return None
        pair = read_pair(tls.cert, tls.key)
        return grpc.ssl_server_certificate_configuration([pair], read_authorities(self._client_ca))
