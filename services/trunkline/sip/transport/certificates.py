"""The gateway's TLS files. Renewed ones apply to each new connection, without a restart."""

import ssl
from typing import NamedTuple

from trunkline.base.pem_files import read_authorities, read_pair
from trunkline.rpc.reloading import Reloading
from trunkline.sip.settings import NetworkSettings


class Contexts(NamedTuple):
    server: ssl.SSLContext
    client: ssl.SSLContext
    """It verifies a carrier, and shows ours to one that asks."""


def follow_files(settings: NetworkSettings) -> Reloading[Contexts]:
    def read() -> Contexts:
        read_authorities(settings.ca)
        client = ssl.create_default_context(cafile=settings.ca or None)
        contexts = Contexts(ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), client)
        if settings.cert or settings.key:
            read_pair(settings.cert, settings.key)
            for each in contexts:
                each.load_cert_chain(settings.cert, settings.key)
        return contexts

    return Reloading([settings.cert, settings.key, settings.ca], read)
