"""The URL of an AMQP broker, such as RabbitMQ."""

import ssl
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from trunkline.base.names import InvalidInputError

TIMEOUT_S = 10


class AmqpUrl(NamedTuple):
    url: str
    public: str
    """Without the login."""
    password: str
    tls: dict[str, Any] | None
    """As kombu takes it. Left to itself, it would not check the broker's certificate."""


def parse(given: str, flag: str) -> AmqpUrl:
    """No error repeats any part of the URL, because a misplaced password could be in it."""
    try:
        parts = urlsplit(given.strip())
        if parts.scheme not in ("amqp", "amqps") or not parts.hostname or parts.port == 0:
            raise ValueError
        if parts.query or parts.fragment or "@" in parts.path:
            raise ValueError
    except ValueError:
        text = f"{flag} must be like amqp[s]://USER:PASSWORD@HOST[:PORT]/VHOST"
        raise InvalidInputError(text) from None
    tls = {"cert_reqs": ssl.CERT_REQUIRED, "server_hostname": parts.hostname}
    public = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
    password = unquote(parts.password or "")
    return AmqpUrl(given.strip(), public, password, tls if parts.scheme == "amqps" else None)
