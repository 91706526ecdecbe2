"""`trunkline apply` and `export`: make the switch hold what a file lists, and the reverse."""

import json
import sys
from argparse import Namespace

from trunkline.cli.exits import OK
from trunkline.cli.progress import Progress
from trunkline.cli.running import client_for, run_command
from trunkline.cli.tables import print_file
from trunkline.client import Client
from trunkline.configuration import applying, reading, writing
from trunkline.configuration.applying import Counts, Plan
from trunkline.configuration.reading import Configuration


def run(arguments: Namespace) -> int:
    # The file is read before the event loop takes over the signals, which it could not serve.
    return run_command(_apply(reading.read(arguments.file), arguments))


def export(arguments: Namespace) -> int:
    return run_command(_export(arguments))


async def carry_out(plan: Plan, client: Client) -> Counts:
    with Progress() as progress:

        def show(done: int) -> None:
            if done < len(plan.config.numbers):
                progress.show("numbers", done, len(plan.config.numbers))

        return await applying.carry_out(plan, client, show)


async def _apply(config: Configuration, arguments: Namespace) -> int:
    changes = None
    async with client_for(arguments) as client:
        plan = await applying.prepare(config, client, arguments.prune, arguments.voice)
        for notice in plan.notices:
            print(f"notice: {notice}", file=sys.stderr)
        if arguments.dry_run:
            changes = await applying.rehearse(plan, client)
            counts = applying.counted(changes, arguments.prune)
        else:
            counts = await carry_out(plan, client)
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


async def _export(arguments: Namespace) -> int:
    async with client_for(arguments) as client:
        live = await applying.live(client)
    numbers, carriers = live.numbers.values(), live.carriers.values()
    centre = (live.queues.values(), live.agents.values())
    of_flows = {section: getattr(live, section).values() for section in reading.OF_FLOWS}
    print_file(writing.to_text(numbers, *centre, carriers, live.account, **of_flows))
    if count := sum(e.has_sip_password for e in numbers) + sum(e.has_password for e in carriers):
        print(f"SIP passwords are not shown ({count:,}); `apply` keeps them", file=sys.stderr)
    return OK
