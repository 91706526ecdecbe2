"""The Celery application, as publishers, workers and beat all configure it."""

from typing import Any
from urllib.parse import quote

from amqp import AMQPError
from celery import Celery
from kombu.connection import Connection
from kombu.exceptions import OperationalError
from redis import RedisError

from trunkline.base import amqp_url
from trunkline.store import redis_url
from trunkline.store.interface import StoreUnavailableError
from trunkline.store.redis_layout import ROOT
from trunkline.store.redis_url import StoreUrl

QUEUE = "timers"
FIRE = "trunkline.fire"
SWEEP = "trunkline.sweep"
EXPIRE, RECORDINGS_QUEUE = "trunkline.expire_recordings", "recordings"


class _EagerConnection(Connection):  # type: ignore[misc]
    """Celery would wait up to 30 s between tries, and so would every timer after an outage."""

    def ensure_connection(self, *arguments: Any, **options: Any) -> Any:
        pauses = {"interval_start": 0.25, "interval_step": 0.25, "interval_max": 1}
        return super().ensure_connection(*arguments, **pauses | options)


def make_app(store_url: str, broker_url: str = "") -> Celery:
    """Without a `broker_url`, the store is the broker."""
    app = Celery("trunkline", set_as_current=False, fixups=[])
    app.amqp.Connection = _EagerConnection
    if broker_url:
        url, _, _, tls = amqp_url.parse(broker_url, "--broker")
        options: dict[str, Any] = dict.fromkeys(
            ("read_timeout", "write_timeout"), amqp_url.TIMEOUT_S
        )
    else:
        url, tls, options = store_transport(store_url)
        # The sweep makes up for any lost task. Emulated acknowledgements would add two writes to
        # each, and crash the worker when the store restarts.
        options |= {"global_keyprefix": f"{ROOT}celery:", "ack_emulation": False}
    app.conf.update(
        broker_url=url,
        broker_use_ssl=tls,
        broker_transport_options=options,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        accept_content=["json"],
        task_default_delivery_mode="transient",
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return app


def store_transport(store_url: str) -> tuple[str, Any, dict[str, Any]]:
    """The store as kombu's URL, TLS settings and transport options."""
    store = redis_url.parse(store_url)
    sentinel = {"master_name": store.master, "sentinel_kwargs": store.sentinel_arguments()}
    return (
        _broker_url(store),
        store.tls,
        {**redis_url.TIMEOUTS, **(sentinel if store.master else {})},
    )


def _broker_url(store: StoreUrl) -> str:
    """kombu spells URLs in its own way, and takes TLS and Sentinel's settings beside them."""
    user, password = (quote(store.login.get(k, ""), safe="") for k in ("username", "password"))
    login = f"{user}:{password}@" if store.login else ""
    if store.socket:
        return f"redis+socket://{login}{store.socket}?virtual_host={store.db}"
    scheme = "sentinel" if store.master else "redis"
    places = (f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in store.hosts)
    return ";".join(f"{scheme}://{login}{place}/{store.db}" for place in places)


def issue_countdown(app: Celery, slot: int, store_now: float) -> None:
    """Only the distance to the slot is sent, because our clock may differ from the store's."""
    try:
        app.send_task(FIRE, (slot,), countdown=max(0, slot - store_now) / 1_000, retry=False)
    except (OperationalError, AMQPError, RedisError, OSError) as error:
        raise StoreUnavailableError(f"the broker is unavailable: {error}") from None
