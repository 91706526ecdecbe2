"""The wallboard's page."""

from functools import partial
from typing import Any

from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.client import Line, Schedule, Supervision
from trunkline.client.verbs import act_as_agent
from trunkline.protocol.verbs.agents import AGENT_VERBS, AgentVerb
from trunkline.protocol.verbs.verb import parsed
from trunkline.wallboard.board_feed import AgentFeed, QueueFeed
from trunkline.wallboard.lines import Lines
from trunkline.wallboard.page import Job, Page, Visitor, every, first, plain, some
from trunkline.wallboard.pages import Look
from trunkline.wallboard.story import story_of

QUEUES_EVERY_S, STATUS_EVERY_S, TREND_EVERY_S, SCHEDULES_EVERY_S, RETRY_S = 1, 2, 5, 5, 1
NUMBERS_SEARCHED, NUMBERS_SUGGESTED = 1_000, 20


class Board(Page):
    def __init__(self, visitor: Visitor, look: Look) -> None:
        super().__init__(visitor)
        client, self._access = visitor.client, visitor.access
        self._lines = Lines(visitor, self._send_line)
        self._queues = QueueFeed(client, self._send, look)
        self._commands = {
            **self._lines.commands,
            **{verb.name: partial(self._act_as_agent, verb) for verb in AGENT_VERBS.values()},
            "supervise": self._supervise,
            "why": client.queues.explain,
            "story": self._story,
            "calls_of": lambda number, count: some(
                lambda size: client.history.calls(page_size=size, number=number), count
            ),
            "ended_calls": partial(some, lambda n: client.list_calls(ended=True, page_size=n)),
            "live_calls": partial(some, lambda size: client.list_calls(page_size=size)),
            "free_numbers": self._free_numbers,
            "override": self._override,
        }

    def jobs(self) -> list[Job]:
        feeds = [
            ("status", "GetStatus", self._send_status, STATUS_EVERY_S),
            ("queues", "ListQueues", self._queues.send_queues, QUEUES_EVERY_S),
            ("trend", "ListQueueIntervals", self._queues.send_trend, TREND_EVERY_S),
            ("agents", "ListAgents", AgentFeed(self._client, self._send).run, RETRY_S),
            ("schedules", "ListFlows", self._send_schedules, SCHEDULES_EVERY_S),
        ]
        allowed = (each for each in feeds if each[1] in self._access.methods)
        repeated = (self._repeat(topic, job, every(pause_s)) for topic, _, job, pause_s in allowed)
        return [self._lines.follow(), *repeated]

    async def _send_line(self, line: Line) -> None:
        await self._send({"topic": "line", "line": plain(line)})

    async def _send_schedules(self) -> None:
        has_flows = (await self._client.get_account_settings()).has_flows
        schedules = (await self._client.flows.list()).schedules[:] if has_flows else []
        await self._send({"topic": "schedules", "schedules": plain(schedules)})

    async def _override(self, schedule: str, mode: str) -> None:
        await self._client.flows.override_schedule(schedule, _value_of(Schedule.Mode, mode))
        await self._send_schedules()

    async def _act_as_agent(self, verb: AgentVerb[Any], agent: str, *texts: str) -> Any:
        return await act_as_agent(self._client, agent, verb, parsed(verb.parameters, texts))

    async def _supervise(self, agent: str, number: str, mode: str) -> Supervision:
        return await self._client.agents.supervise(agent, number, _value_of(Supervision.Mode, mode))

    async def _story(self, call_id: str) -> dict[str, Any]:
        history = await self._client.history.call(call_id)
        steps = [each._asdict() for each in story_of(history)]
        return {"steps": steps, "trace_id": history.trace_id, "recordings": history.recordings[:]}

    async def _free_numbers(self) -> list[str]:
        if self._access.limited or "ListNumbers" not in self._access.methods:
            return self._access.numbers[:NUMBERS_SUGGESTED]
        numbers = await first(self._client.list_numbers(), NUMBERS_SEARCHED)
        free = [each.number for each in numbers if not each.HasField("attachment")]
        return sorted(free, key=len)[:NUMBERS_SUGGESTED]


def _value_of(modes: Any, name: str) -> Any:
    if name not in modes.keys():  # noqa: SIM118 (it is no dict)
        raise InvalidInputError(f"{names.quoted(name)} is not a mode")
    return modes.Value(name)
