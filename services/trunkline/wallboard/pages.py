"""What the open pages of one wallboard share."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from trunkline.base.shares import Shares

PAGES_EACH, MAX_PAGES = 100, 400
ROUND_S = 1
FRESH_S = 0.5
"""Pages with one token and account are shown the same answer for this long."""

Look = Callable[[Callable[[], Awaitable[Any]]], Awaitable[Any]]
"""Takes a request that a page makes each second, and returns its answer."""


class Pages:
    def __init__(self) -> None:
        self._shares = Shares("pages", PAGES_EACH, MAX_PAGES)
        self._count = 0
        self._next_turn = 0.0
        self._answers: dict[tuple[str, str], tuple[float, Any]] = {}

    @contextmanager
    def opened(self, token: str, account: str) -> Iterator[Look]:
        """Raises `RefusedError` if there is no room."""
        # An account's agents each have a token, and all of them must get a desk.
        with self._shares.holding(token, f"{token} {account}"):
            self._count += 1
            try:
                yield partial(self._look, (token, account))
            finally:
                self._count -= 1
                self._answers.pop((token, account), None)

    async def _look(self, viewer: tuple[str, str], ask: Callable[[], Awaitable[Any]]) -> Any:
        await self._turn()
        asked, answer = self._answers.get(viewer, (-FRESH_S, None))
        if (now := time.monotonic()) - asked >= FRESH_S:
            self._answers[viewer] = now, (answer := await ask())
        return answer

    async def _turn(self) -> None:
        """Spread the pages' requests over each second, so that they never come in a burst."""
        now = time.monotonic()
        ours = max(now, self._next_turn)
        self._next_turn = ours + ROUND_S / (self._count + 1)
        await asyncio.sleep(ours - now)
