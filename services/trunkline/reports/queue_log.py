"""The history as lines of Asterisk's `queue_log`. It does no I/O."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from trunkline.v1.agents_pb2 import Agent
from trunkline.v1.queues_pb2 import QueueEvent
from trunkline.v1.reports_pb2 import AgentStateRecord

MAX_OPEN = 1_000_000
"""Visits that have not ended. The oldest are forgotten."""

_LEFT = {
    QueueEvent.ABANDONED: "ABANDON",
    QueueEvent.TIMED_OUT: "EXITWITHTIMEOUT",
    QueueEvent.EXITED: "EXITWITHKEY",
    QueueEvent.REFUSED: "EXITEMPTY",
}


@dataclass
class _Visit:
    first_position: int = 1
    wait_s: int = 0


class QueueLog:
    """Give it events and states in the order of their times."""

    def __init__(self) -> None:
        self._visits: dict[tuple[str, str], _Visit] = {}
        self._states: dict[str, int] = {}
        self._login_times: dict[str, int] = {}
        self._rings: dict[tuple[str, str], int] = {}
        """When each agent was last rung for each call."""

    def of_event(self, event: QueueEvent) -> Iterator[str]:
        time_ms, key = event.event_time.ToMilliseconds(), (event.call_id, event.queue)
        seconds, position = event.duration.seconds, event.position or 1

        def line(name: str, *data: object) -> str:
            return _line(time_ms, event.call_id, event.queue, event.agent, name, *data)

        if event.kind == QueueEvent.ENTERED:
            _remember(self._visits, key, _Visit(position))
            yield line("ENTERQUEUE", "", event.caller, position)
        elif event.kind == QueueEvent.MISSED:
            yield line("RINGNOANSWER", self._ring_ms(event))
        elif event.kind == QueueEvent.ANSWERED:
            self._visits.setdefault(key, _Visit()).wait_s = seconds
            yield line("CONNECT", seconds, event.call_id, self._ring_ms(event) // 1_000)
        elif event.kind in _LEFT:
            key_pressed = [event.key] if event.kind == QueueEvent.EXITED else []
            first = self._visits.pop(key, _Visit()).first_position
            yield line(_LEFT[event.kind], *key_pressed, position, first, seconds)
        elif event.kind == QueueEvent.TALK_ENDED:
            visit = self._visits.pop(key, _Visit())
            times = (visit.wait_s, seconds, visit.first_position)
            if event.attended:
                yield line("ATTENDEDTRANSFER", "BRIDGE", event.call_id, *times)
            elif event.ended_by == QueueEvent.ENDED_BY_TRANSFER:
                yield line("BLINDTRANSFER", event.transferred_to, "trunkline", *times)
            else:
                by_agent = event.ended_by == QueueEvent.ENDED_BY_AGENT
                yield line("COMPLETEAGENT" if by_agent else "COMPLETECALLER", *times)

    def of_state(self, record: AgentStateRecord) -> Iterator[str]:
        time_ms, agent, state = record.start_time.ToMilliseconds(), record.agent, record.state
        before, self._states[agent] = self._states.get(agent, Agent.LOGGED_OUT), state

        def line(name: str, *data: object) -> str:
            return _line(time_ms, "", "", agent, name, *data)

        if before == Agent.LOGGED_OUT != state:
            self._login_times[agent] = time_ms
            yield line("AGENTLOGIN", agent)
        if before == Agent.PAUSED:
            yield line("UNPAUSEALL", "")
        if state == Agent.PAUSED:
            yield line("PAUSEALL", record.pause_reason)
        elif state == Agent.LOGGED_OUT != before:
            yield line("AGENTLOGOFF", agent, (time_ms - self._login_times[agent]) // 1_000)
        elif state == Agent.RINGING:
            _remember(self._rings, (agent, record.call_id), time_ms)

    def _ring_ms(self, event: QueueEvent) -> int:
        now = event.event_time.ToMilliseconds()
        return max(0, now - self._rings.pop((event.agent, event.call_id), now))


def _remember(kept: dict[tuple[str, str], Any], key: tuple[str, str], value: object) -> None:
    kept[key] = value
    if len(kept) > MAX_OPEN:
        del kept[next(iter(kept))]


def _line(time_ms: int, call_id: str, queue: str, agent: str, name: str, *data: object) -> str:
    """The format has no escapes, so a bar in someone's text becomes a space."""
    fields = (time_ms // 1_000, call_id or "NONE", queue or "NONE", agent or "NONE", name, *data)
    return "|".join(" ".join(str(each).replace("|", " ").splitlines()) for each in fields) + "\n"
