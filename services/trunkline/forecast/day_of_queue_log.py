"""Reads a day from Asterisk's `queue_log`."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime, tzinfo
from pathlib import Path

from trunkline.base.names import InvalidInputError
from trunkline.forecast.day import Day, Duty, Visit
from trunkline.forecast.floor import Fate
from trunkline.importing.draft import Notify, Place, read_text

_ENDS_OF_WAIT = {
    "ABANDON": (Fate.ABANDONED, 2),
    "WITHDRAW": (Fate.ABANDONED, 2),
    "EXITWITHKEY": (Fate.ABANDONED, 3),
    "EXITWITHTIMEOUT": (Fate.TURNED_AWAY, 2),
    "EXITEMPTY": (Fate.TURNED_AWAY, 2),
    "CONNECT": (Fate.ANSWERED, 0),
}
"""With the place of the wait among the event's data."""
_ENDS_OF_TALK = ("COMPLETECALLER", "COMPLETEAGENT", "TRANSFER", "BLINDTRANSFER", "ATTENDEDTRANSFER")
_JOINS = ("ADDMEMBER", "AGENTLOGIN", "AGENTCALLBACKLOGIN")
_LEAVES = ("REMOVEMEMBER", "AGENTLOGOFF", "AGENTCALLBACKLOGOFF")
_PAUSES = {"PAUSE": True, "PAUSEALL": True, "UNPAUSE": False, "UNPAUSEALL": False}
_EPOCH = re.compile(r"[0-9]{9,10}(\.[0-9]{1,6})?").fullmatch
_LONGEST_S = 86_400
BETWEEN_SHIFTS_MS = 4 * 3_600_000


def read(
    path: Path,
    span_ms: tuple[float, float],
    zone: tzinfo,
    name_of: Callable[[str], str],
    notify: Notify,
) -> Day:
    """`name_of` gives one name to an agent who is logged now by name and now by interface."""
    reader = _Reader(*span_ms)
    for time_ms, call_id, queue, agent, event, data in _lines(path, zone, notify):
        reader.take(time_ms, call_id, queue, name_of(agent), event, data)
    return reader.finish()


def _lines(
    path: Path, zone: tzinfo, notify: Notify
) -> Iterator[tuple[int, str, str, str, str, list[str]]]:
    """In the order of time, since rotated logs may have been joined in any."""
    lines, bad = [], []
    for number, line in enumerate(read_text(path, notify).split("\n"), 1):
        fields = [each.strip() for each in line.split("|")]
        if len(fields) >= 5 and (time_ms := _time_ms(fields[0], zone)) is not None:
            lines.append((time_ms, fields[1], fields[2], fields[3], fields[4].upper(), fields[5:]))
        elif line.strip():
            bad.append(number)
    if not lines:
        raise InvalidInputError(f"{path}: no line is like TIME|CALL|QUEUE|AGENT|EVENT|DATA")
    if bad:
        more = f", as are {len(bad) - 1:,} more" * bool(bad[1:])
        notify(Place(path, bad[0]), f"this is no line of a queue_log, and is left out{more}")
    return iter(sorted(lines, key=lambda each: each[0]))


def _time_ms(text: str, zone: tzinfo) -> int | None:
    if _EPOCH(text):
        return round(float(text) * 1_000)
    try:
        moment = datetime.fromisoformat(text)
        return round(moment.replace(tzinfo=moment.tzinfo or zone).timestamp() * 1_000)
    except (ValueError, OverflowError):
        return None


def _whole(data: list[str], index: int) -> int | None:
    text = data[index] if index < len(data) else ""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 9 else None


class _Reader:
    def __init__(self, start_ms: float, end_ms: float) -> None:
        self._day, self._start_ms, self._end_ms = Day(), start_ms, end_ms
        self._visits: dict[tuple[str, str], Visit] = {}
        self._joined: dict[str, set[str]] = defaultdict(set)
        self._paused: set[str] = set()
        self._pauses: dict[str, list[tuple[int, Duty]]] = defaultdict(list)
        """Those that were taken without a login."""
        self._shifts: dict[str, list[list[int]]] = defaultdict(list)
        """Of each agent who works without a login: when each began, and their last call ended."""

    def take(
        self, time_ms: int, call_id: str, queue: str, agent: str, event: str, data: list[str]
    ) -> None:
        visit = self._visits.get((call_id, queue))
        if event == "ENTERQUEUE" and self._start_ms <= time_ms < self._end_ms:
            self._visits[call_id, queue] = self._day.add(Visit(call_id, queue, time_ms))
        elif event in (*_JOINS, *_LEAVES, *_PAUSES):
            self._change_duty(time_ms, queue, agent, event, data)
        elif not visit:
            return
        elif event in _ENDS_OF_WAIT and not visit.fate:
            visit.fate, index = _ENDS_OF_WAIT[event]
            wait_s = _whole(data, index)
            visit.wait_ms = (
                time_ms - visit.start_ms if wait_s is None else min(wait_s, _LONGEST_S) * 1_000
            )
            if event == "CONNECT":
                visit.ring_ms = min(visit.wait_ms, (_whole(data, 2) or 0) * 1_000)
                self._note_work(agent, queue, time_ms - visit.ring_ms, time_ms)
        # A ring of no length is of a phone that was busy or off, and delays nobody.
        elif event == "RINGNOANSWER" and (ring_ms := _whole(data, 0)):
            visit.missed_ms.append(ring_ms)
        elif event in _ENDS_OF_TALK and visit.fate == Fate.ANSWERED and visit.talk_ms is None:
            visit.talk_ms = max(0, time_ms - visit.start_ms - visit.wait_ms)
            self._note_work(agent, queue, time_ms - visit.talk_ms, time_ms)

    def finish(self) -> Day:
        day = self._day
        for agent, shifts in self._shifts.items():
            worker = day.workers[agent]
            worker.is_inferred, recorded = True, worker.changes
            for start, end in shifts:
                pauses = [each for each in self._pauses[agent] if start < each[0] < end]
                recorded += [(start, Duty.ON), *pauses, (end, Duty.OFF)]
            recorded.sort(key=lambda each: each[0])
        if unfinished := sum(not each.fate for each in day.visits):
            day.assumptions.append(
                f"{unfinished:,} calls have no end in the log, and are left out."
            )
        day.assumptions.append("A pause in one queue is a pause in all. Times are to the second.")
        return day

    def _change_duty(
        self, time_ms: int, queue: str, agent: str, event: str, data: list[str]
    ) -> None:
        worker, joined = self._day.workers[agent], self._joined[agent]
        is_paused = _PAUSES.get(event, agent in self._paused and bool(joined)) or data[:1] == [
            "PAUSED"
        ]
        self._paused.add(agent) if is_paused else self._paused.discard(agent)
        if event in _JOINS:
            joined.add(queue)
            worker.is_dynamic |= event == "ADDMEMBER"
        elif event in _LEAVES:
            joined -= {queue} if event == "REMOVEMEMBER" else set(joined)
            if (shifts := self._shifts.get(agent)) and not worker.changes:
                shifts[-1][1] = time_ms
        duty = Duty.AWAY if is_paused else Duty.ON
        if joined or event in _LEAVES:
            worker.changes.append((time_ms, duty if joined else Duty.OFF))
        else:
            self._pauses[agent].append((time_ms, duty))

    def _note_work(self, agent: str, queue: str, start_ms: int, end_ms: int) -> None:
        self._day.workers[agent].queues.add(queue)
        changes = self._day.workers[agent].changes
        if self._joined[agent] or (changes and changes[-1][0] >= start_ms):
            return
        shifts = self._shifts[agent]
        if shifts and start_ms - shifts[-1][1] < BETWEEN_SHIFTS_MS:
            shifts[-1][1] = max(shifts[-1][1], end_ms)
        else:
            shifts.append([start_ms, end_ms])
