"""Runs a real day's callers and shifts through the production machines, as they are configured."""

import random
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import replace

from trunkline.base.names import InvalidInputError
from trunkline.forecast.day import Day, Duty, Visit, Worker, mean_patience_ms
from trunkline.forecast.floor import Caller, Fate, Floor
from trunkline.importing.draft import as_name
from trunkline.machine import Address
from trunkline.protocol import agents
from trunkline.protocol.lines import Reject, Report
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.queue import Settings

AFTER_HOURS_MS = 2 * 3_600_000
"""Whoever still waits this long after the last caller came has given up."""
NAMES_SHOWN = 5


class Outcome(NamedTuple):
    queue: str
    start_ms: int
    fate: Fate
    wait_ms: int


@dataclass(frozen=True)
class Replay:
    actual: list[Outcome]
    replayed: list[Outcome]
    agents: int
    assumptions: list[str]


class _Part(NamedTuple):
    """What one caller does, and how agents meet their rings."""

    visit: Visit
    patience_ms: int | None
    talk_ms: int
    ring_ms: int


def replay(
    day: Day,
    queues: Mapping[str, Settings],
    profiles: Mapping[str, Profile],
    seed: int,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Replay:
    said, visits = list(day.assumptions), day.callers()
    for visit in visits:
        visit.queue = _known_as(visit.queue, queues)
    _say(
        said,
        {e.queue for e in visits} - queues.keys(),
        "The calls of these queues are left out, since the configuration lacks them",
    )
    if not (visits := [each for each in visits if each.queue in queues]):
        raise InvalidInputError(
            " ".join(["no call is recorded for these queues and times.", *said[-1:]])
        )
    staff, parts = _staff(day, queues, profiles, said), _parts(visits, random.Random(seed), said)
    if any(
        each.fate == Fate.TURNED_AWAY and not (q.max_wait_ms or q.max_size)
        for each in visits
        for q in [queues[each.queue]]
    ):
        said.append("Some callers were sent away. Where a queue has no max_wait, they now wait on.")
    said.append("Rings take as long as they did, and a caller's missed rings are missed again.")
    said.append(
        "Agents take all of their wrap-up, and pause only when they did. No caller has a priority."
    )
    callers = _Floor([replace(each, max_misses=0) for each in queues.values()]).run(
        parts, staff, on_progress
    )
    actual = [Outcome(e.queue, e.start_ms, e.fate or Fate.ABANDONED, e.wait_ms) for e in visits]
    replayed = [
        was._replace(fate=each.fate or Fate.ABANDONED, wait_ms=each.wait_ms)
        for was, each in zip(actual, callers, strict=True)
    ]
    return Replay(actual, replayed, len(staff), said)


def _known_as(queue: str, queues: Mapping[str, Settings]) -> str:
    return as_name(queue) if queue not in queues and as_name(queue) in queues else queue


def _staff(
    day: Day, queues: Mapping[str, Settings], profiles: Mapping[str, Profile], said: list[str]
) -> list[tuple[Profile, Worker]]:
    served = {queue for each in profiles.values() for queue, _ in each.tiers}
    at_work = {
        k: v for k, v in day.workers.items() if any(duty != Duty.OFF for _, duty in v.changes)
    }
    known = sorted(at_work.keys() & profiles.keys(), key=lambda name: (profiles[name].order, name))
    staff = {name: (profiles[name], at_work[name]) for name in known}
    for name, worker in at_work.items():
        own = sorted({_known_as(each, queues) for each in worker.queues} & queues.keys())
        if name not in profiles and own and (worker.is_dynamic or set(own) - served):
            staff[name] = Profile("", tuple((each, 1) for each in own)), worker
    strangers = {name for name in at_work.keys() - staff.keys() if at_work[name].queues}
    _say(said, strangers, "These agents are left out, since the configuration lacks them")
    _say(
        said,
        profiles.keys() - staff.keys(),
        "These agents did not work then; --shift gives them hours",
    )
    _say(
        said,
        staff.keys() - profiles.keys(),
        "These agents are not configured, and serve the queues that they did",
    )
    inferred = {name for name, (_, worker) in staff.items() if worker.is_inferred}
    _say(
        said,
        inferred,
        "These agents have no login on record, and work from their first call to their last",
    )
    return list(staff.values())


def _parts(visits: list[Visit], chance: random.Random, said: list[str]) -> list[_Part]:
    talks: dict[str, list[int]] = defaultdict(list)
    for each in visits:
        talks[each.queue] += [each.talk_ms] if each.talk_ms is not None else []
    if not (any_talk := [each for own in talks.values() for each in own]):
        raise InvalidInputError(
            "no call was answered and ended, so nothing shows how long one takes"
        )
    rings = [each.ring_ms for each in visits if each.ring_ms is not None] or [0]
    mean_ms, parts = mean_patience_ms(visits), []
    for each in visits:
        patience_ms = None
        if each.fate == Fate.ABANDONED:
            patience_ms = each.wait_ms
        elif mean_ms:
            patience_ms = each.wait_ms + 1 + round(chance.expovariate(1 / mean_ms))
        talk_ms = (
            chance.choice(talks[each.queue] or any_talk) if each.talk_ms is None else each.talk_ms
        )
        parts.append(
            _Part(
                each,
                patience_ms,
                talk_ms,
                chance.choice(rings) if each.ring_ms is None else each.ring_ms,
            )
        )
    gave_up = sum(each.fate == Fate.ABANDONED for each in visits)
    said.append(
        f"The {gave_up:,} callers who hung up or pressed a key do so after the same wait. The "
        f"patience of the others is unknown: each waits as long as they did, and on "
        f"average {mean_ms / 1_000:.0f} s more."
        if mean_ms
        else "Nobody hung up, so every caller is taken to have endless patience."
    )
    if unknown := len(visits) - len(any_talk):
        said.append(
            f"{unknown:,} callers have no talk on record. Each gets that of another caller."
        )
    return parts


def _say(said: list[str], names: set[str], text: str) -> None:
    if names:
        more = f" and {len(names) - NAMES_SHOWN:,} more" * (len(names) > NAMES_SHOWN)
        said.append(f"{text}: {', '.join(sorted(names)[:NAMES_SHOWN])}{more}.")


class _Floor(Floor):
    def __init__(self, queues: list[Settings]) -> None:
        super().__init__(queues)
        self._rings: dict[int, tuple[list[int], int]] = {}
        """By caller: the rings that are still to be missed, and the one that is answered."""

    def run(
        self,
        parts: list[_Part],
        staff: list[tuple[Profile, Worker]],
        on_progress: Callable[[int, int], None],
    ) -> list[Caller]:
        host, start_ms = self._host, parts[0].visit.start_ms
        for profile, worker in staff:
            address, before = self._hire(profile), Duty.OFF
            for at, duty in worker.changes:
                host.at(max(0, at - start_ms), self._change_duty, (address, before, duty))
                before = duty
        callers = [Caller(e.visit.queue, e.visit.start_ms - start_ms, e.talk_ms) for e in parts]
        for each in zip(callers, parts, strict=True):
            host.at(each[0].arrival, self._arrive, each)
        host.settle()
        shown = 0
        while (
            self._decided < len(callers)
            and host.now < callers[-1].arrival + AFTER_HOURS_MS
            and host.advance()
        ):
            if self._decided >= shown + 200:
                on_progress(shown := self._decided, len(callers))
        for caller in (each for each in callers if not each.fate):
            caller.wait_ms = max(0, host.now - caller.arrival)
        return callers

    def _change_duty(self, change: tuple[Address, Duty, Duty]) -> None:
        address, before, duty = change
        if duty == Duty.OFF:
            self._host.send(address, agents.LogOut(""))
            return
        if before == Duty.OFF:
            self._host.send(address, agents.LogIn(""))
        self._host.send(address, agents.Pause("") if duty == Duty.AWAY else agents.Resume(""))

    def _arrive(self, arrival: tuple[Caller, _Part]) -> None:
        caller, part = arrival
        self._rings[id(caller)] = part.visit.missed_ms[::-1], part.ring_ms
        self._dial(caller, part.patience_ms)

    def _ring(self, ringing: Report, caller: Caller | None) -> None:
        missed, ring_ms = self._rings.get(id(caller), ([], 0))
        if missed:
            self._host.at(self._host.now + missed.pop(), self._reject, ringing)
        else:
            self._host.at(self._host.now + ring_ms, self._answer, ringing)

    def _reject(self, ringing: Report) -> None:
        assert ringing.call
        self._act(ringing.number, Reject, ringing.call.id)
