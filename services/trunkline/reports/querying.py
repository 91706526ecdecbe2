"""Runs queries in threads, and gives their rows out in pages."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import sqlalchemy as sa

from trunkline.reports import records
from trunkline.reports.database import MAX_QUERIES, Database
from trunkline.rpc.servicing import Int64, decode_token, encode_token, page_size

T = TypeVar("T")


class Queries:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._threads = ThreadPoolExecutor(MAX_QUERIES, "query")

    async def page(
        self, request: Any, wanted: records.Filter, find: Callable[..., list[Any]]
    ) -> tuple[list[Any], str]:
        token, size = request.page_token, page_size(request.page_size)
        after = decode_token(token, tuple[Int64, Int64], "page_token") if token else None
        page = records.Page(size, request.oldest_first, after)
        rows = await self.run(lambda connection: find(connection, wanted, page))
        last = (rows[size - 1].start_ms, rows[size - 1].id) if len(rows) > size else None
        return rows[:size], encode_token(last)

    async def run(self, query: Callable[[sa.Connection], T]) -> T:
        def run() -> T:
            with self.database.transaction() as connection:
                return query(connection)

        return await asyncio.get_running_loop().run_in_executor(self._threads, run)
