"""Repairs the embedded store's log after a power cut, or says how.

The store acknowledges a write only once the disk has it. Zeros at the log's end are room that the
file system gave to a write which never got there, so cutting them loses nothing acknowledged.
Damage with data after it may hide acknowledged writes, and only the operator can give those up.
"""

import logging
import mmap
import os
import re
import shlex
import shutil
from datetime import datetime
from pathlib import Path

from trunkline.base.names import InvalidInputError
from trunkline.local.backup import sync

_COMMAND = re.compile(rb"\*(\d{1,9})\r\n|#[^\r\0]{0,99}\r\n").match
_ARGUMENT = re.compile(rb"\$(\d{1,10})\r\n").match
_CUT_SHORT = re.compile(rb"([*$]\d*\r?)?\Z").match
_NAME_OF_LOG = re.compile(r"^file (\S+) .*type i", re.MULTILINE)
_PIECE = 2**16

log = logging.getLogger(__name__)


def cut_trailing_zeros(data_dir: Path) -> None:
    """The store must not be running. It would take such zeros for part of a command."""
    if not (file := _newest(data_dir)):
        return
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, prot=mmap.PROT_READ) as data:
        size, end = len(data), _end_of_content(data)
        if end == size:
            return
        whole, is_damaged = _scan(data, end)
    if is_damaged:
        raise InvalidInputError(_advice(file, whole, end))
    copy = data_dir / f"damaged-{datetime.now():%Y%m%d-%H%M%S}-{file.name}"
    try:
        shutil.copy2(file, copy)
        sync(copy)
        os.truncate(file, whole)
        sync(file)
    except OSError as error:
        raise InvalidInputError(
            f"{file} ends in zeros, and could not be copied and repaired: {error.strerror}"
        ) from None
    log.warning(
        "the store's log ended in zeros, as after a power cut: cut %d bytes that were never "
        "acknowledged. A copy of it as it was is %s",
        size - whole,
        copy,
    )


def damage(data_dir: Path) -> str:
    """What to do about a log that the store cannot read. Empty if it is sound."""
    if not (file := _newest(data_dir)):
        return ""
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, prot=mmap.PROT_READ) as data:
        whole, is_damaged = _scan(data, len(data))
        return _advice(file, whole, len(data)) if is_damaged else ""


def _newest(data_dir: Path) -> Path | None:
    folder = data_dir / "appendonlydir"
    try:
        names = _NAME_OF_LOG.findall((folder / "appendonly.aof.manifest").read_text())
        return folder / names[-1] if names and (folder / names[-1]).stat().st_size else None
    except (OSError, UnicodeError):
        return None


def _end_of_content(data: mmap.mmap) -> int:
    end = len(data)
    while end and data[end - 1] == 0:
        start = max(0, end - _PIECE)
        end = start + len(data[start:end].rstrip(b"\0"))
    return end


def _scan(data: mmap.mmap, end: int) -> tuple[int, bool]:
    """Where the last whole command ends, and whether what follows is worse than cut short.

    The store itself drops a transaction that has no end.
    """
    whole = 0
    while command := _COMMAND(data, whole, end):
        at = command.end()
        for _ in range(int(command[1] or 0)):
            if not (argument := _ARGUMENT(data, at, end)):
                return whole, not _CUT_SHORT(data, at, end)
            if (at := argument.end() + int(argument[1]) + 2) > end:
                return whole, False
            if data[at - 2 : at] != b"\r\n":
                return whole, True
        whole = at
    return whole, not _CUT_SHORT(data, whole, end)


def _advice(file: Path, whole: int, end: int) -> str:
    name, copy = shlex.quote(str(file)), shlex.quote(str(file.parents[1] / f"damaged-{file.name}"))
    return (
        f"the store's log is damaged after byte {whole}, and the {end - whole} bytes that follow "
        "may hold acknowledged changes. Nothing was changed. Restore the data folder from a "
        f"backup, or give those changes up with: cp {name} {copy} && truncate -s {whole} {name}"
    )
