"""`trunkline apply`: make the switch hold what a configuration file lists."""

import json
from argparse import Namespace

from trunkline import configuration
from trunkline.cli.exits import OK
from trunkline.cli.progress import Progress
from trunkline.cli.running import client_for, run_command
from trunkline.client import Client, Number


def run(arguments: Namespace) -> int:
    return run_command(_apply_file(arguments))


async def apply(config: configuration.Configuration, client: Client) -> dict[str, int]:
    numbers = [
        Number(number=number, display_name=settings.name, sip_password=settings.sip_password)
        for number, settings in config.numbers.items()
    ]
    with Progress() as progress:

        def show(done: int) -> None:
            if done < len(numbers):
                progress.show("numbers", done, len(numbers))

        result = await client.provision_numbers(numbers, on_progress=show)
    return {
        "created": result.created_count,
        "updated": result.updated_count,
        "unchanged": result.unchanged_count,
    }


async def _apply_file(arguments: Namespace) -> int:
    config = configuration.read(arguments.file)
    async with client_for(arguments) as client:
        counts = await apply(config, client)
    if arguments.json:
        print(json.dumps({"numbers": counts}))
    else:
        print("numbers:", ", ".join(f"{count:,} {what}" for what, count in counts.items()))
    return OK
