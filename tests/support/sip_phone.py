"""A SIP phone that sends exactly what a test says, for the races that real ones seldom make."""

import hashlib
import re
import secrets
import socket
import struct
import time
from itertools import count

from tests.support.waiting import TIMEOUT_S

GATEWAY = ("127.0.0.1", 5060)
CARRIER = ("127.0.0.2", 5070)
PASSWORD = "sip-pässword"
UNREACHABLE = "192.168.7.7"
"""What a phone behind NAT takes for its address. The namespace has no route to it."""


class Message:
    def __init__(self, data):
        self.data = data
        head, _, self.body = data.decode().partition("\r\n\r\n")
        self.start, *self.lines = head.split("\r\n")
        first, second = self.start.split()[:2]
        self.kind = int(second) if first == "SIP/2.0" else first

    def __getitem__(self, name):
        values = (
            each.partition(":")[2]
            for each in self.lines
            if each.lower().startswith(f"{name.lower()}:")
        )
        return next(values, "").strip()

    def __repr__(self):
        return self.data.decode()

    @property
    def audio_address(self):
        return re.search(r"c=IN IP4 (\S+)", self.body)[1], int(
            re.search(r"m=audio (\d+)", self.body)[1]
        )


class SipPhone:
    """It has one dialog at a time. Repeats of a message are counted, and not returned again."""

    def __init__(
        self, number, host="127.0.0.1", port=0, claims="", codec=0, events=True, gateway=GATEWAY
    ):
        self.gateway = gateway
        self.number, self.codec, self.events = number, codec, events
        self.sip, self.rtp = _bound(host, port), _bound(host, 0)
        self.claimed = f"{claims}:5999" if claims else "{}:{}".format(*self.sip.getsockname())
        self.audio_host = claims or host
        self.seen, self.unread = {}, []
        self.local = self.remote = self.call_id = self.peer_audio = None
        self._cseq, self._rtp_sequence = count(1), count(1)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.sip.close()
        self.rtp.close()

    def send(self, data):
        self.sip.sendto(data if isinstance(data, bytes) else data.encode(), self.gateway)

    def expect(self, *kinds, method=None):
        """The next of these methods or statuses. Others are kept for later."""
        deadline = time.monotonic() + TIMEOUT_S
        while True:
            for each in self.unread:
                if each.kind in kinds and (not method or each["CSeq"].endswith(method)):
                    self.unread.remove(each)
                    return each
            assert time.monotonic() < deadline, f"{self.number} got no {kinds}, but {self.unread}"
            self.receive()

    def receive(self):
        try:
            data = self.sip.recv(65_535)
        except TimeoutError:
            return
        if data[0] >> 6 == 2:
            return  # RTCP for another phone, whose audio port is the one before this.
        self.seen[data] = self.seen.get(data, 0) + 1
        if self.seen[data] == 1:
            self.unread.append(Message(data))

    def final(self, method):
        return self.expect(*range(200, 700), method=method)

    def sdp(self, direction="sendrecv"):
        formats = (
            f"{self.codec} 96\r\na=rtpmap:96 telephone-event/8000" if self.events else self.codec
        )
        host, port = self.audio_host, self.rtp.getsockname()[1]
        return (
            f"v=0\r\no=- 1 1 IN IP4 {host}\r\ns=Téléphone\r\nc=IN IP4 {host}\r\nt=0 0\r\n"
            f"m=audio {port} RTP/AVP {formats}\r\na={direction}\r\n"
        )

    def request(self, method, headers=(), body="", kind="application/sdp", like=None):
        """`like` is the INVITE whose transaction a CANCEL or an ACK belongs to."""
        via = (
            like["Via"]
            if like
            else f"SIP/2.0/UDP {self.claimed};branch=z9hG4bK{secrets.token_hex(6)}"
        )
        lines = [
            f"{method} {re.search('<(.*?)>', self.remote)[1]} SIP/2.0",
            f"Via: {via}",
            f"From: {self.local}",
            f"To: {self.remote}",
            f"Call-ID: {self.call_id}",
            f"CSeq: {like['CSeq'].split()[0] if like else next(self._cseq)} {method}",
        ]
        return self._sent([*lines, *headers], body, kind)

    def reply(self, request, status, body=""):
        to = request["To"] if "tag=" in request["To"] else f"{request['To']};tag={self.number}"
        copied = [f"{name}: {request[name]}" for name in ("Via", "From", "Call-ID", "CSeq")]
        return self._sent([f"SIP/2.0 {status} Because", *copied, f"To: {to}"], body)

    def begin(self, callee, host="127.0.0.1"):
        self.call_id, self.remote = secrets.token_hex(6), f"<sip:{callee}@{host}>"
        self.local = f"<sip:{self.number}@127.0.0.1>;tag={secrets.token_hex(4)}"

    def authorized(self, method, headers=(), body="", password=PASSWORD):
        self.request(method, headers, body)
        self.challenge = self.expect(401, method=method)["WWW-Authenticate"]
        return self.request(method, [*headers, self.authorization(method, password)], body)

    def authorization(self, method, password=PASSWORD, use=1):
        realm, nonce = (
            re.search(f'{each}="(.*?)"', self.challenge)[1] for each in ("realm", "nonce")
        )
        secret = _md5(f"{self.number}:{realm}:{password}")
        response = _md5(f"{secret}:{nonce}:{use:08x}:c:auth:{_md5(f'{method}:sip:x')}")
        return (
            f'Authorization: Digest username="{self.number}", realm="{realm}", nonce="{nonce}", '
            f'uri="sip:x", qop=auth, nc={use:08x}, cnonce="c", response="{response}"'
        )

    def register(self, expires=600, password=PASSWORD):
        self.begin(self.number)
        self.authorized("REGISTER", [f"Expires: {expires}"], password=password)
        return self.final("REGISTER")

    def dial(self, callee, body=None, host="127.0.0.1", trusted=False):
        self.begin(callee, host)
        send = self.request if trusted else self.authorized
        self.invite = send("INVITE", body=self.sdp() if body is None else body)

    def hear_answer(self, body=""):
        answer = self.final("INVITE")
        assert answer.kind == 200, answer
        self.remote, self.peer_audio = answer["To"], answer.audio_address
        self.request("ACK", body=body, like={"Via": f"{answer['Via']}2", "CSeq": answer["CSeq"]})
        return answer

    def hear_refusal(self):
        refusal = self.final("INVITE")
        self.remote = refusal["To"]
        self.request("ACK", like=self.invite)
        return refusal.kind

    def ring(self):
        self.invite = invite = self.expect("INVITE")
        self.call_id, self.remote = invite["Call-ID"], invite["From"]
        self.local, self.peer_audio = f"{invite['To']};tag={self.number}", invite.audio_address
        self.reply(invite, 180)
        return invite

    def answer(self):
        self.reply(self.invite, 200, self.sdp())
        self.expect("ACK")

    def hang_up(self):
        self.request("BYE")
        assert self.final("BYE").kind == 200

    def hear_bye(self):
        self.reply(self.expect("BYE"), 200)

    def speak(self, payload, kind=None, timestamp=None):
        sequence = next(self._rtp_sequence)
        header = (
            0x80,
            self.codec if kind is None else kind,
            sequence,
            timestamp or sequence * 160,
            7,
        )
        self.rtp.sendto(struct.pack("!BBHII", *header) + payload, self.peer_audio)

    def press(self, event):
        started = 160 * next(self._rtp_sequence)
        for end, duration in ((0, 160), (0, 320), (0x80, 480), (0x80, 480)):
            self.speak(struct.pack("!BBH", event, end, duration), 96, started)

    def listen(self, is_wanted, while_doing=lambda: None):
        """Return the type and the payload of the first packet of this call that is wanted."""
        deadline = time.monotonic() + TIMEOUT_S
        while time.monotonic() < deadline:
            while_doing()
            try:
                packet, source = self.rtp.recvfrom(2_000)
            except TimeoutError:
                continue
            if source == self.peer_audio and is_wanted(packet[1] & 0x7F, packet[12:]):
                return packet[1] & 0x7F, packet[12:]
        raise AssertionError(f"{self.number} did not hear what was wanted")

    def _sent(self, lines, body, kind="application/sdp"):
        lines = [
            *lines,
            f"Contact: <sip:{self.number}@{self.claimed}>",
            f"Content-Length: {len(body.encode())}",
        ]
        message = Message(
            "\r\n".join([*lines, *([f"Content-Type: {kind}"] * bool(body)), "", body]).encode()
        )
        self.send(message.data)
        return message


def _bound(host, port):
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind((host, port))
    udp.settimeout(0.02)
    return udp


def _md5(text):
    return hashlib.md5(text.encode()).hexdigest()
