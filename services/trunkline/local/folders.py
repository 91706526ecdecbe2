"""Folders of our own: a private one that no death leaves behind, and why one takes no data."""

import errno
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PROBE_BYTES = 2**20
# The second try is for a file that a dying child was still making.
_JANITOR = 'read _; rm -rf "$0" 2>/dev/null || { sleep 1; rm -rf "$0"; }'


@contextmanager
def private_folder() -> Iterator[Path]:
    """A shell removes it when its input ends, which happens however this process does."""
    usual = tempfile.gettempdir()
    # A socket's path may have only about 100 bytes.
    folder = tempfile.mkdtemp(
        prefix="trunkline-", dir=usual if len(usual.encode()) < 60 else "/tmp"
    )
    with subprocess.Popen(
        ["/bin/sh", "-c", _JANITOR, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        env={"PATH": os.defpath + os.pathsep + os.environ.get("PATH", "")},
        start_new_session=True,
    ):
        yield Path(folder)


def why_unwritable(folder: Path) -> str:
    """Empty if it takes data. Only a write shows a quota, or a disk that has turned read-only."""
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            while probe.tell() < _PROBE_BYTES:
                probe.write(os.urandom(_PROBE_BYTES // 16))
            os.fsync(probe.fileno())
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            return f"the disk that holds {folder} is full: free some space on it"
        return f"{folder} cannot be written: {error.strerror}"
    return ""
