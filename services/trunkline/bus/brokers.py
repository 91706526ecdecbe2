"""RabbitMQ or the store, behind one interface. A broker belongs to one thread, and blocks."""

import json
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from amqp import Message as AmqpMessage
from kombu import Connection, Exchange, Producer, Queue

from trunkline.base.amqp_url import TIMEOUT_S, AmqpUrl
from trunkline.runtime.celery_app import store_transport
from trunkline.store import redis_url

EVENTS, COMMANDS, DEAD = "trunkline.events", "trunkline.commands", "trunkline.dead"
MAX_DEAD = 10_000
"""The oldest are dropped."""
MAX_QUEUED_IN_STORE = 100_000
"""Events wait while a queue in the store is this long, so that calls keep their memory."""
MAX_REPLIES_IN_STORE, REPLIES_KEPT_S = 1_000, 86_400
"""For each queue that is named as `reply_to`, since its reader may have gone."""
HEARTBEAT_S = 20
UNREADABLE = "unreadable"
"""The only property of a message whose own could not be decoded."""

_PERSISTENT = 2


class BrokerError(Exception):
    """The broker is there, and will not take a message."""


class Outgoing(NamedTuple):
    exchange: str
    """Empty to go straight to the queue that `routing_key` names."""
    routing_key: str
    body: bytes
    properties: dict[str, Any]


class Delivery(NamedTuple):
    body: bytes
    properties: dict[str, Any]
    tag: Any = None


class Broker(ABC):
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._channel = connection.ensure_connection(max_retries=0).channel()
        self._producer = Producer(self._channel, auto_declare=False)
        Exchange(EVENTS, "topic")(self._channel).declare()
        Queue(COMMANDS)(self._channel).declare()
        Queue(DEAD, max_length=MAX_DEAD)(self._channel).declare()

    def close(self) -> None:
        """Without a word, since the broker may be gone. It then redelivers what we hold."""
        with suppress(Exception):
            self._connection.collect()

    @abstractmethod
    def publish(self, messages: Sequence[Outgoing]) -> None:
        """Return once the broker has them all safe."""

    @abstractmethod
    def take(self, wait_s: float) -> Delivery | None:
        """The oldest command. It stays the broker's until it is acknowledged."""

    @abstractmethod
    def acknowledge(self, delivery: Delivery) -> None: ...

    @abstractmethod
    def stay_alive(self) -> None:
        """Call it every few seconds."""

    def _send(self, message: Outgoing) -> None:
        self._producer.publish(
            message.body,
            exchange=Exchange(message.exchange, "topic") if message.exchange else "",
            routing_key=message.routing_key,
            content_type="application/json",
            content_encoding="utf-8",
            delivery_mode=_PERSISTENT,
            **message.properties,
        )


class Rabbit(Broker):
    def __init__(self, url: AmqpUrl) -> None:
        timeouts = {"read_timeout": TIMEOUT_S, "write_timeout": TIMEOUT_S}
        options = {"connect_timeout": TIMEOUT_S, "heartbeat": HEARTBEAT_S, "ssl": url.tls or False}
        super().__init__(Connection(url.url, transport_options=timeouts, **options))
        self._sent = 0
        self._unconfirmed: set[int] = set()
        self._has_refused = False
        self._deliveries: deque[Any] | None = None
        # kombu's own confirms would wait for each message in turn.
        self._channel.confirm_select()
        self._channel.events["basic_ack"].add(self._confirmed)
        self._channel.events["basic_nack"].add(self._refused)

    def publish(self, messages: Sequence[Outgoing]) -> None:
        for message in messages:
            self._sent += 1
            self._unconfirmed.add(self._sent)
            self._send(message)
        while self._unconfirmed:
            self._connection.drain_events(timeout=TIMEOUT_S)
        if self._has_refused:
            self._has_refused = False
            raise BrokerError("the broker refused a message")

    def take(self, wait_s: float) -> Delivery | None:
        if self._deliveries is None:
            self._deliveries = deque()
            self._channel.basic_qos(0, 1, False)
            self._channel.basic_consume(COMMANDS, callback=self._deliveries.append)
        with suppress(TimeoutError):
            if not self._deliveries:
                self._connection.drain_events(timeout=wait_s)
        if not self._deliveries:
            return None
        message = self._deliveries.popleft()
        body = message.body.encode() if isinstance(message.body, str) else bytes(message.body)
        return Delivery(body, message.properties, message.delivery_tag)

    def acknowledge(self, delivery: Delivery) -> None:
        self._channel.basic_ack(delivery.tag)

    def stay_alive(self) -> None:
        with suppress(TimeoutError):
            self._connection.drain_events(timeout=0.001)
        self._connection.heartbeat_check()

    def _confirmed(self, tag: int, is_cumulative: bool) -> None:
        self._unconfirmed -= {e for e in self._unconfirmed if e <= tag} if is_cumulative else {tag}

    def _refused(self, tag: int, is_cumulative: bool) -> None:
        self._has_refused = True
        self._confirmed(tag, is_cumulative)


def _load_properties(message: Any, *frame: Any, load: Any = AmqpMessage._load_properties) -> None:
    try:
        load(message, *frame)
    except Exception:
        message.properties = {UNREADABLE: True}


# py-amqp would drop the connection, and be given the same message again on the next.
AmqpMessage._load_properties = _load_properties


class InStore(Broker):
    """kombu's own consumer pops a message before it notes it, so a crash could lose one."""

    _IN_HAND = f"{COMMANDS}.in-hand"

    def __init__(self, store_url: str) -> None:
        url, tls, options = store_transport(store_url)
        super().__init__(Connection(url, ssl=tls or False, transport_options=options))
        self._store: Any = redis_url.connect(store_url)
        self._checked = 0.0

    def close(self) -> None:
        super().close()
        self._store.close()

    def publish(self, messages: Sequence[Outgoing]) -> None:
        if messages and messages[0].exchange and time.monotonic() - self._checked > 1:
            for _, _, queue in self._channel.get_table(EVENTS):
                if self._store.llen(queue) >= MAX_QUEUED_IN_STORE:
                    raise BrokerError(f"the queue {queue} has {MAX_QUEUED_IN_STORE:,} events")
            self._checked = time.monotonic()
        try:
            with self._producer.batch():
                for message in messages:
                    self._send(message)
        except Exception as error:
            if "WRONGTYPE" in str(error.__cause__):
                raise BrokerError("the queue's name is that of another kind of key") from None
            raise
        for queue in {each.routing_key for each in messages if not each.exchange}:
            if queue == DEAD:
                self._store.ltrim(DEAD, 0, MAX_DEAD - 1)
            else:
                self._store.ltrim(queue, 0, MAX_REPLIES_IN_STORE - 1)
                self._store.expire(queue, REPLIES_KEPT_S)

    def take(self, wait_s: float) -> Delivery | None:
        stored = self._store.lindex(self._IN_HAND, -1) or self._store.blmove(
            COMMANDS, self._IN_HAND, wait_s, "RIGHT", "LEFT"
        )
        if stored is None:
            return None
        try:
            message = self._channel.message_to_python(json.loads(stored))
            body = message.body.encode() if isinstance(message.body, str) else bytes(message.body)
            return Delivery(body, message.properties, stored)
        except Exception:
            # It is not in kombu's envelope, and may be a bare command.
            return Delivery(stored, {}, stored)

    def acknowledge(self, delivery: Delivery) -> None:
        self._store.lrem(self._IN_HAND, -1, delivery.tag)

    def stay_alive(self) -> None:
        pass
