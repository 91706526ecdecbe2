"""The flags and kinds of value that commands share."""

import os
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import Any

from trunkline import durations
from trunkline.names import InvalidInputError

DEFAULT_PORTS = {
    "phones": 50051,
    "hlr": 50052,
    "timers": 50053,
    "beat": 50054,
    "simulator": 50055,
    "queues": 50056,
    "agents": 50057,
}


def add_command(commands: Any, name: str, run: str, summary: str) -> ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser: ArgumentParser = commands.add_parser(name, help=summary, description=description)
    parser.set_defaults(run=run)
    return parser


DEFAULT_TARGET = f"127.0.0.1:{DEFAULT_PORTS['phones']}"


def client_flags(parser: ArgumentParser, json: bool = True) -> None:
    setting(parser, "target", "HOST:PORT", "the switch", DEFAULT_TARGET)
    setting(parser, "token", "TOKEN", "sent as a bearer token")
    setting(parser, "account", "NAME", "the account", "default")
    if json:
        json_flag(parser)


def json_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON value")


def switch_flags(parser: ArgumentParser) -> None:
    setting(parser, "give-up", "DUR", "how long a call may ring", "60s", span)
    setting(parser, "grace", "DUR", "how long a line waits for a lost client", "15s", span)


def setting(
    parser: ArgumentParser,
    name: str,
    metavar: str,
    text: str,
    default: str = "",
    kind: Callable[[str], Any] = str,
) -> None:
    """A flag that a TRUNKLINE_* variable can also set."""
    variable = f"TRUNKLINE_{name.upper().replace('-', '_')}"
    parser.add_argument(
        f"--{name}",
        type=kind,
        default=os.environ.get(variable) or default,
        metavar=metavar,
        help=f"{text} ({default}; ${variable})" if default else f"{text} (${variable})",
    )


def duration(text: str) -> int:
    try:
        return durations.parse_ms(text)
    except InvalidInputError as error:
        raise ArgumentTypeError(str(error)) from None


def span(text: str) -> int:
    if milliseconds := duration(text):
        return milliseconds
    raise ArgumentTypeError("it must be longer than zero")


def log_level(text: str) -> str:
    if text.lower() in ("debug", "info", "warning", "error"):
        return text.upper()
    raise ArgumentTypeError(f"{text!r} is not one of debug, info, warning and error")


def whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if text.isascii() and text.isdigit() and len(text) < 30 and low <= int(text) <= high:
            return int(text)
        raise ArgumentTypeError(f"{text!r} is not a whole number from {low:,} to {high:,}")

    return parse
