"""Lists an account's lines and legs, at a cost that follows that account's size alone.

The store lists their addresses, and their owners say how they stand. Reading them from the store
would mean reading the journals, which every account shares.
"""

from collections.abc import Callable
from functools import partial

from trunkline.machine import Address
from trunkline.protocol.addresses import leg_address, line_address
from trunkline.protocol.lines import Inspect, Report
from trunkline.runtime.host import Host

ASKED_AT_ONCE = 1_000
MAX_ASKED = 20_000
"""For one page."""


async def page(
    host: Host, account: str, after: str, size: int, wanted: Callable[[Report], bool]
) -> tuple[list[Report], str | None]:
    """Up to `size` wanted reports whose addresses come `after` one, and where to go on.

    It goes by sorted address, so one that is wanted throughout is found exactly once.
    """
    found: dict[str, Report] = {}
    host.check_serving()
    for _ in range(MAX_ASKED // ASKED_AT_ONCE):
        listed = await host.reader.members(account, after, ASKED_AT_ONCE + 1)
        asked = listed[:ASKED_AT_ONCE]
        reports = await host.ask_all(partial(_inspecting, asked))
        found |= {_address_of(account, each): each for each in reports if wanted(each)}
        if len(found) >= size or len(listed) == len(asked):
            break
        after = asked[-1]
    shown = sorted(found)[:size]
    if len(found) > size:
        return [found[each] for each in shown], shown[-1]
    return [found[each] for each in shown], asked[-1] if len(listed) > len(asked) else None


def _inspecting(addresses: list[str], client: str) -> list[tuple[Address, Inspect]]:
    inspect = Inspect(client, 0, True)
    return [(Address(each), inspect) for each in addresses]


def _address_of(account: str, report: Report) -> Address:
    if report.trunk and report.call:
        return leg_address(account, report.trunk, report.call.id)
    return line_address(account, report.number)
