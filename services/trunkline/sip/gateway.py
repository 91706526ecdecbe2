"""Takes each SIP message to its transaction, its dialog or its registration, or begins a call."""

from collections.abc import Callable
from functools import partial
from hashlib import blake2s

from trunkline.base import names
from trunkline.base.rates import RateLimit
from trunkline.base.reasons import Reason
from trunkline.client.holding import Holding
from trunkline.sip import following
from trunkline.sip.clock import Clock
from trunkline.sip.custodian import Custodian
from trunkline.sip.doorman import Doorman
from trunkline.sip.following import STATUS_OF_REFUSAL
from trunkline.sip.machines import commands, registration
from trunkline.sip.machines import dialog_record as said
from trunkline.sip.machines.commands import server_key
from trunkline.sip.machines.dialog import dismissal
from trunkline.sip.memo import INBOUND_TRUNK, Memo, Tie, holding_of, new_tag
from trunkline.sip.message import fields, reading, sdp, writing
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import ALLOW, RETRY_SOON, Hop, warning
from trunkline.sip.outside import Outside
from trunkline.sip.settings import SipSettings
from trunkline.sip.station import Station

STRANGERS_PER_SECOND, HOST_PER_SECOND = 1_000, 250
"""Datagrams from where no phone is registered, and no carrier is: in all, and from one host."""
MAX_HOSTS = 10_000
MAX_GAIN = 3
"""An address that may be forged is never sent more than this many times what it has sent."""
MAX_KEPT_BYTES = 3_000
"""Of a request's Via, From, To, Call-ID, Contact and Record-Route, which are kept for a time."""

_KEPT = ("via", "from", "to", "call-id", "contact", "record-route")
_IN_DIALOG = {"INVITE": said.Reinvite, "BYE": said.Bye, "INFO": said.Info, "ACK": said.Ack}

Found = Callable[[Station, Tie], None]


class Gateway:
    def __init__(self, settings: SipSettings, realm: str, outside: Outside) -> None:
        self.clock = Clock(outside)
        self.custodian = Custodian(settings, outside, self.clock)
        self._settings, self._outside = settings, outside
        self._transactions, self._seeker = self.custodian.transactions, self.custodian.seeker
        self._doorman = Doorman(realm, outside, self._is_resident)
        self._strangers = RateLimit(STRANGERS_PER_SECOND)
        self._hosts: dict[str, RateLimit] = {}

    def receive(self, data: bytes, source: Hop) -> None:
        if not self._admits(source):
            self._outside.count("dropped")
            return
        try:
            message = reading.parse(data)
        except reading.BadRequestError as error:
            echoed = writing.echo(error.headers, source, "")
            self._send_once(writing.response(400, echoed, [warning(str(error))]), source, len(data))
        except fields.MalformedError:
            pass  # Phones send blank datagrams to keep a NAT open.
        else:
            if message.status:
                self._take_response(message, source)
            elif not self._transactions.absorbs(message, source):
                self._take_request(message, source)

    def _admits(self, source: Hop) -> bool:
        if source in self.custodian.census.phones or self._settings.is_carrier(source.host):
            return True
        if len(self._hosts) >= MAX_HOSTS:
            self._hosts.clear()
        if source.host not in self._hosts:
            self._hosts[source.host] = RateLimit(HOST_PER_SECOND)
        now = self._outside.now() / 1_000
        return self._hosts[source.host].allows(now) and self._strangers.allows(now)

    def _take_response(self, response: SipMessage, source: Hop) -> None:
        """One that has no transaction here may be for a dialog that another gateway has held."""

        def go_on(station: Station, tie: Tie) -> None:
            if not self._transactions.takes(response) and response.method == "INVITE":
                station.tell(tie, commands.classified(response))

        def dismiss() -> None:
            if response.method == "INVITE" and 200 <= response.status < 300:
                for each in dismissal(response, self._outside.home_for(source), source):
                    self._send_once(each.data, source, response.size // 2)

        if not self._transactions.takes(response) and holding_of(tag := response.sender.tag):
            self._find_by_tag(tag, response, source, go_on, dismiss)

    def _take_request(self, request: SipMessage, source: Hop) -> None:
        method, refuse = request.method, partial(self._reply_once, request, source)
        kept = sum(len(each) for name in _KEPT for each in request.headers.get(name, ()))
        if method == "CANCEL":
            self._take_cancel(request, source)
        elif method != "ACK" and (required := request.header("require")):
            refuse(420, f"Unsupported: {required}")
        elif kept > MAX_KEPT_BYTES:
            refuse(513)
        elif method == "REGISTER":
            self._identify(request, source, self._register)
        elif tag := request.receiver.tag:
            go_on = partial(self._serve, request, source)
            self._find_by_tag(tag, request, source, go_on, partial(refuse, 481))
        elif method != "INVITE":
            refuse(200 if method == "OPTIONS" else 405, ALLOW)
        elif self._is_from_trunk(source):
            if self._begin(request, source):
                self._dial(request, source, _trunk_call(request))
        else:
            self._identify(request, source, self._dial_from_phone)

    # Dialogs.

    def _find_by_tag(
        self, tag: str, message: SipMessage, source: Hop, found: Found, missing: Callable[[], None]
    ) -> None:
        def is_its(dialog: said.Dialog) -> bool:
            known, is_carrier = dialog.hop.host, self._settings.is_carrier
            is_peer = source.host == known or (is_carrier(source.host) and is_carrier(known))
            return (dialog.tag, dialog.call_id) == (tag, message.call_id) and is_peer

        self._find(holding_of(tag), is_its, found, missing, message.method == "BYE")

    def _find(
        self,
        held: Holding | None,
        is_its: Callable[[said.Dialog], bool],
        found: Found,
        missing: Callable[[], None],
        is_urgent: bool = False,
    ) -> None:
        """While the switch cannot say, nothing is answered, and the peer repeats itself."""

        def tie_in(memo: Memo) -> Tie | None:
            ties = (each for each in memo.ties if each.dialog.state != said.PREPARING)
            return next((each for each in ties if is_its(each.dialog)), None)

        def go_on(station: Station | None, reason: str) -> None:
            if station and (tie := tie_in(station.memo)):
                if is_urgent or not self.custodian.is_backed_up(station):
                    found(station, tie)
                    self.custodian.settle_if_held(station)
            elif not reason or reason in STATUS_OF_REFUSAL:
                missing()

        if held:
            self._seeker.find(held, tie_in, go_on)
        else:
            missing()

    def _serve(self, request: SipMessage, source: Hop, station: Station, tie: Tie) -> None:
        """A repeat may have waited beside its request for the station."""
        if self._transactions.absorbs(request, source):
            return
        if request.method != "ACK" and not self._begin(request, source):
            return
        if request.method == "REFER":
            following.take_refer(station, tie, request, source)
        else:
            kind = said.Cancel if request.method == "CANCEL" else _IN_DIALOG.get(request.method)
            station.tell(tie, (kind or said.Other)(request, source))

    def _take_cancel(self, cancel: SipMessage, source: Hop) -> None:
        """9.2. It has neither our tag nor a password, so it is known by its INVITE."""
        key, refuse = (
            server_key(cancel, source, "INVITE"),
            partial(self._reply_once, cancel, source),
        )

        def cancel_unplaced() -> None:
            if not self._transactions.is_waiting(key):
                refuse(481)
                return
            refuse(200)
            headers = cancel.headers | {"cseq": [f"{cancel.cseq} INVITE"]}
            data = writing.response(487, writing.echo(headers, source, self._outside.token()))
            self._transactions.carry_out(commands.respond(key, "", 487, data, source))

        go_on = partial(self._serve, cancel, source)
        if tag := cancel.receiver.tag or self._transactions.tag_of(key):
            self._find_by_tag(tag, cancel, source, go_on, partial(refuse, 481))
            return
        held = _trunk_call(cancel) if self._is_from_trunk(source) else _line(cancel.sender.user)
        self._find(held, lambda dialog: dialog.first_key == key, go_on, cancel_unplaced)

    # Phones.

    def _identify(
        self, request: SipMessage, source: Hop, then: Callable[[SipMessage, Hop, str], None]
    ) -> None:
        """`then` gets the number, or "" if passwords cannot be checked."""

        def challenge() -> None:
            self._reply_once(
                request, source, 401, self._doorman.challenge(source.host, bool(given))
            )

        def admit(is_checked: bool) -> None:
            if self._transactions.is_waiting(key):
                then(request, source, given.username if given and is_checked else "")

        given, key = self._doorman.credentials(request), server_key(request, source)
        if given and self._doorman.is_fresh(given, source.host):
            if self._begin(request, source):
                refuse = partial(self._reply, request, source)
                self._doorman.check(request.method, given, source.host, admit, refuse)
        elif given and request.method == "INVITE":
            # The nonce may be that of a gateway which has taken this very INVITE, and is gone.
            self._find(
                _line(given.username), lambda d: d.first_key == key, lambda *_: None, challenge
            )
        else:
            challenge()

    def _register(self, request: SipMessage, source: Hop, number: str) -> None:
        def go_on(station: Station | None, reason: str) -> None:
            if station and self.custodian.is_backed_up(station):
                self._refuse_for(request, source, Reason.OVERLOADED)
            elif station:
                station.tell_registration(wish)
                self.custodian.settle(station)
            elif reason:
                self._refuse_for(request, source, reason)
            else:
                self._reply(request, source, 200)

        wish = registration.classified(request, source, self._settings.max_expiry_s)
        claimed = request.receiver.user
        if not number:
            # While passwords cannot be checked, a phone may keep or end its registration.
            if (station := self.custodian.station(Holding(claimed))) and (
                station.memo.registration.source == source
            ):
                go_on(station, "")
            else:
                self._reply(request, source, 503, RETRY_SOON, warning("the HLR is unavailable"))
        elif claimed != number:
            self._reply(
                request, source, 403, warning("the user and the login must both be the number")
            )
        elif isinstance(wish, registration.Bind):
            self._seeker.take(Holding(number), go_on)
        else:
            self._seeker.find(Holding(number), lambda memo: memo.registration.state, go_on)

    def _dial_from_phone(self, invite: SipMessage, source: Hop, number: str) -> None:
        if number:
            self._dial(invite, source, Holding(number))
        else:
            self._reply(invite, source, 503, RETRY_SOON, warning("the HLR is unavailable"))

    def _is_resident(self, number: str, host: str) -> bool:
        station = self.custodian.station(Holding(number))
        source = station.memo.registration.source if station else None
        return source is not None and source.host == host

    # New calls.

    def _dial(self, invite: SipMessage, source: Hop, held: Holding) -> None:
        """Only the number counts. The host that the caller names is never used."""

        def go_on(station: Station | None, reason: str) -> None:
            if not station:
                self._refuse_for(invite, source, reason)
                return
            if self._transactions.is_waiting(server_key(invite, source)):
                self._offer(station, said.Invite(invite, source, tag, home, offer), callee)
            self.custodian.settle(station)

        try:
            callee = names.number(fields.user_of(invite.uri))
            offer = sdp.parse(invite.sdp) if invite.body else None
        except names.InvalidInputError:
            self._reply(invite, source, 404)
        except sdp.UnusableError as error:
            self._reply(invite, source, 488, warning(str(error)))
        else:
            tag, home = new_tag(self._outside.token(), held), self._outside.home_for(source)
            if self.custodian.census.has_room_for(source.host):
                self._seeker.take(held, go_on)
            else:
                self._reply(invite, source, 503, RETRY_SOON, warning("there are too many calls"))

    def _offer(self, station: Station, message: said.Invite, callee: str) -> None:
        invite, source = message.request, message.source
        key = server_key(invite, source)
        for tie in list(station.memo.ties):
            dialog = tie.dialog
            if (dialog.call_id, dialog.remote_tag) != (invite.call_id, invite.sender.tag):
                continue
            if dialog.remote_cseq >= invite.cseq:
                if dialog.first_key != key:
                    self._reply(invite, source, 482)
                return
            if dialog.state == said.OFFERED:
                # Another gateway has challenged the earlier INVITE, so the phone has given it up.
                station.end(tie, said.Ending.HUNG_UP, said.End(487))
        if len(station.memo.ties) >= following.MAX_DIALOGS or self.custodian.is_backed_up(station):
            self._reply(invite, source, 486)
            return
        shown = "".join(filter(str.isprintable, invite.sender.user)) if station.held.trunk else ""
        tie = Tie(said.Dialog(said.NEW), "", callee, shown[: names.MAX_CALLER_ID_LENGTH])
        tie.start_time = self._outside.now()
        self._transactions.assign(key, message.tag)
        station.open(tie, message)

    def _is_from_trunk(self, source: Hop) -> bool:
        return self._settings.is_trunk(source.host) and source not in self.custodian.census.phones

    # Responses that begin no dialog.

    def _begin(self, request: SipMessage, source: Hop) -> bool:
        if not (has_room := self._transactions.begin(request, source)):
            self._reply_once(request, source, 503, RETRY_SOON)
        return has_room

    def _refuse_for(self, request: SipMessage, source: Hop, reason: str) -> None:
        if status := STATUS_OF_REFUSAL.get(reason):
            self._reply(request, source, status)
        else:
            self._reply(request, source, 503, RETRY_SOON, warning("the switch is unavailable"))

    def _reply(self, request: SipMessage, source: Hop, status: int, *lines: str) -> None:
        self._transactions.carry_out(commands.reply(request, source, status, *lines))

    def _reply_once(self, request: SipMessage, source: Hop, status: int, *lines: str) -> None:
        """8.2.7: the sender repeats until it hears, so a stranger gets no state and no repeats."""
        if request.method != "ACK":
            self._send_once(
                commands.reply(request, source, status, *lines).data, source, request.size
            )

    def _send_once(self, data: bytes, hop: Hop, received: int) -> None:
        if len(data) <= MAX_GAIN * received:
            self._outside.transmit(data, hop)


def _line(user: str) -> Holding | None:
    return Holding(user) if names.is_number(user) else None


def _trunk_call(invite: SipMessage) -> Holding:
    """Each gateway that gets this INVITE, or its CANCEL, gives the call the same id."""
    whose = (
        f"{invite.call_id} {invite.sender.tag} {invite.cseq} {invite.branch} {invite.uri}".encode()
    )
    request_id = blake2s(whose, digest_size=10).hexdigest()
    return Holding("", INBOUND_TRUNK, names.call_id_of(INBOUND_TRUNK, request_id))
