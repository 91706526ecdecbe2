"""Answers a browser's checks of its way to us (RFC 8489, and RFC 8445 section 7.3)."""

import hmac
import struct
from ipaddress import IPv4Address
from zlib import crc32

from trunkline.media.latch import Address

COOKIE = 0x2112A442
REQUEST, SUCCESS = 0x0001, 0x0101
USERNAME, INTEGRITY, XOR_MAPPED_ADDRESS, FINGERPRINT = 0x0006, 0x0008, 0x0020, 0x8028

_HEADER = struct.Struct("!HHI12s")
_ATTRIBUTE = struct.Struct("!HH")
_DIGEST_BYTES, _FINGERPRINT_MASK, _IPV4 = 20, 0x5354554E, 1


def answer(packet: bytes, source: Address, name: str, password: str) -> bytes:
    """Nothing, not even an error, unless it is a check by someone who has our password."""
    if len(packet) < _HEADER.size:
        return b""
    kind, length, cookie, transaction = _HEADER.unpack_from(packet)
    is_request = (kind, _HEADER.size + length, cookie) == (REQUEST, len(packet), COOKIE)
    if not (is_request and _is_authentic(packet, name, password)):
        return b""
    port, host = source[1] ^ COOKIE >> 16, int(IPv4Address(source[0])) ^ COOKIE
    reply = _HEADER.pack(SUCCESS, 0, COOKIE, transaction)
    reply += _attribute(XOR_MAPPED_ADDRESS, struct.pack("!HHI", _IPV4, port, host))
    reply = _sized(reply + _attribute(INTEGRITY, _digest(reply, password)), more=8)
    return reply + _attribute(FINGERPRINT, (crc32(reply) ^ _FINGERPRINT_MASK).to_bytes(4))


def _is_authentic(packet: bytes, name: str, password: str) -> bool:
    at, is_for_us = _HEADER.size, False
    while at + _ATTRIBUTE.size <= len(packet):
        kind, length = _ATTRIBUTE.unpack_from(packet, at)
        value = packet[at + _ATTRIBUTE.size :][:length]
        if kind == USERNAME:
            is_for_us = value.startswith(f"{name}:".encode())
        elif kind == INTEGRITY:
            is_right = hmac.compare_digest(value, _digest(packet[:at], password))
            return is_for_us and is_right and length == _DIGEST_BYTES
        at += _ATTRIBUTE.size + length + -length % 4
    return False


def _digest(start: bytes, password: str) -> bytes:
    """Section 14.5: of the message so far, whose length already counts the digest."""
    return hmac.digest(password.encode(), _sized(start, _ATTRIBUTE.size + _DIGEST_BYTES), "sha1")


def _sized(start: bytes, more: int) -> bytes:
    return start[:2] + (len(start) - _HEADER.size + more).to_bytes(2) + start[4:]


def _attribute(kind: int, value: bytes) -> bytes:
    return _ATTRIBUTE.pack(kind, len(value)) + value
