"""No request, however wrong, gives INTERNAL or UNKNOWN, or stops a service."""

import grpc
import pytest
from google.protobuf.descriptor import FieldDescriptor as Field
from google.protobuf.message_factory import GetMessageClass
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.api import METHODS, kind_of, path_of
from tests.support.cluster import Cluster, health
from tests.test_webrtc import OFFER
from trunkline.rpc.servicing import encode_token
from trunkline.v1.phones_pb2 import Action

pytestmark = pytest.mark.slow

SERVICES = ("hlr", "phones", "queues", "agents", "flows", "reports", "simulator", "media")
EXPECTED = {
    "OK",
    "INVALID_ARGUMENT",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "RESOURCE_EXHAUSTED",
    "PERMISSION_DENIED",  # A mailbox may not name the agent.
}
NUMBERS, NAMES = ["201", "202", "700", "+1 2"], ["ann", "q", "é"]
# Mostly these, or nearly every request would fail on its first field and reach nothing behind it.
LIKELY = {
    **dict.fromkeys(["number", "callee", "phone", "supervisor", "overflow", "caller"], NUMBERS),
    **dict.fromkeys(["name", "agent", "queue", "queues", "request_id", "attachment_id"], NAMES),
    **dict.fromkeys(["key", "exit_key", "callback_key"], ("1", "#", "q")),
    "account": ["fuzz"],
    "group": ["", "g"],
    "host": ["127.0.0.99"],
    "id": [*NAMES, "q.0123456789ab", "0" * 24, "0" * 32],
    "trunk": ["", "", "t"],
    "call_id": ["201:ann", "202:q", "t:ann"],
    "time_zone": ["Europe/London", "Europe", "tzdata.zi", "", "/"],
    "offer": ["\r\n".join(OFFER)],
    "traceparent": [f"00-{'a' * 32}-{'b' * 16}-01"],
}
OF_AUDIO = ("sound", "pcm", "piece", "length", "channels")
EDGES = [0, 1, 2, 3, 60, -1, 10**9, 1_790_000_000, 2**31 - 1, -(2**31)]
tokens = st.recursive(
    st.sampled_from([0, 1, -1, 2**62 - 1, 1 - 2**62, 2**70, "", "201", "\0", "(", None]),
    lambda inner: st.lists(inner, max_size=2),
).map(encode_token)
any_text = st.text() | st.sampled_from(["", "\0", "a/b c", "9" * 10_000, "٢٠١", "201\n"])


def mostly(likely, otherwise):
    return st.integers(0, 9).flatmap(lambda roll: likely if roll < 9 else otherwise)


def values(field):
    if field.name.endswith("_time"):
        times = st.integers(1_700_000_000, 1_700_900_000).map(lambda each: {"seconds": each})
        return mostly(times, messages(field.message_type))
    if field.message_type:
        return messages(field.message_type)
    if field.enum_type:
        known = st.sampled_from([each.number for each in field.enum_type.values])
        return mostly(known, st.sampled_from(EDGES))
    if field.type == Field.TYPE_STRING:
        if field.name.endswith("_token"):
            return st.one_of(st.just(""), mostly(tokens, any_text))
        return mostly(st.sampled_from(LIKELY.get(field.name, NAMES)), any_text)
    if field.name in ("rate", "length"):
        return mostly(st.just(8_000), st.sampled_from(EDGES))
    if field.type == Field.TYPE_BYTES:
        return mostly(st.just(b"ab"), st.binary(max_size=8))
    if field.name in ("first_port", "last_port"):
        return mostly(st.just(20_000 + 10 * (field.name == "last_port")), st.sampled_from(EDGES))
    if field.name == "phones":
        # A valid count would start a simulation, which is load and not input.
        return st.sampled_from([-1, 0, 1, 10**6 + 1])
    wide = [2**63 - 1, -(2**63)] * (field.type == Field.TYPE_INT64)
    numbers = mostly(st.integers(0, 3), st.sampled_from(EDGES + wide)) | st.sampled_from(
        EDGES + wide
    )
    return {Field.TYPE_BOOL: st.booleans(), Field.TYPE_DOUBLE: st.floats()}.get(field.type, numbers)


def messages(descriptor):
    def of(field):
        if field.message_type and field.message_type.GetOptions().map_entry:
            return st.dictionaries(*map(values, field.message_type.fields), max_size=2)
        return st.lists(values(field), max_size=3) if field.is_repeated else values(field)

    fields = {field.name: of(field) for field in descriptor.fields}
    needed = (
        ["start_time"]
        if descriptor.name == "HistoryFilter"
        else [*LIKELY, "filter", "replica", "first_port", "last_port", *OF_AUDIO]
    )
    usual = {name: fields.pop(name) for name in needed if name in fields}
    return st.fixed_dictionaries(usual, optional=fields)


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("fuzzed")) as cluster:
        cluster.start_switch(also=SERVICES[2:-1], SIMULATOR=cluster.address("simulator"))
        cluster.start("media", ACCOUNT="fuzz")
        with grpc.insecure_channel(cluster.target) as cluster.channel:
            yield cluster


def status_of(channel, method, *requests):
    sent = iter(requests) if method.client_streaming else requests[0]
    try:
        reply = getattr(channel, kind_of(method))(path_of(method))(sent, timeout=60)
        if method.server_streaming:
            # A stream of audio whose call ends as it opens has no reply, and ends with OK.
            next(reply, None)
            reply.cancel()
    except grpc.RpcError as error:
        return error.code().name
    return "OK"


def prepare(channel):
    """Lines, a call, a queue and an agent for the requests to act on."""
    steps = [
        ("ProvisionNumbers", {"numbers": [{"number": "201"}, {"number": "202"}]}),
        ("ConfigureQueues", {"queues": [{"name": "q", "number": "700"}]}),
        ("ConfigureAgents", {"agents": [{"name": "ann", "phone": "202", "queues": ["q"]}]}),
        ("AttachLine", {"number": "201"}),
        ("AttachLine", {"number": "202"}),
        ("LogInAgent", {"agent": "ann"}),
        ("DialCall", {"number": "201", "callee": "700", "request_id": "ann"}),
    ]
    for name, fields in steps:
        (method,) = [each for each in METHODS if each.name == name]
        request = GetMessageClass(method.input_type)(account="fuzz", **fields)
        status_of(channel, method, request.SerializeToString())


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_no_request_is_an_internal_error(target, method):
    kind, seen = GetMessageClass(method.input_type), set()
    prepare(target.channel)

    @settings(
        max_examples=300 if method.client_streaming else 100,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(mostly(messages(method.input_type), st.binary(max_size=20)))
    def check(fields):
        requests = [fields if isinstance(fields, bytes) else kind(**fields).SerializeToString()]
        if method.name == "Attach":
            # So that there is always something to answer.
            requests.append(
                kind(actions=[Action(kind=Action.DETACH, number="1")]).SerializeToString()
            )
        seen.add(status := status_of(target.channel, method, *requests))
        assert status in EXPECTED

    check()
    assert seen != {"INVALID_ARGUMENT"} or method.name == "StartSimulation"
    assert [name for name in SERVICES if "Traceback" in target.log(name)] == []
    assert {health(target.address(name)) for name in SERVICES} == {"SERVING"}
