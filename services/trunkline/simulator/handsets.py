"""The subscribers' phones: one attachment to the switch for all that this replica runs."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from trunkline.base.reasons import RefusedError
from trunkline.client import Attachment, Client, Notification, TrunklineError
from trunkline.runtime.batch import Outcome
from trunkline.runtime.host import Host
from trunkline.simulator.histogram import bucket_of
from trunkline.simulator.messages import (
    DIAL,
    Act,
    Denied,
    Failed,
    RingBack,
    Sampled,
    subscriber_address,
)
from trunkline.simulator.wire import send_act, to_message

_SETUP_OUTCOMES = (RingBack, Failed)

log = logging.getLogger(__name__)


class Handsets:
    def __init__(self, host: Host, connect: Callable[[str], Client]) -> None:
        self._host = host
        self._connect = connect
        self._clients: dict[str, tuple[Client, Attachment]] = {}
        """By account. There are two only while one run replaces another."""
        self._closing: set[asyncio.Task[None]] = set()
        self._dialled_at: dict[str, float] = {}
        self._setup: Counter[int] = Counter()
        self._timer_late: Counter[int] = Counter()
        host.clients.edge = self
        host.observers.append(self._note_lateness)

    def take_samples(self) -> Sampled | None:
        sampled = Sampled(dict(self._setup), dict(self._timer_late))
        self._setup.clear()
        self._timer_late.clear()
        return sampled if sampled.setup or sampled.timer_late else None

    def notify(self, notifications: list[Any]) -> None:
        now = time.monotonic()
        act: Act
        for act in notifications:
            if act.kind == DIAL:
                self._dialled_at[act.number] = now
            send_act(act, (self._clients.get(act.account) or self._open(act.account))[1].send)

    def disconnect(self, cause: RefusedError) -> None:
        """Subscribers attach again when they are next loaded, here or elsewhere."""
        while self._clients:
            self._close(next(iter(self._clients)))

    async def wait_closed(self) -> None:
        await asyncio.gather(*self._closing)

    def _open(self, account: str) -> tuple[Client, Attachment]:
        if len(self._clients) == 2:
            self._close(next(iter(self._clients)))
        client = self._connect(account)
        self._clients[account] = client, client.attachment(self._hear, _log_failure)
        return self._clients[account]

    def _close(self, account: str) -> None:
        task = asyncio.create_task(self._clients.pop(account)[0].close())
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)

    def _hear(self, notifications: Sequence[Notification]) -> None:
        now, inputs = time.monotonic(), []
        for notification in notifications:
            line = notification.line
            number, message = line.number, to_message(notification, line)
            address, kind = subscriber_address(number), type(message)
            if kind in _SETUP_OUTCOMES and (dialled_at := self._dialled_at.pop(number, None)):
                self._setup[bucket_of((now - dialled_at) * 1_000)] += 1
            # A subscriber that has moved to another replica takes its line with it.
            if kind is not Denied or self._host.owns(address):
                inputs.append((address, message))
        self._host.submit_all(inputs)

    def _note_lateness(self, outcome: Outcome) -> None:
        for deadline, count in Counter(outcome.deadlines).items():
            self._timer_late[bucket_of(outcome.committed_at - deadline)] += count


def _log_failure(error: TrunklineError) -> None:
    log.error("the switch refused the simulator's stream: %s", error)
