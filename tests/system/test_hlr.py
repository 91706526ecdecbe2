"""The HLR's API, through the phones service's address."""

import asyncio

import pytest

from tests.support.refusals import refusal
from tests.support.waiting import collect, eventually
from trunkline.client import Client, Number
from trunkline.v1 import hlr_pb2 as pb
from trunkline.v1.hlr_pb2_grpc import HlrServiceStub
from trunkline.v1.phones_pb2 import GetLineRequest
from trunkline.v1.phones_pb2_grpc import PhonesServiceStub


@pytest.fixture
def hlr(channel):
    return HlrServiceStub(channel)


async def listed(client, **filters):
    return [each.number async for each in client.list_numbers(**filters)]


async def test_a_number_is_created_found_and_deleted(client, hlr, account):
    created = await client.create_number("+44 20 7946-0000", display_name="Café")
    assert (created.number, created.account) == ("+442079460000", account)
    assert await client.get_number("+44 (20) 7946.0000") == created
    assert "ALREADY_EXISTS NUMBER_EXISTS" in await refusal(client.create_number("+442079460000"))
    request = pb.DeleteNumberRequest(account=account, number=created.number)
    await hlr.DeleteNumber(request)
    assert "NOT_FOUND NUMBER_NOT_FOUND" in await refusal(hlr.DeleteNumber(request))
    assert "NOT_FOUND NUMBER_NOT_FOUND" in await refusal(client.get_number(created.number))


async def test_a_retried_create_returns_the_first_result(hlr, account):
    request = pb.CreateNumberRequest(account=account, number=Number(number="7"), request_id="once")
    assert await hlr.CreateNumber(request) == await hlr.CreateNumber(request)


async def test_a_password_is_neither_returned_nor_stored(client, switch):
    created = await client.create_number("7", sip_password="battery-staple")
    assert (created.has_sip_password, created.sip_password) == (True, "")
    stored = b"".join(path.read_bytes() for path in switch.folder.rglob("*.aof"))
    assert client.account.encode() in stored
    assert b"battery-staple" not in stored


async def test_a_burst_of_requests_is_served(client, channel):
    # Not through the client, whose deadline would make this a test of the machine's speed.
    get_line = PhonesServiceStub(channel).GetLine
    request = GetLineRequest(account=client.account, number="201")
    found = await asyncio.gather(*(get_line(request) for _ in range(4_000)))
    assert {line.number for line in found} == {"201"}


async def test_accounts_do_not_see_each_other(client, switch):
    async with Client(switch.target, account=client.account[:-1]) as other:
        assert await listed(other) == []
        assert "NOT_FOUND" in await refusal(other.phone("201"))


async def test_provisioning_counts_what_it_changed(client):
    result = await client.provision_numbers(["201", Number(number="202", display_name="x"), "204"])
    assert (result.created_count, result.updated_count, result.unchanged_count) == (1, 1, 1)


@pytest.mark.parametrize(
    ("numbers", "error"),
    [
        (["7", "8x"], "numbers[1].number '8x' is not valid"),
        (["7", ""], "numbers[1].number is missing"),
        (["7", "٢٠١"], "numbers[1].number '٢٠١' is not valid"),
        (["7", "8\n9/"], r"numbers[1].number '8\n9/' is not valid"),
        (["7", "(7)"], "numbers[1].number repeats 7"),
        (range(5_001), "the request has 5,001 numbers; the limit is 5,000"),
    ],
    ids=range(6),
)
async def test_one_bad_number_refuses_the_whole_request(client, hlr, account, numbers, error):
    given = [Number(number=str(each)) for each in numbers]
    request = pb.ProvisionNumbersRequest(account=account, numbers=given)
    assert f"INVALID_ARGUMENT INVALID_INPUT: {error}" in await refusal(
        hlr.ProvisionNumbers(request)
    )
    assert await listed(client) == ["201", "202", "203"]


async def test_pages_hold_each_number_once_and_in_order(client, hlr, account):
    numbers = [str(n) for n in range(10_000, 16_000)]
    await client.provision_numbers(numbers)
    assert await listed(client) == [*numbers, "201", "202", "203"]
    for size, expected in ((0, 100), (7, 7), (9_999, 1_000)):
        page = await hlr.ListNumbers(pb.ListNumbersRequest(account=account, page_size=size))
        assert len(page.numbers) == expected
    for bad in ({"page_size": -1}, {"page_token": "nonsense"}, {"account": "a/b"}):
        assert "INVALID_ARGUMENT" in await refusal(hlr.ListNumbers(pb.ListNumbersRequest(**bad)))


@pytest.mark.parametrize("newer_id", ["other", "first"])
async def test_a_late_detach_never_removes_a_newer_attachment(client, hlr, account, newer_id):
    where = {"account": account, "number": "201"}

    async def attach(attachment_id):
        request = pb.AttachNumberRequest(**where, attachment_id=attachment_id)
        return (await hlr.AttachNumber(request)).attachment

    async def detach(old):
        request = pb.DetachNumberRequest(**where, attachment_id=old.attachment_id, epoch=old.epoch)
        return await hlr.DetachNumber(request)

    older, newer = await attach("first"), await attach(newer_id)
    assert (await detach(older)).attachment == newer
    assert await listed(client, attachment_id=newer_id) == ["201"]
    assert not (await detach(newer)).HasField("attachment")
    assert await listed(client, attachment_id=newer_id) == []


async def test_the_hlr_knows_where_phones_are_attached(client):
    phone, _ = await client.phone("201"), await client.phone("203")

    async def attachment_id():
        return (await client.get_number("203")).attachment.attachment_id

    where = await eventually(attachment_id, "the attachment")
    await phone.detach()

    async def only_one_is_left():
        return await listed(client, attachment_id=where) == ["203"]

    await eventually(only_one_is_left, "the detach")


async def test_a_watch_lists_then_follows_and_can_be_resumed(client, hlr, account):
    watch = hlr.WatchNumbers(pb.WatchNumbersRequest(account=account))
    listing, marker = await watch.read(), await watch.read()
    assert [each.number.number for each in listing.changes] == ["201", "202", "203"]
    await client.delete_number("202")
    live = await asyncio.wait_for(watch.read(), 30)
    assert [(each.number.number, each.deleted) for each in live.changes] == [("202", True)]
    watch.cancel()
    request = pb.WatchNumbersRequest(account=account, resume_token=marker.resume_token)
    resumed = hlr.WatchNumbers(request)
    assert [await resumed.read(), await resumed.read()] == [marker, live]
    resumed.cancel()
    request.resume_token = "Wzk5OTk5OTk5XQ=="
    assert "OUT_OF_RANGE" in await refusal(collect(hlr.WatchNumbers(request)))
