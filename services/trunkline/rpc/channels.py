"""The gRPC settings that our clients and servers must agree on."""

from typing import Any

import grpc

from trunkline import __version__
from trunkline.base.proxies import is_on_this_machine
from trunkline.rpc.tls import Tls

MAX_CONCURRENT_RPCS = 40_000
MAX_MESSAGE_BYTES = 8 * 1024 * 1024
STATUS_TRAILER = "grpc-status-details-bin"
USER_AGENT = "trunkline/"

# A stopping server cancels what no handler has taken, and a stream that is reset is INTERNAL.
_BREAKS = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED, grpc.StatusCode.INTERNAL)

# Both ends ping, so that a peer which vanished without closing is noticed within 8 seconds.
_SHARED = [
    ("grpc.keepalive_time_ms", 4_000),
    ("grpc.keepalive_timeout_ms", 4_000),
    ("grpc.http2.ping_timeout_ms", 4_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
]

SERVER_OPTIONS = [
    *_SHARED,
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 1_000),
    # By default, a burst of over 1,000 requests is cancelled at random before we see it.
    ("grpc.server.max_pending_requests", MAX_CONCURRENT_RPCS),
    ("grpc.server.max_pending_requests_hard_limit", MAX_CONCURRENT_RPCS),
    # Otherwise a second server would share a port in use, and take half of its connections.
    ("grpc.so_reuseport", 0),
]


def open_channel(target: str, tls: Tls | None = None) -> grpc.aio.Channel:
    """A channel that reconnects at once, and spreads calls over a name's addresses."""
    options: list[tuple[str, int | str]] = [
        *_SHARED,
        ("grpc.primary_user_agent", USER_AGENT + __version__),
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 250),
        ("grpc.lb_policy_name", "round_robin"),
        ("grpc.dns_min_time_between_resolutions_ms", 1_000),
        ("grpc.use_local_subchannel_pool", 1),
        ("grpc.enable_http_proxy", int(not is_on_this_machine(target))),
    ]
    if tls is None:
        return grpc.aio.insecure_channel(target, options)
    if tls.server_name:
        options.append(("grpc.ssl_target_name_override", tls.server_name))
    return grpc.aio.secure_channel(target, tls.credentials(), options)


def sent_status(error: grpc.aio.AioRpcError) -> bytes:
    """The `google.rpc.Status` that a service gives with each of its own errors, or nothing."""
    trailers: Any = error.trailing_metadata() or ()
    return next((value for key, value in trailers if key == STATUS_TRAILER), b"")


def is_unreached(error: grpc.aio.AioRpcError) -> bool:
    """Whether the RPC broke off with no word from the service. It may have taken effect."""
    return error.code() in _BREAKS and not sent_status(error)
