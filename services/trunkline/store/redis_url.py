"""The store's URL, and the clients that it describes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.asyncio.sentinel import SentinelConnectionPool
from redis.backoff import NoBackoff
from redis.retry import Retry

from trunkline.base.pem_files import read_authorities, read_pair
from trunkline.store.cancellable import cancellable
from trunkline.store.interface import StoreUnavailableError, StoreUnusableError

TIMEOUTS = {"socket_timeout": 5, "socket_connect_timeout": 2}
MAX_REPLICAS = 8

_SENTINEL_TIMEOUTS = {"socket_timeout": 1, "socket_connect_timeout": 1}
_LEAVE_IF_DEMOTED = {"retry_on_error": [redis.ReadOnlyError]}
"""A new connection follows the store's name to the new primary."""
_SCHEMES = ("redis", "rediss", "redis+sentinel", "rediss+sentinel", "unix")
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_SENTINEL_OPTIONS = ("sentinel_username", "sentinel_password", "sentinel_login")
_OPTIONS = ("db", "replicas", *_SENTINEL_OPTIONS, "ssl_check_hostname", *_TLS_FILES)
_FORMS = (
    "the store's URL must look like redis[s]://[:PASSWORD@]HOST[:PORT][/DB], "
    "redis[s]+sentinel://[:PASSWORD@]HOST:PORT,HOST:PORT/MASTER[/DB] or unix://PATH, "
    "with any punctuation in the password percent-encoded"
)


@dataclass(frozen=True)
class StoreUrl:
    public: str
    """The URL without its secrets."""
    hosts: list[tuple[str, int]]
    """Of the store or, if there is a `master`, of its sentinels. Empty for a Unix socket."""
    master: str
    socket: str
    db: int
    replicas: int
    """How many of the store's replicas must have a change before anyone is told of it."""
    tls: dict[str, Any]
    """The `ssl_*` arguments of the Redis client; empty without TLS."""
    login: dict[str, str] = field(repr=False)
    sentinel_login: dict[str, str] = field(repr=False)

    @property
    def secrets(self) -> list[str]:
        passwords = [each.get("password", "") for each in (self.login, self.sentinel_login)]
        return [*passwords, *(quote(each, safe="") for each in passwords)]

    def arguments(self) -> dict[str, Any]:
        """Of a Redis client, but for where it connects."""
        return {**TIMEOUTS, **self._secured(), **self.login, "db": self.db}

    def sentinel_arguments(self) -> dict[str, Any]:
        return {**_SENTINEL_TIMEOUTS, **self._secured(), **self.sentinel_login}

    def _secured(self) -> dict[str, Any]:
        return {"protocol": 2, **({"ssl": True, **self.tls} if self.tls else {})}


def parse(url: str) -> StoreUrl:
    """No error repeats any part of the URL, because a misplaced password could be in it."""
    try:
        return _parse(url.strip())
    except ValueError:
        raise StoreUnusableError(_FORMS) from None


def with_password(url: str, password: str) -> str:
    # A secret that was made from a file usually ends in a newline.
    if not (password := password.rstrip("\n")):
        return url
    parse(url)
    parts = urlsplit(url.strip())
    login = f"{parts.username or ''}:{quote(password, safe='')}"
    return f"{parts.scheme}://{login}@{parts.netloc.rpartition('@')[2]}{parts.path}?{parts.query}"


def with_replicas(url: str, replicas: int) -> str:
    """The URL carries the number, so that whatever opens the store heeds it."""
    if not (url and replicas):
        return url
    place, _, query = url.strip().partition("?")
    return f"{place}?{query}{'&' * bool(query)}replicas={replicas}"


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Turn the client library's errors into ours."""
    try:
        yield
    except (redis.RedisError, OSError) as error:
        raise StoreUnavailableError(
            f"the store at {parse(url).public} is unavailable: {error}"
        ) from error


def check_files(url: StoreUrl) -> None:
    read_authorities(url.tls.get("ssl_ca_certs", ""))
    if "ssl_certfile" in url.tls or "ssl_keyfile" in url.tls:
        read_pair(url.tls.get("ssl_certfile", ""), url.tls.get("ssl_keyfile", ""))


def connect(url: str) -> redis.Redis:
    """A blocking client that leaves retries to its caller."""
    store = parse(url)
    arguments = {"retry": Retry(NoBackoff(), 0), **store.arguments()}
    if store.master:
        sentinel: Any = redis.Sentinel(store.hosts, 0, store.sentinel_arguments())
        arguments["redis_connect_func"] = _greet_primary
        return sentinel.master_for(store.master, **arguments)  # type: ignore[no-any-return]
    arguments |= _LEAVE_IF_DEMOTED
    if store.socket:
        return redis.Redis(unix_socket_path=store.socket, **arguments)
    return redis.Redis(*store.hosts[0], **arguments)


def async_client(url: str, connections: int, **overrides: Any) -> redis.asyncio.Redis:
    """Callers queue for a connection. One retry replaces a connection that has gone stale."""
    pool: Any = _async_pool(url, connections, overrides)
    pool.connection_class = cancellable(pool.connection_class)
    return redis.asyncio.Redis.from_pool(pool)


def _async_pool(
    url: str, connections: int, overrides: dict[str, Any]
) -> redis.asyncio.ConnectionPool:
    store = parse(url)
    retry = AsyncRetry(NoBackoff(), 1)
    arguments = {"max_connections": connections, "retry": retry, **store.arguments(), **overrides}
    if store.master:
        sentinel = redis.asyncio.Sentinel(store.hosts, 0, store.sentinel_arguments())
        arguments["redis_connect_func"] = _greet_primary_async
        return _SentinelPool(store.master, sentinel, **arguments)  # type: ignore[no-untyped-call]
    arguments |= _LEAVE_IF_DEMOTED
    if store.socket:
        arguments |= {"connection_class": redis.asyncio.UnixDomainSocketConnection}
        arguments |= {"path": store.socket}
    else:
        arguments["host"], arguments["port"] = store.hosts[0]
        if arguments.pop("ssl", False):
            arguments["connection_class"] = redis.asyncio.SSLConnection
    return redis.asyncio.BlockingConnectionPool(**arguments)


class _SentinelPool(SentinelConnectionPool, redis.asyncio.BlockingConnectionPool):  # type: ignore[misc]
    """The library's own pool for Sentinel fails when it is full, instead of waiting."""


def _greet_primary(connection: Any) -> None:
    """In a failover, Sentinel may still name a primary that has come back as a replica.

    Nothing would ever end a connection to it that only reads. An ACL may forbid the question.
    """
    connection.on_connect()
    with suppress(redis.ResponseError):
        connection.send_command("ROLE")
        _check_role(connection.read_response())


async def _greet_primary_async(connection: Any) -> None:
    await connection.on_connect()
    with suppress(redis.ResponseError):
        await connection.send_command("ROLE")
        _check_role(await connection.read_response())


def _check_role(reply: list[Any]) -> None:
    if reply[0] != b"master":
        raise redis.ConnectionError("the server that the Sentinels name is not a primary")


def _parse(url: str) -> StoreUrl:
    parts = urlsplit(url)
    options = dict(parse_qsl(parts.query.replace("+", "%2B"), strict_parsing=bool(parts.query)))
    if parts.scheme not in _SCHEMES or parts.fragment or "@" in parts.path:
        raise ValueError
    if set(options) - set(_OPTIONS):
        raise StoreUnusableError(f"the store's URL may have only the options {', '.join(_OPTIONS)}")
    is_socket, is_sentinel = parts.scheme == "unix", parts.scheme.endswith("+sentinel")
    place = parts.netloc.rpartition("@")[2]
    hosts = [] if is_socket else [_host(each, is_sentinel) for each in place.split(",")]
    path = [] if is_socket else [unquote(each) for each in parts.path.split("/") if each]
    master = path.pop(0) if is_sentinel and path else ""
    if is_sentinel != bool(master) or len(path) > 1 or (len(hosts) > 1 and not is_sentinel):
        raise ValueError
    given = {"username": parts.username, "password": parts.password}
    login = {name: unquote(value) for name, value in given.items() if value}
    if not 0 <= (replicas := int(options.get("replicas", 0))) <= MAX_REPLICAS:
        raise StoreUnusableError(f"the store's URL may ask for 0 to {MAX_REPLICAS} replicas")
    return StoreUrl(
        public=f"{parts.scheme}://{place}{parts.path}",
        hosts=hosts,
        master=master,
        socket=unquote(parts.path) if is_socket else "",
        db=int(path[0] if path else options.get("db", 0)),
        replicas=replicas,
        tls=_tls(options) if parts.scheme.startswith("rediss") else _no_tls(options),
        login=login,
        sentinel_login=_sentinel_login(options, login),
    )


def _sentinel_login(options: dict[str, str], of_store: dict[str, str]) -> dict[str, str]:
    if options.get("sentinel_login", "store") != "store":
        raise StoreUnusableError("the only value of sentinel_login in the store's URL is `store`")
    own = {
        k: options[name] for k in ("username", "password") if (name := f"sentinel_{k}") in options
    }
    return (of_store if "sentinel_login" in options else {}) | own


def _host(text: str, is_sentinel: bool) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError
    return parts.hostname, parts.port or (26_379 if is_sentinel else 6_379)


def _tls(options: dict[str, str]) -> dict[str, Any]:
    checks_name = options.get("ssl_check_hostname", "true").lower() != "false"
    files = {name: options[name] for name in _TLS_FILES if name in options}
    return {"ssl_cert_reqs": "required", "ssl_check_hostname": checks_name, **files}


def _no_tls(options: dict[str, str]) -> dict[str, Any]:
    if any(name.startswith("ssl_") for name in options):
        raise StoreUnusableError("the store's URL has ssl_ options, so it must start with rediss")
    return {}
