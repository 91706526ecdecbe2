"""The gRPC methods that store and fetch an account's audio. Each account has its own folder."""

import asyncio
from functools import partial

from google.protobuf.empty_pb2 import Empty

from trunkline.audio import wav
from trunkline.audio.pieces import check_piece
from trunkline.audio.sounds import RATE
from trunkline.audio.studio import LONGEST_S
from trunkline.audio.vault import Vault
from trunkline.base import names
from trunkline.base.names import InvalidInputError
from trunkline.base.proto_times import duration
from trunkline.base.reasons import Reason, RefusedError
from trunkline.flows import wire
from trunkline.flows.messages import Look
from trunkline.flows.servicer import ask
from trunkline.protocol.settings.mailbox import MAX_LENGTH_MS
from trunkline.rpc.servicing import Context
from trunkline.runtime.host import Host
from trunkline.v1 import sounds_pb2 as pb

MAX_SOUNDS = 2_000


class SoundsServicer:
    def __init__(self, host: Host, vault: Vault) -> None:
        self._host, self._vault = host, vault

    async def CreateSound(self, request: pb.CreateSoundRequest, context: Context) -> Empty:
        (folder, name), pcm = _place(request.account, request.sound.id), request.sound.pcm
        if len(pcm) % 2 or not 0 < len(pcm) <= 2 * RATE * LONGEST_S:
            raise InvalidInputError(f"pcm must be whole 16-bit samples, for up to {LONGEST_S} s")
        if len((await asyncio.to_thread(self._vault.sizes, folder)).keys() - {name}) >= MAX_SOUNDS:
            text = f"an account may have {MAX_SOUNDS:,} sounds; `apply --prune` deletes unused ones"
            raise RefusedError(Reason.LIMIT_REACHED, text)
        await asyncio.to_thread(self._vault.put, folder, name, wav.whole(pcm))
        return Empty()

    async def GetSound(self, request: pb.GetSoundRequest, context: Context) -> pb.Sound:
        data = await asyncio.to_thread(self._vault.get, *_place(request.account, request.id))
        if data is None:
            raise RefusedError(Reason.SOUND_NOT_FOUND, f"there is no sound {request.id}")
        sound = _described(request.id, len(data))
        sound.pcm = data[wav.HEADER_BYTES :]
        return sound

    async def ListSounds(
        self, request: pb.ListSoundsRequest, context: Context
    ) -> pb.ListSoundsResponse:
        sizes = await asyncio.to_thread(self._vault.sizes, _folder(request.account))
        sounds = (_described(name.removesuffix(".wav"), size) for name, size in sizes.items())
        return pb.ListSoundsResponse(sounds=sounds)

    async def DeleteSound(self, request: pb.DeleteSoundRequest, context: Context) -> Empty:
        await asyncio.to_thread(self._vault.delete, *_place(request.account, request.id))
        return Empty()

    async def StorePiece(self, request: pb.StorePieceRequest, context: Context) -> Empty:
        """It asks again afterwards, since the message may have been erased meanwhile."""
        piece = request.piece
        box, look = wire.box_of(request.account, piece.id), partial(Look, id=piece.id)
        check_piece(piece, 1, MAX_LENGTH_MS)
        pieces = wire.pieces_of(self._vault, box, piece.id)
        await ask(self._host, box, look)
        await asyncio.to_thread(pieces.add, piece.offset, piece.channels, piece.is_last)
        if (await self._host.ask(box, look)).refusal:
            await asyncio.to_thread(pieces.erase)
        return Empty()


def _folder(account: str) -> str:
    return f"{names.account(account)}/sounds"


def _place(account: str, sound_id: str) -> tuple[str, str]:
    return _folder(account), f"{names.sound_id(sound_id)}.wav"


def _described(sound_id: str, file_size: int) -> pb.Sound:
    lasts_ms = max(0, file_size - wav.HEADER_BYTES) // wav.BYTES_PER_MS
    return pb.Sound(id=sound_id, duration=duration(lasts_ms))
