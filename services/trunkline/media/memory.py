"""A replica's orders in a file, for one that is restarted while the switch is away too."""

import asyncio
import logging
from collections.abc import Collection, Iterable
from pathlib import Path

from google.protobuf.message import DecodeError

from trunkline.v1.media_pb2 import CarryResponse, EndOrder

SAVE_EVERY_S = 0.2
ID_LENGTH = 16

log = logging.getLogger(__name__)


class Memory:
    """With no path it is the same, but forgets."""

    def __init__(self, path: str, new_id: str) -> None:
        self.id, self.orders = new_id, dict[str, EndOrder]()
        self._path = Path(path) if path else None
        self._has_changed = asyncio.Event()
        try:
            if self._path and self._path.exists():
                data = self._path.read_bytes()
                self.note(CarryResponse.FromString(data[ID_LENGTH:]).orders)
                self.id = data[:ID_LENGTH].decode()
        except (OSError, DecodeError, UnicodeError) as error:
            log.warning("cannot read --media-state: %s", error)

    def note(self, orders: Iterable[EndOrder]) -> None:
        for order in orders:
            if not order.port:
                self.orders.pop(order.name, None)
            elif not order.key:
                self.orders[order.name] = order
        self._has_changed.set()

    def keep_only(self, names: Collection[str]) -> None:
        self.orders = {k: v for k, v in self.orders.items() if k in names}
        self._has_changed.set()

    async def keep_saving(self) -> None:
        while True:
            await self._has_changed.wait()
            self._has_changed.clear()
            if self._path:
                data = (
                    self.id.encode()
                    + CarryResponse(orders=self.orders.values()).SerializeToString()
                )
                await asyncio.to_thread(_replace, self._path, data)
            await asyncio.sleep(SAVE_EVERY_S)


def _replace(path: Path, data: bytes) -> None:
    try:
        # The orders hold SRTP keys.
        (draft := path.with_name(f"{path.name}.new")).touch(0o600)
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        log.warning("cannot write --media-state: %s", error.strerror)
