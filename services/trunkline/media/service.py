"""Puts the media service together."""

import asyncio
import logging
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from trunkline.audio import sounds
from trunkline.base import listening
from trunkline.base.names import InvalidInputError
from trunkline.client import Client, MediaReplica, TrunklineError
from trunkline.media.diagnosis import Trouble
from trunkline.media.end import bound
from trunkline.media.exchange import Exchange
from trunkline.media.library import Library
from trunkline.media.memory import ID_LENGTH, Memory
from trunkline.media.settings import MediaSettings
from trunkline.media.spool import MAX_BYTES, Spool
from trunkline.rpc.serving import Server
from trunkline.rpc.settings import SwitchSettings
from trunkline.telemetry.logs import about
from trunkline.telemetry.metrics import Metrics
from trunkline.v1.media_pb2 import EndNews, EndOrder
from trunkline.v1.sounds_pb2 import Piece

SWITCH_WAIT_S = 0.5
"""What a replica remembers may be another's by now, so it asks the switch first."""
MAX_MUSIC_S = 600
LAST_NEWS_S = 0.02
"""What a replica has measured goes out before its stream ends."""

log = logging.getLogger(__name__)


def read_music(file: str) -> bytes:
    if not file:
        return sounds.default_music()
    from trunkline.audio.converting import read_file

    try:
        return read_file(Path(file), MAX_MUSIC_S)
    except InvalidInputError as error:
        raise InvalidInputError(f"--hold-music {file}: {error}") from None


async def serve(
    server: Server, switch: SwitchSettings, account: str, settings: MediaSettings
) -> None:
    def tell(news: EndNews) -> None:
        loop.call_soon_threadsafe(link.tell, news)

    def on_trouble(order: EndOrder, trouble: Trouble) -> None:
        loop.call_soon_threadsafe(report, order, trouble)

    def report(order: EndOrder, trouble: Trouble) -> None:
        direction, advice = trouble.value
        troubles.labels(direction, trouble.name.lower()).inc()
        fields = about(order.media.room, "", number=order.number, direction=direction)
        log.warning("no audio: %s", advice, extra=fields)

    def on_piece(piece: Piece) -> None:
        loop.call_soon_threadsafe(spools[len(piece.channels) - 1].add, piece)

    def take(orders: list[EndOrder]) -> None:
        for each in orders:
            library.fetch_for(each, client, exchange.look_again)
        exchange.take(orders)
        memory.note(orders)

    def do_without_switch() -> None:
        if not has_synced.is_set():
            take(list(memory.orders.values()))

    def synced(names: set[str]) -> None:
        exchange.keep_only(names)
        memory.keep_only(names)
        has_synced.set()

    async def carry() -> None:
        ends: list[asyncio.Future[Any]] = [failure, carrying]
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        if failure.done():
            raise InvalidInputError(f"the switch refused the media service: {failure.result()}")

    _prepare(settings)
    loop, has_synced = asyncio.get_running_loop(), asyncio.Event()
    failure: asyncio.Future[TrunklineError] = loop.create_future()
    memory = Memory(settings.state_file, secrets.token_hex(ID_LENGTH // 2))
    library, music = Library(), read_music(settings.hold_music)
    # Messages and recordings go to different services, and neither waits for the other's.
    spools = (Spool(MAX_BYTES // 8), Spool(MAX_BYTES))
    exchange = Exchange(settings.host, music, library, tell, on_trouble, on_piece)
    troubles = server.metrics.counter(
        "media_troubles",
        "Ends whose audio flows one way only, or not at all.",
        "direction",
        "cause",
    )
    for each in Trouble:
        troubles.labels(each.value[0], each.name.lower())
    _measure(server.metrics, exchange, spools)
    replica = MediaReplica(id=memory.id, host=settings.public_host)
    replica.first_port, replica.last_port = settings.first_port, settings.last_port
    async with Client(switch.target, account=account, token=switch.token, tls=switch.tls) as client:
        link = client.carry_audio(replica, take, synced, failure.set_result)
        loop.call_later(SWITCH_WAIT_S, do_without_switch)
        carrying = loop.run_in_executor(None, exchange.run)
        stores = (client.sounds.store_pieces, client.recordings.store_pieces)
        storing = [asyncio.create_task(e.run(to)) for e, to in zip(spools, stores, strict=True)]
        try:
            # It stays ready while the switch is away, since calls go on.
            async with server.serving(has_synced.is_set):
                await server.until_drained(carry, memory.keep_saving)
                # The ports are closed first, so that another replica here can have the same ones.
                exchange.stop()
                await carrying
                await asyncio.sleep(LAST_NEWS_S)
                await link.close()
                await asyncio.gather(*(each.flush() for each in spools))
        finally:
            for task in storing:
                task.cancel()
            exchange.stop()
            await carrying


def _prepare(settings: MediaSettings) -> None:
    try:
        bound(settings.host, 0).close()
    except OSError:
        raise listening.cannot_listen(settings.host) from None
    listening.allow_many_files()


def _measure(metrics: Metrics, exchange: Exchange, spools: Sequence[Spool]) -> None:
    async def catch_up() -> None:
        for name, counter in counters.items():
            total = sum(getattr(each, name, 0) for each in (exchange, *spools))
            counter.inc(total - counted.get(name, 0))
            counted[name] = total

    counted: dict[str, int] = {}
    counters = {
        "late_ticks": metrics.counter("media_late_ticks", "Ticks that were over 20 ms late."),
        "received": metrics.counter("media_received_packets", "From ends that have closed."),
        "lost": metrics.counter("media_lost_packets", "From ends that have closed."),
        "lost_pieces": metrics.counter("media_lost_pieces", "Of recordings, of 2 s each."),
    }
    spooled = metrics.gauge("media_spooled_bytes", "Of recordings that are not stored yet.")
    spooled.set_function(lambda: sum(each.size for each in spools))
    storing = metrics.gauge("media_storing", "0 while recorded audio cannot be stored.")
    storing.set_function(lambda: not any(each.trouble and each.size for each in spools))
    metrics.gauge("media_ends", "RTP ends that it carries.").set_function(exchange.ends.__len__)
    metrics.before_scrape.append(catch_up)
