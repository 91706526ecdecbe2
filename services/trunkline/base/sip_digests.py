"""The arithmetic of SIP digest authentication (RFC 3261), with the account as the realm."""

import hashlib

from trunkline.v1.hlr_pb2 import SipDigest


def secret_of(account: str, number: str, password: str) -> str:
    """HA1. It is all that is stored, and is as good as the password within this account."""
    return _md5(number, account, password)


def response_to(secret: str, digest: SipDigest) -> str:
    counted = (digest.nonce_count, digest.client_nonce, "auth") if digest.nonce_count else ()
    return _md5(secret, digest.nonce, *counted, _md5(digest.method, digest.uri))


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode()).hexdigest()
