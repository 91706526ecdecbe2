"""Reads the text files that users give us, however their editor saved them."""

import codecs
import logging
import os
from collections.abc import Callable
from pathlib import Path

from trunkline.base.names import InvalidInputError

MAX_BYTES = 64 * 1024 * 1024

_READ_AS_WINDOWS = "this is not UTF-8, and is read as Windows-1252: check the accents"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


OnNotice = Callable[[int, str], None]
"""Gets a line's number, and what there is to say of it."""

log = logging.getLogger(__name__)


def read_text(path: Path, on_notice: OnNotice | None = None) -> str:
    return decode(read_bytes(path), path, on_notice)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            is_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            data = b"" if is_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InvalidInputError(f"{path}: {error.strerror}") from None
    if is_large or len(data) > MAX_BYTES:
        raise InvalidInputError(f"{path}: it is larger than {MAX_BYTES // 2**20} MiB")
    return data


def decode(data: bytes, path: Path, on_notice: OnNotice | None = None) -> str:
    """The text, with every line ending as a newline. What is not Unicode is Windows-1252."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "")
    if not marked and data[:2].count(0) == 1:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(marked or "utf-8-sig")
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
        # In UTF-8 with one bad byte, every other accent would come out wrong.
        if marked or b"\0" in data or _has_utf_8(data):
            raise _not_text(path, line) from None
        text, said = data.decode("cp1252", errors="replace"), _READ_AS_WINDOWS
        on_notice(line, said) if on_notice else log.warning("%s:%d: %s", path, line, said)
    if "\0" in text:
        raise _not_text(path, line=text.count("\n", 0, text.index("\0")) + 1)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _has_utf_8(data: bytes) -> bool:
    return not data.decode(errors="ignore").isascii()


def _not_text(path: Path, line: int) -> InvalidInputError:
    return InvalidInputError(f"{path}:{line}: this is not UTF-8 text: save the file as UTF-8")
