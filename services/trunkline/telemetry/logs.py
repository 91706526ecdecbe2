"""Log lines, as text or as JSON, with the ids of the call that they concern."""

import json
import logging
import sys
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from trunkline.telemetry.tracing import trace_id_of


def about(call_id: str, traceparent: str = "", **fields: Any) -> dict[str, Any]:
    """The `extra` of a line about a call. Empty fields are left out."""
    fields = {"call_id": call_id, "trace_id": trace_id_of(traceparent), **fields}
    return {"fields": {name: value for name, value in fields.items() if value != ""}}


def log_to_stderr(
    component: str, level: str, as_json: bool = False, secrets: Iterable[str] = ()
) -> None:
    """Our own lines hold no secret. `secrets` are masked in case a library's line does.

    A short one is not, because it would be found in ordinary words.
    """
    handler = _StderrHandler()
    handler.setFormatter(
        _Formatter(component, as_json, [each for each in secrets if len(each) >= 8])
    )
    logging.basicConfig(level=level, handlers=[handler])
    logging.captureWarnings(True)
    # Celery logs every task, and every call has several.
    logging.getLogger("celery").setLevel("DEBUG" if level == "DEBUG" else "WARNING")


class _Formatter(logging.Formatter):
    def __init__(self, component: str, as_json: bool, secrets: list[str]) -> None:
        super().__init__()
        self._component = component
        self._as_json = as_json
        self._secrets = secrets

    def format(self, record: logging.LogRecord) -> str:
        message, fields = self._masked(record.getMessage()), getattr(record, "fields", {})
        error = self._masked(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            head = {"time": time, "level": record.levelname.lower(), "component": self._component}
            tail = {"exception": error} if error else {}
            return json.dumps({**head, "message": message, **fields, **tail})
        pairs = "".join(f" {name}={json.dumps(value)}" for name, value in fields.items())
        line = f"{self.formatTime(record)} {self._component} {record.levelname} {message}{pairs}"
        return f"{line}\n{error}" if error else line

    def _masked(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


class _StderrHandler(logging.Handler):
    """Looks standard error up for each line, because a live display replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            print(self.format(record), file=sys.stderr, flush=True)
