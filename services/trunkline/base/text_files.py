"""Reads the text files that users give us, however their editor saved them."""

import codecs
from pathlib import Path

from trunkline.base.names import InvalidInputError

MAX_BYTES = 64 * 1024 * 1024

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InvalidInputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InvalidInputError(f"{path}: it is larger than {MAX_BYTES // 2**20} MiB")
    return data


def decode(data: bytes, path: Path) -> str:
    """The file's text, with every line ending as a newline. An unmarked file must be UTF-8."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark))
    try:
        text = data.decode(next(marked, "utf-8-sig"))
    except UnicodeDecodeError as error:
        raise _not_text(path, line=data.count(b"\n", 0, error.start) + 1) from None
    if "\0" in text:
        raise _not_text(path, line=text.count("\n", 0, text.index("\0")) + 1)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _not_text(path: Path, line: int) -> InvalidInputError:
    return InvalidInputError(f"{path}:{line}: this is not UTF-8 text: save the file as UTF-8")
