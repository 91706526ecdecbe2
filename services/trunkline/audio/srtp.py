"""Both directions of one end's SRTP (RFC 3711)."""

import struct
from contextlib import suppress

from pylibsrtp import Error, Policy, Session

from trunkline.v1.phones_pb2 import SrtpKeys

MAX_ROLLOVERS = 128
"""A sequence number wraps every 22 minutes, so this finds the counter of a call of two days."""
SEARCH_EVERY_S = 0.5
MAX_SOURCES = 16

_STRIDE = 2**14
"""Well under half of the sequence numbers, beyond which a step forward is read as one back."""
_HEADER = struct.Struct("!BBHII")
_FAILURES = (Error, ValueError)


class Sealer:
    """It lives as long as its source id, since two of them would repeat the keystream."""

    def __init__(self, keys: SrtpKeys) -> None:
        self.key = (keys.outbound, keys.short_tag)
        self._session = _session(*self.key, Policy.SSRC_ANY_OUTBOUND)

    def seal(self, packet: bytes) -> bytes:
        """Nothing, for a sequence number that has been used."""
        try:
            return self._session.protect(packet)
        except _FAILURES:
            return b""

    def seal_report(self, report: bytes) -> bytes:
        return self._session.protect_rtcp(report)


class Opener:
    """A replica that takes a call over does not know how often its sequence has wrapped.

    So a source's first packet is tried with each rollover counter, until one authenticates it.
    """

    def __init__(self, keys: SrtpKeys) -> None:
        self._key = (keys.inbound, keys.short_tag)
        self._reports = _session(*self._key, Policy.SSRC_ANY_INBOUND)
        self._sources: dict[int, Session] = {}
        self._unsure: set[int] = set()
        self._searched_at = -SEARCH_EVERY_S

    def has_key(self, keys: SrtpKeys) -> bool:
        return self._key == (keys.inbound, keys.short_tag)

    def expect_restart(self) -> None:
        """A phone may begin its count again after a new offer, though it keeps its key."""
        self._unsure = set(self._sources)

    def open(self, packet: bytes, ssrc: int, sequence: int, now: float) -> bytes:
        """Nothing, unless it is authentic and is no replay."""
        if session := self._sources.get(ssrc):
            try:
                return session.unprotect(packet)
            except _FAILURES:
                if ssrc not in self._unsure:
                    return b""
        if now - self._searched_at < SEARCH_EVERY_S or len(self._sources) > MAX_SOURCES:
            return b""
        if not (plain := self._search(packet, ssrc, sequence)):
            self._searched_at = now
        return plain

    def open_report(self, report: bytes) -> bytes:
        with suppress(*_FAILURES):
            return self._reports.unprotect_rtcp(report)
        return b""

    def _search(self, packet: bytes, ssrc: int, sequence: int) -> bytes:
        """libsrtp's counter cannot be set, so packets of our own making wind it forward."""
        session = _session(*self._key, Policy.SSRC_ANY_INBOUND)
        winder = _session(*self._key, Policy.SSRC_ANY_OUTBOUND)
        wound = 0
        for index in range(sequence, MAX_ROLLOVERS * 2**16, 2**16):
            while wound < index:
                session.unprotect(winder.protect(_HEADER.pack(0x80, 0, wound % 2**16, 0, ssrc)))
                wound += _STRIDE
            with suppress(*_FAILURES):
                plain = session.unprotect(packet)
                self._sources[ssrc] = session
                self._unsure.discard(ssrc)
                return plain
        return b""


def _session(key: bytes, short_tag: bool, direction: int) -> Session:
    profiles = (Policy.SRTP_PROFILE_AES128_CM_SHA1_80, Policy.SRTP_PROFILE_AES128_CM_SHA1_32)
    return Session(Policy(key, direction, srtp_profile=profiles[short_tag]))
