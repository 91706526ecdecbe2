"""The gRPC methods by which programs and browsers hear calls, and speak in them."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, closing
from typing import Any

from trunkline.audio.backlog import Backlog
from trunkline.audio.sounds import FRAME_BYTES, RATE
from trunkline.base import names
from trunkline.base.reasons import Reason, RefusedError
from trunkline.base.shares import Shares
from trunkline.machine import Address
from trunkline.phones.messages import CloseEars, EarNews, OpenEars
from trunkline.phones.programs.browser import Negotiation
from trunkline.phones.programs.link import Link
from trunkline.phones.programs.speech import Speech, converter, rate_of
from trunkline.protocol.addresses import leg_address, line_address
from trunkline.protocol.audio import Port
from trunkline.rpc.access.grants import Grant
from trunkline.rpc.servicing import Context, token_name
from trunkline.runtime.clients import Replies
from trunkline.runtime.host import Host
from trunkline.v1 import audio_pb2 as pb

STREAMS_EACH, MAX_STREAMS = 100, 200
"""They share the replica's core with its calls."""
TICK_S, MAX_LATE_S, PORT_WAIT_S = 0.02, 0.1, 5
FIRST_PACKETS, TICKS_PER_PING = 5, 10
"""Media sends nothing until it has had a few packets, so even a tap sends some."""

_HEARD, _SAID = pb.AudioFrame.HEARD, pb.AudioFrame.SAID


class AudioServicer:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._streams = Shares("streams of audio", STREAMS_EACH, MAX_STREAMS)

    async def Talk(
        self, requests: AsyncIterator[pb.TalkRequest], context: Context, grant: Grant
    ) -> None:
        if (first := await anext(requests, None)) is None:
            return
        account, call_id = grant.account_for(first.account), names.call_id(first.call_id)
        if first.trunk:
            grant.check_trunk(names.trunk(first.trunk))
            address = leg_address(account, first.trunk, call_id)
        else:
            grant.check_line(number := names.number(first.number))
            address = line_address(account, number)
        stream = _Stream(rate_of(first.rate), is_tap=False)
        stream.take(first)
        reader = asyncio.create_task(stream.read(requests))
        try:
            await self._serve(stream, account, address, call_id, context)
        finally:
            reader.cancel()

    async def Tap(self, request: pb.TapRequest, context: Context) -> None:
        account, call_id = names.account(request.account), names.call_id(request.call_id)
        party = request.number and names.number(request.number)
        if names.is_number(party := party or call_id.partition(":")[0]):
            address = line_address(account, party)
        else:
            address = leg_address(account, names.trunk(party), call_id)
        stream = _Stream(rate_of(request.rate), is_tap=True)
        await self._serve(stream, account, address, call_id, context)

    async def OpenWebRtc(
        self, request: pb.OpenWebRtcRequest, context: Context
    ) -> pb.OpenWebRtcResponse:
        line = line_address(names.account(request.account), names.number(request.number))
        call_id = request.call_id and names.call_id(request.call_id)
        host = names.ipv4(request.default_host or "127.0.0.1", "default_host")
        negotiation, client = Negotiation(request.offer), self._host.connect(news := Replies())
        self._host.submit(line, OpenEars(client, call_id, (negotiation.end,), token_name()))
        try:
            port = _port_in(await asyncio.wait_for(news.wait_for(1), PORT_WAIT_S))
        except BaseException as error:
            self._host.submit(line, CloseEars(client))
            if isinstance(error, TimeoutError):
                self._host.check_serving()
                raise _no_media() from None
            raise
        finally:
            self._host.disconnect(client)
        return pb.OpenWebRtcResponse(answer=negotiation.answer(port.host or host, port.port))

    async def _serve(
        self, stream: "_Stream", account: str, address: Address, call_id: str, context: Context
    ) -> None:
        with ExitStack() as exits:
            exits.enter_context(self._streams.holding(token_name(), account))
            ends = tuple(exits.enter_context(closing(each)).end for each in stream.open_links())
            client = self._host.connect(stream)
            exits.callback(self._host.submit, address, CloseEars(client))
            exits.callback(self._host.disconnect, client)
            self._host.submit(address, OpenEars(client, call_id, ends, token_name()))
            exits.callback(asyncio.create_task(stream.keep_sending()).cancel)
            while response := await stream.next_response():
                await context.write(response)


def _port_in(told: list[EarNews]) -> Port:
    news = told[-1]
    if news.refusal:
        raise RefusedError(news.refusal.reason, news.refusal.text)
    if not news.port:
        raise RefusedError(Reason.CALL_ENDED, "the line's call has ended, or one has begun")
    if not news.port.port:
        raise _no_port()
    return news.port


def _no_port() -> RefusedError:
    return RefusedError(Reason.LIMIT_REACHED, "no media replica has a free port")


def _no_media() -> RefusedError:
    text = "the account has no media replica: run `trunkline serve media`"
    return RefusedError(Reason.SERVICE_UNAVAILABLE, text)


class _Stream:
    """It is the listener of its line."""

    def __init__(self, rate: int, is_tap: bool) -> None:
        self._rate, self._sides = rate, (_HEARD, _SAID) if is_tap else (_HEARD,)
        self._speech = None if is_tap else Speech(rate)
        self._backlog, self._links = Backlog(rate, len(self._sides)), list[Link]()
        self._changed, self._failure = asyncio.Event(), list[Exception]()
        self._is_over = self._is_paused = self._is_flowing = False
        self._told_bytes: int | None = None

    def open_links(self) -> list[Link]:
        self._links = [Link(self._hearer(side), self._take_key) for side in self._sides]
        return self._links

    def take(self, request: pb.TalkRequest) -> None:
        assert self._speech
        if request.clear:
            self._speech.clear()
        self._speech.add(request.pcm)

    async def read(self, requests: AsyncIterator[pb.TalkRequest]) -> None:
        try:
            async for each in requests:
                self.take(each)
        except (names.InvalidInputError, RefusedError) as error:
            self._fail(error)

    def notify(self, notifications: list[Any]) -> None:
        news: EarNews
        for news in notifications:
            self._is_paused, self._is_over = news.is_paused, self._is_over or news.is_over
            if news.refusal:
                self._fail(RefusedError(news.refusal.reason, news.refusal.text))
            elif news.port and not news.port.port:
                self._fail(_no_port())
            for link in self._links:
                if news.port and link.end.id == news.port.id:
                    link.move_to(news.port)
        self._changed.set()

    def disconnect(self, cause: RefusedError) -> None:
        self._fail(RefusedError(cause.reason, str(cause)))

    async def keep_sending(self) -> None:
        due = began = time.monotonic()
        for tick in range(2**62):
            if self._speech and self._is_flowing:
                self._links[0].send(self._speech.next_frame())
            elif not (self._is_flowing and tick % TICKS_PER_PING):
                for link in self._links:
                    link.send(bytes(FRAME_BYTES))
            self._is_flowing = all(each.sent >= FIRST_PACKETS for each in self._links)
            if not self._is_flowing and due > began + PORT_WAIT_S:
                self._fail(_no_media())
            self._changed.set()
            due = max(due + TICK_S, time.monotonic() - MAX_LATE_S)
            await asyncio.sleep(max(0, due - time.monotonic()))

    async def next_response(self) -> pb.AudioResponse | None:
        """None once the call is over."""
        while True:
            response = pb.AudioResponse(done_bytes=self._speech.done_bytes if self._speech else 0)
            if self._failure:
                raise self._failure[0]
            while self._backlog and self._told_bytes is not None:
                response.frames.append(self._backlog.take())
            if self._is_flowing and (response.frames or response.done_bytes != self._told_bytes):
                self._told_bytes = response.done_bytes
                return response
            if self._is_over:
                return None
            self._changed.clear()
            await self._changed.wait()

    def _hearer(self, side: pb.AudioFrame.Side.ValueType) -> Callable[[bytes], None]:
        def hear(sound: bytes) -> None:
            # A media replica that is cut off from the switch has not heard of the pause.
            if not self._is_paused and (pcm := convert(sound)):
                self._backlog.add(pb.AudioFrame(side=side, pcm=pcm))

        convert = converter(RATE, self._rate)
        return hear

    def _take_key(self, key: str) -> None:
        if self._speech:
            self._backlog.add(pb.AudioFrame(side=_HEARD, key=key))

    def _fail(self, error: Exception) -> None:
        self._failure.append(error)
        self._changed.set()
