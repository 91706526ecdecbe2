"""Calls the phone or the carrier of a line that rings, and decides what follows a failure."""

from hashlib import blake2b

from trunkline.base import names, outside_numbers
from trunkline.sip.carriers.directory import Directory, Entry
from trunkline.sip.carriers.linking import obstacle_to
from trunkline.sip.machines import dialog_record as said
from trunkline.sip.machines.dialog_record import NEW, Dialog, Ending, Manners
from trunkline.sip.memo import OUTBOUND_TRUNK, Setback, Tie, new_tag
from trunkline.sip.message import fields, writing
from trunkline.sip.message.sdp import Secrecy
from trunkline.sip.message.writing import Hop
from trunkline.sip.outside import Outside
from trunkline.sip.station import MAX_DIALOGS, Station
from trunkline.v1.phones_pb2 import Action, EndCause

PHONE_PATIENCE_MS, CARRIER_PATIENCE_MS = 8_000, 4_000
"""One that has said nothing to an INVITE for this long is not there."""
MAX_TRIES = 3
"""Of one carrier's addresses, for one call."""

_CAUSE_OF_STATUS = {
    404: EndCause.END_CAUSE_INVALID_NUMBER,
    484: EndCause.END_CAUSE_INVALID_NUMBER,
    604: EndCause.END_CAUSE_INVALID_NUMBER,
    486: EndCause.END_CAUSE_BUSY,
    600: EndCause.END_CAUSE_BUSY,
    603: EndCause.END_CAUSE_REJECTED,
}
_NOT_THIS_AUDIO = (415, 488, 606)
_NOT_THIS_CARRIER = (401, 402, 403, 407, 408, *_NOT_THIS_AUDIO, *range(300, 400), *range(500, 600))


def manners_for(hop: Hop, is_required: bool, outside: Outside) -> Manners:
    """A key is worth offering only where nobody else can read it."""
    secret = f"{outside.token()}{outside.token()}{outside.token()}".encode()
    wanted = Secrecy.WANTED if hop.transport == "TLS" else Secrecy.NONE
    key = blake2b(secret, digest_size=30).digest()
    return Manners(key, Secrecy.REQUIRED if is_required else wanted)


def ring(station: Station, outside: Outside, directory: Directory, preferred: Hop | None) -> None:
    """`preferred` is the address by which a carrier was last reached."""
    setback, entry = station.memo.setback, directory.of(station.held.trunk)
    if setback:
        station.memo.setback, station.has_changed = None, True
    if len(station.memo.ties) >= MAX_DIALOGS:
        station.ask(Action.REJECT, cause=EndCause.END_CAUSE_UNAVAILABLE)
    elif entry:
        _ring_carrier(station, outside, directory, entry, setback, preferred)
    elif setback and not _wants_plain_audio(setback):
        _reject(station, setback)
    else:
        _ring_phone(station, outside, directory, is_plain=setback is not None)


def _ring_phone(station: Station, outside: Outside, directory: Directory, is_plain: bool) -> None:
    """Or the carrier that flags give."""
    line, registration, settings = station.line, station.memo.registration, directory.settings
    hop, target = registration.source, registration.contact
    is_required = settings.encrypts_carriers if line.trunk else settings.encrypts_phones
    if line.trunk == OUTBOUND_TRUNK and (hop := settings.outbound):
        target = writing.address(line.number, str(hop))[1:-1]
    if not hop or (is_required and hop.transport != "TLS"):
        why = "the gateway does not know this carrier" if names.carrier_of(line.trunk) else ""
        station.ask(Action.REJECT, cause=EndCause.END_CAUSE_UNAVAILABLE, failure=why)
        return
    # An agent sees which queue the call has come through.
    name = f"{line.queue}: {line.peer}" if line.queue and not line.trunk else ""
    home, manners = outside.home_for(hop), manners_for(hop, is_required, outside)
    local = writing.address(line.peer or "anonymous", home, name)
    how = (hop, Manners(manners.key) if is_plain else manners, PHONE_PATIENCE_MS)
    call = said.Call(
        *_names(station, home, outside), local, target, *how, "", registration.way.path
    )
    _open(station, call, outside).origin = registration.way.origin


def _ring_carrier(
    station: Station,
    outside: Outside,
    directory: Directory,
    entry: Entry,
    setback: Setback | None,
    preferred: Hop | None,
) -> None:
    is_plain = setback is not None and _wants_plain_audio(setback)
    if obstacle := obstacle_to(entry, directory):
        _fail(station, obstacle.detail)
        return
    hops = sorted(entry.hops or (), key=lambda each: each != preferred)
    hop = _next_hop(station, directory, entry, hops, setback) if setback else hops[0]
    if not hop:
        return
    line, carrier, domain = station.line, entry.carrier, entry.domain
    shown = line.caller_id or carrier.caller_id
    caller = directory.written(shown, entry) if shown else carrier.user or "anonymous"
    local, remote = (
        writing.address(e, domain) for e in (caller, directory.written(line.number, entry))
    )
    target = writing.own_uri(domain, hop.transport, directory.written(line.number, entry))
    manners = manners_for(hop, directory.settings.encrypts_carriers, outside)
    how = (hop, Manners(manners.key) if is_plain else manners, CARRIER_PATIENCE_MS)
    identity = (f"P-Asserted-Identity: {local}",) if shown else ()
    own = _names(station, outside.home_for(hop), outside)
    call = said.Call(*own, local, target, *how, remote, (), identity, entry.login)
    _open(station, call, outside).tried = (*(setback.tried if setback else ()), hop)


def _next_hop(
    station: Station, directory: Directory, entry: Entry, hops: list[Hop], setback: Setback
) -> Hop | None:
    """If there is none, the call has been rejected. A host that a 302 merely names gets nothing."""
    gone, last, country = setback.gone, setback.tried[-1], directory.country
    if _wants_plain_audio(setback):
        return last
    number, callee = fields.user_of(gone.contact), station.line.number
    is_another = names.is_number(number) and (
        outside_numbers.to_dial(number, country) != outside_numbers.to_dial(callee, country)
    )
    if is_another or not (gone.how == Ending.LOST or gone.status in _NOT_THIS_CARRIER):
        _reject(station, setback)
        return None
    if gone.contact:
        host, port = fields.host_of(gone.contact)
        is_its_own = names.is_ipv4(host) and entry.carrier.name in directory.at(host).carriers
        port = port or last.port
        hops = [
            last._replace(host=host, port=port, reopen_port=last.reopen_port and port)
        ] * is_its_own
    elif gone.status not in (0, 408, 503):
        hops = []
    untried = [each for each in hops if each not in setback.tried]
    if untried and len(setback.tried) < MAX_TRIES:
        return untried[0]
    outcome = f"has answered a call with {gone.status}" if gone.status else "does not answer"
    _fail(station, gone.why or f"{last} {outcome}")
    return None


def _wants_plain_audio(setback: Setback) -> bool:
    return setback.could_be_plain and setback.gone.status in _NOT_THIS_AUDIO


def _reject(station: Station, setback: Setback) -> None:
    """Only the number of a 302 counts, and the switch decides whether it may be called."""
    number = fields.user_of(setback.gone.contact)
    may_forward = names.is_number(number) and station.held.trunk != OUTBOUND_TRUNK
    cause = _CAUSE_OF_STATUS.get(setback.gone.status, EndCause.END_CAUSE_UNAVAILABLE)
    station.ask(Action.REJECT, cause=cause, callee=number if may_forward else "")


def _fail(station: Station, why: str) -> None:
    """The switch tries the next carrier."""
    cause = EndCause.END_CAUSE_UNAVAILABLE
    station.ask(Action.REJECT, cause=cause, failure=why[: names.MAX_FAILURE_LENGTH])


def _names(station: Station, home: str, outside: Outside) -> tuple[str, str, str]:
    """A new dialog's tag, home and Call-ID."""
    return new_tag(outside.token(), station.held), home, outside.token() + outside.token()


def _open(station: Station, call: said.Call, outside: Outside) -> Tie:
    line = station.line
    tie = Tie(Dialog(NEW), line.call_id, start_time=outside.now(), traceparent=line.traceparent)
    station.open(tie, call)
    return tie


def prefer_known_ports(station: Station, directory: Directory) -> None:
    """A load balancer may lend a peer's datagrams another port, which it forgets in mid-call.

    So a dialog's requests go to the port that the peer names, if it is known to be there.
    """
    for dialog in (each.dialog for each in station.memo.ties):
        hop = dialog.hop
        if hop.is_stream or hop == station.memo.registration.source:
            continue
        known = [station.memo.registration.source]
        if station.held.trunk:
            entry = directory.of(station.held.trunk)
            known += (entry.hops or ()) if entry else [directory.settings.outbound]
        first = dialog.routes[0].partition("<")[2].partition(">")[0] if dialog.routes else ""
        host, port = fields.host_of(first or dialog.target)
        named = hop._replace(port=port or 5060)
        if host == hop.host and any(each and each.flow == named.flow for each in known):
            dialog.hop = named
