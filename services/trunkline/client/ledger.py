"""What a client holds and has yet to see acknowledged. It does no I/O."""

from collections.abc import Iterable
from typing import Any

from trunkline.v1.phones_pb2 import Action, Line, Notification

Fields = dict[str, Any]
"""The fields of an `Action`."""

_ATTACH, _DETACH, _DIAL, _DISCONNECTED = (
    Action.ATTACH,
    Action.DETACH,
    Action.DIAL,
    Line.DISCONNECTED,
)


class Ledger:
    def __init__(self) -> None:
        self.unacknowledged: dict[str, list[Fields]] = {}
        """By number, trunk name or the id of a trunk's call."""
        self._sequence = 0
        self._lines: set[str] = set()
        self._trunks: set[str] = set()
        self._is_outbound: dict[str, bool] = {}

    def add(self, action: Fields) -> int:
        """Give an action its sequence number, and keep it."""
        if trunk := action.get("trunk"):
            key = action.get("call_id") or trunk
            if action["kind"] == _DIAL:
                key = f"{trunk}:{action.get('request_id', '')}"
            elif action["kind"] == _ATTACH:
                self._is_outbound[trunk] = action.get("outbound", False)
        else:
            key = action.get("number", "")
        action["sequence"] = self._sequence = self._sequence + 1
        self.unacknowledged.setdefault(key, []).append(action)
        return self._sequence

    def withdraw(self, key: str, sequence: int) -> None:
        actions = self.unacknowledged.pop(key, ())
        if kept := [action for action in actions if action["sequence"] != sequence]:
            self.unacknowledged[key] = kept

    def to_resend(self) -> list[Fields]:
        """What to send first on a new stream."""
        waiting = (action for actions in self.unacknowledged.values() for action in actions)
        return [
            *({"kind": Action.RESUME, "number": number} for number in sorted(self._lines)),
            *(
                {
                    "kind": Action.RESUME,
                    "trunk": name,
                    "outbound": self._is_outbound.get(name, False),
                }
                for name in sorted(self._trunks)
            ),
            *sorted(waiting, key=lambda action: action["sequence"]),
        ]

    def acknowledge(self, notifications: Iterable[Notification]) -> None:
        waiting = self.unacknowledged
        for each in notifications:
            line = each.line
            if (
                each.attached
                or line.trunk
                or line.state <= _DISCONNECTED
                or each.HasField("refusal")
            ):
                self._acknowledge(each)
            elif actions := waiting.get(line.number):
                # Nearly always, a line has one action waiting, and this is its answer.
                is_plain = len(actions) == 1 and actions[0]["kind"] != _DETACH
                if is_plain and actions[0]["sequence"] <= each.sequence:
                    del waiting[line.number]
                else:
                    self._acknowledge(each)

    def _acknowledge(self, notification: Notification) -> None:
        line, sequence = notification.line, notification.sequence
        trunk = line.trunk
        held, name = (self._trunks, trunk) if trunk else (self._lines, line.number)
        if notification.HasField("refusal"):
            if sequence:
                self.withdraw((trunk and notification.refusal.call_id) or name, sequence)
            else:
                held.discard(name)
                self._abandon(name, is_trunk=bool(trunk))
            return
        is_detached = line.state == _DISCONNECTED
        if is_detached:
            held.discard(name)
        elif notification.attached:
            held.add(name)
        key = (trunk and line.call_id) or name
        for index, action in enumerate(actions := self.unacknowledged.pop(key, [])):
            # A resume undoes a detach, so a detach is done only once the line shows it.
            is_undone = action["kind"] == _DETACH and not is_detached
            if action["sequence"] + is_undone > sequence:
                self.unacknowledged[key] = actions[index:]
                break
        if is_detached and trunk:
            self._abandon(trunk, is_trunk=True)

    def _abandon(self, name: str, is_trunk: bool) -> None:
        """Nothing more will be said of what was done before the next attach."""
        attaches = (
            e["sequence"] for e in self.unacknowledged.get(name, ()) if e["kind"] == _ATTACH
        )
        next_attach = next(attaches, self._sequence + 1)
        for key in list(self.unacknowledged) if is_trunk else [name]:
            for action in self.unacknowledged.get(key, ()):
                if action["sequence"] < next_attach and (
                    not is_trunk or action.get("trunk") == name
                ):
                    self.withdraw(key, action["sequence"])
