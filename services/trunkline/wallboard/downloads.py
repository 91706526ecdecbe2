"""Recordings and messages for a page to play. A request has its token, so any replica will do."""

from collections.abc import AsyncIterator

from aiohttp import web

from trunkline.base.reasons import RefusedError
from trunkline.base.shares import Shares
from trunkline.client import Client, TrunklineError
from trunkline.wallboard import wording
from trunkline.wallboard.door import Door

DOWNLOADS_EACH, MAX_DOWNLOADS = 20, 200

_STATUSES = {"UNAUTHENTICATED": 401, "PERMISSION_DENIED": 403, "NOT_FOUND": 404}
_STATUSES |= {"INVALID_ARGUMENT": 400, "RESOURCE_EXHAUSTED": 429}
_HEADERS = {"Content-Type": "audio/wav", "Cache-Control": "no-store"}


class Downloads:
    def __init__(self, door: Door) -> None:
        self._door = door
        self._shares = Shares("downloads", DOWNLOADS_EACH, MAX_DOWNLOADS)

    async def serve(self, request: web.Request) -> web.StreamResponse:
        """Another site's page cannot set the header, so it cannot have a call fetched."""
        if (token := request.headers.get("X-Trunkline-Token")) is None:
            raise web.HTTPUnauthorized(text="X-Trunkline-Token is missing.\n")
        response = web.StreamResponse(headers=_HEADERS)
        try:
            async with self._door.connect(token, request.query.get("account", "")) as client:
                with self._shares.holding(token, (await self._door.admit(client)).account):
                    async for data in _wav(client, request):
                        await response.prepare(request)
                        await response.write(data)
        except ConnectionError:
            pass
        except RefusedError as error:
            return web.json_response({"text": str(error)}, status=429)
        except TrunklineError as error:
            if not response.prepared:
                status = _STATUSES.get(error.code.name, 503)
                return web.json_response(wording.of_error(error), status=status)
            # Otherwise half a file would pass for a whole one.
            if request.transport:
                request.transport.abort()
        return response


def _wav(client: Client, request: web.Request) -> AsyncIterator[bytes]:
    if request.match_info["kind"] == "recordings":
        return client.recordings.download(request.match_info["id"])
    return client.messages.download(request.match_info["id"], agent=request.query.get("agent", ""))
