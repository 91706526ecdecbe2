"""`trunkline doctor`: checks an installation, and says what to do about each finding."""

import asyncio
import json
from argparse import Namespace
from collections import Counter
from collections.abc import AsyncIterator

import grpc

from trunkline.cli.exits import DOES_NOT_HOLD, OK
from trunkline.cli.running import client_for, run_command, tls_of
from trunkline.client import Client, TrunklineError
from trunkline.doctor import certificates, findings, trial_call
from trunkline.doctor.findings import Finding

_IF_REFUSED = {
    grpc.StatusCode.UNAUTHENTICATED: "Give a token that the switch knows, with --token.",
    grpc.StatusCode.PERMISSION_DENIED: "Use an admin's token.",
    grpc.StatusCode.UNIMPLEMENTED: "The switch is older than this command: upgrade it.",
}
_IF_UNREACHED = (
    "Check --target and the --tls flags, and the log of `phones`, which takes no requests while "
    "the store or the replicas that it requires are away."
)


def run(arguments: Namespace) -> int:
    return run_command(_run(arguments))


async def _run(arguments: Namespace) -> int:
    found: list[Finding] = []
    async for each in _examine(arguments):
        found.append(each)
        if not arguments.json:
            print(f"{each.level:<8} {each.subject}: {each.text}", flush=True)
            if each.advice:
                print(f"{'':<8} {each.advice}")
    counts = Counter(each.level for each in found)
    if arguments.json:
        print(json.dumps([each._asdict() for each in found]))
    else:
        print(f"\nproblems: {counts['problem']}, warnings: {counts['warning']}")
    return DOES_NOT_HOLD if counts["problem"] else OK


async def _examine(arguments: Namespace) -> AsyncIterator[Finding]:
    async with client_for(arguments) as client:
        try:
            async for each in _of_switch(client, not arguments.no_call):
                yield each
        except TrunklineError as error:
            yield Finding(
                "problem", "switch", str(error), _IF_REFUSED.get(error.code, _IF_UNREACHED)
            )
    if tls := tls_of(arguments):
        yield await asyncio.to_thread(certificates.check, arguments.target, tls.server_name)
    for where in filter(None, [arguments.tls_cert, *arguments.certificates]):
        yield await asyncio.to_thread(certificates.check, where)


async def _of_switch(client: Client, with_call: bool) -> AsyncIterator[Finding]:
    status = await client.get_status()
    for each in findings.of_status(status):
        yield each
    async for carrier in client.carriers.list():
        yield findings.of_carrier(carrier)
    if with_call:
        yield await trial_call.check(client, with_audio=bool(await client.list_media_replicas()))
