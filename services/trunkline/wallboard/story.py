"""Tells a call's history as steps between its parties. It does no I/O.

A part is recorded only when it ends. Until then, the queue's and the agent's events stand in.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from trunkline.client import (
    Agent,
    AgentEvent,
    CallHistory,
    EndCause,
    FlowEvent,
    PartRecord,
    QueueEvent,
    Supervision,
)

SAME_MOMENT_MS = 1_000
"""Different services record one happening up to this far apart."""

_UNANSWERED = {
    EndCause.END_CAUSE_REJECTED: ("rejects", "bad"),
    EndCause.END_CAUSE_NO_ANSWER: ("does not answer", "bad"),
    EndCause.END_CAUSE_BUSY: ("is busy", "bad"),
    EndCause.END_CAUSE_UNAVAILABLE: ("cannot be reached", "bad"),
    EndCause.END_CAUSE_DETACHED: ("is cut off", "bad"),
}
_IN_QUEUE = {
    QueueEvent.ENTERED: (True, "enters", ""),
    QueueEvent.ABANDONED: (True, "leaves after {}", "bad"),
    QueueEvent.EXITED: (True, "presses the exit key", ""),
    QueueEvent.CALLBACK_REQUESTED: (True, "asks for a callback", ""),
    QueueEvent.TIMED_OUT: (False, "times out", "bad"),
    QueueEvent.REFUSED: (False, "refuses", "bad"),
}
_IN_FLOW = {
    FlowEvent.ENTERED: (True, "enters", ""),
    FlowEvent.CHOSE: (True, "presses {key}", ""),
    FlowEvent.WRONG_KEY: (True, "presses a wrong key", "bad"),
    FlowEvent.TIMED_OUT: (True, "presses nothing", "bad"),
    FlowEvent.COLLECTED: (True, "enters digits", ""),
    FlowEvent.HUNG_UP: (True, "hangs up", "faint"),
    FlowEvent.MESSAGE_LEFT: (True, "leaves a message", "good"),
    FlowEvent.PLAYED: (False, "plays a prompt", "faint"),
    FlowEvent.WENT: (False, "sends to {target}", "faint"),
    FlowEvent.TURNED_AWAY: (False, "turns away", "faint"),
}
"""In these two, the first value says whether it is the caller who acts."""


class Step(NamedTuple):
    """A party is its kind, a space and its name. With no parties, it is a note."""

    time: int
    source: str
    target: str
    text: str
    style: str = ""


class _Stay(NamedTuple):
    party: str
    start: int
    answer: int
    """0 if it was not answered."""
    end: int
    record: PartRecord

    def is_talking_at(self, time: int) -> bool:
        return 0 < self.answer <= time <= self.end


def story_of(history: CallHistory) -> list[Step]:
    story = _Story(history)
    steps = [*story.of_flows(), *story.of_queues(), *story.of_parts(), *story.of_supervisors()]
    steps.sort(key=lambda each: each.time)
    for call in history.calls[-1:]:
        end, text = _ms(call.end_time), f"Ended: {_in_words(call.end_cause)}"
        if call.end_cause != EndCause.END_CAUSE_CALLBACK:
            before = sum(each.time <= end + SAME_MOMENT_MS for each in steps)
            steps.insert(before, Step(max([end, *(e.time for e in steps[:before])]), "", "", text))
    return steps


class _Story:
    def __init__(self, history: CallHistory) -> None:
        self._history = history
        dialled = [each.number for each in history.parts if each.role == PartRecord.CALLER]
        known: list[Any] = [*history.calls, *history.flow_events, *history.queue_events]
        self._number = next(iter([*dialled, *(each.caller for each in known)]), None)
        self._caller = "caller " + ("…" if self._number is None else self._number or "anonymous")
        parts = (each for each in history.parts if each.role != PartRecord.SUPERVISOR)
        self._stays = [self._stay_of(each) for each in parts]
        transferrers = (
            e for e in self._stays if e.record.end_cause == EndCause.END_CAUSE_TRANSFERRED
        )
        self._transfers = [(each, *self._target_of(each)) for each in transferrers]

    def of_flows(self) -> Iterator[Step]:
        for event in (each for each in self._history.flow_events if each.kind in _IN_FLOW):
            is_callers, text, style = _IN_FLOW[event.kind]
            parties = (self._party_with(event.caller), event.destination.replace(":", " ", 1))
            text = text.format(key=event.key, target=event.target)
            text = f"{event.step}: {text}" if event.step else text
            source, target = parties if is_callers else parties[::-1]
            yield Step(_ms(event.event_time), source, target, text, style)

    def of_queues(self) -> Iterator[Step]:
        for event in self._history.queue_events:
            time, caller = _ms(event.event_time), self._party_with(event.caller)
            lasted, queue = _length(event.duration.ToMilliseconds()), f"queue {event.queue}"
            if event.kind in _IN_QUEUE:
                is_callers, text, style = _IN_QUEUE[event.kind]
                source, target = (caller, queue) if is_callers else (queue, caller)
                yield Step(time, source, target, text.format(lasted), style)
            elif event.kind == QueueEvent.ANSWERED and not self._has_part(event.agent, time):
                yield Step(time, f"agent {event.agent}", caller, f"answers after {lasted}", "good")
        for ring in (each for each in self._history.agent_states if each.state == Agent.RINGING):
            if not self._has_part(ring.agent, time := _ms(ring.start_time)):
                yield Step(time, self._queue_at(time), f"agent {ring.agent}", "rings")

    def of_parts(self) -> Iterator[Step]:
        for stay in self._stays:
            if stay.record.role != PartRecord.CALLER:
                yield from self._arrival(stay)
            elif len(self._stays) == 1 and not (
                self._history.flow_events or self._history.queue_events
            ):
                dialled = "".join(each.callee for each in self._history.calls[:1])
                yield Step(stay.start, stay.party, f"number {dialled or '…'}", "dials")
            for hold in stay.record.holds:
                start, end = _ms(hold.start_time), _ms(hold.end_time)
                other = self._other_than(stay, start)
                yield Step(start, stay.party, other, f"holds for {_length(end - start)}")
                if end < stay.end and not self._is_passing_on(stay, end):
                    yield Step(end, stay.party, other, "takes off hold", "faint")
        for stay, target, since in self._transfers:
            if not self._has_consulted(stay, target, since):
                yield Step(min(since - 1, stay.end), stay.party, target, "transfers")
            else:
                yield Step(stay.end, stay.party, target, "completes the transfer")

    def of_supervisors(self) -> Iterator[Step]:
        for event in self._history.supervisions:
            mode = Supervision.Mode.Name(event.supervision.mode).lower()
            text = f"{mode}s" if event.kind == AgentEvent.SUPERVISED else "leaves"
            parties = (f"supervisor {event.supervision.supervisor}", f"agent {event.agent}")
            yield Step(_ms(event.event_time), *parties, text, "faint")

    def _arrival(self, stay: _Stay) -> Iterator[Step]:
        record = stay.record
        passer = next((e for e, *to in self._transfers if to == [stay.party, stay.start]), None)
        consulter = (
            passer if passer and self._has_consulted(passer, stay.party, stay.start) else None
        )
        source = other = self._other_than(stay, stay.answer or stay.start)
        if record.rung_by_queue or record.role == PartRecord.CALLED_BACK:
            source = f"queue {record.queue}"
            other = source if record.role == PartRecord.CALLED_BACK else other
            yield Step(
                stay.start, source, stay.party, "rings" if record.rung_by_queue else "calls back"
            )
        elif consulter or record.role == PartRecord.CONSULTED:
            source = consulter.party if consulter else self._holder_at(stay.start)
            other = source if not consulter or stay.answer <= consulter.end else other
            yield Step(stay.start, source, stay.party, "consults")
        elif not passer:
            is_first = stay.start - self._stays[0].start < SAME_MOMENT_MS
            is_dialled = is_first and not self._history.flow_events
            yield Step(stay.start, source, stay.party, "dials" if is_dialled else "rings")
        if not stay.answer:
            text, style = _UNANSWERED.get(record.end_cause, ("stops ringing", "faint"))
            yield Step(stay.end, stay.party, source, text, style)
            return
        yield Step(stay.answer, stay.party, other, f"answers{self._wait_for(stay)}", "good")
        if record.end_cause != EndCause.END_CAUSE_TRANSFERRED:
            notes = [f"talked for {_length(stay.end - stay.answer)}", record.wrapup_code]
            yield Step(stay.end, stay.party, other, ", ".join(filter(None, notes)), "faint")

    def _stay_of(self, part: PartRecord) -> _Stay:
        party = f"agent {part.agent}" if part.agent else f"phone {part.number}"
        if part.role in (PartRecord.CALLER, PartRecord.CALLED_BACK):
            party = self._caller
        return _Stay(party, _ms(part.start_time), _ms(part.answer_time), _ms(part.end_time), part)

    def _target_of(self, passer: _Stay) -> tuple[str, int]:
        """The last phone, queue or flow that was called before the party had left, and when."""
        history = self._history
        rung = (e for e in self._stays if e.record.role == PartRecord.TRANSFERRED_TO)
        called = [(e.start, e.party) for e in rung if not (e.record.rung_by_queue or e is passer)]
        for event in (each for each in history.queue_events if each.kind == QueueEvent.ENTERED):
            called.append((_ms(event.event_time), f"queue {event.queue}"))
        for entry in (each for each in history.flow_events if each.kind == FlowEvent.ENTERED):
            called.append((_ms(entry.event_time), entry.destination.replace(":", " ", 1)))
        theirs = (each for each in called if passer.answer < each[0] <= passer.end + SAME_MOMENT_MS)
        if nearest := min(theirs, key=lambda each: abs(each[0] - passer.end), default=None):
            return nearest[1], nearest[0]
        talks = (e for e in history.queue_events if e.agent == passer.record.agent)
        named = next((each.transferred_to for each in talks if each.transferred_to), "…")
        return named.replace(":", " ", 1) if ":" in named else f"phone {named}", passer.end

    def _has_consulted(self, passer: _Stay, target: str, since: int) -> bool:
        answers = (e.answer for e in self._stays if (e.party, e.start) == (target, since))
        return passer.end - since > SAME_MOMENT_MS or any(0 < e <= passer.end for e in answers)

    def _is_passing_on(self, stay: _Stay, time: int) -> bool:
        return stay.record.end_cause == EndCause.END_CAUSE_TRANSFERRED and stay.end - time < 50

    def _holder_at(self, time: int) -> str:
        """Whoever consults holds their call. If their part has not ended, it is an agent's."""
        for stay in self._stays:
            if any(_ms(e.start_time) <= time <= _ms(e.end_time) for e in stay.record.holds):
                return stay.party
        talks = (each for each in self._history.agent_states if each.state == Agent.ANSWERED)
        agents = (e.agent for e in talks if _ms(e.start_time) <= time <= (_ms(e.end_time) or time))
        return next((f"agent {each}" for each in agents), "phone …")

    def _other_than(self, stay: _Stay, time: int) -> str:
        """The caller, unless that is the party itself or has left."""
        callers = [each for each in self._stays if each.party == self._caller]
        has_left = any(
            e.record.end_cause == EndCause.END_CAUSE_TRANSFERRED and e.end <= time for e in callers
        )
        if stay.party != self._caller and not has_left:
            return self._caller
        others = (e.party for e in self._stays if e.party != stay.party and e.is_talking_at(time))
        return next(others, "phone …")

    def _party_with(self, number: str) -> str:
        """Whoever consults a queue or a flow is its caller."""
        if number == self._number:
            return self._caller
        return next((e.party for e in self._stays if e.record.number == number), f"phone {number}")

    def _has_part(self, agent: str, time: int) -> bool:
        stays = (e for e in self._stays if e.record.rung_by_queue and e.record.agent == agent)
        return any(each.start - SAME_MOMENT_MS <= time <= each.end for each in stays)

    def _queue_at(self, time: int) -> str:
        entries = [each for each in self._history.queue_events if each.kind == QueueEvent.ENTERED]
        earlier = [each for each in entries if _ms(each.event_time) <= time] or entries
        return f"queue {earlier[-1].queue if earlier else '…'}"

    def _wait_for(self, stay: _Stay) -> str:
        for event in self._history.queue_events:
            is_theirs = (event.kind, event.agent) == (QueueEvent.ANSWERED, stay.record.agent)
            if is_theirs and 0 <= _ms(event.event_time) - stay.answer < SAME_MOMENT_MS:
                return f" after {_length(event.duration.ToMilliseconds())}"
        return ""


def _ms(time: Any) -> int:
    return int(time.ToMilliseconds())


def _length(milliseconds: int) -> str:
    minutes, seconds = divmod(milliseconds // 1_000, 60)
    return f"{minutes}:{seconds:02}"


def _in_words(cause: EndCause.ValueType) -> str:
    return EndCause.Name(cause).removeprefix("END_CAUSE_").replace("_", " ").lower()
