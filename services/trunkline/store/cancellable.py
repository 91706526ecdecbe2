"""Connections to the store that never lose the cancellation of their task.

The library sends within `asyncio.wait_for`. On Python 3.11 that swallows a cancellation which
comes as the send ends, so a task that loops would go on for ever.
"""

import asyncio
from collections.abc import Awaitable
from functools import cache
from typing import Any


@cache
def cancellable(connection_class: Any) -> Any:
    class Cancellable(connection_class):  # type: ignore[misc]
        async def connect(self) -> None:
            """It may ask Sentinel, on connections of another class."""
            await _keeping_cancellation(self, super().connect())

        async def send_packed_command(self, *arguments: Any, **options: Any) -> None:
            await _keeping_cancellation(self, super().send_packed_command(*arguments, **options))

    return Cancellable


async def _keeping_cancellation(connection: Any, step: Awaitable[None]) -> None:
    task = asyncio.current_task()
    assert task
    before = task.cancelling()
    try:
        await step
    finally:
        if task.cancelling() > before:
            # An answer may be on its way, which the next command must not get.
            await connection.disconnect(nowait=True)
            raise asyncio.CancelledError
