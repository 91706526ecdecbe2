"""Carriers, as `Client.carriers`, and the stream by which a gateway serves them."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Sequence

import grpc

from trunkline.base.reasons import Reason
from trunkline.client.connection import Connection
from trunkline.client.errors import TrunklineError
from trunkline.client.reconnecting import ReconnectingStream
from trunkline.v1 import carriers_pb2 as pb
from trunkline.v1.carriers_pb2_grpc import CarriersServiceStub


class Carriers:
    """An account's carriers."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stub = CarriersServiceStub(connection.channel)

    async def configure(
        self,
        given: Iterable[pb.Carrier],
        /,
        *,
        delete: Iterable[str] = (),
        validate_only: bool = False,
    ) -> pb.ConfigureCarriersResponse:
        """Create or replace carriers and delete others, all or none."""
        if isinstance(delete, str):
            raise TypeError("delete must be a list, and not one string")
        request = pb.ConfigureCarriersRequest(carriers=given, delete=delete)
        request.account, request.validate_only = self._connection.account, validate_only
        done: pb.ConfigureCarriersResponse = await self._connection.call(
            self._stub.ConfigureCarriers, request
        )
        return done

    async def list(self) -> AsyncIterator[pb.Carrier]:
        """Yield each with its status, in the order in which they are tried."""
        request = pb.ListCarriersRequest(account=self._connection.account)
        for each in (await self._connection.call(self._stub.ListCarriers, request)).carriers:
            yield each

    async def get(self, name: str) -> pb.Carrier:
        """Return one, with its status."""
        for each in [each async for each in self.list() if each.name == name]:
            return each
        raise TrunklineError.from_reason(Reason.CARRIER_NOT_FOUND, f"there is no carrier {name!r}")

    async def delete(self, name: str) -> None:
        """Its calls go on. It is no error if there is no such carrier."""
        await self.configure([], delete=[name])


class CarrierLink(ReconnectingStream):
    """Keeps a gateway told of its carriers. Made by `Client.serve_carriers`.

    `on_change` gets the account's country and all of the carriers, and must not block.
    """

    def __init__(
        self,
        connection: Connection,
        on_change: Callable[[str, Sequence[pb.Carrier]], None],
        on_failure: Callable[[TrunklineError], None],
    ) -> None:
        method = CarriersServiceStub(connection.channel).ServeCarriers
        super().__init__(connection, method, on_failure, lambda is_connected: None)
        self._on_change = on_change
        self._reports: dict[str, pb.CarrierReport] = {}
        self._has_news = asyncio.Event()

    def report(self, report: pb.CarrierReport) -> None:
        """The last of each carrier is sent again after a break, and after a change."""
        self._reports[report.carrier] = report
        self._has_news.set()

    def _is_fatal(self, code: grpc.StatusCode) -> bool:
        """A switch that lacks the service is about to be upgraded."""
        return code != grpc.StatusCode.UNIMPLEMENTED and super()._is_fatal(code)

    async def _requests(self, generation: int) -> AsyncIterator[pb.ServeCarriersRequest]:
        account = self._connection.account
        yield pb.ServeCarriersRequest(account=account, id=self.id, generation=generation)
        while True:
            self._has_news.clear()
            yield pb.ServeCarriersRequest(reports=self._reports.values())
            await self._has_news.wait()

    def _receive(self, response: pb.ServeCarriersResponse) -> None:
        listed = {each.name for each in response.carriers}
        self._reports = {k: v for k, v in self._reports.items() if k in listed}
        self._has_news.set()
        self._call(self._on_change, response.country, response.carriers[:])
