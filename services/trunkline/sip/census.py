"""How many phones and dialogs a gateway has, and where they are."""

import logging
from collections import Counter

from trunkline.client.holding import Holding
from trunkline.sip.message.writing import Hop
from trunkline.sip.station import Station

MAX_DIALOGS, MAX_DIALOGS_OF_A_HOST = 40_000, 10_000

_NOTHING: tuple[Hop | None, list[str]] = (None, [])

log = logging.getLogger(__name__)


class Census:
    def __init__(self) -> None:
        self.phones: dict[tuple[str, int, str], set[Holding]] = {}
        """Those that are registered, by flow."""
        self.phone_count = 0
        self.dialogs = 0
        self._by_host = Counter[str]()
        self._counted: dict[Holding, tuple[Hop | None, list[str]]] = {}

    def has_room_for(self, host: str) -> bool:
        """Whether another dialog may begin."""
        return self.dialogs < MAX_DIALOGS and self._by_host[host] < MAX_DIALOGS_OF_A_HOST

    def has_dialogs_with(self, host: str) -> bool:
        return host in self._by_host

    def count(self, station: Station) -> None:
        source, before = station.memo.registration.source, self._counted.get(station.held)
        now = (source, [each.dialog.hop.host for each in station.memo.ties])
        if now == before:
            return
        if before and source and source != before[0]:
            log.info("%s has registered from %s:%d", station.held.number, source.host, source.port)
        elif before and source != before[0]:
            log.info("%s is no longer registered", station.held.number)
        self.forget(station.held)
        self._counted[station.held] = now
        self._add(station.held, *now, 1)

    def forget(self, held: Holding) -> None:
        self._add(held, *self._counted.pop(held, _NOTHING), -1)

    def _add(self, held: Holding, source: Hop | None, hosts: list[str], sign: int) -> None:
        self.dialogs += sign * len(hosts)
        for host in hosts:
            self._by_host[host] += sign
            if not self._by_host[host]:
                del self._by_host[host]
        if source:
            self.phone_count += sign
            sharing = self.phones.setdefault(source.flow, set())
            (sharing.add if sign > 0 else sharing.remove)(held)
            if not sharing:
                del self.phones[source.flow]
