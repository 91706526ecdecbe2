"""The copy of a data folder that `trunkline up` keeps before it upgrades it."""

import os
import shutil
from datetime import datetime
from pathlib import Path

from trunkline.base.names import InvalidInputError

_OURS = ("appendonlydir", "history.db", "history.db-wal")
"""The folder may hold other things, and earlier copies."""


def keep_copy(data_dir: Path, stored_format: int) -> Path | None:
    """Nothing may be writing to the folder. The copy is itself a data folder, and is on disk."""
    if not (present := [data_dir / name for name in _OURS if (data_dir / name).exists()]):
        return None
    copy = data_dir / f"format-{stored_format}-{datetime.now():%Y%m%d-%H%M%S}"
    unfinished = data_dir / "unfinished-copy"
    try:
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(mode=0o700)
        for path in present:
            (shutil.copytree if path.is_dir() else shutil.copy2)(path, unfinished / path.name)
        for path in (*unfinished.rglob("*"), unfinished):
            sync(path)
        unfinished.rename(copy)
        sync(data_dir)
    except OSError as error:
        shutil.rmtree(unfinished, ignore_errors=True)
        raise InvalidInputError(
            f"{data_dir} is not upgraded, because no copy of it could be kept: {error}"
        ) from None
    return copy


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
