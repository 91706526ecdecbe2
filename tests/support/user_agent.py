"""A SIP phone that keeps to RFC 3261, with no I/O. Models, chaos and benchmarks drive it.

It shares no code with the gateway.
"""

import hashlib
import re
from dataclasses import dataclass, field
from itertools import count
from urllib.parse import quote

from tests.support.sip_phone import PASSWORD, Message

T1_S, T2_S, LIFE_S = 0.5, 4, 32
EVENT_TYPE = 101


def tag_of(header):
    return header.partition(";tag=")[2]


def branch_of(message):
    return re.search(r"branch=([^;]+)", message["Via"])[1]


def cseq_of(message):
    number, method = message["CSeq"].split()
    return int(number), method


@dataclass
class Repeated:
    data: bytes
    due: float
    until: float
    then: object
    """Gets the final response, or None after a timeout."""
    interval: float = T1_S
    is_proceeding: bool = False


@dataclass(eq=False)
class Call:
    """`state` is calling, ringing, up or over."""

    id: str
    local: str
    remote: str
    state: str
    port: int = 0
    invite: Message | None = None
    audio: tuple | None = None
    """Where the gateway wants it."""
    target: str = ""
    """The Contact of the gateway's last re-INVITE."""
    cseq: int = 0
    remote_cseq: int = -1
    was_up: bool = False
    ending: str = ""
    is_holding: bool = False
    wants_hold: bool = False
    is_inviting: bool = False
    is_cancelled: bool = False
    has_sent_cancel: bool = False
    has_rung: bool = False
    unacknowledged: tuple | None = None
    owes_bye: bool = False
    keys: str = ""
    progress: list = field(default_factory=list)
    """The statuses of the NOTIFYs that it has had."""

    @property
    def caller(self):
        return re.search(r"sip:([^@]*)@", self.remote)[1]


class UserAgent:
    def __init__(self, number, address, send, now, open_port=lambda: 4_000):
        self.number, self.address = number, address
        self.calls, self.faults = {}, []
        self.is_registered = False
        self.minds_contradictions = True
        self.contact = "{}:{}".format(*address)
        """Behind NAT, it is not where its messages come from."""
        self.is_old_fashioned = False
        """If so, it lacks RFC 4733, and says 100 before each answer."""
        self.on_change = lambda call: None
        self._send, self._now, self._open_port = send, now, open_port
        self._ids = count(1)
        self._requests, self._answers, self._replies, self._finals = {}, {}, {}, {}
        self._later = []

    @property
    def live(self):
        return [each for each in self.calls.values() if each.state != "over"]

    @property
    def is_busy(self):
        """Whether a request of its own is unanswered."""
        return bool(self._requests)

    @property
    def next_deadline(self):
        repeated = (*self._requests.values(), *self._answers.values())
        return min([*(e.due for e in repeated), *(due for due, _ in self._later)], default=None)

    def wake(self):
        now = self._now() + 1e-6
        due, self._later = (
            [e for e in self._later if e[0] <= now],
            [e for e in self._later if e[0] > now],
        )
        for _, action in due:
            action()
        for table in (self._requests, self._answers):
            for key, each in list(table.items()):
                if each.due <= now and each.until <= now:
                    del table[key]
                    each.then(None)
                elif each.due <= now:
                    each.interval = min(2 * each.interval, T2_S)
                    each.due = now + each.interval
                    self._send(each.data)

    # What its user does.

    def register(self, expires=3_600):
        def done(response):
            self.is_registered = bool(response and response.kind == 200)

        self._authorized(
            self._new_call(self.number, "over"), "REGISTER", [f"Expires: {expires}"], "", done
        )

    def dial(self, number, headers=()):
        call = self._new_call(number, "calling")
        self.calls[call.id], call.port = call, self._open_port()
        self._authorized(call, "INVITE", headers, self._sdp(call), lambda r: self._dialled(call, r))
        return call

    def answer(self, call):
        if call.state == "ringing":
            self._accept(call, call.invite)
            self._become(call, "up")

    def hang_up(self, call, status=603):
        """It cancels, rejects or says goodbye, as the call's state requires."""
        if call.state == "calling":
            call.is_cancelled = True
            self._cancel_if_due(call)
        elif call.state == "ringing":
            self._refuse(call, call.invite, status)
            self._become(call, "over", "us")
        elif call.state == "up":
            self._become(call, "over", "us")
            call.owes_bye = True
            self._go_on(call)

    def hold(self, call, holds=True):
        call.wants_hold = holds
        self._go_on(call)

    def refer(self, call, number, replaces=None):
        target = f"sip:{number}@gateway"
        if replaces:
            tags = (
                f"{replaces.id};to-tag={tag_of(replaces.remote)};from-tag={tag_of(replaces.local)}"
            )
            target += f"?Replaces={quote(tags)}"
        self._request(call, "REFER", [f"Refer-To: <{target}>"])

    def ping(self, call):
        self._request(call, "OPTIONS")

    def press(self, call, key):
        self._request(call, "INFO", ["Content-Type: application/dtmf"], key)

    # What the gateway does.

    def receive(self, data):
        message = Message(data)
        key = (branch_of(message), cseq_of(message)[1])
        if isinstance(message.kind, int):
            self._take_response(message, key)
        elif message.kind == "ACK":
            self._take_ack(message)
        elif key in self._replies:
            self._send(self._replies[key])
        elif message.kind == "INVITE" and not tag_of(message["To"]):
            self._take_invite(message)
        else:
            self._serve(self.calls.get(message["Call-ID"]), message)

    def _take_invite(self, invite):
        local = f"{invite['To']};tag={self._token()}"
        call = Call(invite["Call-ID"], local, invite["From"], "", self._open_port(), invite)
        self.calls[call.id], call.audio = call, invite.audio_address
        self._ring(call)
        self._become(call, "ringing")

    def _ring(self, call):
        self._reply(call, call.invite, 180)

    def _serve(self, call, request):
        cseq, method = cseq_of(request)
        if method == "CANCEL" and call:
            self._reply(call, request, 200)
            if call.state == "ringing":
                self._refuse(call, call.invite, 487)
                self._become(call, "over", "peer")
        elif not call or (call.state == "over" and method not in ("BYE", "NOTIFY")):
            self._reply(call, request, 481)
        elif cseq <= call.remote_cseq:
            if method == "NOTIFY":
                self.faults.append(f"{self.number} got a NOTIFY out of order")
            self._reply(call, request, 500)
        elif method == "INVITE" and (call.is_inviting or call.state != "up"):
            self._refuse(call, request, 491)
        else:
            call.remote_cseq = cseq
            if method == "INVITE":
                call.audio, call.target = request.audio_address, request["Contact"].strip("<>")
                self._accept(call, request)
                return
            if self.is_old_fashioned:
                self._reply(call, request, 100)
            self._reply(call, request, 200)
            if method == "INFO":
                call.keys += request.body.partition("=")[2][0]
            elif method == "NOTIFY":
                call.progress.append(int(request.body.split()[1]))
            elif method == "BYE" and call.state != "over":
                self._become(call, "over", "peer")

    def _take_response(self, response, key):
        waiting, call = self._requests.get(key), self.calls.get(response["Call-ID"])
        if response.kind < 200:
            if waiting and key[1] == "INVITE":
                waiting.due = waiting.until = self._now() + 3_600
                waiting.is_proceeding = True
                call.has_rung |= response.kind == 180
                self._cancel_if_due(call)
            return
        if key[1] == "INVITE" and call:
            is_new = self._finals.setdefault(key, response.kind) == response.kind
            if (
                self.minds_contradictions
                and not is_new
                and {response.kind, self._finals[key]}.isdisjoint((401, 491, 500, 503))
            ):
                self.faults.append(f"{self.number} got {self._finals[key]}, then {response.kind}")
            if response.kind >= 300 or self._finals[key] < 300:
                branch = key[0] + "a" * (response.kind < 300)
                self._send(
                    self._written(call, "ACK", cseq_of(response)[0], branch, to=response["To"])
                )
        if waiting:
            del self._requests[key]
            waiting.then(response)

    def _take_ack(self, ack):
        key, call = (ack["Call-ID"], cseq_of(ack)[0]), self.calls.get(ack["Call-ID"])
        self._answers.pop(key, None)
        if call and call.unacknowledged == key:
            call.unacknowledged = None
            self._go_on(call)

    # Shared steps.

    def _dialled(self, call, response):
        if not response or response.kind != 200:
            self._become(call, "over", str(response.kind if response else 408))
            return
        call.remote, call.audio = response["To"], response.audio_address
        if call.state == "calling":
            self._become(call, "up")
            if call.is_cancelled:
                self.hang_up(call)

    def _cancel_if_due(self, call):
        key = call.invite and (branch_of(call.invite), "INVITE")
        is_due = call.state == "calling" and call.is_cancelled and not call.has_sent_cancel
        if is_due and self._requests[key].is_proceeding:
            call.has_sent_cancel = True
            data = self._written(call, "CANCEL", cseq_of(call.invite)[0], key[0])
            self._repeat(self._requests, (key[0], "CANCEL"), data, lambda response: None)

    def _go_on(self, call):
        def held(response):
            call.is_inviting, status = False, response.kind if response else 408
            if status == 200:
                call.is_holding, call.audio = wanted, response.audio_address
                self.on_change(call)
                self._go_on(call)
            elif status in (408, 481):
                self._lose(call, status)
            else:
                self._later.append((self._now() + 1.1, lambda: self._go_on(call)))

        wanted = call.wants_hold
        if call.unacknowledged:
            return
        if call.owes_bye:
            call.owes_bye = False
            self._request(call, "BYE")
        elif call.state == "up" and wanted != call.is_holding and not call.is_inviting:
            call.is_inviting = True
            self._request(call, "INVITE", (), self._sdp(call, wanted), held)

    def _lose(self, call, status):
        if call.state == "up":
            self.hang_up(call)
            call.ending = str(status)

    def _become(self, call, state, ending=""):
        call.state, call.ending = state, ending
        call.was_up |= state == "up"
        self.on_change(call)

    def _accept(self, call, invite):
        def unacknowledged(nothing):
            call.unacknowledged = None
            self._lose(call, 408)
            self._go_on(call)

        call.unacknowledged = key = (call.id, cseq_of(invite)[0])
        data = self._reply(call, invite, 200, self._sdp(call, call.is_holding))
        self._repeat(self._answers, key, data, unacknowledged, sends=False)

    def _refuse(self, call, invite, status, headers=()):
        data = self._reply(call, invite, status, "", headers)
        key = (invite["Call-ID"], cseq_of(invite)[0])
        self._repeat(self._answers, key, data, lambda _: None, sends=False)

    def _reply(self, call, request, status, body="", headers=()):
        to = request["To"] if tag_of(request["To"]) or not call else call.local
        copied = [f"{name}: {request[name]}" for name in ("Via", "From", "Call-ID", "CSeq")]
        data = self._finished([f"SIP/2.0 {status} So", *copied, f"To: {to}", *headers], body)
        self._replies[branch_of(request), request.kind] = data
        self._send(data)
        return data

    def _authorized(self, call, method, headers, body, then, tries=4):
        def answered(response):
            if not (response and response.kind == 401 and tries) or call.is_cancelled:
                then(response)
                return
            realm, nonce = (
                re.search(f'{e}="(.*?)"', response["WWW-Authenticate"])[1]
                for e in ("realm", "nonce")
            )
            proof = _md5(_md5(self.number, realm, PASSWORD), nonce, _md5(method, "sip:x"))
            given = f'username="{self.number}", realm="{realm}", nonce="{nonce}", uri="sip:x"'
            own = [each for each in headers if not each.startswith("Authorization")]
            own.append(f'Authorization: Digest {given}, response="{proof}"')
            self._authorized(call, method, own, body, then, tries - 1)

        call.invite = Message(self._request(call, method, headers, body, answered))

    def _request(self, call, method, headers=(), body="", then=lambda response: None):
        call.cseq, branch = call.cseq + 1, f"z9hG4bK{self._token()}"
        data = self._written(call, method, call.cseq, branch, headers, body)
        self._repeat(self._requests, (branch, method), data, then)
        return data

    def _repeat(self, table, key, data, then, sends=True):
        table[key] = Repeated(data, self._now() + T1_S, self._now() + LIFE_S, then)
        if sends:
            self._send(data)

    def _written(self, call, method, cseq, branch, headers=(), body="", to=""):
        lines = [
            f"{method} {re.search('<(.*?)>', call.remote)[1]} SIP/2.0",
            f"Via: SIP/2.0/UDP {self.address[0]}:{self.address[1]};branch={branch}",
            f"From: {call.local}",
            f"To: {to or call.remote}",
            f"Call-ID: {call.id}",
            f"CSeq: {cseq} {method}",
        ]
        return self._finished([*lines, *headers], body)

    def _finished(self, lines, body):
        lines.append(f"Contact: <sip:{self.number}@{self.contact}>")
        lines += ["Content-Type: application/sdp"] * body.startswith("v=0")
        return "\r\n".join([*lines, f"Content-Length: {len(body)}", "", body]).encode()

    def _sdp(self, call, holds=False):
        host, direction = self.address[0], "sendonly" if holds else "sendrecv"
        events = "" if self.is_old_fashioned else f" {EVENT_TYPE}"
        return (
            f"v=0\r\no=- 1 1 IN IP4 {host}\r\ns=-\r\nc=IN IP4 {host}\r\nt=0 0\r\n"
            f"m=audio {call.port} RTP/AVP 0{events}\r\n"
            f"a=rtpmap:{EVENT_TYPE} telephone-event/8000\r\na={direction}\r\n"
        )

    def _new_call(self, number, state):
        local = f"<sip:{self.number}@gateway>;tag={self._token()}"
        return Call(self._token(), local, f"<sip:{number}@gateway>", state)

    def _token(self):
        return f"{self.number}-{self.address[1]}-{next(self._ids)}"


def _md5(*parts):
    return hashlib.md5(":".join(parts).encode()).hexdigest()
