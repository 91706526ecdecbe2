"""This gateway's time with one station: what is stored of it, and what waits for that.

Nothing is sent to a peer until the memo that it depends on is stored. So whoever takes a station
over knows all that its peers can know, and a gateway that was replaced can say nothing new.
"""

from collections import deque
from typing import Any

from trunkline.sip.carriers.linking import status_of
from trunkline.sip.machines.commands import Accept, Acknowledged, Command, Refuse
from trunkline.sip.outside import Outside
from trunkline.sip.station import Asked, Station
from trunkline.v1.carriers_pb2 import CarrierReport, CarrierStatus
from trunkline.v1.phones_pb2 import Action

STALLED_BEATS, BEAT_MS = 4, 1_000
"""After this long without a commit, responses go out from memory, so that no phone gives up.

It is counted in beats, so that a gateway's own freeze does not count.
"""
MAX_WAITING = 64
"""Actions and commands. Beyond it, the station's peers are not listened to."""


class Tenure:
    def __init__(self, station: Station, number: int, memo: bytes, audio: Any) -> None:
        self.station, self.number = station, number
        self.memo: bytes | None = memo
        self.audio = audio
        """These two are as they were last sent."""
        self.asked: dict[int, Asked] = {}
        """The actions that the line does not show yet, by sequence number."""
        self.beats = 0
        self.has_gone_ahead = False
        """Whether a peer has been told something that is not stored."""
        self.ended: set[str] = set()
        """The dialogs whose end is not stored."""
        self._reported: CarrierStatus | None = None
        self._unstored: deque[int] = deque()
        self._held_back: deque[tuple[int, Command]] = deque()
        """Each with the sequence number that it waits for."""
        self._where = {name: value for name, value in station.held._asdict().items() if value}

    @property
    def is_stored(self) -> bool:
        return not self._unstored

    @property
    def is_backed_up(self) -> bool:
        return len(self._held_back) + len(self._unstored) > MAX_WAITING

    @property
    def unsent(self) -> list[Command]:
        return [each for _, each in self._held_back]

    def store(self, memo: bytes, audio: Any, outside: Outside) -> None:
        """The first action carries what has changed. The station's commands wait for the last."""
        station, changed = self.station, dict[str, Any]()
        if memo != self.memo:
            changed["memo"] = self.memo = memo
        if audio != self.audio:
            self.audio, changed["audio"] = audio, {"ends": audio}
        for each in station.asked:
            self._unstored.append(outside.act(each.kind, **(each.fields | self._where | changed)))
            self.asked[self._unstored[-1]], changed = each, {}
        if changed:
            self._unstored.append(outside.act(Action.KEEP, **self._where, **changed))
        last = self._unstored[-1] if self._unstored else 0
        self._held_back += [(last, each) for each in station.commands]
        station.asked, station.commands = [], []

    def report(self, outside: Outside) -> None:
        """Tell the switch how the carrier is, if this is its link and that has changed."""
        link = self.station.memo.link
        if link and link.terms and (status := status_of(link)) != self._reported:
            self._reported = status
            outside.report(
                CarrierReport(carrier=link.terms.name, tenure=self.number, status=status)
            )

    def acknowledge(self, sequence: int) -> None:
        while self._unstored and self._unstored[0] <= sequence:
            self.asked.pop(self._unstored.popleft(), None)
            self.beats = 0
        if not self._unstored:
            self.has_gone_ahead = False
            self.ended.clear()

    def release(self) -> list[Command]:
        """Return the commands that need wait no longer."""
        free, held_back = [], self._held_back
        while held_back and (not self._unstored or held_back[0][0] < self._unstored[0]):
            free.append(held_back.popleft()[1])
        if self.beats > STALLED_BEATS:
            for entry in [each for each in held_back if self._may_go_ahead(each[1])]:
                held_back.remove(entry)
                free.append(entry[1])
                self.has_gone_ahead = True
        return free

    def _may_go_ahead(self, command: Command) -> bool:
        """Not what begins a call: the peer's repeats are how another gateway can learn of that."""
        if isinstance(command, Accept):
            return all(command.key != each.dialog.first_key for each in self.station.memo.ties)
        return isinstance(command, Refuse | Acknowledged)
