"""Holds stations for a group of gateways: takes them, has them stored, and loses them."""

import logging
from functools import partial
from typing import Any

from trunkline.base.names import CARRIER_OUT, MAX_MEMO_BYTES, carrier_of
from trunkline.base.reasons import Reason
from trunkline.client.holding import Holding
from trunkline.sip import following, reporting, ringing
from trunkline.sip.carriers import linking
from trunkline.sip.carriers.directory import Directory
from trunkline.sip.census import Census
from trunkline.sip.clock import Clock
from trunkline.sip.machines import commands
from trunkline.sip.machines import dialog_record as said
from trunkline.sip.machines.commands import (
    TRANSACTIONS,
    Proceed,
    Request,
    Respond,
)
from trunkline.sip.machines.registration import FlowLost
from trunkline.sip.memo import OUTBOUND_TRUNK, holding_of, is_link, read_memo
from trunkline.sip.message.writing import Hop
from trunkline.sip.outside import Outside
from trunkline.sip.seeking import Seeker
from trunkline.sip.settings import SipSettings
from trunkline.sip.station import Station
from trunkline.sip.tenure import BEAT_MS, Tenure
from trunkline.sip.transactions import Transactions
from trunkline.v1.phones_pb2 import Action, Line, Notification

LAZY_MS = 50
"""A change that nothing depends on waits this long for an action to go with."""

log = logging.getLogger(__name__)


class Custodian:
    def __init__(self, settings: SipSettings, outside: Outside, clock: Clock) -> None:
        self.transactions = Transactions(outside, clock, self._tell_dialog)
        self.seeker = Seeker(outside, clock, self.station)
        self.census = Census()
        self.directory = Directory(settings, outside, clock, self._carrier_changed)
        self._settings, self._outside, self._clock = settings, outside, clock
        self._tenures: dict[Holding, Tenure] = {}
        self._leaving: dict[Holding, int] = {}
        """The tenures that are being detached."""
        self._lazy: dict[Tenure, bytes] = {}
        """Memos that nothing waits for."""
        self._waiting: dict[Tenure, None] = {}
        self._is_beating = self._has_joined = False

    def station(self, held: Holding) -> Station | None:
        tenure = self._tenures.get(held)
        return tenure.station if tenure else None

    def stations(self) -> list[Station]:
        return [each.station for each in self._tenures.values()]

    def link_to(self, carrier: str) -> Station | None:
        return self.station(Holding("", CARRIER_OUT + carrier))

    def is_backed_up(self, station: Station) -> bool:
        return self._tenures[station.held].is_backed_up

    def joined(self) -> None:
        """The last member to join holds the trunks. Any may hold their calls."""
        self._has_joined = True
        for name in list(self.directory.entries):
            self._carrier_changed(name)
        if self._settings.outbound:
            self._outside.act(Action.ATTACH, trunk=OUTBOUND_TRUNK, outbound=True)

    def hear(self, notification: Notification) -> None:
        held, line = Holding.of(notification), notification.line
        tenure = self._tenures.get(held)
        if held.trunk and not held.call_id and (line.call_id or not is_link(held)):
            if line.call_id and line.state in following.IN_CALL:
                self.seeker.take(Holding("", held.trunk, line.call_id), self.settle_if_held)
        elif notification.custody.recalled:
            self.seeker.recalled(held, notification)
        elif notification.HasField("refusal"):
            self._take_refusal(held, tenure, notification)
        elif notification.attached:
            self._take_over(held, tenure, notification)
        elif tenure and notification.custody.tenure == tenure.number:
            self._take_state(tenure, notification)
            self.settle(tenure.station)
        elif line.state == Line.DISCONNECTED:
            self._leaving.pop(held, None)

    def settle(self, station: Station) -> None:
        """To be called after whatever may have changed it."""
        tenure = self._tenures[station.held]
        if is_link(station.held):
            linking.follow(station, self.directory, self._outside)
            tenure.report(self._outside)
        elif not (tenure.asked or station.asked):
            following.follow(station, self._ring)
        if station.has_changed or station.asked or station.commands:
            self._note_changes(tenure)
        self._release(tenure)

    def settle_if_held(self, station: Station | None, reason: str = "") -> None:
        if station and self.station(station.held) is station:
            self.settle(station)

    def store_all(self, name: str = "") -> None:
        while self._lazy:
            tenure, memo = self._lazy.popitem()
            tenure.store(memo, tenure.audio, self._outside)

    def hang_up_all(self) -> None:
        """For a gateway that nobody is to take over from."""
        for tenure in list(self._tenures.values()):
            self._abandon(tenure)
            self._outside.act(Action.DETACH, **tenure.station.held._asdict())
        if self._settings.outbound:
            self._outside.act(Action.DETACH, trunk=OUTBOUND_TRUNK)

    def lose_flow(self, hop: Hop) -> None:
        for held in list(self.census.phones.get(hop.flow, ())):
            if station := self.station(held):
                self._check_flow(station)
                self.settle(station)
        for name in self.directory.at(hop.host).carriers:
            station = self.link_to(name)
            if (
                station
                and station.memo.link
                and station.memo.link.hop
                and (station.memo.link.hop.flow == hop.flow)
            ):
                station.tell_link(FlowLost())
                self.settle(station)

    # From the switch.

    def _carrier_changed(self, name: str) -> None:
        entry = self.directory.entries.get(name)
        if station := self.link_to(name):
            self.settle(station)
        elif entry and entry.hops is not None and self._has_joined:
            self._outside.act(Action.ATTACH, trunk=CARRIER_OUT + name)

    def _take_over(self, held: Holding, tenure: Tenure | None, notification: Notification) -> None:
        number = notification.custody.tenure
        if self._leaving.get(held) == number:
            return
        self._leaving.pop(held, None)
        if tenure and tenure.number == number:
            # A failover of the store may have lost what it had acknowledged.
            tenure.memo = tenure.audio = None
            tenure.station.ask(Action.KEEP)
        else:
            if tenure:
                self._drop(tenure)
            tenure = self._load(held, notification)
        station = tenure.station
        self._take_state(tenure, notification)
        station.is_unsure = station.has_news = True
        station.has_hung_up = False
        self.seeker.arrived(held)
        self.settle_if_held(station)

    def _load(self, held: Holding, notification: Notification) -> Tenure:
        stored = notification.custody.memo
        station = Station(held, read_memo(stored), self._outside, self._clock, self._wake)
        audio = reporting.audio_of(station, self.directory)
        tenure = self._tenures[held] = Tenure(station, notification.custody.tenure, stored, audio)
        self.census.count(station)
        station.tell_registration(said.Resumed(""))
        self._check_flow(station)
        entry = self.directory.of(held.trunk)
        for tie in list(station.memo.ties):
            self._outside.count("takeovers")
            tie.takeovers += 1
            station.tell(
                tie,
                said.Resumed(
                    self._outside.home_for(tie.dialog.hop), entry.login if entry else None
                ),
            )
        # What is only being repeated is stored already, and a peer's answer to it may be waiting.
        resumed, station.commands = station.commands, []
        for each in resumed:
            if isinstance(each, Request) and each.data not in stored:
                station.commands.append(each)
                continue
            if isinstance(each, Respond):
                # It may be left from an earlier tenure, and have got further than the memo.
                self.transactions.forget(each.key)
            self.transactions.carry_out(each)
        return tenure

    def _take_state(self, tenure: Tenure, notification: Notification) -> None:
        station, line, custody = tenure.station, notification.line, notification.custody
        before, station.line = station.line, line
        station.has_news |= line.call_id == before.call_id and line.version > before.version
        tenure.acknowledge(notification.sequence)
        following.take_ports(station, custody.ports[:])
        for tie in station.in_call if notification.key or custody.silent_end else ():
            dialog = tie.dialog
            if dialog.state not in said.UP:
                continue
            if custody.silent_end == following.end_id(tie):
                station.tell(tie, said.Probe(self._settings.probe_ms))
            takes_info = dialog.agreed and dialog.agreed.event_type is None
            if notification.key and takes_info and tie is station.speaker:
                station.tell(tie, said.SendKey(notification.key))

    def _take_refusal(
        self, held: Holding, tenure: Tenure | None, notification: Notification
    ) -> None:
        refusal, sequence = notification.refusal, notification.sequence
        if not sequence:
            self._leaving.pop(held, None)
            if tenure and refusal.reason == Reason.HANDED_OVER:
                self._drop(tenure)
            elif tenure:
                log.warning(
                    "lost %s: %s", held.number or held.call_id or held.trunk, refusal.message
                )
                self._abandon(tenure)
        elif tenure and (asked := tenure.asked.get(sequence)):
            # The line is followed when its answer comes, which is next.
            following.take_refusal(tenure.station, asked, refusal.reason)
        else:
            self.seeker.refused(held, sequence, refusal.reason)

    # From timers and transactions.

    def _wake(self, tag: str) -> None:
        if (held := holding_of(tag)) and (station := self.station(held)):
            if tie := station.tie(tag):
                if min(tie.dialog.deadlines(), default=float("inf")) > self._outside.now():
                    return
                station.tell(tie, None)
            elif is_link(held):
                station.tell_link(None)
            elif tag.startswith("."):
                station.tell_registration(None)
            else:
                return
            self.settle(station)

    def _tell_dialog(self, tag: str, client: str, message: Any) -> None:
        held = holding_of(tag)
        station = self.station(held) if held else None
        if client == TRANSACTIONS and not station:
            self.transactions.carry_out(message)
        elif client == TRANSACTIONS and station:
            station.commands.append(message)
            self.settle(station)
        elif station and is_link(station.held):
            station.tell_link(message)
            self.settle(station)
        elif station and (tie := station.tie(tag)):
            station.tell(tie, message)
            self.settle(station)

    def _beat(self, name: str) -> None:
        for tenure in list(self._waiting):
            tenure.beats += 1
            self._release(tenure)
        self._is_beating = bool(self._waiting)
        if self._is_beating:
            self._clock.after(BEAT_MS, self._beat)

    # Shared steps.

    def _ring(self, station: Station) -> None:
        trunk = self.link_to(carrier_of(station.held.trunk))
        preferred = trunk.memo.link.hop if trunk and trunk.memo.link else None
        ringing.ring(station, self._outside, self.directory, preferred)

    def _check_flow(self, station: Station) -> None:
        source = station.memo.registration.source
        if source and not (source.reopen_port or self._outside.is_open(source)):
            station.tell_registration(FlowLost())

    def _note_changes(self, tenure: Tenure) -> None:
        ringing.prefer_known_ports(station := tenure.station, self.directory)
        memo = station.memo.encode()
        if len(memo) > MAX_MEMO_BYTES:
            log.warning("ended the calls of %s: their headers are too long", station.held.number)
            for tie in list(station.memo.ties):
                station.tell(tie, said.Abandon())
            memo = station.memo.encode()
        for tie in station.ended:
            reporting.trace(station, tie, self._outside)
            tenure.ended.add(tie.dialog.tag)
        station.ended, station.has_changed = [], False
        self.census.count(station)
        audio, was_idle = reporting.audio_of(station, self.directory), not self._lazy
        self._lazy.pop(tenure, None)
        if station.asked or station.commands or audio != tenure.audio:
            tenure.store(memo, audio, self._outside)
            if not tenure.is_stored:
                self.store_all()
        elif memo != tenure.memo:
            self._lazy[tenure] = memo
            if was_idle:
                self._clock.after(LAZY_MS, self.store_all)

    def _release(self, tenure: Tenure) -> None:
        for command in tenure.release():
            self.transactions.carry_out(command)
        if not tenure.is_stored:
            self._waiting[tenure] = None
            if not self._is_beating:
                self._is_beating = True
                self._clock.after(BEAT_MS, self._beat)
            return
        self._waiting.pop(tenure, None)
        station = tenure.station
        is_served = is_link(station.held) and self.directory.of(station.held.trunk)
        is_wanted = is_served or not station.memo.is_empty
        if not (is_wanted or station.line.state in following.IN_CALL):
            self._leaving[station.held] = tenure.number
            self._outside.act(Action.DETACH, **station.held._asdict())
            self._forget(tenure)

    def _abandon(self, tenure: Tenure) -> None:
        """No member will go on with its dialogs. A caller who has heard nothing will try again."""
        station, unsent = tenure.station, tenure.unsent
        self._forget(tenure)
        for tie in list(station.memo.ties):
            dialog = tie.dialog
            if dialog.state == said.OFFERED and self.transactions.is_waiting(dialog.first_key):
                self.transactions.forget(dialog.first_key)
            elif dialog.first_status or dialog.invite not in unsent:
                station.tell(tie, said.Abandon())
        for command in (*unsent, *station.commands):
            is_invite = isinstance(command, Request) and commands.is_invite(command.key)
            if not (is_invite or isinstance(command, Proceed)):
                self.transactions.carry_out(command)

    def _drop(self, tenure: Tenure) -> None:
        """Another member has it. Whatever its peers send here next takes it back."""
        self._forget(tenure)
        dialogs = [each.dialog for each in tenure.station.memo.ties]
        unfinished = [e for d in dialogs for e in (d.invite, d.request, d.invitation) if e]
        unsent = [each for each in tenure.unsent if isinstance(each, Respond)]
        for each in (*unfinished, *unsent):
            self.transactions.forget(each.key)
        for tag in sorted(tenure.ended | {each.tag for each in dialogs}):
            self.transactions.forget_invite(tag)
        if tenure.has_gone_ahead:
            live = {each.tag for each in dialogs if each.state in said.LIVE}
            over = tenure.ended | {each.tag for each in dialogs} - live
            self.seeker.take(tenure.station.held, partial(self._make_up, live, over))

    def _make_up(
        self, live: set[str], over: set[str], station: Station | None, reason: str
    ) -> None:
        if station:
            following.make_up(station, live, over)
            self.settle(station)

    def _forget(self, tenure: Tenure) -> None:
        del self._tenures[tenure.station.held]
        self._lazy.pop(tenure, None)
        self._waiting.pop(tenure, None)
        self.census.forget(tenure.station.held)
