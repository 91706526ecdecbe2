"""The server's side of DTLS-SRTP (RFC 5764). It does no I/O."""

import hashlib
from contextlib import suppress

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, load_der_private_key
from OpenSSL import SSL, crypto

from trunkline.v1.media_pb2 import WebRtcTerms
from trunkline.v1.phones_pb2 import SrtpKeys

PROFILE = b"SRTP_AES128_CM_SHA1_80"
DTLS_1_2 = 0xFEFD
"""With a later version, our flight would not fit in one datagram."""
MTU = 1_200

_KEY_BYTES, _SALT_BYTES = 16, 14


class Handshake:
    def __init__(self, terms: WebRtcTerms) -> None:
        def is_the_browser(_: object, given: crypto.X509, error: int, depth: int, ok: int) -> bool:
            data = given.to_cryptography().public_bytes(Encoding.DER)
            return depth > 0 or hashlib.sha256(data).digest() == terms.fingerprint

        self.keys: SrtpKeys | None = None
        self._has_failed = False
        key = load_der_private_key(terms.private_key, None)
        assert isinstance(key, EllipticCurvePrivateKey)
        context = SSL.Context(SSL.DTLS_SERVER_METHOD)
        context.set_min_proto_version(DTLS_1_2)
        context.set_max_proto_version(DTLS_1_2)
        context.set_options(SSL.OP_NO_QUERY_MTU | SSL.OP_NO_TICKET | SSL.OP_NO_RENEGOTIATION)
        context.use_certificate(x509.load_der_x509_certificate(terms.certificate))
        context.use_privatekey(key)
        context.set_verify(SSL.VERIFY_PEER | SSL.VERIFY_FAIL_IF_NO_PEER_CERT, is_the_browser)
        context.set_tlsext_use_srtp(PROFILE)
        self._tls = SSL.Connection(context)
        self._tls.set_ciphertext_mtu(MTU)
        self._tls.set_accept_state()

    def take(self, packet: bytes) -> bytes:
        """Return the reply, if there is one."""
        if self._has_failed or not packet:
            return b""
        self._tls.bio_write(packet)
        try:
            # Once it is done, this repeats our last flight if the browser has repeated its own.
            self._tls.recv(MTU) if self.keys else self._finish()
        except SSL.WantReadError:
            pass
        except SSL.Error:
            self._has_failed = True
        return self._output()

    def repeat_if_due(self) -> bytes:
        with suppress(SSL.Error):
            if not (self.keys or self._has_failed) and self._tls.DTLSv1_handle_timeout():
                return self._output()
        return b""

    def _finish(self) -> None:
        self._tls.do_handshake()
        if self._tls.get_selected_srtp_profile() != PROFILE:
            raise SSL.Error("no SRTP was agreed")
        size = 2 * (_KEY_BYTES + _SALT_BYTES)
        material = self._tls.export_keying_material(b"EXTRACTOR-dtls_srtp", size)
        keys, salts = material[: 2 * _KEY_BYTES], material[2 * _KEY_BYTES :]
        self.keys = SrtpKeys(
            inbound=keys[:_KEY_BYTES] + salts[:_SALT_BYTES],
            outbound=keys[_KEY_BYTES:] + salts[_SALT_BYTES:],
        )

    def _output(self) -> bytes:
        try:
            return self._tls.bio_read(4 * MTU)
        except SSL.WantReadError:
            return b""
