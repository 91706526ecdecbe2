"""The gRPC methods for recordings."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from dataclasses import replace

from google.protobuf.empty_pb2 import Empty

from trunkline.audio.pieces import check_piece
from trunkline.base import names
from trunkline.base.names import InvalidInputError, quoted
from trunkline.reports import erasure, records, wire
from trunkline.reports.archive import CHANNELS, LONGEST_MS, PER_MS, Archive, length_ms
from trunkline.reports.querying import Queries
from trunkline.rpc.servicing import Context, token_name, write_wav
from trunkline.v1 import recordings_pb2 as pb

MAX_PIECES = 200


class RecordingsServicer:
    def __init__(
        self, queries: Queries, archive: Archive, catch_up: Callable[[], Awaitable[None]]
    ) -> None:
        """`catch_up` returns once the history has every event from before it was called."""
        self._queries, self._archive, self._catch_up = queries, archive, catch_up
        self._database = queries.database

    async def ListRecordings(
        self, request: pb.ListRecordingsRequest, context: Context
    ) -> pb.ListRecordingsResponse:
        call_id = request.call_id and names.call_id(request.call_id)
        wanted = replace(wire.to_filter(request), call_id=call_id)
        rows, token = await self._queries.page(request, wanted, records.find_recordings)
        found = await self._queries.run(lambda connection: records.with_pauses(connection, rows))
        shown = (wire.to_recording(*each) for each in found)
        return pb.ListRecordingsResponse(recordings=shown, next_page_token=token)

    async def DownloadRecording(
        self, request: pb.DownloadRecordingRequest, context: Context
    ) -> None:
        which = (names.account(request.account), _id(request.id), token_name())
        row, pieces = await asyncio.to_thread(self._archive.fetch, *which)
        if row.end_ms is not None:
            await pieces.wait_for_last(row.end_ms)
        await write_wav(pieces.as_wav(length_ms(row)), context)

    async def DeleteRecording(self, request: pb.DeleteRecordingRequest, context: Context) -> Empty:
        which = (names.account(request.account), _id(request.id), token_name())
        await asyncio.to_thread(self._archive.delete, *which)
        return Empty()

    async def DeleteCaller(
        self, request: pb.DeleteCallerRequest, context: Context
    ) -> pb.DeleteCallerResponse:
        whom = (names.account(request.account), wire.to_number(request.caller))
        if whom[1] in ("", erasure.ERASED):
            raise InvalidInputError("caller must be a number")
        await self._catch_up()
        if request.validate_only:
            return (await asyncio.to_thread(erasure.survey, self._database, *whom))[0]
        stores = (self._database, self._archive)
        return await asyncio.to_thread(erasure.erase, *stores, *whom, token_name())

    async def ListAuditEntries(
        self, request: pb.ListAuditEntriesRequest, context: Context
    ) -> pb.ListAuditEntriesResponse:
        rows, token = await self._queries.page(request, wire.to_filter(request), records.find_audit)
        entries = map(wire.to_audit_entry, rows)
        return pb.ListAuditEntriesResponse(entries=entries, next_page_token=token)

    async def StoreRecordingPieces(
        self, request: pb.StoreRecordingPiecesRequest, context: Context
    ) -> Empty:
        names.check_batch(len(request.pieces), "pieces", MAX_PIECES)
        pieces = [each for each in request.pieces if each.offset < LONGEST_MS * PER_MS]
        for each in pieces:
            check_piece(each, CHANNELS, LONGEST_MS)
            _id(each.id)
        await self._catch_up()
        await asyncio.to_thread(self._archive.store, names.account(request.account), pieces)
        return Empty()


def _id(text: str) -> str:
    if re.fullmatch("[0-9a-f]{24}", text):
        return text
    raise InvalidInputError(f"id {quoted(text)} is not valid: expected 24 hexadecimal digits")
