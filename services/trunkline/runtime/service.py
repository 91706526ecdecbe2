"""What the runtime must know of a service in order to run it."""

from collections.abc import Iterable
from typing import Any

from msgspec import msgpack

from trunkline.machine import Machine, Message
from trunkline.machine.addresses import kind_of
from trunkline.machine.data import union_of


class Service:
    """A service's machines, what they tell its clients, and the events that they publish."""

    def __init__(
        self,
        name: str,
        machines: Iterable[Machine[Any]],
        notifications: Iterable[type[Message]],
        events: Iterable[type[Message]],
        journaled: Iterable[Machine[Any]] = (),
        indexes_events: bool = False,
    ) -> None:
        """`journaled` machines are cheaper to change, but cannot be read with `Reader.get`.

        If it `indexes_events`, `Reader.recent_events` can list an account's.
        """
        self.indexes_events = indexes_events
        self.journaled = frozenset(journaled)
        self.name = name
        self.machines = {machine.kind: machine for machine in machines}
        mail: Any = list[tuple[str, union_of(notifications)]]  # type: ignore[misc]
        entry: Any = tuple[int, list[union_of(events)]]  # type: ignore[misc]
        self._mail = msgpack.Decoder(mail)
        self._events = msgpack.Decoder(entry)

    def machine_at(self, address: str) -> Machine[Any]:
        return self.machines[kind_of(address)]

    def decode_mail(self, data: bytes) -> list[tuple[str, Message]]:
        """Notifications, each with its client."""
        return self._mail.decode(data)  # type: ignore[no-any-return]

    def decode_events(self, data: bytes) -> tuple[int, list[Any]]:
        """The time of a commit, and its events."""
        return self._events.decode(data)  # type: ignore[no-any-return]
