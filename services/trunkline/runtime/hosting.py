"""Runs a service that has machines: its host inside its server."""

import asyncio

from trunkline.rpc.serving import STOP_GRACE_S, Job, Server
from trunkline.runtime.host import Host
from trunkline.runtime.host_metrics import HostMetrics
from trunkline.runtime.retirement import RETIRE_LIMIT_S


async def serve_machines(server: Server, host: Host, beside: Job | None = None) -> None:
    """Serve until a signal. Then drain, hand the partitions over, and flush the spans last.

    `beside` runs for as long. If it or the host fails, the service stops with that error.
    """
    if server.metrics.enabled:
        HostMetrics(server.metrics, host)
    try:
        async with server.serving(is_ready=lambda: host.trouble is None) as api:
            running = asyncio.create_task(host.run())
            try:
                await server.until_drained(lambda: asyncio.shield(running), beside)
            finally:
                # Clients send new RPCs elsewhere from now on, and open ones are still served.
                closing = asyncio.create_task(api.stop(RETIRE_LIMIT_S + STOP_GRACE_S))
                host.stop()
                await asyncio.wait([running])
                await asyncio.gather(running, closing, api.stop(STOP_GRACE_S))
    finally:
        await host.reader.close()
        host.tracing.close()
