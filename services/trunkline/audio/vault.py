"""Where audio files are kept: a folder, or an S3 bucket. Each method blocks."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

from trunkline.base.names import InvalidInputError
from trunkline.base.reasons import Reason, RefusedError

S3_TIMEOUT_S = 5


class Vault(Protocol):
    """A failure is the refusal AUDIO_UNAVAILABLE, which names its cause."""

    def put(self, folder: str, name: str, data: bytes) -> None:
        """It is there whole, or not at all."""

    def get(self, folder: str, name: str) -> bytes | None: ...

    def sizes(self, folder: str) -> dict[str, int]:
        """By name, in order."""

    def delete(self, folder: str, name: str = "") -> None:
        """With no name, the whole folder."""


def open_vault(place: str) -> Vault:
    if "://" not in place:
        return Folder(Path(place))
    bucket, _, prefix = place.removeprefix("s3://").partition("/")
    if not (place.startswith("s3://") and bucket):
        raise InvalidInputError("--audio must be a folder, or s3://BUCKET[/PREFIX]")
    return Bucket(bucket, prefix.strip("/"))


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, folder: str, name: str, data: bytes) -> None:
        draft = self._root / folder / f".{secrets.token_hex(6)}"
        with self._failing():
            self._root.mkdir(0o700, parents=True, exist_ok=True)
            draft.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(draft.with_name(name))
            finally:
                draft.unlink(missing_ok=True)

    def get(self, folder: str, name: str) -> bytes | None:
        with self._failing(), suppress(FileNotFoundError):
            return (self._root / folder / name).read_bytes()
        return None

    def sizes(self, folder: str) -> dict[str, int]:
        with self._failing(), suppress(FileNotFoundError), os.scandir(self._root / folder) as found:
            return dict(sorted((e.name, e.stat().st_size) for e in found if e.name[0] != "."))
        return {}

    def delete(self, folder: str, name: str = "") -> None:
        with self._failing(), suppress(FileNotFoundError):
            (self._root / folder / name).unlink() if name else shutil.rmtree(self._root / folder)

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            text = f"the audio folder cannot be used: {error.strerror}"
            raise RefusedError(Reason.AUDIO_UNAVAILABLE, text) from None


class Bucket:
    """Its credentials and its endpoint come from the usual AWS_* variables and files."""

    def __init__(self, bucket: str, prefix: str) -> None:
        try:
            import boto3
            from botocore import config, exceptions
        except ImportError:
            raise InvalidInputError("an s3:// --audio needs Trunkline's `s3` extra") from None
        limits = {"connect_timeout": S3_TIMEOUT_S, "read_timeout": S3_TIMEOUT_S}
        options = config.Config(
            **limits, retries={"total_max_attempts": 1}, max_pool_connections=32
        )
        self._s3: Any = boto3.client("s3", config=options)
        self._errors = (exceptions.BotoCoreError, exceptions.ClientError)
        self._bucket, self._prefix = bucket, prefix and f"{prefix}/"

    def put(self, folder: str, name: str, data: bytes) -> None:
        with self._failing():
            self._s3.put_object(**self._at(folder, name), Body=data)

    def get(self, folder: str, name: str) -> bytes | None:
        with self._failing(), suppress(self._s3.exceptions.NoSuchKey):
            return bytes(self._s3.get_object(**self._at(folder, name))["Body"].read())
        return None

    def sizes(self, folder: str) -> dict[str, int]:
        start, pages = f"{self._prefix}{folder}/", self._s3.get_paginator("list_objects_v2")
        with self._failing():
            found = pages.paginate(Bucket=self._bucket, Prefix=start).search("Contents[]")
            return dict(sorted((e["Key"].removeprefix(start), e["Size"]) for e in found if e))

    def delete(self, folder: str, name: str = "") -> None:
        for each in [name] if name else self.sizes(folder):
            with self._failing():
                self._s3.delete_object(**self._at(folder, each))

    def _at(self, folder: str, name: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": f"{self._prefix}{folder}/{name}"}

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except self._errors as error:
            text = f"the audio bucket cannot be used: {error}"
            raise RefusedError(Reason.AUDIO_UNAVAILABLE, text) from None
