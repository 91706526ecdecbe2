"""`trunkline apply` and `export`: make the switch hold what a file lists, and the reverse."""

import asyncio
import json
import sys
from argparse import Namespace
from collections.abc import Awaitable, Callable, Sequence
from copy import copy
from typing import Any, TypeVar

from trunkline import configuration
from trunkline.base import sip_digests
from trunkline.cli.exits import OK
from trunkline.cli.progress import Progress
from trunkline.cli.running import client_for, run_command
from trunkline.cli.tables import print_file
from trunkline.client import Client, Number, Queue, SipDigest
from trunkline.configuration import Configuration, difference, writing
from trunkline.configuration.difference import Change, Live

REQUESTS_AT_ONCE = 50

T = TypeVar("T")
Counts = dict[str, dict[str, int]]
"""By section, and then by kind of change."""

_KINDS = ("created", "updated", "unchanged")


def run(arguments: Namespace) -> int:
    return run_command(_apply_file(arguments))


def export(arguments: Namespace) -> int:
    return run_command(_export(arguments))


async def apply(config: Configuration, client: Client) -> Counts:
    await _check_queues_exist(config, client)
    results: dict[str, Any] = {}
    # Queues go first: only they can still be refused, for a number that another queue has.
    if config.queues:
        results["queues"] = await client.queues.configure(config.queues.values())
    with Progress() as progress:

        def show(done: int) -> None:
            if done < len(config.numbers):
                progress.show("numbers", done, len(config.numbers))

        if config.numbers or not (config.queues or config.agents):
            results["numbers"] = await client.provision_numbers(config.numbers, on_progress=show)
    if config.agents:
        results["agents"] = await client.agents.configure(config.agents.values())
    return {k: {kind: getattr(v, f"{kind}_count") for kind in _KINDS} for k, v in results.items()}


async def _apply_file(arguments: Namespace) -> int:
    config, changes = configuration.read(arguments.file), None
    async with client_for(arguments) as client:
        if arguments.prune and "queues" in config.sections:
            await _check_queues_exist(config, client, prunes=True)
        if arguments.dry_run:
            changes = await _rehearse(config, client, arguments.prune)
            counts = _counted(changes, arguments.prune)
        else:
            counts = await (_apply_and_prune if arguments.prune else apply)(config, client)
    if arguments.json:
        listed = [each._asdict() for each in changes or () if each.kind != "unchanged"]
        print(json.dumps(counts if changes is None else {**counts, "changes": listed}))
        return OK
    for line in (line for change in changes or () for line in change.lines()):
        print(line)
    for name, section in counts.items():
        print(f"{name}:", ", ".join(f"{count:,} {kind}" for kind, count in section.items()))
    if arguments.dry_run:
        print("this was a dry run, and changed nothing")
    return OK


async def _apply_and_prune(config: Configuration, client: Client) -> Counts:
    live = await _live(client)
    unlisted = difference.unlisted(config, live)
    # A queue that is to go must first give up its number, which one that stays may want.
    if unnumbered := _unnumbered(live, unlisted):
        await client.queues.configure([*unnumbered, *config.queues.values()])
    counts = await apply(config, client)
    if unnumbered and config.queues:
        kinds = [
            each.kind for each in difference.changes(config, live, ()) if each.section == "queues"
        ]
        counts["queues"] = {kind: kinds.count(kind) for kind in _KINDS}
    deletes = {"agents": client.agents.delete, "queues": client.queues.delete}
    for section, names in unlisted.items():
        await _for_each(names, deletes.get(section, client.delete_number))
        counts.setdefault(section, dict.fromkeys(_KINDS, 0))["deleted"] = len(names)
    return counts


async def _rehearse(config: Configuration, client: Client, prunes: bool) -> list[Change]:
    await _check_queues_exist(config, client)
    live = await _live(client)
    unlisted = difference.unlisted(config, live) if prunes else {}
    if config.queues:
        queues = [*_unnumbered(live, unlisted), *config.queues.values()]
        await client.queues.configure(queues, validate_only=True)

    async def has_this_password(number: Number) -> bool:
        owner, digest = live.numbers[number.number].account, SipDigest(nonce="dry-run")
        secret = sip_digests.secret_of(owner, number.number, number.sip_password)
        digest.response = sip_digests.response_to(secret, digest)
        return await client.verify_sip_digest(number.number, digest)

    given = [each for each in config.numbers if each.sip_password and each.number in live.numbers]
    verdicts = zip(given, await _for_each(given, has_this_password), strict=True)
    changes = difference.changes(
        config, live, {each.number for each, is_same in verdicts if is_same}
    )
    deleted = (Change(k, name, "deleted", {}) for k, names in unlisted.items() for name in names)
    return [*changes, *deleted]


async def _export(arguments: Namespace) -> int:
    async with client_for(arguments) as client:
        live = await _live(client)
    print_file(writing.to_text(live.numbers.values(), live.queues.values(), live.agents.values()))
    if count := sum(each.has_sip_password for each in live.numbers.values()):
        print(f"SIP passwords are not shown ({count:,}); `apply` keeps them", file=sys.stderr)
    return OK


async def _check_queues_exist(config: Configuration, client: Client, prunes: bool = False) -> None:
    """A queue that an agent is in already is no typing mistake, even if it has been deleted."""
    if unknown := config.queue_lines.keys() - config.queues.keys():
        live = {queue.name async for queue in client.queues.list()}
        known = set() if prunes else set(live)
        if unknown - live:
            known |= {q async for agent in client.agents.list() for q in agent.queues} - live
        config.check_queues_exist(known)


async def _live(client: Client) -> Live:
    return Live(
        {each.number: each async for each in client.list_numbers()},
        {each.name: each async for each in client.queues.list()},
        {each.name: each async for each in client.agents.list()},
    )


def _unnumbered(live: Live, unlisted: dict[str, list[str]]) -> list[Queue]:
    queues = [copy(live.queues[name]) for name in unlisted.get("queues", ())]
    for queue in queues:
        queue.number = ""
    return queues


def _counted(changes: list[Change], prunes: bool) -> Counts:
    counts: Counts = {}
    for change in changes:
        kinds = (*_KINDS, "deleted") if prunes else _KINDS
        counts.setdefault(change.section, dict.fromkeys(kinds, 0))[change.kind] += 1
    return counts


async def _for_each(items: Sequence[Any], request: Callable[[Any], Awaitable[T]]) -> list[T]:
    results: list[T] = []
    for start in range(0, len(items), REQUESTS_AT_ONCE):
        results += await asyncio.gather(*map(request, items[start : start + REQUESTS_AT_ONCE]))
    return results
