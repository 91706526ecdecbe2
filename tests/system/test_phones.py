"""The phones API on two replicas, through the client library and without it."""

import asyncio

import grpc
import pytest

from tests.support.cluster import health
from tests.support.raw_stream import RawStream
from tests.support.refusals import refusal
from tests.support.waiting import collect
from trunkline.client import Action, Call, Client, EndCause, Line, Queue
from trunkline.protocol.addresses import line_address
from trunkline.protocol.calls import Cause
from trunkline.protocol.lines import State
from trunkline.runtime.partitions import partition_of
from trunkline.simulator import messages as simulator
from trunkline.simulator import run
from trunkline.v1 import phones_pb2 as pb
from trunkline.v1 import simulator_pb2
from trunkline.v1.phones_pb2_grpc import PhonesServiceStub


@pytest.fixture
def phones(channel):
    return PhonesServiceStub(channel)


def test_the_machines_and_the_api_number_things_alike():
    assert all(Line.State.Value(each.name) == each for each in State)
    assert all(EndCause.Value(f"END_CAUSE_{each.name}") == each for each in Cause)
    assert all(simulator_pb2.Simulation.State.Value(e.name) == e for e in run.State if e)
    kinds = ("ATTACH", "DETACH", "DIAL", "ANSWER", "REJECT", "HANG_UP")
    assert all(Action.Kind.Value(kind) == getattr(simulator, kind) for kind in kinds)


@pytest.mark.parametrize("name", ["hlr", "phones", "queues", "agents", "timers", "beat"])
def test_every_service_reports_its_health(switch, name):
    services = ("", "readiness", "liveness")
    assert [health(switch.address(name), each) for each in services] == ["SERVING"] * 3


@pytest.mark.parametrize("swap", [1, -1])
async def test_two_phones_on_different_replicas_complete_a_call(switch, account, swap):
    owners = switch.owners("phones")
    by_owner = {
        owners[partition_of(line_address(account, str(number)))]: str(number)
        for number in range(100)
    }
    first, second = by_owner.values()
    addresses = [switch.address("phones"), switch.address("phones-2")][::swap]
    async with (
        Client(addresses[0], account=account) as here,
        Client(addresses[1], account=account) as there,
    ):
        await here.provision_numbers([first, second])
        caller, callee = await here.phone(first), await there.phone(second)
        assert (await caller.dial(second, request_id="a")).state == Line.CALLING
        assert (await callee.wait_for(Line.CONNECTING)).peer == first
        await callee.answer()
        await caller.wait_for(Line.CONNECTED)
        (call,) = await collect(there.list_calls())
        assert (call.call_id, call.state) == (f"{first}:a", Call.CONNECTED)
        await callee.hang_up()
        assert (await caller.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_CALLEE_HUNG_UP
        (call,) = await collect(here.list_calls(ended=True))
        assert (call.caller, call.callee, call.HasField("answer_time")) == (first, second, True)
        assert await collect(here.list_calls()) == []


async def test_a_number_works_as_soon_as_it_is_created_and_not_once_deleted(client):
    caller = await client.phone("201")
    for number in map(str, range(300, 320)):
        await client.create_number(number)
        assert (await caller.dial(number)).end_cause == EndCause.END_CAUSE_UNAVAILABLE
        await caller.hang_up()
        await client.delete_number(number)
        assert (await caller.dial(number)).end_cause == EndCause.END_CAUSE_INVALID_NUMBER


async def test_a_script_makes_a_call_with_unary_requests(client, phones, account):
    caller, callee = ({"account": account, "number": number} for number in ("201", "202"))
    dial = pb.DialCallRequest(**caller, callee="202", request_id="a")
    assert "FAILED_PRECONDITION NOT_ATTACHED" in await refusal(phones.DialCall(dial))
    for line in (caller, callee):
        assert (await phones.AttachLine(pb.AttachLineRequest(**line))).state == Line.IDLE
    assert await phones.DialCall(dial) == await phones.DialCall(dial)
    wrong = phones.AnswerCall(pb.AnswerCallRequest(**caller, call_id="201:a"))
    assert "WRONG_STATE: line 201 cannot answer 201:a: it is calling" in await refusal(wrong)
    unknown = phones.RejectCall(pb.RejectCallRequest(**callee, call_id="201:b"))
    assert "NOT_FOUND CALL_NOT_FOUND" in await refusal(unknown)
    await phones.AnswerCall(pb.AnswerCallRequest(**callee, call_id="201:a"))
    ended = await phones.HangUpCall(pb.HangUpCallRequest(**caller, call_id="201:a"))
    assert (ended.state, ended.answered) == (Line.IDLE, True)
    assert await phones.DialCall(dial) == ended
    assert (await phones.DetachLine(pb.DetachLineRequest(**callee))).state == Line.DISCONNECTED


async def test_a_line_attached_without_a_stream_lapses(client, phones, account):
    caller = await client.phone("201")
    await phones.AttachLine(pb.AttachLineRequest(account=account, number="202", ttl={"seconds": 2}))
    await caller.dial("202")
    assert (await caller.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_DETACHED


async def test_bad_actions_are_refused_one_by_one_and_the_stream_goes_on(client, channel, account):
    stream = RawStream(channel, account=account)
    bad = [
        ({"kind": "ATTACH", "number": "20x"}, "INVALID_ARGUMENT", "number '20x' is not valid"),
        ({"kind": "ATTACH", "trunk": "7"}, "INVALID_ARGUMENT", "trunk '7' is not valid"),
        ({"kind": "ATTACH", "number": "999"}, "NOT_FOUND", "has no number 999"),
        ({"number": "201"}, "INVALID_ARGUMENT", "kind is missing"),
        ({"kind": 99, "number": "201"}, "INVALID_ARGUMENT", "kind is 99"),
        ({"kind": "DIAL", "number": "201", "callee": "2"}, "INVALID_ARGUMENT", "request_id is"),
        ({"kind": "ANSWER", "number": "201", "call_id": "a b"}, "INVALID_ARGUMENT", "call_id"),
        ({"kind": "ANSWER", "number": "201", "call_id": "1:a"}, "NOT_FOUND", "neither the current"),
        ({"kind": "DETACH", "number": "203"}, "FAILED_PRECONDITION", "not attached to this stream"),
    ]
    await stream.send(Action(kind="ATTACH", number="201"))
    await stream.read()
    await stream.send(*(Action(**fields, sequence=n + 1) for n, (fields, _, _) in enumerate(bad)))
    for each in await stream.read(len(bad)):
        _, code, text = bad[each.sequence - 1]
        assert (each.refusal.code, text in each.refusal.message) == (
            grpc.StatusCode[code].value[0],
            True,
        )
    await stream.send(*[Action(kind="DETACH", number="201")] * 5_001)
    assert "5,001 actions; the limit is 5,000" in (await stream.read(5_001))[0].refusal.message
    await stream.send(Action(kind="DIAL", number="201", callee="201", request_id="a"))
    assert (await stream.read())[0].line.state == Line.CALL_FAILED
    stream.call.cancel()


async def test_a_call_outlives_its_stream_for_the_grace_period_only(client, channel, account):
    caller = await client.phone("201")
    stream = RawStream(channel, account=account, attachment_id="x")
    await stream.send(Action(kind="ATTACH", number="202"))
    await stream.read()
    stream.call.cancel()
    call_id = (await caller.dial("202")).call_id
    stream = RawStream(channel, account=account, attachment_id="x", generation=1)
    await stream.send(
        Action(kind="RESUME", number="202"), Action(kind="ANSWER", number="202", call_id=call_id)
    )
    told = [(each.line.state, each.attached) for each in await stream.read(2)]
    assert told == [(Line.CONNECTING, True), (Line.CONNECTED, False)]
    stream.call.cancel()
    assert (await caller.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_DETACHED


async def test_a_client_hears_when_it_loses_a_line(client, switch):
    replaced, deleted = await client.phone("201"), await client.phone("202")
    async with Client(switch.address("phones-2"), account=client.account) as other:
        await other.phone("201")
        await other.delete_number("202")
    assert "ABORTED ATTACHMENT_REPLACED" in await refusal(replaced.wait_for(Line.CONNECTED))
    assert "NOT_FOUND NUMBER_NOT_FOUND" in await refusal(collect(deleted.changes()))
    assert (await client.phone("201")).line.state == Line.IDLE


async def test_a_wrong_type_raises_at_once_and_harms_no_other_phone(client):
    one, two = await client.phone("201"), await client.phone("202")
    for mistake in (one.dial(202), client.provision_numbers("456"), client.provision_numbers([7])):
        with pytest.raises(TypeError):
            await mistake
    assert (await two.dial("201")).state == Line.CALLING


async def test_the_largest_calls_fit_in_every_batch_and_a_larger_one_harms_no_other(client):
    trunk, largest = await client.trunk("carrier"), {f"{n:☎>8}": "x" * 80 for n in range(19)}
    await client.queues.configure([Queue(name="q")])
    calls = await asyncio.gather(*(trunk.enqueue("q", attributes=largest) for _ in range(3_000)))
    assert {call.line.state for call in calls} == {Line.CALLING}
    for value in ("☎" * 100, "x" * 10**7):
        error = await refusal(trunk.enqueue("q", attributes=largest | {"more": value}))
        assert "INVALID_INPUT" in error and "bytes" in error
    await trunk.detach()


async def test_a_trunk_brings_calls_in_and_takes_them_out(client):
    one, two = await client.phone("201"), await client.phone("202")
    trunk = await client.trunk("carrier", outbound=True)
    inbound = await trunk.dial("201", caller_id="Anonymous")
    assert (await one.wait_for(Line.CONNECTING)).peer == "Anonymous"
    await two.dial("+1 555 0100")
    outbound = await trunk.next_call()
    assert (outbound.line.number, outbound.line.peer) == ("+15550100", "202")
    assert {call.caller async for call in client.list_calls()} == {"Anonymous", "202"}
    await asyncio.gather(one.answer(), outbound.answer())
    await asyncio.gather(inbound.wait_for(Line.CONNECTED), two.wait_for(Line.CONNECTED))
    await asyncio.gather(inbound.hang_up(), one.hang_up(), two.hang_up())
    assert (await outbound.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_CALLER_HUNG_UP
    assert "INVALID_ARGUMENT" in await refusal(trunk.dial("20x"))
    assert trunk.calls == {}


async def test_lines_and_calls_are_listed_once_whatever_the_page_size(client, phones, account):
    numbers = [str(number) for number in range(1_000, 1_060)]
    await client.provision_numbers(numbers)
    handsets = await asyncio.gather(*map(client.phone, numbers))
    watch = client.watch_calls()
    await anext(watch)

    async def paged(method, request, field):
        found = []
        while True:
            page = await method(request)
            assert len(getattr(page, field)) <= request.page_size
            found += getattr(page, field)
            request.page_token = page.next_page_token
            if not request.page_token:
                return found

    lines = await asyncio.gather(*(handsets[n].dial(numbers[n + 30]) for n in range(30)))
    call_ids = sorted(line.call_id for line in lines)
    listed = await paged(
        phones.ListLines, pb.ListLinesRequest(account=account, page_size=7), "lines"
    )
    assert sorted(line.number for line in listed) == [*numbers, "201", "202", "203"]
    for ended in (False, True):
        request = pb.ListCallsRequest(account=account, page_size=4, ended=ended)
        assert (
            sorted(call.call_id for call in await paged(phones.ListCalls, request, "calls"))
            == call_ids
        )
        await asyncio.gather(*(handset.hang_up() for handset in handsets[:30]))
    watched = []
    while len(watched) < 30:
        watched += (call.call_id for call in (await anext(watch)).calls)
    assert sorted(watched) == call_ids
    await watch.aclose()


async def test_deleting_listed_lines_between_pages_hides_no_other(client, phones, account):
    candidates = (str(number) for number in range(10_000, 30_000))
    numbers = [n for n in candidates if partition_of(line_address(account, n)) == 0]
    await client.provision_numbers(numbers)
    await client.get_line(numbers[-1])
    request, seen = pb.ListLinesRequest(account=account, page_size=200), []
    while not seen or request.page_token:
        page = await phones.ListLines(request)
        seen += (line.number for line in page.lines)
        request.page_token = page.next_page_token
        await asyncio.gather(*(client.delete_number(line.number) for line in page.lines[:100]))
    assert sorted(seen) == sorted([*numbers, "201", "202", "203"])
