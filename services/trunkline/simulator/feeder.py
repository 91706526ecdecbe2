"""Brings the run what it judges by: the subscribers' events, and the switch's records and lines."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import aclosing
from typing import Any

from trunkline.base.reasons import Reason, RefusedError
from trunkline.client import Client, Line, TrunklineError
from trunkline.protocol.calls import Cause
from trunkline.runtime.host import Host
from trunkline.simulator.handsets import Handsets
from trunkline.simulator.messages import (
    RUN_ADDRESS,
    Done,
    Feed,
    Inspected,
    Place,
    Violation,
    numbers,
)
from trunkline.simulator.run import Run, State
from trunkline.simulator.wire import CAUSES
from trunkline.store.interface import StoreUnavailableError

INTERVAL_S = 0.2
INSPECTIONS = 10
MAX_PER_FEED = 50_000
"""The most events, and the most records, in one feed."""

_ACTIVE = (State.ATTACHING, State.RUNNING, State.DRAINING, State.INSPECTING)

log = logging.getLogger(__name__)


async def current_run(host: Host) -> Run | None:
    return next(iter(await host.reader.get([RUN_ADDRESS])), None)


async def current_resume_token(client: Client) -> str:
    async with aclosing(client.watch_calls()) as watch:
        return (await anext(watch)).resume_token


class Feeder:
    """Every replica sends its samples. The one that owns the run does the rest."""

    def __init__(self, host: Host, handsets: Handsets, connect: Callable[[str], Client]) -> None:
        self._host = host
        self._handsets = handsets
        self._connect = connect
        self._records: list[tuple[str, bool, Cause]] = []
        self._resume_token = ""
        self._notices: list[Violation] = []

    async def run(self) -> None:
        while True:
            await self._pause()
            try:
                if self._host.owns(RUN_ADDRESS):
                    run = await current_run(self._host)
                    if run and run.state in _ACTIVE:
                        await self._follow(run)
            except (RefusedError, StoreUnavailableError, TrunklineError) as error:
                log.warning("will read the run's progress again: %s", error)

    async def _pause(self) -> None:
        await asyncio.sleep(INTERVAL_S)
        if not self._host.trouble and (sampled := self._handsets.take_samples()):
            self._host.submit(RUN_ADDRESS, sampled)

    async def _follow(self, run: Run) -> None:
        """Feed this run until it ends, moves, or is no longer where we left it."""
        self._records, self._resume_token, self._notices = [], run.place.resume_token, []
        async with self._connect(run.plan.account) as client:
            watcher = asyncio.create_task(self._watch_records(client))
            try:
                place = run.place
                while not watcher.done() and self._host.owns(RUN_ADDRESS):
                    found, end = await self._feed(place)
                    if (found.run, found.place) != (
                        run.plan.run,
                        place,
                    ) or found.state not in _ACTIVE:
                        return
                    if found.state == State.INSPECTING:
                        await self._inspect(run, client)
                    place = end
                    await self._pause()
                if watcher.done():
                    watcher.result()
            finally:
                watcher.cancel()

    async def _feed(self, start: Place) -> tuple[Done, Place]:
        position, entries = await self._read_events(start.position)
        if self._notices:
            entries.append((0, self._notices))
        records, end = self._records, Place(position, self._resume_token)
        self._records, self._notices = [], []
        found = await self._host.ask(
            RUN_ADDRESS, lambda client: Feed(client, start, end, entries, records)
        )
        return found, end

    async def _read_events(self, position: int) -> tuple[int, list[tuple[int, Any]]]:
        entries: list[tuple[int, Any]] = []
        last, count = await self._host.reader.last_position(), 0
        try:
            while position < last and count < MAX_PER_FEED:
                for entry in await self._host.reader.events_after(position):
                    entries.append((entry.time, entry.events))
                    position, count = entry.position, count + len(entry.events)
        except RefusedError:
            self._notices.append(Violation("the subscribers' events were trimmed unread"))
            position = last
        return position, entries

    async def _watch_records(self, client: Client) -> None:
        while True:
            try:
                async with aclosing(client.watch_calls(self._resume_token)) as watch:
                    async for response in watch:
                        self._resume_token = response.resume_token
                        self._records += [
                            (call.call_id, call.HasField("answer_time"), CAUSES[call.end_cause])
                            for call in response.calls
                        ]
                        while len(self._records) >= MAX_PER_FEED:
                            await asyncio.sleep(INTERVAL_S)
            except TrunklineError as error:
                if error.reason != Reason.RESUME_TOKEN_EXPIRED:
                    raise
                self._notices.append(Violation("the switch's call records were trimmed unread"))
                self._resume_token = ""

    async def _inspect(self, run: Run, client: Client) -> None:
        # An agent's phone stops ringing a moment after the caller has gone.
        for _ in range(INSPECTIONS):
            if not (not_idle := await _lines_not_idle(run, client)):
                break
            await asyncio.sleep(INTERVAL_S)
        await self._host.ask(RUN_ADDRESS, lambda asker: Inspected(asker, run.plan.run, not_idle))


async def _lines_not_idle(run: Run, client: Client) -> list[str]:
    states = dict.fromkeys(numbers(run.plan.phones), "missing")
    async for line in client.list_lines():
        # A call from outside the run, such as a person's, is not the run's to judge.
        if line.state == Line.IDLE or (line.call_id and f":{run.plan.run}" not in line.call_id):
            states.pop(line.number, None)
        elif line.number in states:
            states[line.number] = Line.State.Name(line.state).lower()
    return [f"{number} is {state}" for number, state in states.items()]
