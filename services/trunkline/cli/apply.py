"""`trunkline apply`: make the switch hold what a configuration file lists."""

import json
from argparse import Namespace
from typing import Any

from trunkline import configuration
from trunkline.cli.exits import OK
from trunkline.cli.progress import Progress
from trunkline.cli.running import client_for, run_command
from trunkline.client import Client


def run(arguments: Namespace) -> int:
    return run_command(_apply_file(arguments))


async def apply(config: configuration.Configuration, client: Client) -> dict[str, dict[str, int]]:
    """Return what changed in each section that the file has."""
    if config.queue_lines.keys() - config.queues.keys():
        config.check_queues_exist([queue.name async for queue in client.queues.list()])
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
    changes = ("created", "updated", "unchanged")
    return {k: {c: getattr(v, f"{c}_count") for c in changes} for k, v in results.items()}


async def _apply_file(arguments: Namespace) -> int:
    config = configuration.read(arguments.file)
    async with client_for(arguments) as client:
        sections = await apply(config, client)
    if arguments.json:
        print(json.dumps(sections))
    else:
        for name, counts in sections.items():
            print(f"{name}:", ", ".join(f"{count:,} {what}" for what, count in counts.items()))
    return OK
