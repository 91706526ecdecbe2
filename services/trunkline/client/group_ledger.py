"""What a member of a group holds and has yet to see acknowledged. It does no I/O."""

from trunkline.client.holding import Holding
from trunkline.client.ledger import Fields
from trunkline.v1.phones_pb2 import Action, Line, Notification


class GroupLedger:
    def __init__(self) -> None:
        self.unacknowledged: dict[Holding, list[Fields]] = {}
        self._sequence = 0
        self._tenures: dict[Holding, int] = {}

    def add(self, action: Fields) -> int:
        """Give an action its sequence number and its tenure, and keep it."""
        if trunk := action.get("trunk"):
            held = Holding("", trunk, action.get("call_id", ""))
        else:
            held = Holding(action.get("number", ""))
        action["sequence"] = self._sequence = self._sequence + 1
        action.setdefault("tenure", self._tenures.get(held, 0))
        self.unacknowledged.setdefault(held, []).append(action)
        return self._sequence

    def to_resend(self) -> list[Fields]:
        """What to send first on a new stream."""
        waiting = (action for actions in self.unacknowledged.values() for action in actions)
        return [
            *({"kind": Action.RESUME, **held._asdict()} for held in self._tenures),
            *sorted(waiting, key=lambda action: action["sequence"]),
        ]

    def acknowledge(self, notification: Notification) -> None:
        held, sequence = Holding.of(notification), notification.sequence
        is_refused, custody = notification.HasField("refusal"), notification.custody
        waiting = self.unacknowledged.pop(held, [])
        if custody.recalled or (is_refused and sequence):
            waiting = [each for each in waiting if each["sequence"] != sequence]
        elif is_refused:
            self._tenures.pop(held, None)
        elif custody.tenure or notification.line.state == Line.DISCONNECTED:
            is_detached = notification.line.state == Line.DISCONNECTED
            if is_detached:
                self._tenures.pop(held, None)
            elif notification.attached:
                self._tenures[held] = custody.tenure
            waiting = [each for each in waiting if not _is_done(each, sequence, is_detached)]
        if waiting:
            self.unacknowledged[held] = waiting


def _is_done(action: Fields, sequence: int, is_detached: bool) -> bool:
    """A recall has an answer of its own. A resume undoes a detach, so the line must show that."""
    if action["kind"] == Action.RECALL or (action["kind"] == Action.DETACH and not is_detached):
        return False
    return bool(action["sequence"] <= sequence)
