"""A TCP proxy in front of a store, which can cut, delay and lose what passes through it."""

import asyncio
import re
from contextlib import suppress

from tests.support.cluster import free_port


class Proxy:
    def __init__(self, upstream_port):
        self.port = free_port()
        self.is_cut = False
        self.delay_s = 0
        self.starved = set()
        """The ports of the replicas whose links carry nothing more."""
        self.replies_to_lose = 0
        """So many commits will reach the store, and their connections break before the reply."""
        self._upstream_port = upstream_port
        self._writers = set()

    async def start(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)

    def close(self):
        self._server.close()
        self.cut()

    def cut(self):
        """Break the services' connections. Replication has its own fault."""
        for writer in list(self._writers):
            writer.transport.abort()

    async def _serve(self, client_reader, client_writer):
        writers, link = [client_writer], {"replica": None, "loses_reply": False}
        self._writers.add(client_writer)
        with suppress(OSError, asyncio.CancelledError):
            if not self.is_cut:
                reader, writer = await asyncio.open_connection("127.0.0.1", self._upstream_port)
                writers.append(writer)
                up = asyncio.create_task(self._up(client_reader, writer, client_writer, link))
                down = asyncio.create_task(self._down(reader, client_writer, link))
                await asyncio.wait([up, down], return_when=asyncio.FIRST_COMPLETED)
                for each in (up, down):
                    each.cancel()
                await asyncio.gather(up, down, return_exceptions=True)
        self._writers.discard(client_writer)
        for each in writers:
            each.close()

    async def _up(self, reader, writer, client_writer, link):
        while data := await reader.read(2**18):
            if announced := re.search(rb"listening-port\r\n\$\d+\r\n(\d+)", data[:200]):
                link["replica"] = int(announced[1])
            if b"PSYNC" in data[:20]:
                self._writers.discard(client_writer)
            elif self.replies_to_lose and b"EVALSHA" in data[:30] and b"XTRIM" in data:
                self.replies_to_lose -= 1
                link["loses_reply"] = True
            writer.write(data)

    async def _down(self, reader, writer, link):
        while (data := await reader.read(2**18)) and not link["loses_reply"]:
            if self.delay_s:
                await asyncio.sleep(self.delay_s)
            if link["replica"] not in self.starved:
                writer.write(data)
