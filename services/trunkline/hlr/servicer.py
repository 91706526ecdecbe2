"""The HLR's gRPC methods. Changes go through the entry machines; reads go to the store."""

import hmac
from collections import Counter

from google.protobuf.empty_pb2 import Empty

from trunkline.base import names, sip_digests
from trunkline.base.proto_times import timestamp
from trunkline.base.reasons import Reason, RefusedError
from trunkline.hlr.machine import listing_name
from trunkline.protocol.addresses import entry_address
from trunkline.protocol.hlr import (
    Attach,
    Create,
    Delete,
    Detach,
    Number,
    NumberChanged,
    Profile,
    Put,
    Reply,
    Result,
)
from trunkline.rpc.servicing import MAX_PAGE_SIZE, Context, decode_token, encode_token, page_size
from trunkline.runtime.host import Host
from trunkline.runtime.watching import Watches
from trunkline.v1 import hlr_pb2 as pb

MAX_DIGEST_FIELD = 1_024


class HlrServicer:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._watches = Watches(host)
        self._reader = host.reader

    async def CreateNumber(self, request: pb.CreateNumberRequest, context: Context) -> pb.Number:
        account, number = names.account(request.account), names.number(request.number.number)
        profile = _profile(account, number, request.number)
        request_id = request.request_id and names.identifier(request.request_id, "request_id")
        self._refuse_if_store_is_full()
        reply = await self._host.ask(
            entry_address(account, number), lambda client: Create(client, profile, request_id)
        )
        if reply.result == Result.EXISTS:
            raise RefusedError(Reason.NUMBER_EXISTS, f"number {number} exists in account {account}")
        return _found(reply, account, number)

    async def GetNumber(self, request: pb.GetNumberRequest, context: Context) -> pb.Number:
        account, number = names.account(request.account), names.number(request.number)
        for entry in await self._reader.get([entry_address(account, number)]):
            return _to_proto(entry.number)
        raise _not_found(account, number)

    async def ListNumbers(
        self, request: pb.ListNumbersRequest, context: Context
    ) -> pb.ListNumbersResponse:
        account, size = names.account(request.account), page_size(request.page_size)
        attachment = request.attachment_id and names.identifier(
            request.attachment_id, "attachment_id"
        )
        after = request.page_token and decode_token(request.page_token, str, "page_token")
        numbers, last = await self._page(account, attachment, after, size)
        return pb.ListNumbersResponse(numbers=numbers, next_page_token=encode_token(last))

    async def DeleteNumber(self, request: pb.DeleteNumberRequest, context: Context) -> Empty:
        account, number = names.account(request.account), names.number(request.number)
        reply = await self._host.ask(entry_address(account, number), Delete)
        if reply.result == Result.NOT_FOUND and not request.allow_missing:
            raise _not_found(account, number)
        return Empty()

    async def ProvisionNumbers(
        self, request: pb.ProvisionNumbersRequest, context: Context
    ) -> pb.ProvisionNumbersResponse:
        account = names.account(request.account)
        names.check_batch(len(request.numbers), "numbers")
        profiles: dict[str, tuple[Profile, bool, bool]] = {}
        for index, each in enumerate(request.numbers):
            field = f"numbers[{index}]."
            number = names.number(each.number, f"{field}number")
            if number in profiles:
                raise names.InvalidInputError(f"{field}number repeats {number}")
            profiles[number] = (
                _profile(account, number, each, field),
                not each.HasField("sip_password"),
                not each.HasField("caller_id"),
            )
        self._refuse_if_store_is_full()

        def message(client: str, profile: Profile, *keeps: bool) -> Create | Put:
            if request.keep_existing:
                return Create(client, profile)
            return Put(client, profile, *keeps)

        replies = await self._host.ask_all(
            lambda client: [
                (entry_address(account, number), message(client, *given))
                for number, given in profiles.items()
            ]
        )
        results = Counter(reply.result for reply in replies)
        return pb.ProvisionNumbersResponse(
            created_count=results[Result.CREATED],
            updated_count=results[Result.UPDATED],
            unchanged_count=results[Result.UNCHANGED] + results[Result.EXISTS],
        )

    async def AttachNumber(self, request: pb.AttachNumberRequest, context: Context) -> pb.Number:
        account, number = names.account(request.account), names.number(request.number)
        attachment = names.identifier(request.attachment_id, "attachment_id")
        reply = await self._host.ask(
            entry_address(account, number), lambda client: Attach(client, attachment)
        )
        return _found(reply, account, number)

    async def DetachNumber(self, request: pb.DetachNumberRequest, context: Context) -> pb.Number:
        account, number = names.account(request.account), names.number(request.number)
        attachment = names.identifier(request.attachment_id, "attachment_id")
        if request.epoch <= 0:
            raise names.InvalidInputError("epoch is missing: give the one of the attachment")
        reply = await self._host.ask(
            entry_address(account, number), lambda client: Detach(client, attachment, request.epoch)
        )
        return _found(reply, account, number)

    async def VerifySipDigest(
        self, request: pb.VerifySipDigestRequest, context: Context
    ) -> pb.VerifySipDigestResponse:
        account, number = names.account(request.account), names.number(request.number)
        for field, value in request.digest.ListFields():
            names.text(value, f"digest.{field.name}", MAX_DIGEST_FIELD)
        for entry in await self._reader.get([entry_address(account, number)]):
            secret, given = entry.number.profile.sip_digest, request.digest.response.lower()
            wanted = sip_digests.response_to(secret, request.digest)
            is_right = hmac.compare_digest(wanted.encode(), given.encode())
            return pb.VerifySipDigestResponse(valid=bool(secret) and is_right)
        raise _not_found(account, number)

    async def WatchNumbers(self, request: pb.WatchNumbersRequest, context: Context) -> None:
        account = names.account(request.account)
        start = await self._watches.start_of(request.resume_token)
        if not request.resume_token:
            # Changes made during the listing follow it, so a copy ends up right.
            await self._send_listing(account, context)
        await self._watches.serve(request, context, pb.WatchNumbersResponse, _add_change, start)

    async def _send_listing(self, account: str, context: Context) -> None:
        after: str | None = ""
        while after is not None:
            numbers, after = await self._page(account, "", after, MAX_PAGE_SIZE)
            if numbers:
                changes = [pb.NumberChange(number=number) for number in numbers]
                await context.write(pb.WatchNumbersResponse(changes=changes))

    async def _page(
        self, account: str, attachment_id: str, after: str, size: int
    ) -> tuple[list[pb.Number], str | None]:
        """A page of numbers, and where the next starts if there is one."""
        listed = await self._reader.members(listing_name(account, attachment_id), after, size + 1)
        entries = await self._reader.get([entry_address(account, each) for each in listed[:size]])
        numbers = [_to_proto(entry.number) for entry in entries]
        if attachment_id:
            numbers = [each for each in numbers if each.attachment.attachment_id == attachment_id]
        return numbers, listed[size - 1] if len(listed) > size else None

    def _refuse_if_store_is_full(self) -> None:
        if self._host.lacks_memory():
            raise RefusedError(Reason.OVERLOADED, self._host.overload())


def _profile(account: str, number: str, given: pb.Number, prefix: str = "") -> Profile:
    name = names.text(given.display_name, f"{prefix}display_name")
    password = names.text(given.sip_password, f"{prefix}sip_password")
    caller_id = given.caller_id and names.number(given.caller_id, f"{prefix}caller_id")
    return Profile(name, password and sip_digests.secret_of(account, number, password), caller_id)


def _add_change(response: pb.WatchNumbersResponse, time: int, event: NumberChanged) -> None:
    response.changes.add(number=_to_proto(event.number), deleted=event.deleted)


def _found(reply: Reply, account: str, number: str) -> pb.Number:
    if reply.number is None:
        raise _not_found(account, number)
    return _to_proto(reply.number)


def _not_found(account: str, number: str) -> RefusedError:
    return RefusedError(Reason.NUMBER_NOT_FOUND, f"account {account} has no number {number}")


def _to_proto(number: Number) -> pb.Number:
    attachment = None
    if at := number.attachment:
        attachment = pb.NumberAttachment(
            attachment_id=at.id, epoch=at.epoch, attach_time=timestamp(at.time)
        )
    return pb.Number(
        number=number.number,
        display_name=number.profile.display_name,
        has_sip_password=bool(number.profile.sip_digest),
        caller_id=number.profile.caller_id or None,
        account=number.account,
        attachment=attachment,
        create_time=timestamp(number.create_time),
    )
