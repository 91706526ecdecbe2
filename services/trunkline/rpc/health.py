"""A process's answers to gRPC health checks."""

from collections.abc import Callable, Sequence

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from trunkline.base.ticks import next_tick

_STATUSES = {
    True: health_pb2.HealthCheckResponse.SERVING,
    False: health_pb2.HealthCheckResponse.NOT_SERVING,
}


class Health:
    """The names "", "readiness" and those of its gRPC services answer alike, unlike "liveness"."""

    def __init__(
        self, services: Sequence[str], is_ready: Callable[[], bool], is_alive: Callable[[], bool]
    ) -> None:
        self._checks = {("", "readiness", *services): is_ready, ("liveness",): is_alive}
        self._reported: dict[tuple[str, ...], bool] = {}
        self._servicer = health.aio.HealthServicer()

    def add_to(self, server: grpc.aio.Server) -> None:
        health_pb2_grpc.add_HealthServicer_to_server(self._servicer, server)

    async def update(self) -> None:
        for names, check in self._checks.items():
            if self._reported.get(names) != (healthy := check()):
                self._reported[names] = healthy
                for name in names:
                    await self._servicer.set(name, _STATUSES[healthy])

    async def keep_updating(self) -> None:
        while True:
            await next_tick()
            await self.update()

    async def shut_down(self) -> None:
        await self._servicer.enter_graceful_shutdown()
