"""What happened over some hours: who called, how it went, and who was at work."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from trunkline.base.names import InvalidInputError
from trunkline.forecast.floor import Fate

MAX_VISITS = 500_000
OVERFLOW_MS = 2_000
"""A visit that starts this soon after an unanswered one of the same call is its overflow."""


@dataclass(slots=True)
class Visit:
    call_id: str
    queue: str
    start_ms: int
    fate: Fate | None = None
    wait_ms: int = 0
    talk_ms: int | None = None
    ring_ms: int | None = None
    """Of the ring that was answered."""
    missed_ms: list[int] = field(default_factory=list)
    """How long each ring lasted that was not."""


class Duty(Enum):
    OFF = auto()
    ON = auto()
    AWAY = auto()


@dataclass
class Worker:
    changes: list[tuple[int, Duty]] = field(default_factory=list)
    queues: set[str] = field(default_factory=set)
    """Those that rang them."""
    is_dynamic: bool = False
    """They joined their queues at run time, so no configuration file need have them."""
    is_inferred: bool = False
    """No login is recorded, so their shift is taken from their calls."""


@dataclass
class Day:
    visits: list[Visit] = field(default_factory=list)
    workers: dict[str, Worker] = field(default_factory=lambda: defaultdict(Worker))
    assumptions: list[str] = field(default_factory=list)

    def add(self, visit: Visit) -> Visit:
        if len(self.visits) == MAX_VISITS:
            raise InvalidInputError(
                f"it has over {MAX_VISITS:,} calls: narrow it with --from and --to"
            )
        self.visits.append(visit)
        return visit

    def callers(self) -> list[Visit]:
        """In order, each under the queue that they dialled, with all of their wait."""
        found, last = list[Visit](), dict[str, Visit]()
        for visit in sorted((e for e in self.visits if e.fate), key=lambda each: each.start_ms):
            first = last.get(visit.call_id)
            since_ms = visit.start_ms - first.start_ms if first else 0
            if first and first.fate != Fate.ANSWERED and since_ms - first.wait_ms <= OVERFLOW_MS:
                first.fate, first.wait_ms = visit.fate, since_ms + visit.wait_ms
                first.talk_ms, first.ring_ms = visit.talk_ms, visit.ring_ms
                first.missed_ms += visit.missed_ms
            else:
                last[visit.call_id] = replace(visit, missed_ms=list(visit.missed_ms))
                found.append(last[visit.call_id])
        return found


def mean_patience_ms(visits: Iterable[Visit]) -> float | None:
    """All the waiting that was done, for each who gave up. None if nobody did."""
    waited_ms = gave_up = 0
    for each in visits:
        waited_ms, gave_up = waited_ms + each.wait_ms, gave_up + (each.fate == Fate.ABANDONED)
    return max(1.0, waited_ms / gave_up) if gave_up else None
