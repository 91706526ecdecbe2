"""The clients of one replica's edge: whoever its machines can tell."""

import asyncio
from itertools import count
from typing import Any, Protocol

from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import EDGE, Message


class Listener(Protocol):
    """A client's end of the edge."""

    def notify(self, notifications: list[Any]) -> None:
        """Take committed notifications, in order. Must not block or raise."""

    def disconnect(self, cause: RefusedError) -> None:
        """No more will come, and what was submitted may be lost. The client must start again."""


class Clients:
    def __init__(self) -> None:
        self.edge: Listener | None = None
        """Gets what machines tell `EDGE`. It outlives a lease, and is disconnected with each."""
        self._listeners: dict[str, Listener] = {}
        self._numbers = count()

    def __len__(self) -> int:
        return len(self._listeners)

    def add(self, replica: str, listener: Listener) -> str:
        client = f"{replica}/{next(self._numbers)}"
        self._listeners[client] = listener
        return client

    def remove(self, client: str) -> bool:
        return self._listeners.pop(client, None) is not None

    def notify(self, notifications: dict[str, list[Message]]) -> None:
        for client, told in notifications.items():
            if listener := self.edge if client == EDGE else self._listeners.get(client):
                listener.notify(told)

    def disconnect_oldest(self, how_many: int, cause: RefusedError) -> None:
        for client in list(self._listeners)[:how_many]:
            self._listeners.pop(client).disconnect(cause)

    def disconnect_all(self, cause: RefusedError) -> None:
        self.disconnect_oldest(len(self), cause)
        if self.edge:
            self.edge.disconnect(cause)


class Feed:
    """The listener of a stream that passes on all that it is told, unless `limit` wait for it."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._unread: list[Any] = []
        self._cause: RefusedError | None = None
        self._changed = asyncio.Event()

    def notify(self, notifications: list[Any]) -> None:
        self._unread += notifications
        self._changed.set()
        if len(self._unread) > self._limit:
            self._unread = []
            self.disconnect(RefusedError(Reason.CLIENT_TOO_SLOW, "the client does not read"))

    def disconnect(self, cause: RefusedError) -> None:
        self._cause = self._cause or cause
        self._changed.set()

    async def take(self, most: int) -> list[Any]:
        while not (self._unread or self._cause):
            self._changed.clear()
            await self._changed.wait()
        if self._cause:
            raise RefusedError(self._cause.reason, str(self._cause))
        taken, self._unread = self._unread[:most], self._unread[most:]
        return taken


class Replies:
    """The listener of a request that waits for its answers."""

    def __init__(self) -> None:
        self._replies: list[Any] = []
        self._cause: RefusedError | None = None
        self._changed = asyncio.Event()

    def notify(self, notifications: list[Any]) -> None:
        self._replies += notifications
        self._changed.set()

    def disconnect(self, cause: RefusedError) -> None:
        self._cause = cause
        self._changed.set()

    async def wait_for(self, expected: int) -> list[Any]:
        while len(self._replies) < expected:
            if self._cause:
                raise RefusedError(self._cause.reason, str(self._cause))
            self._changed.clear()
            await self._changed.wait()
        return self._replies
