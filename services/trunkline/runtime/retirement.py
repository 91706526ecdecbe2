"""How a replica that is stopping passes its work on."""

import asyncio
from contextlib import suppress

from trunkline.base.reasons import RefusedError
from trunkline.runtime.clients import Clients
from trunkline.runtime.pacing import Pacer
from trunkline.runtime.replica import Replica

RETIRE_LIMIT_S = 10
"""A stopping replica then drops whatever it has not handed over."""
CLIENT_GROUPS, CLIENT_GROUP_INTERVAL_S = 8, 0.5


async def retire(replica: Replica, pacer: Pacer, clients: Clients, cause: RefusedError) -> None:
    """A successor that got every partition and every client at once would stall them all."""
    with suppress(TimeoutError):
        async with asyncio.timeout(RETIRE_LIMIT_S):
            await _hand_over_partitions(replica, pacer)
            await _send_clients_away(replica, clients, cause)
    replica.leaving = True
    pacer.ask_for_turn()


async def _hand_over_partitions(replica: Replica, pacer: Pacer) -> None:
    replica.retiring = True
    pacer.ask_for_turn()
    await pacer.next_commit()
    while replica.is_handing_over:
        await pacer.next_commit()


async def _send_clients_away(replica: Replica, clients: Clients, cause: RefusedError) -> None:
    group = len(clients) // CLIENT_GROUPS + 1
    while replica.has_successor and clients:
        clients.disconnect_oldest(group, cause)
        # The lease outlasts this wait, so a client that resumes in it is never lost.
        await asyncio.sleep(CLIENT_GROUP_INTERVAL_S)
