"""Gets the station that a message is for, when this gateway does not hold it.

What is not authenticated takes nothing from another member until the memo shows that it belongs.
"""

from collections.abc import Callable
from dataclasses import dataclass

from trunkline.base.rates import RateLimit
from trunkline.base.reasons import Reason
from trunkline.client.holding import Holding
from trunkline.sip.clock import Clock
from trunkline.sip.memo import Memo, read_memo
from trunkline.sip.outside import Outside
from trunkline.sip.station import Station
from trunkline.v1.phones_pb2 import Action, Notification

SWITCH_WAIT_MS = 10_000
MAX_SOUGHT, MAX_FOR_ONE = 10_000, 16
"""Messages that wait for the switch's answer: in all, and for one line. Strangers get half."""
RECALLS_PER_SECOND = 500

Then = Callable[[Station | None, str], None]
"""Gets the station or else the reason, which is "" if the memo says that the message is stray."""


@dataclass(eq=False)
class _Wait:
    sequence: int
    then: Then | None
    """None once it has waited too long."""
    belongs: Callable[[Memo], object] | None = None
    """Set while it waits for a recall."""


class Seeker:
    def __init__(
        self, outside: Outside, clock: Clock, held: Callable[[Holding], Station | None]
    ) -> None:
        self._outside, self._clock, self._held = outside, clock, held
        self._waits: dict[Holding, list[_Wait]] = {}
        self._count = 0
        self._recalls = RateLimit(RECALLS_PER_SECOND)

    def take(self, held: Holding, then: Then) -> None:
        if station := self._held(held):
            then(station, "")
        else:
            self._wait(held, then, None)

    def find(self, held: Holding, belongs: Callable[[Memo], object], then: Then) -> None:
        """Only the switch can say that a message is stray, since what is held here may be stale."""
        if (station := self._held(held)) and belongs(station.memo):
            then(station, "")
        elif self._recalls.allows(self._outside.now() / 1_000):
            self._wait(held, then, belongs)
        else:
            then(None, Reason.OVERLOADED)

    def recalled(self, held: Holding, notification: Notification) -> None:
        for wait in self._remove(held, lambda each: each.sequence == notification.sequence):
            if wait.then and wait.belongs:
                self._go_on(held, wait.belongs, wait.then, read_memo(notification.custody.memo))

    def arrived(self, held: Holding) -> None:
        for wait in self._remove(held, lambda each: True):
            if wait.then and wait.belongs:
                self.find(held, wait.belongs, wait.then)
            elif wait.then:
                self.take(held, wait.then)

    def refused(self, held: Holding, sequence: int, reason: str) -> None:
        for wait in self._remove(held, lambda each: each.sequence == sequence):
            if wait.then:
                wait.then(None, reason)

    def _go_on(
        self, held: Holding, belongs: Callable[[Memo], object], then: Then, memo: Memo
    ) -> None:
        def check_again(station: Station | None, reason: str) -> None:
            then(station if station and belongs(station.memo) else None, reason)

        if belongs(memo) or ((station := self._held(held)) and belongs(station.memo)):
            self.take(held, check_again)
        else:
            then(None, "")

    def _wait(self, held: Holding, then: Then, belongs: Callable[[Memo], object] | None) -> None:
        def give_up(name: str) -> None:
            late, wait.then = wait.then, None
            if late and wait in self._waits.get(held, ()):
                late(None, Reason.SERVICE_UNAVAILABLE)

        share = 2 if belongs else 1
        if (
            self._count >= MAX_SOUGHT / share
            or len(self._waits.get(held, ())) >= MAX_FOR_ONE / share
        ):
            then(None, Reason.OVERLOADED)
            return
        waits = self._waits.setdefault(held, [])
        attaching = next((each.sequence for each in waits if not each.belongs), 0)
        kind = Action.RECALL if belongs else Action.ATTACH
        sequence = (
            attaching if attaching and not belongs else self._outside.act(kind, **held._asdict())
        )
        waits.append(wait := _Wait(sequence, then, belongs))
        self._count += 1
        self._clock.after(SWITCH_WAIT_MS, give_up)

    def _remove(self, held: Holding, is_over: Callable[[_Wait], bool]) -> list[_Wait]:
        waits = self._waits.pop(held, [])
        if staying := [each for each in waits if not is_over(each)]:
            self._waits[held] = staying
        self._count -= len(waits) - len(staying)
        return [each for each in waits if is_over(each)]
