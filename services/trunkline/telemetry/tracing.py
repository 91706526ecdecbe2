"""Whether a call is traced, and the spans of those that are. Set up by the OTEL_* variables.

The SDK is imported only when there is somewhere to export to.
"""

import logging
import os
import re
import secrets
import time
from typing import TYPE_CHECKING

from trunkline.base.rates import RateLimit
from trunkline.machine.effects import Span, Traced

if TYPE_CHECKING:
    from trunkline.telemetry.spans import Spans

CALLS_PER_SECOND = 20
EXPORTERS = ("otlp", "console")

_TRACEPARENT = re.compile(
    r"(?!ff)[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-(?!0{16})[0-9a-f]{16}-([0-9a-f]{2})(-.{0,200})?"
).fullmatch

log = logging.getLogger(__name__)


def trace_id_of(traceparent: str) -> str:
    return traceparent[3:35]


class Tracing:
    def __init__(self, service: str) -> None:
        self._limit = RateLimit(CALLS_PER_SECOND)
        self._has_own_sampler = bool(os.environ.get("OTEL_TRACES_SAMPLER"))
        self._spans: Spans | None = None
        if exporters := _exporter_names():
            from trunkline.telemetry import spans

            try:
                self._spans = spans.Spans(service, exporters)
            except Exception as error:  # The SDK has no one kind for a setting that it refuses.
                log.warning("nothing is traced, because of an OTEL_ variable: %s", error)

    @property
    def enabled(self) -> bool:
        return self._spans is not None

    def start_trace(self, parent: str) -> tuple[str, str]:
        """Decide, once, whether a new call is traced.

        Return the context of its root span and that of the span's parent, each "" if there is
        none. As W3C Trace Context requires, a malformed parent counts as none.
        """
        if self._spans is None:
            return "", ""
        match = _TRACEPARENT(parent) if parent else None
        parent = parent[:55] if match else ""
        if not self._has_own_sampler:
            sampled = int(match[2], 16) & 1 if match else self._limit.allows(time.monotonic())
            if not sampled:
                return "", ""
        trace_id = match[1] if match else secrets.token_hex(16)
        if self._has_own_sampler and not self._spans.samples(trace_id, parent):
            return "", ""
        return f"00-{trace_id}-{secrets.token_hex(8)}-01", parent

    def export(self, effects: list[Traced | Span], now: int, duration_ns: int) -> None:
        if self._spans:
            self._spans.export(effects, now, duration_ns)

    def close(self) -> None:
        if self._spans:
            self._spans.close()


def _exporter_names() -> list[str]:
    """Without an endpoint or an exporter, nobody is listening, and nothing is traced."""
    if os.environ.get("OTEL_SDK_DISABLED", "").strip().lower() == "true":
        return []
    endpoints = ("OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")
    default = "otlp" if any(os.environ.get(each) for each in endpoints) else "none"
    given = (os.environ.get("OTEL_TRACES_EXPORTER", "").strip() or default).lower()
    names = dict.fromkeys(given.replace("logging", "console").replace(",", " ").split())
    for name in names.keys() - {"none", *EXPORTERS}:
        log.warning("OTEL_TRACES_EXPORTER: %r is left out; we have otlp and console", name)
    return [each for each in names if each in EXPORTERS]
