"""Our standing with a carrier: a registration that is renewed (10.2), and probes (11)."""

from enum import IntEnum
from zlib import crc32

from trunkline.machine import Machine, Message, Record, Step, Timeout, Timer, Value, ignore, on
from trunkline.sip.machines import commands
from trunkline.sip.machines.commands import TRANSACTIONS, Outcome, Request, Slow
from trunkline.sip.machines.dialog import CSEQ_JUMP
from trunkline.sip.machines.registration import FlowLost
from trunkline.sip.message import fields, writing
from trunkline.sip.message.challenges import Login
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import Hop
from trunkline.v1.carriers_pb2 import CarrierStatus

EXPIRY_S, MAX_EXPIRY_S = 300, 86_400
PATIENCE_MS, PROBE_AGAIN_MS = 4_000, 3_000
FIRST_PAUSE_S, LONGEST_PAUSE_S = 1, 120
PASSWORD_PAUSE_S, LONGEST_PASSWORD_PAUSE_S = 60, 900
"""A carrier may lock an account that keeps giving a wrong one."""
MAX_RETRY_AFTER_S = 3_600

_OF_THE_NETWORK = (
    CarrierStatus.NO_ANSWER,
    CarrierStatus.NO_CONNECTION,
    CarrierStatus.BAD_CERTIFICATE,
)


class State(IntEnum):
    ABSENT = 0
    WATCHING = 1
    """It need not register, or has no address to register with."""
    REGISTERING = 2
    REGISTERED = 3
    BACKING_OFF = 4
    LEAVING = 5


ABSENT, WATCHING, REGISTERING, REGISTERED, BACKING_OFF, LEAVING = State


class Trouble(Value, frozen=True):
    """As in `CarrierStatus`."""

    kind: int
    detail: str


class Terms(Value, frozen=True):
    name: str
    domain: str
    user: str
    login: Login | None
    registers: bool
    probe_ms: int
    homes: dict[Hop, str]
    """Its addresses in order, each with the one by which it reaches us."""
    obstacle: Trouble | None = None
    """Why it has none."""


class Link(Record):
    state: State
    tag: str = ""
    cseq: int = 0
    hop: Hop | None = None
    expiry_s: int = EXPIRY_S
    is_registered: bool = False
    is_reachable: bool = False
    answers_probes: bool = False
    failures: int = 0
    pause_ms: int = 0
    unregistered_by: Trouble | None = None
    unreachable_by: Trouble | None = None
    terms: Terms | None = None
    request: Request | None = None
    probe: Request | None = None
    """These three are not stored."""
    reissues: int = 0

    @property
    def trouble(self) -> Trouble | None:
        return self.unregistered_by or self.unreachable_by


class Configure(Message, frozen=True):
    """The carrier is new or has changed, or the link has been read from a memo."""

    tag: str
    terms: Terms


class Leave(Message, frozen=True):
    """The carrier has been deleted."""


class ProbeDue(Timer, frozen=True):
    pass


def configure(link: Link, message: Configure, step: Step) -> State:
    is_resumed, terms = link.terms is None and link.state != ABSENT, message.terms
    link.tag, link.terms, link.request = link.tag or message.tag, terms, None
    link.hop = link.hop if link.hop in terms.homes else next(iter(terms.homes), None)
    link.timeout_at, link.timers, link.cseq = None, (), link.cseq + CSEQ_JUMP * is_resumed
    if not (is_resumed and link.hop and terms.registers):
        link.is_registered, link.unregistered_by, link.failures = False, None, 0
    if not (is_resumed and link.hop):
        link.is_reachable, link.answers_probes, link.unreachable_by = False, False, terms.obstacle
    if link.hop:
        probe(link, message, step)
    if not (link.hop and terms.registers):
        return WATCHING
    if is_resumed and link.state == BACKING_OFF:
        step.set_timeout(link.pause_ms)
        return BACKING_OFF
    return register(link, message, step)


def leave(link: Link, message: Leave, step: Step) -> State:
    """10.2.2. After a takeover the password is gone, and the registration is left to expire."""
    link.timers, link.probe = (), None
    if not (link.is_registered and link.terms):
        return ABSENT
    link.is_registered = False
    _send_register(link, 0, step)
    return LEAVING


def register(link: Link, message: object, step: Step) -> State:
    _send_register(link, link.expiry_s, step)
    return REGISTERING


def probe(link: Link, message: object, step: Step) -> None:
    terms, hop = link.terms, link.hop
    assert terms and hop
    token = f"{link.tag.partition('.')[0]}-{step.now:x}"
    data = writing.options(f"sip:{terms.domain}", terms.homes[hop], hop, link.tag, token)
    key = commands.client_key(f"z9hG4bK{token}", "OPTIONS")
    link.probe = Request(key, link.tag, data, hop, PATIENCE_MS)
    step.tell(TRANSACTIONS, link.probe)


def lose_flow(link: Link, message: FlowLost, step: Step) -> State:
    """The carrier's calls came over that connection."""
    why = f"{link.hop} has closed the connection"
    return _back_off(link, Trouble(CarrierStatus.NO_CONNECTION, why), step)


def concluded(link: Link, outcome: Outcome | Slow, step: Step) -> State | None:
    if (sent := link.probe) and sent.key == outcome.key:
        link.probe = None
        return _probed(link, sent, outcome, step)
    if (sent := link.request) and sent.key == outcome.key:
        link.request = None
        return _answered(link, sent, outcome, step)
    return None


def _probed(link: Link, sent: Request, outcome: Outcome | Slow, step: Step) -> State | None:
    """Any answer but 503 shows that it is there. Some carriers answer nothing but REGISTER."""
    assert link.terms
    response = outcome.response if isinstance(outcome, Outcome) else None
    step.set_timer(link, ProbeDue, link.terms.probe_ms)
    if response and response.status != 503:
        is_back = link.unreachable_by is not None and link.state == BACKING_OFF
        link.is_reachable, link.answers_probes, link.unreachable_by = True, True, None
        waits_for_it = link.unregistered_by and link.unregistered_by.kind in _OF_THE_NETWORK
        return register(link, outcome, step) if is_back and waits_for_it else None
    if link.terms.registers and not link.answers_probes:
        return None
    _lose_address(link, sent, _trouble_of(sent, outcome))
    step.set_timer(link, ProbeDue, min(PROBE_AGAIN_MS, link.terms.probe_ms))
    return register(link, outcome, step) if link.state == REGISTERED else None


def _answered(link: Link, sent: Request, outcome: Outcome | Slow, step: Step) -> State | None:
    response = outcome.response if isinstance(outcome, Outcome) else None
    if (
        response
        and link.reissues < commands.MAX_REISSUES
        and (lines := _lacking(link, sent, response))
    ):
        link.cseq, link.reissues = link.cseq + 1, link.reissues + 1
        link.request = commands.reissued(sent, link.cseq, lines)
        step.tell(TRANSACTIONS, link.request)
        return None
    if link.state == LEAVING:
        return ABSENT
    if not response or response.status // 100 == 5:
        _lose_address(link, sent, _trouble_of(sent, outcome))
    else:
        link.is_reachable, link.unreachable_by = True, None
    if not (response and response.status < 300 and (granted_s := _granted_s(link, response))):
        asked_s = fields.seconds(response.header("retry-after")) if response else 0
        return _back_off(link, _trouble_of(sent, outcome), step, min(asked_s, MAX_RETRY_AFTER_S))
    # Only a renewal ends the back-off, or a carrier that drops each connection would be flooded.
    if link.is_registered:
        link.failures = 0
    link.is_registered, link.unregistered_by = True, None
    step.set_timeout(max(1_000, granted_s * 500, (granted_s - 60) * 1_000))
    return REGISTERED


def _lacking(link: Link, sent: Request, refusal: SipMessage) -> list[str]:
    assert link.terms
    least_s = fields.seconds(refusal.header("min-expires"))
    if refusal.status == 423 and link.state != LEAVING and link.expiry_s < least_s <= MAX_EXPIRY_S:
        link.expiry_s = least_s
        return [f"Expires: {least_s}"]
    return commands.credentials_for(sent, refusal, link.terms.login)


def _granted_s(link: Link, success: SipMessage) -> int:
    """10.2.4. It lists the contacts of others who have this account too."""
    assert link.terms
    ours = (e for e in success.contacts if fields.parameter(e.uri, "line") == link.terms.name)
    at_home = fields.host_of(_contact(link))
    contact = min(ours, key=lambda each: fields.host_of(each.uri) != at_home, default=None)
    given = fields.number((contact and contact.expires) or success.header("expires"))
    return link.expiry_s if given is None else min(given, link.expiry_s)


def _trouble_of(sent: Request, outcome: Outcome | Slow) -> Trouble:
    method = sent.key.split()[1]
    if isinstance(outcome, Slow) and outcome.cause:
        return Trouble(outcome.cause.trouble, outcome.cause.why)
    if isinstance(outcome, Slow) or not outcome.response:
        return Trouble(CarrierStatus.NO_ANSWER, f"{sent.hop} does not answer")
    if outcome.status in (401, 407) or (outcome.status == 403 and b"Authorization: " in sent.data):
        detail = f"{sent.hop} does not accept the user or the password ({outcome.status})"
        return Trouble(CarrierStatus.BAD_PASSWORD, detail)
    return Trouble(CarrierStatus.REFUSED, f"{sent.hop} has answered {method} with {outcome.status}")


def _lose_address(link: Link, sent: Request, trouble: Trouble) -> None:
    """RFC 3263 section 4.3."""
    assert link.terms
    link.is_reachable, link.unreachable_by, hops = False, trouble, list(link.terms.homes)
    if sent.hop == link.hop:
        link.hop = hops[(hops.index(sent.hop) + 1) % len(hops)]


def _back_off(link: Link, trouble: Trouble, step: Step, at_least_s: int = 0) -> State:
    """The pauses vary, so that those who have lost one carrier do not return in step."""
    first_s, longest_s = FIRST_PAUSE_S, LONGEST_PAUSE_S
    if trouble.kind == CarrierStatus.BAD_PASSWORD:
        first_s, longest_s = PASSWORD_PAUSE_S, LONGEST_PASSWORD_PAUSE_S
    share = 750 + crc32(f"{link.tag} {link.cseq}".encode()) % 250
    link.pause_ms = max(min(first_s << link.failures, longest_s) * share, at_least_s * 1_000)
    link.is_registered, link.unregistered_by = False, trouble
    link.failures = min(link.failures + 1, 10)
    step.set_timeout(link.pause_ms)
    return BACKING_OFF


def _contact(link: Link) -> str:
    """`line` tells the calls of two accounts with one carrier apart."""
    terms, hop = link.terms, link.hop
    assert terms and hop
    return f"{writing.own_uri(terms.homes[hop], hop.transport, terms.user)};line={terms.name}"


def _send_register(link: Link, expiry_s: int, step: Step) -> None:
    terms, hop = link.terms, link.hop
    assert terms and hop
    link.cseq, link.reissues = link.cseq + 1, 0
    branch = commands.new_branch(link.tag, link.cseq, "REGISTER")
    account = writing.address(terms.user, terms.domain)
    lines = [
        f"Via: SIP/2.0/{hop.transport} {terms.homes[hop]};branch={branch};rport",
        "Max-Forwards: 70",
        f"From: {account};tag={link.tag}",
        f"To: {account}",
        f"Call-ID: {link.tag.partition('.')[0]}",
        f"CSeq: {link.cseq} REGISTER",
        f"Contact: <{_contact(link)}>",
        f"Expires: {expiry_s}",
        writing.ALLOW,
    ]
    data = writing.message(f"REGISTER sip:{terms.domain} SIP/2.0", lines)
    link.request = Request(
        commands.client_key(branch, "REGISTER"), link.tag, data, hop, PATIENCE_MS
    )
    step.tell(TRANSACTIONS, link.request)


_SERVING = (WATCHING, REGISTERING, REGISTERED, BACKING_OFF)

# fmt: off
LINK = Machine("link", Link, [
    on(State, Configure, configure, to=(WATCHING, REGISTERING, BACKING_OFF)),   # 10.2
    on(REGISTERED, Timeout, register, to=REGISTERING),                          # 10.2.4
    on(BACKING_OFF, Timeout, register, to=REGISTERING),                         # RFC 5626, 4.5
    on(REGISTERED, FlowLost, lose_flow, to=BACKING_OFF),                        # RFC 5626, 4.4.1
    ignore([each for each in State if each != REGISTERED], FlowLost),
    on(_SERVING, ProbeDue, probe),                                              # 11.1
    on(_SERVING, (Outcome, Slow), concluded, to=_SERVING),                      # 10.2.7, 10.2.8
    on((*_SERVING, LEAVING), Leave, leave, to=(LEAVING, ABSENT)),               # 10.2.2
    on(LEAVING, (Outcome, Slow), concluded, to=ABSENT),                         # 10.2.2
    ignore(ABSENT, (Outcome, Slow)),
], final=ABSENT, create=lambda tag: Link(ABSENT))
# fmt: on
