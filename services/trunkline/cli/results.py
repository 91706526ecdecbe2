"""Makes one request of the switch, and shows or saves its result."""

import json
import shutil
from argparse import Namespace
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from google.protobuf.empty_pb2 import Empty

from trunkline.base.names import InvalidInputError
from trunkline.base.plain_json import to_plain
from trunkline.cli.exits import OK
from trunkline.cli.running import client_for, run_command
from trunkline.client import Client


def show_result(
    arguments: Namespace, act: Callable[[Client], Awaitable[Any]], show: Callable[[Any], None]
) -> int:
    async def run() -> int:
        async with client_for(arguments) as client:
            result = await act(client)
        if arguments.json:
            print(json.dumps(to_plain(result)))
        else:
            show(result)
        return OK

    return run_command(run())


def save(arguments: Namespace, fetch: Callable[[Client], AsyncIterator[bytes]], path: Path) -> int:
    """A file that is there already is replaced only by a whole one."""

    async def run() -> int:
        with TemporaryFile() as draft:
            async with client_for(arguments) as client:
                async for data in fetch(client):
                    draft.write(data)
            size = draft.tell()
            draft.seek(0)
            try:
                with path.open("wb") as file:
                    shutil.copyfileobj(draft, file)
            except OSError as error:
                raise InvalidInputError(f"cannot write {path}: {error.strerror}") from None
        said = json.dumps({"file": str(path), "bytes": size})
        print(said if arguments.json else f"wrote {path}")
        return OK

    return run_command(run())


def confirm(arguments: Namespace, act: Callable[[Client], Awaitable[None]], text: str) -> int:
    async def run(client: Client) -> Empty:
        await act(client)
        return Empty()

    return show_result(arguments, run, lambda _: print(text))
