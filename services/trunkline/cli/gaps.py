"""Tells whoever reads the history which part of it is missing."""

import sys
from argparse import Namespace
from datetime import UTC

import grpc

from trunkline.cli.times import time_range, zone_of
from trunkline.client import Client, TrunklineError

SHOWN = 5
_NOT_TOLD = (grpc.StatusCode.UNIMPLEMENTED, grpc.StatusCode.PERMISSION_DENIED)


async def warn_of_gaps(client: Client, arguments: Namespace) -> None:
    zone = zone_of(arguments)
    try:
        gaps = await client.history.gaps(**time_range(arguments, zone))
    except TrunklineError as error:
        if error.code in _NOT_TOLD:
            return
        raise
    for gap in gaps[-SHOWN:]:
        start, end = (t.ToDatetime(UTC).astimezone(zone) for t in (gap.start_time, gap.end_time))
        print(
            f"incomplete: the history lost events from {start:%Y-%m-%d %H:%M:%S} "
            f"to {end:%Y-%m-%d %H:%M:%S}, while the reports service was down",
            file=sys.stderr,
        )
    if len(gaps) > SHOWN:
        print(f"incomplete: it has {len(gaps) - SHOWN} earlier gaps too", file=sys.stderr)
