"""A strict SIP carrier with no I/O. It shares no code with the gateway."""

import hashlib
import re

from tests.support.sip_phone import Message
from tests.support.user_agent import UserAgent, cseq_of, tag_of

USER, SECRET = "4420794600", "correct-battery"
SESSION_S = 90


class Carrier(UserAgent):
    """It demands a password for each REGISTER and INVITE. `faults` has what it would not bear."""

    def __init__(self, number, address, send, now, open_port=lambda: 4_000):
        super().__init__(number, address, self._send_if_up, now, open_port)
        self.is_down, self.is_forgetful, self.refusal = False, False, None
        """`refusal` is a status, and any headers, for each call."""
        self.password, self.algorithm, self.invite_challenge = SECRET, "MD5", 407
        self.grants_s, self.least_s = 60, 0
        self.refresher, self.takes_update, self.is_reliable = "", False, False
        """`refresher` is "us", "them" or, for no session timer, ""."""
        self.bound_until, self.registers, self.invites = 0, [], []
        """The last two have the requests that it has authenticated."""
        self._wire, self._expiries, self._rseqs = send, {}, {}

    @property
    def has_us_registered(self):
        return self._now() < self.bound_until

    def receive(self, data):
        if not self.is_down:
            super().receive(data)

    def dial(self, number, headers=()):
        lines = ["Require: 100rel"] * self.is_reliable + self._session_lines("uac")
        return super().dial(number, [*lines, *headers])

    def _send_if_up(self, data):
        if not self.is_down:
            self._wire(data)

    def _serve(self, call, request):
        if request.kind == "REGISTER":
            self._take_register(request)
        elif request.kind == "OPTIONS" and not tag_of(request["To"]):
            self._reply(None, request, 200)
        elif request.kind == "PRACK":
            self._reply(call, request, 200)
        elif request.kind == "UPDATE" and not self.takes_update:
            self._reply(call, request, 405)
        else:
            super()._serve(call, request)

    def _take_register(self, request):
        asked_s = int(request["Expires"])
        if challenge := self._challenge_for(request, 401):
            self._reply(None, request, 401, "", [challenge])
        elif 0 < asked_s < self.least_s:
            self._reply(None, request, 423, "", [f"Min-Expires: {self.least_s}"])
        elif self.registers and _is_out_of_order(request, self.registers[-1]):
            self._reply(None, request, 500)
        else:
            self.registers.append(request)
            granted_s = min(asked_s, max(self.grants_s, self.least_s))
            self.bound_until = self._now() + granted_s
            self._reply(
                None, request, 200, "", [f"Contact: {request['Contact']};expires={granted_s}"]
            )

    def _take_invite(self, invite):
        if challenge := self._challenge_for(invite, self.invite_challenge):
            self._refuse(None, invite, self.invite_challenge, [challenge])
            return
        self.invites.append(invite)
        if self.refusal:
            self._refuse(None, invite, self.refusal[0], self.refusal[1:])
        else:
            super()._take_invite(invite)

    def _challenge_for(self, request, status):
        """None if it has our password."""
        asked, given = {
            401: ("WWW-Authenticate", "Authorization"),
            407: ("Proxy-Authenticate", "Proxy-Authorization"),
        }[status]
        told = dict(re.findall(r'(\w+)="?([^",]*)', request[given]))
        if told and told["response"] == self._digest(request, told):
            return None
        return f'{asked}: Digest realm="c", nonce="n", qop="auth", algorithm={self.algorithm}'

    def _digest(self, request, told):
        def hashed(*parts):
            name = self.algorithm.replace("-", "")
            return hashlib.new(name, ":".join(parts).encode()).hexdigest()

        what = hashed(request.kind, request.start.split()[1])
        return hashed(
            hashed(USER, "c", self.password), "n", told["nc"], told["cnonce"], "auth", what
        )

    # Provisional responses (RFC 3262).

    def _ring(self, call):
        lines = ["Require: 100rel", "RSeq: 7"] * self.is_reliable
        self._reply(call, call.invite, 183, self._sdp(call), lines)

    def _take_response(self, response, key):
        call, rseq = self.calls.get(response["Call-ID"]), response["RSeq"]
        if call and rseq and int(rseq) > self._rseqs.get(call.id, 0):
            self._rseqs[call.id], call.remote = int(rseq), response["To"]
            self._request(call, "PRACK", [f"RAck: {rseq} {cseq_of(response)[0]} INVITE"])
        if call and response.kind == 200 and key[1] in ("INVITE", "UPDATE"):
            self._restart_session(call)
        super()._take_response(response, key)

    # Session timers (RFC 4028).

    def _session_lines(self, our_role):
        role = our_role if self.refresher == "us" else {"uac": "uas", "uas": "uac"}[our_role]
        timer = ["Supported: timer", f"Session-Expires: {SESSION_S};refresher={role}"]
        return timer * bool(self.refresher) + ["Allow: UPDATE"] * self.takes_update

    def _reply(self, call, request, status, body="", headers=()):
        if status == 200 and request.kind in ("INVITE", "UPDATE"):
            headers = self._session_lines("uas")
            self._restart_session(call)
        return super()._reply(call, request, status, body, headers)

    def _request(self, call, method, headers=(), body="", then=lambda response: None):
        if method in ("INVITE", "UPDATE") and call.state == "up":
            headers = self._session_lines("uac")
        return super()._request(call, method, headers, body, then)

    def _restart_session(self, call):
        def check():
            if call.state == "up" and self._expiries[call.id] == expiry and not self.is_down:
                self.faults.append(f"the session of {self.number} was not refreshed")

        def refresh():
            if call.state != "up" or self._expiries[call.id] != expiry or self.is_forgetful:
                return
            self._later.append((self._now() + 10, refresh))
            if self.takes_update:
                self._request(call, "UPDATE")
            elif not (call.is_inviting or call.unacknowledged):
                call.is_inviting = True
                self._request(call, "INVITE", (), self._sdp(call), refreshed)

        def refreshed(response):
            call.is_inviting = False

        self._expiries[call.id] = expiry = self._now() + SESSION_S
        if self.refresher == "us":
            self._later.append((expiry - SESSION_S / 2, refresh))
        elif self.refresher:
            self._later.append((expiry, check))


def _is_out_of_order(request: Message, last: Message):
    """RFC 3261 section 10.3, step 7."""
    return request["Call-ID"] == last["Call-ID"] and cseq_of(request) <= cseq_of(last)
