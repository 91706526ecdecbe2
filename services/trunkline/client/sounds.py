"""An account's audio files, as `Client.sounds`."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from google.protobuf.message import Message

from trunkline.audio.pieces import in_rounds
from trunkline.audio.studio import Studio, needs_sounds
from trunkline.base.reasons import Reason
from trunkline.client.connection import Connection
from trunkline.client.errors import TrunklineError, checking_input
from trunkline.protocol.settings.prompt import prompts_in
from trunkline.v1 import sounds_pb2 as pb
from trunkline.v1.sounds_pb2_grpc import SoundsServiceStub


class Sounds:
    """A sound is 16-bit little-endian mono PCM at 8 kHz."""

    def __init__(self, connection: Connection) -> None:
        self._call, self._account = connection.call, connection.account
        self._stub = SoundsServiceStub(connection.channel)

    async def prepare(self, message: Message, folder: Path = Path(), voice: str = "") -> None:
        """Give each of its prompts that lacks them its clips and duration, and store its sounds.

        Files are relative to `folder`, and `voice` is the file of a Piper model. `configure` does
        this for queues and flows, with the defaults.
        """
        if prompts := [each for each in prompts_in(message) if not each.HasField("duration")]:
            studio = await self.studio_for(prompts, folder, voice)
            with checking_input():
                for each in prompts:
                    await asyncio.to_thread(studio.prepare, each)
            await self.create(studio.new)

    async def studio_for(self, prompts: Iterable[pb.Prompt], folder: Path, voice: str) -> Studio:
        """Stock phrases need no flows service."""
        is_needed = any(needs_sounds(each, voice) for each in prompts)
        return Studio(await self.lengths() if is_needed else {}, folder, voice)

    async def create(self, sounds: Mapping[str, bytes]) -> None:
        """Store these, by id."""
        for sound_id, pcm in sounds.items():
            sound = pb.Sound(id=sound_id, pcm=pcm)
            await self._call(
                self._stub.CreateSound, pb.CreateSoundRequest(account=self._account, sound=sound)
            )

    async def get(self, sound_id: str) -> bytes:
        """Return one."""
        request = pb.GetSoundRequest(account=self._account, id=sound_id)
        return bytes((await self._call(self._stub.GetSound, request)).pcm)

    async def lengths(self) -> dict[str, int]:
        """In milliseconds, by id."""
        found = await self._call(self._stub.ListSounds, pb.ListSoundsRequest(account=self._account))
        return {each.id: each.duration.ToMilliseconds() for each in found.sounds}

    async def delete(self, sound_id: str) -> None:
        """It is no error if there is no such sound."""
        request = pb.DeleteSoundRequest(account=self._account, id=sound_id)
        await self._call(self._stub.DeleteSound, request)

    async def store_pieces(self, pieces: Sequence[pb.Piece]) -> None:
        """For a media replica. Those of a message that is not kept are dropped."""

        async def store(piece: pb.Piece) -> None:
            request = pb.StorePieceRequest(account=self._account, piece=piece)
            try:
                await self._call(self._stub.StorePiece, request)
            except TrunklineError as error:
                if error.reason != Reason.MESSAGE_NOT_FOUND:
                    raise

        for some in in_rounds([each for each in pieces if each.is_last or any(each.channels)]):
            await asyncio.gather(*map(store, some))
