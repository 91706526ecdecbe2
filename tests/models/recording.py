"""Recordings and taps, through everything that `transfers` does to a call.

A recording lasts as long as its party's call, and is paused only while one who paused it is there.
"""

from collections import Counter

from tests.models import transfers
from trunkline import lockstep as ls
from trunkline.phones.ears import Side
from trunkline.phones.groups.mixers import Seat
from trunkline.phones.messages import CloseEars, EarNews, OpenEars
from trunkline.phones.record import CONNECTED, Controller
from trunkline.protocol.addresses import line_address
from trunkline.protocol.audio import Change, End, RecordingChanged
from trunkline.scenario.script import Command

CHANGES = [Change.START, Change.START, Change.PAUSE, Change.PAUSE, Change.RESUME, Change.STOP]


class Recording(transfers.Transfers):
    async def do_anything(self):
        ends = {k: v for k, v in self.host.records.items() if v in self.busy_ends()}
        match ls.choose(["call"] * 4 + ["record"] * 3 + ["tap", "check"]) if ends else "call":
            case "call":
                await super().do_anything()
            case "record":
                end = ls.choose(list(ends.values()))
                for _ in range(ls.choose([1, 2])):
                    self.act_on(end, "RECORD", change=ls.choose(CHANGES))
            case "tap":
                self.tap(*ls.choose(list(ends.items())))
            case "check":
                lines = [k for k in self.host.records if line_address.matches(k)]
                self.check_audio(ls.choose(lines))

    def check_audio(self, address):
        """A desk may test its audio before it attaches."""
        number = line_address.parse(address)[1]
        is_free_phone = number in self.lines and not self.host.records[address].call
        if is_unplugged := is_free_phone and ls.chance(0.3):
            self.perform(Command("unplug", (number,)))
        self.open(address, "", 1)
        if is_unplugged:
            self.perform(Command("plug", (number,)))

    def tap(self, address, end):
        self.open(address, end.call.id, ls.choose([1, 2]))

    def open(self, address, call_id, count):
        client = f"c{next(self.ids)}"
        ears = tuple(End(f"{client}.{n}", "", None, False, 0) for n in range(count))
        self.host.send(address, OpenEars(client, call_id, ears, "boss"))
        if ls.chance(0.4):
            self.host.send(address, CloseEars(client))

    async def react(self, end):
        for address in [k for k, v in self.host.records.items() if v == end and ls.chance(0.2)]:
            self.tap(address, end)
        if ls.chance(0.1):
            self.act_on(end, "RECORD", change=Change.START)
        await super().react(end)

    def _tell(self, address, client, message):
        if not isinstance(message, EarNews):
            super()._tell(address, client, message)

    def check_step(self, address, before, after):
        super().check_step(address, before, after)
        if isinstance(after, Controller) and (tape := after.call and after.call.tape):
            taps = [each.wish for each in after.ears if each.side != Side.VOICE]
            assert not (tape.is_paused and any(e.hears for e in taps)), "a tap hears a pause"

    async def check_settled(self):
        await super().check_settled()
        ends = {k: v for k, v in self.host.records.items() if v in self.busy_ends()}
        tapes = {address: end.call.tape for address, end in ends.items() if end.call.tape}
        for address, tape in tapes.items():
            kept = tapes.get(tape.keeper)
            assert kept and kept.take == tape.take, f"{address} is wrong about its recording"
            assert set(tape.pausers) <= tapes.keys(), "a pause outlasts whoever made it"
        for end in (e for e in ends.values() if e.state == CONNECTED and e.call.tape):
            for other in (e for e in ends.values() if transfers.hears(end, e) and e is not end):
                is_supervisor = other.call.own_part.role == transfers.Role.SUPERVISOR
                is_twin = sum(each.number == other.number for each in ends.values()) > 1
                assert other.call.tape or is_supervisor or is_twin, f"{other.number} cannot pause"
        events = [each for each in self.host.events if isinstance(each, RecordingChanged)]
        started, stopped = (
            Counter(e.id for e in events if e.change == change)
            for change in (Change.START, Change.STOP)
        )
        assert started == stopped + Counter(e.take.id for e in tapes.values() if e.is_ours)
        seats = [e for rows in self.host.rows.values() for e in rows.values() if type(e) is Seat]
        lines = [each for each in self.host.records.values() if isinstance(each, Controller)]
        for each in lines:
            assert all((e.side == Side.CHECK) != (each in ends.values()) for e in each.ears)
        assert len(seats) == sum(len(e.ears) for e in lines), "an end is left over"


async def recording():
    await transfers.transfers(Recording)
