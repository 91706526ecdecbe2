"""How many of each queue's agents are logged in, paused and unreachable."""

from collections import Counter
from collections.abc import Iterable

from trunkline.protocol.agents import Presence, State
from trunkline.protocol.settings.queue import Absence, Settings
from trunkline.queues.seating import tiers_of


class Staffing:
    def __init__(self) -> None:
        self.logged_in: Counter[str] = Counter()
        self._absent: dict[Absence, Counter[str]] = {each: Counter() for each in Absence}

    def is_empty(self, settings: Settings) -> bool:
        absent = sum(self._absent[each][settings.name] for each in settings.empty_when)
        return self.logged_in[settings.name] <= absent

    def at_work(self, queue: str) -> int:
        return self.logged_in[queue] - sum(each[queue] for each in self._absent.values())

    def move(self, before: Presence | None, after: Presence | None) -> None:
        if _standing(before) == _standing(after):
            return
        for presence, count in ((before, Counter.subtract), (after, Counter.update)):
            count(self.logged_in, _logged_into(presence))
            if absence := _absence(presence):
                count(self._absent[absence], _logged_into(presence))


def queues_affected(before: Presence | None, after: Presence | None) -> list[str]:
    """Those whose staffing this change of one agent may alter."""
    if _standing(before) == _standing(after):
        return []
    return list(dict.fromkeys([*_logged_into(before), *_logged_into(after)]))


def _standing(presence: Presence | None) -> object:
    if presence is None or presence.state == State.LOGGED_OUT:
        return None
    return presence.profile and presence.profile.tiers, presence.takes_one_of, _absence(presence)


def _absence(presence: Presence | None) -> Absence | None:
    """A phone in its grace period still counts, or a crash of the switch would empty a queue."""
    if presence and presence.state == State.PAUSED:
        return Absence.PAUSED
    is_gone = (
        presence and presence.state in (State.UNREACHABLE, State.SYNC) and not presence.is_away
    )
    return Absence.UNREACHABLE if is_gone else None


def _logged_into(presence: Presence | None) -> Iterable[str]:
    return tiers_of(presence).keys() if presence and presence.state != State.LOGGED_OUT else ()
