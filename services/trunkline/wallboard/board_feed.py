"""Keeps a page up to date with its account's queues, their trends and its agents."""

import asyncio
from collections import defaultdict
from contextlib import aclosing, suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import grpc

from trunkline.client import Agent, AgentEvent, Client, Interval, Queue, TrunklineError
from trunkline.wallboard.page import Send
from trunkline.wallboard.pages import Look

AGENTS_EVERY_S = 0.25
TREND_MINUTES = 30
QUEUES_SHOWN = 48
"""Of more than this, those with the most callers."""
CALLERS_SHOWN = 5
MAX_FETCHED = 20
"""When more agents than this have been updated, all are listed again."""


class QueueFeed:
    def __init__(self, client: Client, send: Send, look: Look) -> None:
        self._look = look
        self._client = client
        self._send = send

    async def send_queues(self) -> None:
        await self._send(await self._look(self._queues))

    async def _queues(self) -> dict[str, Any]:
        page, callers = await self._client.queues.busiest(QUEUES_SHOWN), defaultdict(list)
        # The token may see only the totals.
        with suppress(TrunklineError):
            if busy := [queue.name for queue in page.queues if queue.stats.waiting]:
                for visit in await self._client.queues.first_waiting(busy, count=CALLERS_SHOWN):
                    callers[visit.queue].append(shown_caller(visit))
        shown = [shown_queue(q, callers[q.name]) for q in sorted(page.queues, key=lambda q: q.name)]
        total = max(page.total_size, len(shown))
        return {"topic": "queues", "queues": shown, "total": total}

    async def send_trend(self) -> None:
        this_minute = datetime.now(UTC).replace(second=0, microsecond=0)
        start = this_minute - timedelta(minutes=TREND_MINUTES - 1)
        trends: dict[str, list[list[int]]] = defaultdict(lambda: [[0] * 4] * TREND_MINUTES)
        history = self._client.history
        async for each in history.queue_intervals(Interval.INTERVAL_MINUTE, start_time=start):
            minute = (each.start_time.ToDatetime(UTC) - start) // timedelta(minutes=1)
            if minute < TREND_MINUTES:
                late, lost = (
                    each.answered - each.answered_within_service_level,
                    each.offered - each.answered,
                )
                trends[each.queue][minute] = [
                    each.answered_within_service_level,
                    late,
                    lost,
                    each.refused,
                ]
        await self._send({"topic": "trend", "trends": trends})


class AgentFeed:
    """Sends every agent once, and after that only what changes, however many there are."""

    def __init__(self, client: Client, send: Send) -> None:
        self._agents = client.agents
        self._send = send
        self._changes: dict[str, AgentEvent] = {}
        self._updated: set[str] = set()

    async def run(self) -> None:
        await self._check_reachable()
        async with aclosing(self._agents.watch()) as watch:
            # The watch starts before the listing, so that no change falls between the two.
            await anext(watch)
            collector = asyncio.create_task(self._collect(watch))
            try:
                await self._send_all()
                while not collector.done():
                    for _ in range(8):
                        await asyncio.sleep(AGENTS_EVERY_S)
                        await self._send_changes()
                    await self._check_reachable()
                collector.result()
            finally:
                collector.cancel()
                await asyncio.wait([collector])

    async def _check_reachable(self) -> None:
        """A watch waits out an outage in silence, and the page must not."""
        await anext(self._agents.list(page_size=1), None)

    async def _collect(self, watch: Any) -> None:
        async for response in watch:
            for event in response.events:
                if event.kind == AgentEvent.STATE_CHANGED:
                    self._changes[event.agent] = event
                elif event.kind == AgentEvent.UPDATED:
                    self._updated.add(event.agent)

    async def _send_all(self) -> None:
        agents = [_agent(each) async for each in self._agents.list(page_size=200)]
        await self._send({"topic": "agents", "all": agents})

    async def _send_changes(self) -> None:
        changes, updated, self._changes, self._updated = self._changes, self._updated, {}, set()
        if len(updated) > MAX_FETCHED:
            await self._send_all()
        elif changes or updated:
            changed = [_change(event) for event in changes.values()]
            changed += await asyncio.gather(*map(self._fetch, updated))
            await self._send({"topic": "agents", "changed": changed})

    async def _fetch(self, name: str) -> dict[str, Any]:
        try:
            return _agent(await self._agents.get(name))
        except TrunklineError as error:
            if error.code != grpc.StatusCode.NOT_FOUND:
                raise
            return {"name": name, "deleted": True}


def shown_queue(queue: Queue, callers: list[dict[str, Any]]) -> dict[str, Any]:
    stats = queue.stats
    return {
        "name": queue.name,
        "number": queue.number,
        "waiting": stats.waiting,
        "longest_ms": stats.longest_current_wait.ToMilliseconds(),
        "target_ms": queue.service_level.ToMilliseconds(),
        "level": stats.service_level if stats.HasField("service_level") else None,
        "logged_in": stats.logged_in_agents,
        "callers": callers,
    }


def shown_caller(visit: Any) -> dict[str, Any]:
    since = visit.enter_time.ToMilliseconds()
    return {
        "call_id": visit.call_id,
        "caller": visit.caller,
        "since": since,
        "callback": visit.callback,
    }


def _agent(agent: Agent) -> dict[str, Any]:
    return {
        **_state(agent.name, agent, agent.state_start_time),
        "phone": agent.phone,
        "queues": list(agent.queues),
        "pending": "logout" * agent.logout_pending or "pause" * agent.pause_pending,
    }


def _change(event: AgentEvent) -> dict[str, Any]:
    has_taken_effect = event.state in (Agent.PAUSED, Agent.LOGGED_OUT)
    return _state(event.agent, event, event.event_time) | (
        {"pending": ""} if has_taken_effect else {}
    )


def _state(name: str, source: Agent | AgentEvent, since: Any) -> dict[str, Any]:
    return {
        "name": name,
        "state": Agent.State.Name(source.state).lower(),
        "since": since.ToMilliseconds(),
        "call_id": source.call_id,
        "reason": source.pause_reason,
    }
