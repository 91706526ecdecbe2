"""Makes an account hold what a configuration lists.

`prepare` meets every refusal that can be foreseen, and changes nothing. A dry run and a real one
both start with it, so they refuse the same files, and a refused file has changed nothing.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeVar

import grpc

from trunkline.base import sip_digests
from trunkline.base.names import InvalidInputError, queue_in
from trunkline.client import AccountSettings, Client, Number, SipDigest, TrunklineError
from trunkline.configuration import difference, prompts, references
from trunkline.configuration.difference import Change, Live
from trunkline.configuration.reading import OF_FLOWS, Configuration, numbers_of
from trunkline.configuration.references import Places
from trunkline.protocol.settings.agent import AGENT_SETTINGS
from trunkline.protocol.settings.queue import QUEUE_SETTINGS
from trunkline.protocol.settings.table import Table
from trunkline.v1.carriers_pb2 import ConfigureCarriersResponse
from trunkline.v1.flows_pb2 import ConfigureFlowsResponse
from trunkline.v1.queues_pb2 import Queue

REQUESTS_AT_ONCE = 50

T = TypeVar("T")
R = TypeVar("R")
Counts = dict[str, dict[str, int]]
"""By section, and then by kind of change."""

_KINDS = ("created", "updated", "unchanged")
_FIRST_RELEASE_KNOWS = {"queue": 16, "agent": 15}
"""The last field of each that the first release knows. It does not say so itself."""


@dataclass(frozen=True)
class Plan:
    config: Configuration
    unlisted: dict[str, list[str]]
    """What is to be deleted, for each section that is pruned."""
    new_sounds: dict[str, bytes]
    unused_sounds: list[str]
    """Only by pruning. Those of the configuration before stay, for the callers who are in it."""
    notices: list[str]

    @property
    def changes_flows(self) -> bool:
        return self.config.has_flows or any(map(self.unlisted.get, OF_FLOWS))


async def prepare(
    config: Configuration, client: Client, prunes: bool = False, voice: str = ""
) -> Plan:
    is_new = config.carriers or config.account.ListFields() or config.has_flows or config.prompts
    if (is_new or any(each.caller_id for each in config.numbers)) and not await _account(client):
        what = "carriers, flows, prompts, caller_id and the account's settings"
        raise InvalidInputError(f"the switch is too old for {what}; upgrade it first")
    held = await live(client, with_numbers="numbers" in config.sections) if prunes else None
    unlisted = difference.unlisted(config, held) if held else {}
    await _check_references(config, client, unlisted)
    new_sounds, unused_sounds = await prompts.prepare(config, client, voice), []
    if held and held.account.has_flows:
        owners = (getattr(e, k) for e in (held, config) for k in ("queues", "flows", "mailboxes"))
        unused_sounds = await prompts.unused(chain(*(each.values() for each in owners)), client)
    notices = [*config.notices(), *await _strange_numbers(config, client)]
    plan = Plan(config, unlisted, new_sounds, unused_sounds, notices)
    if plan.changes_flows:
        await _configure_flows(plan, client, validate_only=True)
    if config.carriers:
        await _configure_carriers(plan, client, validate_only=True)
    if config.queues:
        checked = await client.queues.configure(
            config.queues.values(), delete=plan.unlisted.get("queues", ()), validate_only=True
        )
        known = checked.last_known_field or _FIRST_RELEASE_KNOWS["queue"]
        _check_switch_knows("queue", config.queues.values(), QUEUE_SETTINGS, known)
    # An empty request changes nothing, and is refused if the service could not take a full one.
    if config.numbers or config.agents or not config.queues:
        await client.provision_numbers([])
    if config.agents:
        known = (await client.agents.configure([])).last_known_field or _FIRST_RELEASE_KNOWS[
            "agent"
        ]
        _check_switch_knows("agent", config.agents.values(), AGENT_SETTINGS, known)
    return plan


async def carry_out(
    plan: Plan, client: Client, on_numbers: Callable[[int], None] | None = None
) -> Counts:
    """`on_numbers` gets how many numbers are done."""
    config, counts = plan.config, Counts()
    await _for_each(plan.unused_sounds, client.sounds.delete)
    await client.sounds.create(plan.new_sounds)
    # The country and the time zone say how carriers' prefixes and schedules are read.
    if config.account.ListFields():
        change = difference.account_change(config, await client.get_account_settings())
        await client.configure_account(config.account)
        counts |= counted([change], prunes=False)
    # Flows go before queues, so that a number that moves from a queue to a flow always answers.
    if plan.changes_flows:
        changed = await _configure_flows(plan, client)
        for section in (each for each in OF_FLOWS if getattr(config, each)):
            counts[section] = {kind: getattr(getattr(changed, section), kind) for kind in _KINDS}
    if config.queues or plan.unlisted.get("queues"):
        queues = await client.queues.configure(
            config.queues.values(), delete=plan.unlisted.get("queues", ())
        )
        if queues.deleted_count < len(plan.unlisted.get("queues", ())):
            # A switch of the first release deletes queues only one by one.
            await _for_each(plan.unlisted["queues"], client.queues.delete)
        counts["queues"] = _kinds(
            queues.created_count, queues.updated_count, queues.unchanged_count
        )
    if config.carriers or plan.unlisted.get("carriers"):
        carriers = await _configure_carriers(plan, client)
        counts["carriers"] = _kinds(
            carriers.created_count, carriers.updated_count, carriers.unchanged_count
        )
    if config.numbers or not (counts or config.agents):
        done = await client.provision_numbers(config.numbers, on_progress=on_numbers)
        counts["numbers"] = _kinds(done.created_count, done.updated_count, done.unchanged_count)
    if config.agents:
        agents = await client.agents.configure(config.agents.values())
        counts["agents"] = _kinds(
            agents.created_count, agents.updated_count, agents.unchanged_count
        )
    await _for_each(plan.unlisted.get("agents", ()), client.agents.delete)
    await _for_each(plan.unlisted.get("numbers", ()), client.delete_number)
    for section, names in plan.unlisted.items():
        counts.setdefault(section, _kinds(0, 0, 0))["deleted"] = len(names)
    return counts


async def rehearse(plan: Plan, client: Client) -> list[Change]:
    """What `carry_out` would change."""
    config, held = plan.config, await live(client)

    async def has_this_password(number: Number) -> bool:
        owner, digest = held.numbers[number.number].account, SipDigest(nonce="dry-run")
        secret = sip_digests.secret_of(owner, number.number, number.sip_password)
        digest.response = sip_digests.response_to(secret, digest)
        return await client.verify_sip_digest(number.number, digest)

    given = [each for each in config.numbers if each.sip_password and each.number in held.numbers]
    verdicts = zip(given, await _for_each(given, has_this_password), strict=True)
    same_password = {each.number for each, is_same in verdicts if is_same}
    if config.carriers:
        checked = await _configure_carriers(plan, client, validate_only=True)
        same_password |= config.carriers.keys() - checked.changed_passwords
    deleted = (Change(k, name, "deleted", {}) for k, gone in plan.unlisted.items() for name in gone)
    return [*difference.changes(config, held, same_password), *deleted]


def counted(changes: list[Change], prunes: bool) -> Counts:
    counts: Counts = {}
    for change in changes:
        kinds = (*_KINDS, "deleted") if prunes else _KINDS
        counts.setdefault(change.section, dict.fromkeys(kinds, 0))[change.kind] += 1
    return counts


async def live(client: Client, with_numbers: bool = True) -> Live:
    """There may be a million numbers."""
    account = await _account(client)
    places = await _places(client, account)
    return Live(
        {each.number: each async for each in client.list_numbers()} if with_numbers else {},
        places.queues,
        {each.name: each async for each in client.agents.list()},
        {each.name: each async for each in client.carriers.list()} if account else {},
        account or AccountSettings(),
        *(places.flows, places.schedules, places.mailboxes),
    )


async def _places(client: Client, account: AccountSettings | None) -> Places:
    """An account without flows may be on a switch without that service."""
    places = Places({each.name: each async for each in client.queues.list()})
    if account and account.has_flows:
        listing = await client.flows.list()
        for section in OF_FLOWS:
            getattr(places, section).update({e.name: e for e in getattr(listing, section)})
    return places


async def _account(client: Client) -> AccountSettings | None:
    """None from a switch of the first release."""
    try:
        return await client.get_account_settings()
    except TrunklineError as error:
        if error.code != grpc.StatusCode.UNIMPLEMENTED:
            raise
        return None


async def _configure_carriers(
    plan: Plan, client: Client, validate_only: bool = False
) -> ConfigureCarriersResponse:
    wanted, unlisted = plan.config.carriers.values(), plan.unlisted.get("carriers", ())
    return await client.carriers.configure(wanted, delete=unlisted, validate_only=validate_only)


async def _configure_flows(
    plan: Plan, client: Client, validate_only: bool = False
) -> ConfigureFlowsResponse:
    wanted = {section: getattr(plan.config, section).values() for section in OF_FLOWS}
    wanted |= {f"delete_{section}": plan.unlisted.get(section, ()) for section in OF_FLOWS}
    return await client.flows.configure(**wanted, validate_only=validate_only)


async def _check_references(
    config: Configuration, client: Client, unlisted: dict[str, list[str]]
) -> None:
    """A queue that an agent is in already is no typing mistake, even if it has been deleted."""
    if not (config.queues or config.has_flows or config.references):
        return
    kept = await _places(client, await _account(client))
    existing = set(kept.queues)
    for section, held in vars(kept).items():
        for name in unlisted.get(section, ()):
            del held[name]
    named = {name for key in config.references if (name := queue_in(key))}
    if named - existing - config.queues.keys():
        joined = {queue async for agent in client.agents.list() for queue in agent.queues}
        kept.queues.update({name: Queue(name=name) for name in joined - existing})
    references.check(config, kept)


async def _strange_numbers(config: Configuration, client: Client) -> list[str]:
    async def is_ours(number: str) -> bool:
        try:
            return bool(await client.get_number(number))
        except TrunklineError as error:
            if error.code != grpc.StatusCode.NOT_FOUND:
                raise
            return False

    if not (strange := references.strange_numbers(config)):
        return []
    taken = dict(numbers_of(await _places(client, await _account(client))))
    return [
        f"{config.path}:{line}: {number} is not a number of this account, so it is dialled outside"
        for (number, line), is_known in zip(
            strange.items(), await _for_each(list(strange), is_ours), strict=True
        )
        if not (is_known or number in taken)
    ]


def _check_switch_knows(kind: str, given: Iterable[Any], table: Table[Any], last: int) -> None:
    """An earlier version would take the file, and drop these settings without a word."""
    for each in given:
        for field, _ in each.ListFields():
            if field.number > last and table.is_changed(each, field.name):
                text = (
                    f"{kind} {each.name}: the switch is too old for {field.name}; upgrade it first"
                )
                raise InvalidInputError(text)


def _kinds(*counts: int) -> dict[str, int]:
    return dict(zip(_KINDS, counts, strict=True))


async def _for_each(items: Sequence[T], request: Callable[[T], Awaitable[R]]) -> list[R]:
    results: list[R] = []
    for start in range(0, len(items), REQUESTS_AT_ONCE):
        results += await asyncio.gather(*map(request, items[start : start + REQUESTS_AT_ONCE]))
    return results
