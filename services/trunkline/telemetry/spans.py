"""Turns the committed steps of traced calls into OpenTelemetry spans."""

import logging
import os
import sys

import grpc
from opentelemetry.context import Context
from opentelemetry.sdk.resources import OTELResourceDetector, Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor, ConsoleSpanExporter, SpanExporter
from opentelemetry.sdk.trace.id_generator import RandomIdGenerator
from opentelemetry.sdk.trace.sampling import ALWAYS_ON, Decision
from opentelemetry.trace import SpanKind, StatusCode
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from trunkline import __version__
from trunkline.machine.effects import Span, Traced

_NS_PER_MS = 1_000_000
_TIMERS = {
    "WrapupOver": "wrap-up",
    "GraceOver": "grace",
    "MaxWait": "max wait",
    "AnnounceAgain": "announcement",
}
_TIMEOUTS = {
    ("line", "CALLING"): "giveup",
    ("leg", "CALLING"): "giveup",
    ("subscriber", "CALLING"): "giveup",
    ("consultation", "CALLING"): "giveup",
    ("consultation", "PASSED_ON"): "return",
    ("agent", "RINGING"): "ring timeout",
    ("visit", "CALLING_BACK"): "ring timeout",
    ("walk", "PLAYING"): "prompt",
    ("walk", "GREETING"): "prompt",
    ("walk", "RINGING"): "ring timeout",
    ("walk", "RECORDING"): "max length",
}

log = logging.getLogger(__name__)


class _PresetIds(RandomIdGenerator):
    """A call's or a phase's span is made as it ends, with the ids that its children carry."""

    preset: tuple[int, int] | None = None

    def generate_trace_id(self) -> int:
        return self.preset[0] if self.preset else super().generate_trace_id()

    def generate_span_id(self) -> int:
        return self.preset[1] if self.preset else super().generate_span_id()


class Spans:
    def __init__(self, service: str, exporters: list[str]) -> None:
        ours = {"service.name": f"trunkline-{service}", "service.version": __version__}
        resource = Resource.create(ours).merge(OTELResourceDetector().detect())
        self._ids = _PresetIds()
        self._sampler = TracerProvider(shutdown_on_exit=False).sampler
        self._provider = TracerProvider(
            ALWAYS_ON, resource, shutdown_on_exit=False, id_generator=self._ids
        )
        for name in exporters:
            self._provider.add_span_processor(BatchSpanProcessor(_exporter(name)))
        self._tracer = self._provider.get_tracer("trunkline")

    def samples(self, trace_id: str, parent: str) -> bool:
        """The decision of the sampler that OTEL_TRACES_SAMPLER names."""
        result = self._sampler.should_sample(_context(parent), int(trace_id, 16), "call")
        return result.decision is Decision.RECORD_AND_SAMPLE

    def export(self, effects: list[Traced | Span], now: int, duration_ns: int) -> None:
        """All times are the store's, so spans line up whatever the clocks of the hosts say."""
        start_ns = now * _NS_PER_MS
        end_ns = start_ns + duration_ns
        for order, effect in enumerate(effects):
            if isinstance(effect, Span):
                self._export_span(effect, end_ns)
            else:
                # The steps of a batch share one time. A microsecond each keeps them in order.
                self._export_step(effect, now, min(start_ns + order * 1_000, end_ns), end_ns)

    def close(self) -> None:
        self._provider.shutdown()

    def _export_span(self, ended: Span, end_ns: int) -> None:
        _, trace_id, span_id, _ = ended.traceparent.split("-")
        self._ids.preset = int(trace_id, 16), int(span_id, 16)
        span = self._tracer.start_span(
            ended.name,
            _context(ended.parent),
            SpanKind.SERVER if ended.is_root else SpanKind.INTERNAL,
            ended.attributes,
            start_time=ended.start_time * _NS_PER_MS,
        )
        self._ids.preset = None
        if ended.failure:
            span.set_status(StatusCode.ERROR, ended.failure)
        span.end(end_ns if ended.end_time is None else ended.end_time * _NS_PER_MS)

    def _export_step(self, step: Traced, now: int, start_ns: int, end_ns: int) -> None:
        name = f"{step.machine} {step.message}"
        attributes: dict[str, str | int] = {
            "trunkline.address": step.address,
            "trunkline.state.before": step.before.lower(),
            "trunkline.state.after": step.after.lower(),
        }
        if step.deadline is not None:
            # A firing's span starts at the deadline, so its length is the timer's lateness.
            name, start_ns = f"{name} fired", step.deadline * _NS_PER_MS
            attributes["messaging.system"] = "celery"
            attributes["trunkline.timer"] = _timer_name(step)
            attributes["trunkline.timer.late_ms"] = max(0, now - step.deadline)
        context = _context(step.traceparent)
        span = self._tracer.start_span(
            name, context, SpanKind.CONSUMER, attributes, start_time=start_ns
        )
        span.end(end_ns)


def _timer_name(step: Traced) -> str:
    """A state's timeout has no name of its own."""
    return _TIMERS.get(step.message) or _TIMEOUTS.get((step.machine, step.before), "timeout")


def _context(traceparent: str) -> Context:
    return TraceContextTextMapPropagator().extract({"traceparent": traceparent}, Context())


def _exporter(name: str) -> SpanExporter:
    if name == "console":
        return ConsoleSpanExporter(out=sys.stderr)
    protocol = _otlp_setting("PROTOCOL") or "grpc"
    if protocol not in ("grpc", "http/protobuf"):
        instead = "http/protobuf" if protocol.startswith("http") else "grpc"
        log.warning("OTEL_EXPORTER_OTLP_PROTOCOL: we have no %r, and use %s", protocol, instead)
    if protocol.startswith("http"):
        from opentelemetry.exporter.otlp.proto.http import trace_exporter as http_exporter

        return http_exporter.OTLPSpanExporter()
    from opentelemetry.exporter.otlp.proto.grpc import trace_exporter as grpc_exporter

    # Left to itself, it would refuse the value `none`.
    is_gzip = _otlp_setting("COMPRESSION") == "gzip"
    compression = grpc.Compression.Gzip if is_gzip else grpc.Compression.NoCompression
    return grpc_exporter.OTLPSpanExporter(compression=compression)


def _otlp_setting(name: str) -> str:
    general = os.environ.get(f"OTEL_EXPORTER_OTLP_{name}", "")
    return (os.environ.get(f"OTEL_EXPORTER_OTLP_TRACES_{name}") or general).strip().lower()
