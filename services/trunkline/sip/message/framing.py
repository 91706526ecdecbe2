"""Finds the messages in a stream of bytes (RFC 3261 section 18.3)."""

import re

from trunkline.sip.message.fields import MalformedError
from trunkline.sip.message.reading import MAX_MESSAGE_BYTES

PING, PONG = b"\r\n\r\n", b"\r\n"
"""The keep-alive of RFC 5626."""

_BLANK = re.compile(rb"[\r\n]*+").match
_LENGTH = re.compile(rb"\r\n(?:content-length|l)[ \t]*+:\s*+0*+([0-9]{0,9}+)", re.I).search


class Framer:
    def __init__(self) -> None:
        self._buffer = bytearray()
        self._searched = self._blanks = self._size = 0

    @property
    def is_in_message(self) -> bool:
        return bool(self._buffer)

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def take(self) -> bytes | None:
        """The next whole message, or `PING`. After a `MalformedError` the stream is of no use."""
        buffer = self._buffer
        if (match := _BLANK(buffer)) and match.end():
            self._blanks += match.end()
            del buffer[: match.end()]
            if self._blanks >= len(PING):
                self._blanks = 0
                return PING
        if not self._size and (end := buffer.find(PING, max(0, self._searched - 3))) >= 0:
            length = _LENGTH(buffer, 0, end)
            self._size = end + len(PING) + int(length[1] or 0 if length else 0)
        self._searched = len(buffer)
        if (self._size or len(buffer)) > MAX_MESSAGE_BYTES:
            raise MalformedError(f"a message may have {MAX_MESSAGE_BYTES:,} bytes")
        if not self._size or len(buffer) < self._size:
            return None
        message = bytes(buffer[: self._size])
        del buffer[: self._size]
        self._searched = self._blanks = self._size = 0
        return message
