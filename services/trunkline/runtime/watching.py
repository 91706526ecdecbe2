"""Serves an account's part of a service's event stream as a resumable watch."""

from collections.abc import Callable
from contextlib import aclosing
from typing import Any

from trunkline.base import names
from trunkline.rpc.servicing import Context, decode_token, encode_token
from trunkline.runtime.reader import Reader, WatchPoint


async def watch_events(
    reader: Reader,
    request: Any,
    context: Context,
    response_type: Callable[..., Any],
    add: Callable[[Any, int, Any], None],
) -> None:
    """`add(response, time, event)` puts one event into a response."""
    account = names.account(request.account)
    if request.resume_token:
        start = decode_token(request.resume_token, WatchPoint, "resume_token")
    else:
        start = await reader.last_point()
    async with aclosing(reader.watch(start)) as watch:
        async for entries, point in watch:
            response = response_type(resume_token=encode_token(point))
            for entry in entries:
                for event in entry.events:
                    if event.account == account:
                        add(response, entry.time, event)
            await context.write(response)
