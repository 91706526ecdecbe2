"""When certificates expire: those that servers show, and those in files."""

import socket
import ssl
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509

from trunkline.base import listening
from trunkline.doctor.findings import Finding, of_certificate

TIMEOUT_S = 5


def check(where: str, server_name: str = "") -> Finding:
    """`where` is a PEM file, or HOST:PORT. It blocks."""
    try:
        if Path(where).is_file() or ":" not in where:
            found = x509.load_pem_x509_certificates(Path(where).read_bytes())
        else:
            found = [_shown_by(*listening.split(where), server_name)]
    except (OSError, ValueError) as error:
        text = f"it cannot be read: {getattr(error, 'strerror', None) or error}"
        advice = "Give a PEM file, or the HOST:PORT of a server that speaks TLS."
        return Finding("problem", f"certificate {where}", text, advice)
    return of_certificate(where, min(e.not_valid_after_utc for e in found), datetime.now(UTC))


def _shown_by(host: str, port: int, server_name: str) -> x509.Certificate:
    """It is not verified, since an expired one is what we look for. Nothing is sent."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.set_alpn_protocols(["h2", "http/1.1"])
    with (
        socket.create_connection((host, port), TIMEOUT_S) as plain,
        context.wrap_socket(plain, server_hostname=server_name or host) as secured,
    ):
        return x509.load_der_x509_certificate(secured.getpeercert(binary_form=True) or b"")
