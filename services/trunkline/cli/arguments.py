"""The parser of every command. Each group declares its own."""

from argparse import ArgumentParser
from functools import partial

from trunkline import __version__
from trunkline.cli.flags import (
    add_command,
)
from trunkline.cli.history import arguments as history
from trunkline.cli.offline import arguments as offline
from trunkline.cli.operate import arguments as operate
from trunkline.cli.serve import arguments as serve


def make_parser(command: str = "") -> ArgumentParser:
    """For one `command`, it leaves out what only another needs and is slow to import."""
    parser = ArgumentParser(
        prog="trunkline",
        allow_abbrev=False,
        description="A telephone switch that loses no call in a crash.",
        epilog="Exit status: 0 success; 1 the thing checked does not hold; 2 bad usage or input; "
        "3 undecided or unreachable.",
    )
    parser.add_argument("--version", action="version", version=f"trunkline {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    for group in (serve, operate, history, offline):
        group.add_commands(partial(add_command, commands))
    if command in ("", "agent"):
        from trunkline.cli.operate.agent_arguments import add_actions

        add_actions(commands.choices["agent"])
    return parser
