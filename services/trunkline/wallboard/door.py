"""Who gets in. All is done with the visitor's own token, so the switch decides what they may do."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from trunkline.base import listening
from trunkline.base.reasons import Reason
from trunkline.client import Access, Client, TrunklineError
from trunkline.wallboard.settings import WallboardSettings

MAX_STRANGERS = 500
HELLO_TIMEOUT_S = 10


class Door:
    def __init__(self, settings: WallboardSettings) -> None:
        self._settings = settings
        self._strangers: dict[asyncio.Timeout, None] = {}

    @asynccontextmanager
    async def stranger(self) -> AsyncIterator[None]:
        """Raises TimeoutError. The oldest make room, so a crowd that gives no token bars nobody."""
        async with asyncio.timeout(HELLO_TIMEOUT_S) as patience:
            with self._counted(patience):
                yield

    def connect(self, token: str, account: str) -> Client:
        target = self._settings.target
        tls = self._settings.server.tls_for(target)
        return Client(target, account=account, token=token, tls=tls, retry_for=0)

    async def admit(self, client: Client) -> Access:
        """A wallboard on the network must not open a switch that relies on being on loopback."""
        access, settings = await client.get_access(), self._settings
        is_private = settings.server.allow_anonymous or listening.is_private(settings.http_listen)
        if not (access.name or is_private):
            text = "the switch has no tokens, and this wallboard is not on loopback"
            raise TrunklineError.from_reason(Reason.PERMISSION_DENIED, text)
        return access

    @contextmanager
    def _counted(self, patience: asyncio.Timeout) -> Iterator[None]:
        if len(self._strangers) >= MAX_STRANGERS:
            del self._strangers[oldest := next(iter(self._strangers))]
            if not oldest.expired():
                oldest.reschedule(0)
        self._strangers[patience] = None
        try:
            yield
        finally:
            self._strangers.pop(patience, None)
