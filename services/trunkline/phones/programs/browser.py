"""The SDP of a browser's end (RFC 8829, 8839 and 8842). Media is ICE-lite, and DTLS's server."""

import hashlib
import re
import secrets
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from trunkline.audio.sounds import PCMU
from trunkline.base.names import InvalidInputError, check_size
from trunkline.protocol.audio import End, Peer, WebRtc

MAX_OFFER_BYTES = 16_384
SILENCE_MS = 10_000
HOST_PRIORITY = 2_130_706_431

# It may send nothing, having no microphone. Its keys come as actions.
_PEER = Peer("0.0.0.0", 9, False, "", PCMU, None, sends=False, receives=True)
_FINGERPRINT = r"a=fingerprint:sha-256 ((?:[0-9a-f]{2}:){31}[0-9a-f]{2})"


class Negotiation:
    def __init__(self, offer: str) -> None:
        check_size(len(offer.encode()), "offer", MAX_OFFER_BYTES)
        lines = offer.splitlines()
        sections = [each.split() for each in lines if each.startswith("m=")]
        if [each[0] for each in sections] != ["m=audio"] or str(PCMU) not in sections[0][3:]:
            raise InvalidInputError("the offer must have just one section: audio, with PCMU")
        self._mid = _found(lines, r"a=mid:([!-~]{1,32})", "a=mid")
        _found(lines, r"a=setup:(actpass|active)", "a=setup:actpass")
        _found(lines, r"a=(rtcp-mux)", "a=rtcp-mux")
        theirs = bytes.fromhex(
            _found(lines, _FINGERPRINT, "a SHA-256 fingerprint").replace(":", "")
        )
        self._terms = WebRtc(secrets.token_hex(4), secrets.token_hex(16), theirs, *_new_identity())
        self.end = End(secrets.token_hex(8), "", _PEER, False, SILENCE_MS, webrtc=self._terms)

    def answer(self, host: str, port: int) -> str:
        terms = self._terms
        lines = [
            "v=0",
            f"o=- {secrets.randbits(62)} 1 IN IP4 {host}",
            "s=-",
            "t=0 0",
            "a=ice-lite",
            f"a=group:BUNDLE {self._mid}",
            f"m=audio {port} UDP/TLS/RTP/SAVPF {PCMU}",
            f"c=IN IP4 {host}",
            f"a=mid:{self._mid}",
            f"a=rtpmap:{PCMU} PCMU/8000",
            "a=sendrecv",
            "a=rtcp-mux",
            f"a=ice-ufrag:{terms.ice_name}",
            f"a=ice-pwd:{terms.ice_password}",
            f"a=fingerprint:sha-256 {hashlib.sha256(terms.certificate).digest().hex(':').upper()}",
            "a=setup:passive",
            f"a=candidate:1 1 udp {HOST_PRIORITY} {host} {port} typ host",
            "a=end-of-candidates",
        ]
        return "".join(f"{each}\r\n" for each in lines)


def _found(lines: list[str], pattern: str, what: str) -> str:
    for line in lines:
        if match := re.fullmatch(pattern, line, re.IGNORECASE | re.ASCII):
            return match[1]
    raise InvalidInputError(f"the offer lacks {what}")


def _new_identity() -> tuple[bytes, bytes]:
    """A browser checks only the fingerprint. Any media replica that is given these can be us."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "trunkline")])
    valid = (now - timedelta(days=1), now + timedelta(days=30))
    draft = x509.CertificateBuilder(name, name, key.public_key(), secrets.randbits(62) + 1, *valid)
    return (
        draft.sign(key, hashes.SHA256()).public_bytes(Encoding.DER),
        key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption()),
    )
