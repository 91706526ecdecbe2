"""Takes one command at a time, and acknowledges it only once it is committed or dead-lettered."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import grpc
from msgspec import json

from trunkline.base.names import InvalidInputError, quoted
from trunkline.base.reasons import Reason
from trunkline.bus import commands
from trunkline.bus.brokers import DEAD, UNREADABLE, Broker, BrokerError, Delivery, Outgoing
from trunkline.bus.commands import Command, Query
from trunkline.client import TrunklineError
from trunkline.runtime import celery_app as timers
from trunkline.store.redis_layout import Keys
from trunkline.store.redis_url import connect

REMEMBERED_S, MAX_REMEMBERED = 86_400, 50_000
"""How long a command's id is known. The switch itself knows the last few, with their commit."""
MAX_REPLY_BYTES = 8 * 2**20
WAIT_S = 1

_REMEMBERED = f"{Keys('bus').prefix}remembered"
_OUR_QUEUES = ("trunkline.", "trunkline:", "_kombu.")

_ITS_OWN_FAULT = {
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.FAILED_PRECONDITION,
    grpc.StatusCode.PERMISSION_DENIED,
}

log = logging.getLogger(__name__)


class Consumer:
    """Any other error leaves the command with the broker, to be tried again."""

    def __init__(
        self,
        store_url: str,
        start: Callable[[Command], "Future[Any]"],
        count: Callable[[str], None],
    ) -> None:
        self._store: Any = connect(store_url)
        self._start, self._count = start, count

    def work(self, broker: Broker) -> None:
        if not (delivery := broker.take(WAIT_S)):
            return
        reply_to = ""
        try:
            reply_to = _reply_to(delivery)
            command = commands.parse(delivery.body)
            if isinstance(command, Query) and not reply_to:
                raise InvalidInputError("a query needs the property reply_to")
        except InvalidInputError as error:
            reply, is_new = _failure(None, Reason.INVALID_INPUT, str(error)), True
        else:
            reply, is_new = self._obey(command, broker)
        if "error" in reply:
            broker.publish([_dead_letter(delivery, reply["error"])])
        if reply_to:
            asker = {"correlation_id": _correlation_id(delivery, reply["id"])}
            try:
                broker.publish([Outgoing("", reply_to, json.encode(reply), asker)])
            except BrokerError as error:
                log.warning("dropped a reply to %s: %s", quoted(reply_to), error)
        broker.acknowledge(delivery)
        self._count("refused" if "error" in reply else "done" if is_new else "repeated")

    def _obey(self, command: Command, broker: Broker) -> tuple[dict[str, Any], bool]:
        """Return the reply, and whether the command was new. A repeat gets the first reply."""
        key = f"{Keys('bus').prefix}done:{command.account}:{command.request_id}"
        if not isinstance(command, Query) and (known := self._store.get(key)):
            return json.decode(known), False
        running = self._start(command)
        try:
            while not wait([running], WAIT_S).done:
                broker.stay_alive()
            reply = {"id": command.id, "result": running.result()}
        except TrunklineError as error:
            if error.code not in _ITS_OWN_FAULT and error.reason != Reason.SWITCH_FAULT:
                raise
            reply = _failure(command.id, error.reason, str(error))
        finally:
            running.cancel()
        if not isinstance(command, Query):
            self._remember(key, json.encode(reply))
        elif len(json.encode(reply)) > MAX_REPLY_BYTES:
            reply = _failure(command.id, Reason.LIMIT_REACHED, "the reply is too large: name one")
        return reply, True

    def _remember(self, key: str, reply: bytes) -> None:
        both = self._store.pipeline().set(key, reply, ex=REMEMBERED_S).rpush(_REMEMBERED, key)
        if (excess := both.execute()[1] - MAX_REMEMBERED) > 0:
            self._store.delete(*self._store.lpop(_REMEMBERED, excess))


def _reply_to(delivery: Delivery) -> str:
    if UNREADABLE in delivery.properties:
        raise InvalidInputError("its properties cannot be read: text must be UTF-8, times seconds")
    queue = delivery.properties.get("reply_to")
    queue = queue if isinstance(queue, str) else ""
    if queue == timers.QUEUE or queue.startswith(_OUR_QUEUES):
        raise InvalidInputError(f"reply_to names a queue of the switch's own, {quoted(queue)}")
    return queue


def _failure(command_id: str | None, reason: str, text: str) -> dict[str, Any]:
    return {"id": command_id, "error": {"reason": str(reason), "message": text}}


def _dead_letter(delivery: Delivery, error: dict[str, str]) -> Outgoing:
    log.warning("dead-lettered a command: %s", error["message"])
    headers = {"x-reason": error["reason"], "x-message": error["message"]}
    return Outgoing("", DEAD, delivery.body[: commands.MAX_BYTES], {"headers": headers})


def _correlation_id(delivery: Delivery, command_id: str | None) -> str:
    """AMQP has room for 255 bytes."""
    given = str(delivery.properties.get("correlation_id") or command_id or "")
    return given.encode(errors="replace")[:255].decode(errors="ignore")
