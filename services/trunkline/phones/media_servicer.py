"""The gRPC methods by which media replicas get their orders, and tell their news."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any

from msgspec.structs import asdict, replace

from trunkline.base import names
from trunkline.base.reasons import Reason, RefusedError
from trunkline.machine import Address, ClientLost, Message
from trunkline.phones.groups import naming
from trunkline.phones.groups.member import MAX_MEMBERS
from trunkline.phones.groups.messages import (
    Enlist,
    Enlisted,
    ListReplicas,
    Measured,
    News,
    Order,
    Ports,
)
from trunkline.phones.member_actions import scope_of
from trunkline.phones.secret_keys import Tickets
from trunkline.phones.status import shown_as
from trunkline.phones.wire import fill_programme, fill_take
from trunkline.protocol.addresses import member_address, mixers_address
from trunkline.protocol.audio import AudioMeasured
from trunkline.rpc.access.grants import Grant
from trunkline.rpc.servicing import Context
from trunkline.runtime.clients import Feed
from trunkline.runtime.host import Host
from trunkline.store.presence import Presence
from trunkline.v1 import media_pb2 as pb

MAX_UNSENT = 200_000
"""A replica's stream is ended when this many orders wait for it."""
MAX_PER_RESPONSE = 2_000
MAX_NAME_LENGTH = 400
MAX_COUNT = 2**40

log = logging.getLogger(__name__)


class MediaServicer:
    def __init__(self, host: Host, tickets: Tickets, presence: Presence) -> None:
        self._host, self._tickets, self._presence = host, tickets, presence

    async def Carry(
        self, requests: AsyncIterator[pb.CarryRequest], context: Context, grant: Grant
    ) -> None:
        if (greeting := await anext(requests, None)) is None:
            return
        account, scope = grant.account_for(greeting.account), scope_of(grant)
        name, ports = names.identifier(greeting.replica.id, "id"), _ports(greeting.replica)
        mixers, member = mixers_address(account, scope), member_address(account, scope, name)
        client = self._host.connect(feed := Feed(MAX_UNSENT))
        self._host.submit(member, Enlist(mixers, name, client, greeting.generation, ports))
        reader = asyncio.create_task(self._read(requests, mixers, name))
        reader.add_done_callback(partial(_end_on_failure, feed))
        try:
            with shown_as(self._presence, f"media@{account}", scope, context):
                while True:
                    told = await feed.take(MAX_PER_RESPONSE)
                    await context.write(to_response(told, self._tickets.reveal))
        finally:
            reader.cancel()
            if self._host.disconnect(client):
                self._host.submit(member, ClientLost(client, has_left=True))

    async def ListMediaReplicas(
        self, request: pb.ListMediaReplicasRequest, context: Context
    ) -> pb.ListMediaReplicasResponse:
        mixers = mixers_address(names.account(request.account), naming.SHARED)
        response = pb.ListMediaReplicasResponse()
        for load in (await self._host.ask(mixers, ListReplicas)).loads:
            shown = response.replicas.add(id=load.name, end_count=load.ends, free_count=load.free)
            shown.host = load.ports.host
            shown.first_port, shown.last_port = load.ports.first, load.ports.last
        return response

    async def _read(
        self, requests: AsyncIterator[pb.CarryRequest], mixers: Address, name: str
    ) -> None:
        """News comes from what phones send, so one bad item must not cost a replica its ends."""
        account = mixers_address.parse(mixers).account
        async for request in requests:
            await self._host.room()
            for each in request.news[: names.MAX_BATCH]:
                try:
                    news = _news(account, name, each)
                    if each.is_secret and type(news) is News and news.key:
                        news = replace(news, key=await self._tickets.hide(news.key))
                    self._host.submit(mixers, news)
                except names.InvalidInputError as error:
                    log.warning("ignored news from media replica %s: %s", name, error)


def _end_on_failure(feed: Feed, reader: asyncio.Task[None]) -> None:
    if not reader.cancelled() and (error := reader.exception()):
        is_input = isinstance(error, names.InvalidInputError)
        feed.disconnect(
            RefusedError(
                Reason.INVALID_INPUT if is_input else Reason.SERVICE_UNAVAILABLE, str(error)
            )
        )


def to_response(told: list[Any], reveal: Callable[[str], str] = str) -> pb.CarryResponse:
    response = pb.CarryResponse()
    for each in told:
        if not isinstance(each, Enlisted):
            if not each.key:
                _fill_order(response.orders.add(), each)
            elif key := reveal(each.key):
                response.orders.add(name=each.name, port=each.port, key=key)
        elif each.is_refused:
            raise RefusedError(Reason.LIMIT_REACHED, f"an account has {MAX_MEMBERS} media replicas")
        else:
            response.synced = True
    return response


def _fill_order(shown: Any, order: Order) -> None:
    shown.name, shown.port = order.name, order.port
    if order.source:
        shown.source.host, shown.source.port = order.source
    if not (wish := order.wish):
        return
    shown.number, shown.part, shown.speaks = wish.number, wish.part, wish.speaks
    shown.media.room, shown.media.playing = wish.room, wish.playing
    shown.media.hears.extend(wish.hears)
    if wish.playing:
        shown.media.start_time.FromMilliseconds(wish.since)
    if wish.programme:
        fill_programme(shown.media, wish.programme)
    if wish.take:
        shown.media.is_recorded = True
        fill_take(shown.media.recording, wish.take)
    shown.has_secret_keys, end = wish.has_secret_keys, wish.end
    shown.end.id, shown.end.call_id, shown.end.aside = end.id, end.call_id, end.aside
    shown.end.silence_limit.FromMilliseconds(end.silence_ms)
    if end.webrtc:
        shown.webrtc.CopyFrom(pb.WebRtcTerms(**asdict(end.webrtc)))
    if end.peer:
        keys = asdict(end.peer.srtp) if end.peer.srtp else None
        shown.end.peer.CopyFrom(type(shown.end.peer)(**asdict(end.peer) | {"srtp": keys}))


def _ports(replica: pb.MediaReplica) -> Ports:
    host = replica.host and names.ipv4(replica.host, "host")
    ports = Ports(host, names.port(replica.first_port), names.port(replica.last_port))
    if len(ports.even) < 2:
        raise names.InvalidInputError("a media replica needs at least two even ports")
    return ports


def _news(account: str, replica: str, news: pb.EndNews) -> Message:
    if news.HasField("reception"):
        got = news.reception
        counts = (
            min(max(0, each), MAX_COUNT) for each in (got.received, got.lost, got.jitter_micros)
        )
        part = (names.call_id(got.room), names.text(got.number, "number"), got.part)
        return Measured(AudioMeasured(account, *part, *counts))
    source = None
    if news.HasField("source"):
        source = (names.ipv4(news.source.host, "host"), names.port(news.source.port))
    end = (replica, names.text(news.name, "name", MAX_NAME_LENGTH), news.port)
    return News(*end, news.port_in_use, news.key and names.key(news.key), news.silent, source)
