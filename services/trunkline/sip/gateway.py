"""Takes each SIP message to its transaction, its dialog or its registration, or begins a call."""

from collections.abc import Callable
from functools import partial
from hashlib import blake2s

from trunkline.base import names
from trunkline.base.rates import RateLimit
from trunkline.client.holding import Holding
from trunkline.sip import following
from trunkline.sip.arrivals import Arrivals
from trunkline.sip.clock import Clock
from trunkline.sip.custodian import Custodian
from trunkline.sip.doorman import Doorman
from trunkline.sip.following import STATUS_OF_REFUSAL
from trunkline.sip.machines import commands
from trunkline.sip.machines import dialog_record as said
from trunkline.sip.machines.commands import server_key
from trunkline.sip.machines.dialog import dismissal
from trunkline.sip.memo import Memo, Tie, holding_of, is_link
from trunkline.sip.message import fields, reading, writing
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import ALLOW, RETRY_SOON, Hop, warning
from trunkline.sip.outside import Outside
from trunkline.sip.responder import Responder
from trunkline.sip.settings import SipSettings
from trunkline.sip.station import Station

STRANGERS_PER_SECOND, HOST_PER_SECOND = 1_000, 250
"""Datagrams from where no phone is registered, and no carrier is: in all, and from one host."""
MAX_HOSTS = 10_000
MAX_KEPT_BYTES = 3_000
"""Of the headers of a request that are kept for a time."""
NEEDS_TLS = warning("encryption is required: use TLS")

_KEPT = ("via", "from", "to", "call-id", "contact", "path", "record-route")
_EXTENSIONS = ("timer", "100rel", "path")
_IN_DIALOG = {
    "INVITE": said.Reinvite,
    "BYE": said.Bye,
    "INFO": said.Info,
    "ACK": said.Ack,
    "UPDATE": said.Update,
    "PRACK": said.Prack,
}

Found = Callable[[Station, Tie], None]


class Gateway:
    def __init__(self, settings: SipSettings, realm: str, outside: Outside) -> None:
        self.clock = Clock(outside)
        self.custodian = Custodian(settings, outside, self.clock)
        self._settings, self._outside = settings, outside
        self._transactions, self._seeker = self.custodian.transactions, self.custodian.seeker
        self._directory = self.custodian.directory
        self._responder = Responder(outside, self._transactions)
        self._arrivals = Arrivals(self.custodian, outside, self._responder)
        self._doorman = Doorman(realm, outside, self._is_spared)
        self._strangers = RateLimit(STRANGERS_PER_SECOND)
        self._hosts: dict[str, RateLimit] = {}

    def admits(self, source: Hop) -> bool:
        """Whether a message from there may be read now. It is to be asked before each."""
        known = self._directory.at(source.host)
        if known.carriers or known.is_proxy or source.flow in self.custodian.census.phones:
            return True
        if len(self._hosts) >= MAX_HOSTS:
            self._hosts.clear()
        if source.host not in self._hosts:
            self._hosts[source.host] = RateLimit(HOST_PER_SECOND)
        now = self._outside.now() / 1_000
        return self._hosts[source.host].allows(now) and self._strangers.allows(now)

    def needs(self, hop: Hop) -> bool:
        """Whether a connection is worth keeping while it is quiet."""
        known, census = self._directory.at(hop.host), self.custodian.census
        is_friend = known.carriers or known.is_proxy or hop.flow in census.phones
        return bool(is_friend or census.has_dialogs_with(hop.host))

    def receive(self, data: bytes, source: Hop) -> None:
        try:
            message = reading.parse(data)
        except reading.BadRequestError as error:
            refusal = writing.response(
                400, writing.echo(error.headers, source, ""), [warning(str(error))]
            )
            self._responder.send_once(refusal, source, len(data))
        except fields.MalformedError:
            pass  # Phones send blank datagrams to keep a NAT open.
        else:
            if message.status:
                self._take_response(message, source)
                return
            if source.is_stream and not source.reopen_port:
                source = self._with_way_back(message, source)
            if not self._transactions.absorbs(message, source):
                self._take_request(message, source)

    def undelivered(self, data: bytes, hop: Hop, error: commands.Undelivered) -> None:
        """A phone may yet connect again, so only a carrier or a proxy is given up at once."""
        if hop.name and not data.startswith(b"SIP/"):
            self._transactions.fail(reading.parse(data), error)

    def _take_response(self, response: SipMessage, source: Hop) -> None:
        """One that has no transaction here may be for a dialog that another gateway has held."""

        def go_on(station: Station, tie: Tie) -> None:
            if not self._transactions.takes(response) and response.method == "INVITE":
                station.tell(tie, commands.classified(response))

        def dismiss() -> None:
            if response.method == "INVITE" and 200 <= response.status < 300:
                for each in dismissal(response, self._outside.home_for(source), source):
                    self._responder.send_once(each.data, source, response.size // 2)

        if self._transactions.takes(response) or not (
            held := holding_of(tag := response.sender.tag)
        ):
            return
        if not is_link(held):
            self._find_by_tag(tag, response, source, go_on, dismiss)
        elif names.carrier_of(held.trunk) in self._directory.at(source.host).carriers:
            # This is where that carrier's messages come, so its link must be here too.
            self._seeker.find(
                held, lambda memo: memo.link and memo.link.tag == tag, self.custodian.settle_if_held
            )

    def _take_request(self, request: SipMessage, source: Hop) -> None:
        method, refuse = request.method, partial(self._responder.reply_once, request, source)
        kept = sum(len(each) for name in _KEPT for each in request.headers.get(name, ()))
        unknown = [each for each in request.listed("require") if each not in _EXTENSIONS]
        if method == "CANCEL":
            self._take_cancel(request, source)
        elif method != "ACK" and unknown:
            refuse(420, f"Unsupported: {','.join(unknown)}")
        elif kept > MAX_KEPT_BYTES:
            refuse(513)
        elif method == "REGISTER":
            self._identify(request, source, self._arrivals.register)
        elif tag := request.receiver.tag:
            go_on = partial(self._serve, request, source)
            self._find_by_tag(tag, request, source, go_on, partial(refuse, 481))
        elif method != "INVITE":
            refuse(200 if method == "OPTIONS" else 405, ALLOW)
        elif trunk := self._trunk_for(request, source):
            if self._settings.encrypts_carriers and source.transport != "TLS":
                refuse(403, NEEDS_TLS)
            elif self._responder.begin(request, source):
                self._arrivals.dial(request, source, _trunk_call(request, trunk))
        elif self._directory.is_resolving and source.flow not in self.custodian.census.phones:
            refuse(503, RETRY_SOON)
        else:
            self._identify(request, source, self._arrivals.dial_from_phone)

    # Dialogs.

    def _find_by_tag(
        self, tag: str, message: SipMessage, source: Hop, found: Found, missing: Callable[[], None]
    ) -> None:
        def is_its(dialog: said.Dialog) -> bool:
            known, at = dialog.hop.host, self._directory.at
            is_peer = source.host == known or bool(at(source.host).carriers & at(known).carriers)
            # What has been kept secret is not moved to where it could be read.
            is_peer &= dialog.hop.transport != "TLS" or source.transport == "TLS"
            return (dialog.tag, dialog.call_id) == (tag, message.call_id) and is_peer

        held = holding_of(tag)
        self._find(
            held if held and not is_link(held) else None,
            is_its,
            found,
            missing,
            message.method == "BYE",
        )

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
        if request.method != "ACK" and not self._responder.begin(request, source):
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
            partial(self._responder.reply_once, cancel, source),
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
        trunk = self._trunk_for(cancel, source)
        held = _trunk_call(cancel, trunk) if trunk else _line(cancel.sender.user)
        self._find(held, lambda dialog: dialog.first_key == key, go_on, cancel_unplaced)

    # Phones.

    def _identify(
        self, request: SipMessage, source: Hop, then: Callable[[SipMessage, Hop, str], None]
    ) -> None:
        """`then` gets the number, or "" if passwords cannot be checked."""

        def challenge() -> None:
            self._responder.reply_once(
                request, source, 401, self._doorman.challenge(source.host, bool(given))
            )

        def admit(is_checked: bool) -> None:
            if self._transactions.is_waiting(key):
                then(request, source, given.username if given and is_checked else "")

        given, key = self._doorman.credentials(request), server_key(request, source)
        if self._settings.encrypts_phones and source.transport != "TLS":
            self._responder.reply_once(request, source, 403, NEEDS_TLS)
        elif given and self._doorman.is_fresh(given, source.host):
            if self._responder.begin(request, source):
                refuse = partial(self._responder.reply, request, source)
                self._doorman.check(request.method, given, source.host, admit, refuse)
        elif given and request.method == "INVITE":
            # The nonce may be that of a gateway which has taken this very INVITE, and is gone.
            self._find(
                _line(given.username), lambda d: d.first_key == key, lambda *_: None, challenge
            )
        else:
            challenge()

    def _is_spared(self, number: str, host: str) -> bool:
        station = self.custodian.station(Holding(number))
        source = station.memo.registration.source if station else None
        return self._directory.at(host).is_proxy or (source is not None and source.host == host)

    # Whose it is.

    def _trunk_for(self, request: SipMessage, source: Hop) -> str:
        is_phone = source.flow in self.custodian.census.phones
        return "" if is_phone else self._directory.trunk_for(request, source)

    def _with_way_back(self, request: SipMessage, source: Hop) -> Hop:
        """18.2.2. Only the host that has connected to us is ever connected to."""
        known = self._directory.at(source.host)
        for hop in (hop for entry in known.calls_as for hop in entry.hops or ()):
            if hop.transport == source.transport:
                return source._replace(reopen_port=hop.port, name=hop.name)
        host, port = fields.sent_by(request.header("via"))
        if source.transport == "TLS":
            return (
                source._replace(reopen_port=port or 5061, name=host) if known.is_proxy else source
            )
        is_its_own = host == source.host or known.is_proxy
        return source._replace(reopen_port=port or 5060) if is_its_own else source


def _line(user: str) -> Holding | None:
    return Holding(user) if names.is_number(user) else None


def _trunk_call(invite: SipMessage, trunk: str) -> Holding:
    """Each gateway that gets this INVITE, or its CANCEL, gives the call the same id."""
    whose = (
        f"{invite.call_id} {invite.sender.tag} {invite.cseq} {invite.branch} {invite.uri}".encode()
    )
    request_id = blake2s(whose, digest_size=10).hexdigest()
    return Holding("", trunk, names.call_id_of(trunk, request_id))
