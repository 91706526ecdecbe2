import json
import signal

import pytest

from tests.support.cluster import run
from tests.support.otlp import Receiver
from tests.support.traces import root_of
from tests.support.waiting import collect, until
from trunkline.base.rates import RateLimit
from trunkline.client import Client, Line
from trunkline.telemetry.tracing import Tracing

TRACE_ID, PARENT_ID = "0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"
PARENT = f"00-{TRACE_ID}-{PARENT_ID}-01"
UNSAMPLED = f"00-{TRACE_ID}-{PARENT_ID}-00"


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


async def test_a_call_is_one_connected_trace_under_the_clients_span_across_a_restart(
    cluster, receiver
):
    cluster.variables = receiver.variables()
    cluster.start_switch(replicas=2, NO_ANSWER_LIMIT="2s")
    async with Client(cluster.target) as client:
        await client.provision_numbers(["201", "202"])
        caller, _ = await client.phone("201"), await client.phone("202")
        await caller.dial("201", traceparent=UNSAMPLED)
        await caller.hang_up()
        await caller.dial("202", traceparent=PARENT)
        cluster.kill("phones", "phones-2", how=signal.SIGTERM)
        cluster.restart("phones")
        await caller.wait_for(Line.IDLE)
        call, untraced = await collect(client.list_calls(ended=True))
    assert (call.trace_id, untraced.trace_id) == (TRACE_ID, "")
    until(lambda: any(span.name == "line Released" for _, span in receiver.spans), "the last span")
    until(lambda: any(span.name == "call" for _, span in receiver.spans), "the root span")
    (trace,) = receiver.traces().values()
    root = root_of(trace)
    assert (root.trace_id.hex(), root.parent_span_id.hex()) == (TRACE_ID, PARENT_ID)
    assert root.start_time_unix_nano == call.start_time.ToNanoseconds()
    steps = ("Dial", "Offer", "Ringing", "Timeout fired", "Release", "Released")
    assert {f"line {step}" for step in steps} <= {span.name for _, span in trace}


def test_a_simulated_call_is_traced_through_the_switch_and_the_subscribers(receiver):
    quick = "--next-call-max 4 --decide-max 0.2 --talk-max 0.3 --answer-share 1"
    arguments = f"simulate --phones 20 --duration 4 {quick} --json".split()
    result = run(*arguments, **receiver.variables("http/protobuf"))
    traces = receiver.traces().values()
    assert 0 < len(traces) <= json.loads(result.stdout)["calls_audited"]
    assert all(root_of(trace).parent_span_id == b"" for trace in traces)
    wanted = {
        ("trunkline-simulator", "subscriber Timeout fired"),
        ("trunkline-simulator", "subscriber NextCall fired"),
        ("trunkline-phones", "line Offer"),
        ("trunkline-phones", "line Answer"),
    }
    assert any(wanted <= {(service, span.name) for service, span in trace} for trace in traces)


def test_calls_are_sampled_up_to_a_rate():
    limit = RateLimit(20)
    assert all(limit.allows(now=100 + call / 10) for call in range(100))
    assert sum(limit.allows(now=200 + call / 1_000) for call in range(10_000)) in (219, 220)


@pytest.mark.parametrize(
    ("variables", "parent", "traced", "kept_parent"),
    [
        ({}, "", True, ""),
        ({}, PARENT, True, PARENT),
        ({}, UNSAMPLED, False, ""),
        ({}, "nonsense", True, ""),
        ({"OTEL_TRACES_SAMPLER": "always_off"}, PARENT, False, ""),
        ({"OTEL_TRACES_SAMPLER": "always_on"}, UNSAMPLED, True, UNSAMPLED),
        ({"OTEL_SDK_DISABLED": "true"}, PARENT, False, ""),
        ({"OTEL_TRACES_EXPORTER": "none"}, PARENT, False, ""),
        ({"OTEL_TRACES_EXPORTER": " NONE"}, PARENT, False, ""),
        ({"OTEL_TRACES_EXPORTER": "zipkin"}, PARENT, False, ""),
        ({"OTEL_TRACES_EXPORTER": "zipkin, Console"}, PARENT, True, PARENT),
        ({"OTEL_TRACES_SAMPLER": "ALWAYS_OFF"}, PARENT, False, ""),
        ({"OTEL_TRACES_SAMPLER": "xray"}, PARENT, True, PARENT),
        ({"OTEL_PROPAGATORS": "b3"}, PARENT, True, PARENT),
        ({"OTEL_BSP_MAX_QUEUE_SIZE": "-1"}, PARENT, False, ""),
        *(
            ({"OTEL_TRACES_EXPORTER": "otlp,console", f"OTEL_EXPORTER_OTLP_{k}": v}, "", True, "")
            for k, v in [("PROTOCOL", "http/json"), ("PROTOCOL", "GRPC"), ("COMPRESSION", "none")]
        ),
    ],
)
def test_the_standard_variables_decide(monkeypatch, variables, parent, traced, kept_parent):
    for name, value in {"OTEL_TRACES_EXPORTER": "console", **variables}.items():
        monkeypatch.setenv(name, value)
    tracing = Tracing("test")
    context, parent = tracing.start_trace(parent)
    tracing.close()
    assert (bool(context), parent, TRACE_ID in context) == (traced, kept_parent, bool(kept_parent))
