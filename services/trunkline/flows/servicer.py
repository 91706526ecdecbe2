"""The gRPC methods for flows, schedules and messages."""

import asyncio
from collections.abc import Callable
from functools import partial
from heapq import nlargest
from typing import Any

from google.protobuf.empty_pb2 import Empty
from msgspec.structs import replace

from trunkline.audio.vault import Vault
from trunkline.base import names
from trunkline.base.reasons import Reason, RefusedError
from trunkline.flows import wire
from trunkline.flows.box import MAX_MESSAGES
from trunkline.flows.messages import (
    Describe,
    Discard,
    Look,
    Mark,
    Mode,
    Note,
    Override,
    Request,
    Stage,
)
from trunkline.machine import Address
from trunkline.protocol.addresses import box_address, catalogue_address
from trunkline.rpc.servicing import Context, token_name, unhurried, write_wav
from trunkline.runtime.host import Host
from trunkline.runtime.watching import Watches
from trunkline.v1 import flows_pb2 as pb


class FlowsServicer:
    def __init__(self, host: Host, vault: Vault, can_mail: bool) -> None:
        self._host, self._vault, self._can_mail = host, vault, can_mail
        self._watches = Watches(host)

    async def ConfigureFlows(
        self, request: pb.ConfigureFlowsRequest, context: Context
    ) -> pb.ConfigureFlowsResponse:
        change = await asyncio.to_thread(wire.to_configure, request)
        for mailbox in () if self._can_mail else request.mailboxes:
            if mailbox.mail_to:
                text = f"mailbox {mailbox.name} has mail_to, but the switch was given no --smtp"
                raise names.InvalidInputError(text)
        reply = await self._ask(request, lambda client: replace(change, client=client))
        return wire.to_counts(reply)

    async def ListFlows(
        self, request: pb.ListFlowsRequest, context: Context
    ) -> pb.ListFlowsResponse:
        return await asyncio.to_thread(wire.to_listing, await self._ask(request, Describe))

    async def OverrideSchedule(
        self, request: pb.OverrideScheduleRequest, context: Context
    ) -> pb.Schedule:
        if request.mode not in pb.Schedule.Mode.values():
            raise names.InvalidInputError(f"mode is {request.mode}: expected AUTO, OPEN or CLOSED")
        name, mode = names.name(request.schedule, "schedule"), Mode(request.mode or Mode.AUTO)
        reply = await self._ask(request, lambda client: Override(client, name, mode))
        return (await asyncio.to_thread(wire.to_listing, reply)).schedules[0]

    async def WatchFlowEvents(self, request: pb.WatchFlowEventsRequest, context: Context) -> None:
        await self._watches.serve(request, context, pb.WatchFlowEventsResponse, wire.add_event)

    async def ListMessages(
        self, request: pb.ListMessagesRequest, context: Context
    ) -> pb.ListMessagesResponse:
        account, agent = names.account(request.account), _agent(request)
        if request.mailbox or not agent:
            mailboxes = [names.name(request.mailbox, "mailbox")]
        else:
            theirs = await self._ask(request, partial(Describe, agent=agent))
            mailboxes = [each.settings.name for each in theirs.entries]
        notes: list[Note] = []
        for each in mailboxes:
            reply = await ask(self._host, box_address(account, each), partial(Look, agent=agent))
            notes = nlargest(MAX_MESSAGES, [*notes, *reply.notes], key=lambda note: note.time)
        return pb.ListMessagesResponse(messages=await unhurried(wire.to_voicemail, notes))

    async def DownloadMessage(self, request: pb.DownloadMessageRequest, context: Context) -> None:
        box = wire.box_of(request.account, request.id)
        look = partial(Look, id=request.id, actor=token_name(), agent=_agent(request))
        (note,) = (await ask(self._host, box, look)).notes
        if note.stage != Stage.KEPT:
            raise RefusedError(Reason.MESSAGE_NOT_FOUND, f"message {note.id} is still being left")
        pieces = wire.pieces_of(self._vault, box, note.id)
        await pieces.wait_for_last(note.time + note.duration_ms)
        await write_wav(pieces.as_wav(note.duration_ms), context)

    async def MarkMessage(self, request: pb.MarkMessageRequest, context: Context) -> pb.Voicemail:
        box = wire.box_of(request.account, request.id)
        mark = partial(Mark, id=request.id, is_heard=request.heard, agent=_agent(request))
        reply = await ask(self._host, box, mark)
        return wire.to_voicemail(reply.notes[0])

    async def DeleteMessage(self, request: pb.DeleteMessageRequest, context: Context) -> Empty:
        box = wire.box_of(request.account, request.id)
        discard = partial(Discard, id=request.id, actor=token_name(), agent=_agent(request))
        try:
            await ask(self._host, box, discard)
        except RefusedError as error:
            if not (request.allow_missing and error.reason == Reason.MESSAGE_NOT_FOUND):
                raise
        return Empty()

    async def _ask(self, request: Any, message: Callable[[str], Request]) -> Any:
        return await ask(self._host, catalogue_address(names.account(request.account)), message)


def _agent(request: Any) -> str:
    return request.agent and names.name(request.agent, "agent")


async def ask(host: Host, address: Address, message: Callable[[str], Request]) -> Any:
    reply = await host.ask(address, message)
    if reply.refusal:
        raise RefusedError(reply.refusal.reason, reply.refusal.text)
    return reply
