"""Registrations and new calls, once it is known whose they are."""

from contextlib import suppress

from msgspec.structs import replace

from trunkline.base import names, outside_numbers
from trunkline.base.reasons import Reason
from trunkline.client.holding import Holding
from trunkline.sip.custodian import Custodian
from trunkline.sip.machines import dialog_record as said
from trunkline.sip.machines import dialog_session, registration
from trunkline.sip.machines.commands import server_key
from trunkline.sip.memo import Tie, new_tag
from trunkline.sip.message import fields, sdp
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import Hop, warning
from trunkline.sip.outside import Outside
from trunkline.sip.responder import Responder
from trunkline.sip.ringing import manners_for
from trunkline.sip.station import MAX_DIALOGS, Station


class Arrivals:
    def __init__(self, custodian: Custodian, outside: Outside, responder: Responder) -> None:
        self._custodian, self._outside, self._responder = custodian, outside, responder
        self._transactions, self._seeker = custodian.transactions, custodian.seeker
        self._directory, self._settings = custodian.directory, custodian.directory.settings

    def register(self, request: SipMessage, source: Hop, number: str) -> None:
        """`number` is "" if passwords cannot be checked."""

        def go_on(station: Station | None, reason: str) -> None:
            if station and self._custodian.is_backed_up(station):
                self._responder.refuse_for(request, source, Reason.OVERLOADED)
            elif station:
                self._bind(station, wish)
            elif reason:
                self._responder.refuse_for(request, source, reason)
            else:
                self._responder.reply(request, source, 200)

        wish = registration.classified(request, source, self._settings.max_expiry_s)
        claimed = request.receiver.user
        if not number:
            # While passwords cannot be checked, a phone may keep or end its registration.
            station = self._custodian.station(Holding(claimed))
            if station and station.memo.registration.source == source:
                go_on(station, "")
            else:
                self._responder.excuse(request, source, "the HLR is unavailable")
        elif claimed != number:
            why = warning("the user and the login must both be the number")
            self._responder.reply(request, source, 403, why)
        elif isinstance(wish, registration.Bind):
            self._seeker.take(Holding(number), go_on)
        else:
            self._seeker.find(Holding(number), lambda memo: memo.registration.state, go_on)

    def dial_from_phone(self, invite: SipMessage, source: Hop, number: str) -> None:
        if number:
            self.dial(invite, source, Holding(number))
        else:
            self._responder.excuse(invite, source, "the HLR is unavailable")

    def dial(self, invite: SipMessage, source: Hop, held: Holding) -> None:
        """Only the number counts. The host that the caller names is never used."""

        def go_on(station: Station | None, reason: str) -> None:
            if not station:
                self._responder.refuse_for(invite, source, reason)
                return
            if self._transactions.is_waiting(server_key(invite, source)):
                tag, home = new_tag(self._outside.token(), held), self._outside.home_for(source)
                self._offer(station, said.Invite(invite, source, tag, home, offer, manners), callee)
            self._custodian.settle(station)

        settings = self._settings
        is_required = settings.encrypts_carriers if held.trunk else settings.encrypts_phones
        manners = manners_for(source, is_required, self._outside)
        try:
            callee = self._callee_of(invite, held)
            offer = sdp.parse(invite.sdp, manners.secrecy) if invite.body else None
        except names.InvalidInputError:
            self._responder.reply(invite, source, 404)
        except sdp.UnusableError as error:
            self._responder.reply(invite, source, 488, warning(str(error)))
        else:
            if dialog_session.is_too_brief(invite):
                self._responder.reply(invite, source, 422, dialog_session.TOO_BRIEF)
            elif self._custodian.census.has_room_for(source.host):
                self._seeker.take(held, go_on)
            else:
                self._responder.excuse(invite, source, "there are too many calls")

    def _bind(self, station: Station, wish: registration.Bind | registration.Unbind) -> None:
        request, source, before = wish.request, wish.source, station.memo.registration.source
        if isinstance(wish, registration.Bind):
            host, port = fields.host_of(wish.contact)
            is_direct = (host, port or 5060) == (source.host, source.reopen_port or source.port)
            path = tuple(fields.elements(request.headers.get("path", [])))
            own = (self._outside.home_for(source), 0 if is_direct else self._settings.keep_alive_ms)
            wish = replace(wish, way=registration.Way(path, self._origin_of(request, source), *own))
            for tie in list(station.memo.ties):
                hop = tie.dialog.hop
                is_stale = hop == before or not self._outside.is_open(hop)
                is_same_phone = (hop.host, hop.transport) == (source.host, source.transport)
                if hop != source and is_stale and is_same_phone:
                    station.tell(tie, said.Rebound(source))
        station.tell_registration(wish)
        self._custodian.settle(station)

    def _offer(self, station: Station, message: said.Invite, callee: str) -> None:
        invite, source = message.request, message.source
        key = server_key(invite, source)
        for tie in list(station.memo.ties):
            dialog = tie.dialog
            if (dialog.call_id, dialog.remote_tag) != (invite.call_id, invite.sender.tag):
                continue
            if dialog.remote_cseq >= invite.cseq:
                if dialog.first_key != key:
                    self._responder.reply(invite, source, 482)
                return
            if dialog.state == said.OFFERED:
                # Another gateway has challenged the earlier INVITE, so the phone has given it up.
                station.end(tie, said.Ending.HUNG_UP, said.End(487))
        if len(station.memo.ties) >= MAX_DIALOGS or self._custodian.is_backed_up(station):
            self._responder.reply(invite, source, 486)
            return
        entry = self._directory.of(station.held.trunk)
        shown = self._caller_of(invite) if station.held.trunk else ""
        tie = Tie(said.Dialog(said.NEW, login=entry.login if entry else None), "", callee, shown)
        tie.start_time, tie.origin = self._outside.now(), self._origin_of(invite, source)
        self._transactions.assign(key, message.tag)
        station.open(tie, message)

    def _callee_of(self, invite: SipMessage, held: Holding) -> str:
        """A call over a registration is sent to our own contact, and has the number in its To."""
        user, entry = fields.user_of(invite.uri), self._directory.of(held.trunk)
        if not held.trunk:
            return user if user in names.KEYPAD_CODES else names.number(user)
        is_contact = entry is not None and user == entry.carrier.user
        first, second = (invite.receiver.user, user) if is_contact else (user, invite.receiver.user)
        with suppress(names.InvalidInputError):
            return names.number(first)
        return names.number(second)

    def _caller_of(self, invite: SipMessage) -> str:
        """A caller who has asked for privacy keeps it (RFC 3325 section 7)."""
        shown, privacy = invite.sender.user, invite.header("privacy").lower().split(";")
        if not names.is_number(shown) and "id" not in map(str.strip, privacy):
            asserted = fields.elements(invite.headers.get("p-asserted-identity", []))
            with suppress(fields.MalformedError):
                shown = next(
                    filter(names.is_number, (fields.party(e).user for e in asserted)), shown
                )
        if names.is_number(shown):
            return outside_numbers.international(shown, self._directory.country) or shown
        return "".join(filter(str.isprintable, shown))[: names.MAX_CALLER_ID_LENGTH]

    def _origin_of(self, request: SipMessage, source: Hop) -> str:
        """The Via under a proxy's own is the one that it has stamped."""
        if self._directory.at(source.host).is_proxy:
            with suppress(fields.MalformedError, IndexError):
                host = fields.received_from(fields.elements(request.headers["via"])[1])
                return host if names.is_ipv4(host) else ""
        return ""
