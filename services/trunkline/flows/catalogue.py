"""An account's flows, schedules and mailboxes. Its rows are by key, such as `flow:main`."""

from collections import Counter
from collections.abc import Iterator, Mapping
from enum import IntEnum

from msgspec.structs import replace

from trunkline.base import opening_hours
from trunkline.base.names import FLOW_PREFIX, MAILBOX_PREFIX, MAX_FLOWS
from trunkline.base.reasons import Reason
from trunkline.flows.messages import (
    AskHours,
    CatalogueReply,
    Configure,
    Describe,
    Entry,
    Fetch,
    Fetched,
    FlowRow,
    MailboxRow,
    Mode,
    Override,
    Request,
    ScheduleRow,
    SetTerms,
)
from trunkline.machine import Machine, Message, Record, Step, on
from trunkline.protocol.addresses import box_address, catalogue_address, line_address, plan_address
from trunkline.protocol.flows import HasFlows, SetLocale, Verdict
from trunkline.protocol.lines import SetFlow
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.flow import loop_in

MAX_NUMBERS = 5_000
"""So that one step can route them all."""
SCHEDULE_PREFIX = "schedule:"

_PREFIXES = {FlowRow: FLOW_PREFIX, ScheduleRow: SCHEDULE_PREFIX, MailboxRow: MAILBOX_PREFIX}

Entries = Mapping[str, Entry]


class State(IntEnum):
    KEEPING = 0


class Catalogue(Record):
    state: State
    account: str = ""
    time_zone: str = "UTC"
    country: str = ""


def key_of(entry: Entry) -> str:
    return _PREFIXES[type(entry)] + entry.settings.name


def is_open(schedule: ScheduleRow, time_zone: str, now: int) -> bool:
    if schedule.mode != Mode.AUTO:
        return schedule.mode == Mode.OPEN
    hours = schedule.settings
    return opening_hours.calendar(hours.open, hours.closed, time_zone).is_open(now)


# From clients.


def configure(catalogue: Catalogue, request: Configure, step: Step) -> None:
    before: Entries = dict(step.rows)
    changes = {key: "deleted" for key in request.deleted if key in before}
    after = {key: entry for key, entry in before.items() if key not in changes}
    for entry in request.entries:
        old = before.get(key := key_of(entry))
        after[key] = replace(old, settings=entry.settings) if old else entry
        changes[key] = "unchanged" if after[key] == old else "updated" if old else "created"
    if refusal := next(_faults(after), None):
        step.tell(request.client, CatalogueReply(refusal))
        return
    step.tell(request.client, CatalogueReply(changes=tuple(changes.items())))
    if request.validate_only:
        return
    for key in (key for key, change in changes.items() if change != "unchanged"):
        step.put_row(key, after.get(key))
        if isinstance(mailbox := after.get(key) or before[key], MailboxRow):
            _tell_box(catalogue, mailbox, key in after, step)
    old_owners, new_owners = dict(_numbers(before)), dict(_numbers(after))
    for number in sorted({*old_owners, *new_owners}):
        if old_owners.get(number) != new_owners.get(number):
            step.send(line_address(catalogue.account, number), SetFlow(new_owners.get(number, "")))
    if bool(before) != bool(after):
        step.send(plan_address(catalogue.account), HasFlows(bool(after)))


def describe(catalogue: Catalogue, request: Describe, step: Step) -> None:
    entries = tuple(step.rows[key] for key in sorted(step.rows))
    if agent := request.agent:
        entries = tuple(
            e for e in entries if type(e) is MailboxRow and e.settings.is_open_to(agent)
        )
    step.tell(request.client, CatalogueReply(None, (), entries, catalogue.time_zone, step.now))


def override(catalogue: Catalogue, request: Override, step: Step) -> None:
    if schedule := step.rows.get(key := SCHEDULE_PREFIX + request.schedule):
        step.put_row(key, schedule := replace(schedule, mode=request.mode))
        step.tell(
            request.client, CatalogueReply(None, (), (schedule,), catalogue.time_zone, step.now)
        )
    else:
        text = f"account {catalogue.account} has no schedule {request.schedule}"
        step.tell(request.client, CatalogueReply(Refusal(Reason.SCHEDULE_NOT_FOUND, text)))


# From other machines.


def set_locale(catalogue: Catalogue, message: SetLocale, step: Step) -> None:
    catalogue.time_zone, catalogue.country = message.time_zone, message.country
    for entry in step.rows.values():
        if isinstance(entry, MailboxRow):
            _tell_box(catalogue, entry, True, step)


def fetch(catalogue: Catalogue, request: Fetch, step: Step) -> None:
    entry = step.rows.get(request.destination)
    script = entry.settings if isinstance(entry, FlowRow) else None
    mailbox = entry.settings if isinstance(entry, MailboxRow) else None
    step.send(request.sender, Fetched(script, mailbox, catalogue.country))


def tell_hours(catalogue: Catalogue, request: AskHours, step: Step) -> None:
    def is_it_open(name: str) -> bool:
        """One that was deleted while the caller was on their way shuts nobody out."""
        schedule = step.rows.get(SCHEDULE_PREFIX + name)
        return schedule is None or is_open(schedule, catalogue.time_zone, step.now)

    holds = is_it_open(request.open) and not (request.closed and is_it_open(request.closed))
    step.send(request.sender, Verdict(request.question, holds))


def recover(catalogue: Catalogue, message: Message, step: Step) -> None:
    """A step has raised. A walk that is not answered ends its own call."""
    if isinstance(message, Request):
        refusal = Refusal(Reason.SWITCH_FAULT, "the catalogue failed; see the switch's log")
        step.tell(message.client, CatalogueReply(refusal))


def _tell_box(catalogue: Catalogue, mailbox: MailboxRow, exists: bool, step: Step) -> None:
    terms = SetTerms(replace(mailbox.settings, prompt=None), catalogue.time_zone, exists)
    step.send(box_address(catalogue.account, mailbox.settings.name), terms)


def _numbers(entries: Entries) -> Iterator[tuple[str, str]]:
    for key, entry in entries.items():
        if not isinstance(entry, ScheduleRow):
            yield from ((number, key) for number in entry.settings.numbers)


def _faults(entries: Entries) -> Iterator[Refusal]:
    for kind, count in Counter(key.partition(":")[0] for key in entries).items():
        if count > MAX_FLOWS:
            yield Refusal(Reason.LIMIT_REACHED, f"an account may have {MAX_FLOWS} of each {kind}")
    owners: dict[str, str] = {}
    for number, key in _numbers(entries):
        if owners.setdefault(number, key) != key:
            text = f"{owners[number]} and {key} would both have the number {number}"
            yield Refusal(Reason.NUMBER_EXISTS, text)
    if len(owners) > MAX_NUMBERS:
        text = f"an account's flows and mailboxes may have {MAX_NUMBERS:,} numbers"
        yield Refusal(Reason.LIMIT_REACHED, text)
    flows = {key: each.settings for key, each in entries.items() if isinstance(each, FlowRow)}
    for script in flows.values():
        for key in script.references():
            if key.startswith(tuple(_PREFIXES.values())) and key not in entries:
                text = f"flow {script.name} needs {key}, which would not exist"
                yield Refusal(Reason.INVALID_INPUT, text)
    exits = {
        key: [owners.get(to, to) for to in each.exits_at_once()] for key, each in flows.items()
    }
    if loop := loop_in(exits):
        yield Refusal(Reason.INVALID_INPUT, f"a loop never waits: {' -> '.join(loop)}")


CATALOGUE = Machine(
    "catalogue",
    Catalogue,
    [
        on(State, Configure, configure),
        on(State, Describe, describe),
        on(State, Override, override),
        on(State, SetLocale, set_locale),
        on(State, Fetch, fetch),
        on(State, AskHours, tell_hours),
    ],
    create=lambda address: Catalogue(
        State.KEEPING, account=catalogue_address.parse(address).account
    ),
    vacant=lambda catalogue: (catalogue.time_zone, catalogue.country) == ("UTC", ""),
    recover=recover,
    row=Entry,
)
