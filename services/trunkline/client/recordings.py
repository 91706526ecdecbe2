"""The recordings of calls, as `Client.recordings`."""

from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from typing import Any, Unpack

from trunkline.client.connection import Connection
from trunkline.client.history import TIMEOUT_S, HistoryFilter
from trunkline.v1 import recordings_pb2 as pb
from trunkline.v1.recordings_pb2_grpc import RecordingsServiceStub
from trunkline.v1.reports_pb2 import CallRecording
from trunkline.v1.sounds_pb2 import Piece

ERASING_S = 600


class Recordings:
    """Lists come newest first."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._account = connection, connection.account
        self._stub = RecordingsServiceStub(connection.channel)

    def list(
        self, *, call_id: str = "", oldest_first: bool = False, **wanted: Unpack[HistoryFilter]
    ) -> AsyncIterator[CallRecording]:
        """Yield those of any call, or of `call_id`."""
        request = pb.ListRecordingsRequest(call_id=call_id, oldest_first=oldest_first)
        return self._list(self._stub.ListRecordings, request, "recordings", wanted)

    def download(self, recording_id: str) -> AsyncIterator[bytes]:
        """Yield the parts of its WAV file."""
        request = pb.DownloadRecordingRequest(account=self._account, id=recording_id)
        return self._connection.download(self._stub.DownloadRecording, request)

    async def delete(self, recording_id: str) -> None:
        """Delete it, and its audio."""
        request = pb.DeleteRecordingRequest(account=self._account, id=recording_id)
        await self._connection.call(self._stub.DeleteRecording, request, TIMEOUT_S)

    async def delete_caller(
        self, caller: str, *, validate_only: bool = False
    ) -> pb.DeleteCallerResponse:
        """Their recordings, and their number in the history. `Client.erase_caller` does more."""
        request = pb.DeleteCallerRequest(
            account=self._account, caller=caller, validate_only=validate_only
        )
        done: pb.DeleteCallerResponse = await self._connection.call(
            self._stub.DeleteCaller, request, ERASING_S
        )
        return done

    def audit(
        self, *, oldest_first: bool = False, **wanted: Unpack[HistoryFilter]
    ) -> AsyncIterator[pb.AuditEntry]:
        """Yield who has fetched, tapped or deleted audio."""
        request = pb.ListAuditEntriesRequest(oldest_first=oldest_first)
        return self._list(self._stub.ListAuditEntries, request, "entries", wanted)

    async def store_pieces(self, pieces: Sequence[Piece]) -> None:
        """For a media replica."""
        request = pb.StoreRecordingPiecesRequest(account=self._account, pieces=pieces)
        await self._connection.call(self._stub.StoreRecordingPieces, request, TIMEOUT_S)

    async def _list(
        self, method: Any, request: Any, field: str, wanted: HistoryFilter
    ) -> AsyncIterator[Any]:
        given = {k: v.astimezone() if isinstance(v, datetime) else v for k, v in wanted.items()}
        request.MergeFrom(type(request)(account=self._account, filter=given, page_size=1_000))
        async for page in self._connection.pages(method, request, TIMEOUT_S):
            for item in getattr(page, field):
                yield item
