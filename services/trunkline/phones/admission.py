"""Which of a stream's new calls are let in. It does no I/O."""

from collections.abc import Callable, Iterable

from trunkline.base.rates import RateLimit
from trunkline.protocol.lines import Report

DIALS_PER_SECOND = 200
"""Under overload each stream keeps this many, so that one's flood does not shut the others out."""
MAX_UNANSWERED = 5_000
"""And one more for every ten lines. It stops a flood before overload could be noticed."""
FORGET_AFTER_S = 10
"""A dial that repeats an old one may never be answered by its id."""


class Admission:
    def __init__(self, on_set_up: Callable[[float, Report], None] | None) -> None:
        """`on_set_up` gets the time of each dial that was taken, and the first report of it."""
        self._on_set_up = on_set_up
        self._allowance = RateLimit(DIALS_PER_SECOND)
        self._dials: dict[str, float] = {}
        """When each that is not answered was let in, by call id."""
        self._attaches: set[str] = set()
        """The lines and trunks whose attach is not answered."""
        self._earlier_sequence = 0
        """No action above this has taken effect on an earlier stream."""

    def room(self, lines: int, now: float) -> int:
        """How many more dials may await their answers."""
        if self._dials and now - next(iter(self._dials.values())) > FORGET_AFTER_S:
            self._dials = {k: at for k, at in self._dials.items() if now - at < FORGET_AFTER_S / 2}
        return MAX_UNANSWERED + lines // 10 - len(self._dials)

    def why_shed(self, room: int, overload: str, lacks_memory: bool, now: float) -> str:
        """The reason to refuse a dial, or "". `overload` is the replica's own, if it has one."""
        if room <= 0:
            return overload or "this stream has too many dials that are not answered yet"
        return overload if overload and (lacks_memory or not self._allowance.allows(now)) else ""

    def is_surely_new(self, sequence: int) -> bool:
        """If so, a dial can be refused at once. If not, only its line knows whether it repeats."""
        return sequence > self._earlier_sequence and not self._attaches

    def dialled(self, call_id: str, now: float) -> None:
        self._dials[call_id] = now

    def attaching(self, name: str) -> None:
        self._attaches.add(name)

    def told(self, reports: Iterable[Report]) -> None:
        dials, attaches = self._dials, self._attaches
        for report in reports if dials or attaches else ():
            call, refusal = report.call, report.refusal
            if refusal:
                dials.pop(refusal.call_id, None)
            elif call and (dialled_at := dials.pop(call.id, None)) and self._on_set_up:
                self._on_set_up(dialled_at, report)
            # A trunk's own answer comes after those of its calls.
            is_answer = report.attached or (refusal and not refusal.call_id)
            if attaches and is_answer and not (report.trunk and call):
                attaches.discard(report.trunk or report.number)
                self._earlier_sequence = max(self._earlier_sequence, report.sequence)
