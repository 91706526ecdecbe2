"""One agent's page. It holds their line, or else looks on while another phone does."""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any

from trunkline.base import link_templates
from trunkline.client import AccountSettings, Agent, Interval, Line
from trunkline.client.verbs import act_as_agent
from trunkline.protocol.verbs.agents import AGENT_VERBS, AgentVerb
from trunkline.protocol.verbs.verb import parsed
from trunkline.wallboard.board_feed import QUEUES_SHOWN, shown_caller, shown_queue
from trunkline.wallboard.lines import Lines
from trunkline.wallboard.page import (
    MOST_LISTED,
    Job,
    Page,
    Visitor,
    every,
    first,
    plain,
    some,
    whole,
)

CALLERS_SHOWN, COLLEAGUES_SHOWN = 5, 5_000
AGENT_EVERY_S, STATUS_EVERY_S, SETTINGS_EVERY_S = 2, 4, 15
LINE_EVERY_S, LINE_IN_CALL_EVERY_S = 1, 0.4
"""These two are for a line that another phone holds."""
SOONEST_S = 0.05
LAST_TIME_MS = 2**43


class Desk(Page):
    def __init__(self, visitor: Visitor, name: str, settings: AccountSettings) -> None:
        """It opens even while the agents service is down, so that a reload finds its call."""
        super().__init__(visitor)
        self._agent, self._settings, self._line = Agent(name=name), settings, Line()
        self._lines = Lines(visitor, self._take_line)
        self._has_news, self._news_at = asyncio.Event(), 0.0
        client = visitor.client
        self._commands = {
            **self._lines.commands,
            **{verb.name: partial(self._act, verb) for verb in AGENT_VERBS.values()},
            "directory": self._directory,
            "earlier_calls": partial(client.history.earlier_calls, name),
            "day": self._day,
            "messages": self._messages,
            "mark": lambda message, heard: client.messages.mark(
                message, heard=bool(heard), agent=name
            ),
            "delete": lambda message: client.messages.delete(message, agent=name),
        }

    def jobs(self) -> list[Job]:
        return [
            self._lines.follow(),
            self._repeat("status", self._send_status, every(STATUS_EVERY_S)),
            self._repeat("agent", self._send_agent, self._wait_for_news),
            self._repeat("queues", self._send_queues, self._wait_for_news),
            self._repeat("line", self._look_at_line, self._wait_for_line),
            self._repeat("settings", self._read_settings, every(SETTINGS_EVERY_S)),
        ]

    async def _wait_for_news(self) -> None:
        """An agent's state follows their line's a moment later, so news quickens the asking."""
        pause_s = min(AGENT_EVERY_S, time.monotonic() - self._news_at)
        if (left_s := self._agent.state_end_time.ToMilliseconds() / 1_000 - time.time()) > -1:
            pause_s = min(pause_s, max(left_s, 4 * SOONEST_S))
        with suppress(TimeoutError):
            async with asyncio.timeout(pause_s):
                await self._has_news.wait()
        await asyncio.sleep(SOONEST_S)

    def _note_news(self) -> None:
        self._news_at = time.monotonic()
        self._has_news.set()
        self._has_news.clear()

    async def _wait_for_line(self) -> None:
        is_resting = self._line.state in (Line.DISCONNECTED, Line.IDLE)
        await asyncio.sleep(LINE_EVERY_S if is_resting else LINE_IN_CALL_EVERY_S)

    async def _send_agent(self) -> None:
        self._agent = await self._client.agents.get(self._agent.name)
        await self._send({"topic": "agent", "agent": plain(self._agent)})

    async def _send_queues(self) -> None:
        name = self._agent.name
        found = await self._client.queues.of_agent(name, count=CALLERS_SHOWN)
        busiest = sorted(found.queues, key=lambda each: -each.stats.waiting)[:QUEUES_SHOWN]
        queues = [
            shown_queue(queue, [shown_caller(e) for e in found.visits if e.queue == queue.name])
            for queue in sorted(busiest, key=lambda each: each.name)
        ]
        await self._send({"topic": "queues", "queues": queues})

    async def _look_at_line(self) -> None:
        if (number := self._agent.phone) and not self._lines.holds(number):
            line = await self._client.get_line(number)
            if not self._lines.holds(number):
                await self._take_line(line)

    async def _take_line(self, line: Line) -> None:
        if line != self._line:
            self._note_news()
        self._line = line
        fields = {"caller": line.peer, "queue": line.queue, "agent": self._agent.name}
        fields["call_id"] = line.media.room or line.call_id
        link = link_templates.filled(self._settings.crm_link, fields, line.attributes)
        await self._send({"topic": "line", "line": plain(line), "link": link})

    async def _read_settings(self) -> None:
        self._settings = await self._client.get_account_settings()

    async def _act(self, verb: AgentVerb[Any], *texts: str) -> Agent:
        values = parsed(verb.parameters, texts)
        self._agent = await act_as_agent(self._client, self._agent.name, verb, values)
        self._note_news()
        return self._agent

    async def _directory(self) -> dict[str, Any]:
        agents = await first(self._client.agents.colleagues(), COLLEAGUES_SHOWN)
        queues = (await self._client.queues.busiest(QUEUES_SHOWN)).queues
        return {"agents": agents, "queues": [shown_queue(each, []) for each in queues]}

    async def _day(self, since_ms: str, count: str) -> dict[str, Any]:
        """The browser says when its own day began."""
        start = datetime.fromtimestamp(whole(since_ms, "the time", LAST_TIME_MS) / 1_000, UTC)
        history, name = self._client.history, self._agent.name
        totals = history.agent_intervals(
            Interval.INTERVAL_UNSPECIFIED, start_time=start, agent=name
        )
        calls = await some(
            lambda size: history.agent_calls(page_size=size, start_time=start, agent=name), count
        )
        return {**calls, "totals": await anext(totals, None)}

    async def _messages(self, count: str) -> dict[str, Any]:
        listing = self._client.messages.list(agent=self._agent.name)
        messages = [each async for each in listing] if self._settings.has_flows else []
        size = whole(count, "the count", MOST_LISTED)
        new = sum(not each.heard for each in messages)
        return {"items": messages[:size], "has_more": len(messages) > size, "new": new}
