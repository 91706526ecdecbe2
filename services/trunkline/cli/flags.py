"""The flags and kinds of value that commands share."""

import os
from argparse import Action, ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from trunkline.base import durations
from trunkline.base.names import InvalidInputError

DEFAULT_HTTP_PORT = 8080
DEFAULT_SIP_PORT = 5060
MIN_TOKEN_LENGTH = 20
DEFAULT_PORTS = {
    "phones": 50051,
    "hlr": 50052,
    "timers": 50053,
    "beat": 50054,
    "simulator": 50055,
    "queues": 50056,
    "agents": 50057,
    "reports": 50058,
    "wallboard": 50059,
    "sip": 50060,
    "bus": 50061,
    "media": 50062,
    "flows": 50063,
}


T = TypeVar("T")
AddCommand = Callable[[str, str, str], ArgumentParser]
"""Takes a command's name, its `module:function` under `cli`, and its summary."""


def add_command(commands: Any, name: str, run: str, summary: str) -> ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    # An abbreviation that works today would be broken by the next flag.
    parser: ArgumentParser = commands.add_parser(
        name, help=summary, description=description, allow_abbrev=False
    )
    parser.set_defaults(run=run)
    return parser


DEFAULT_TARGET = f"127.0.0.1:{DEFAULT_PORTS['phones']}"


def client_flags(parser: ArgumentParser, json: bool = True) -> None:
    setting(parser, "account", "NAME", "the account: the token's, or else `default`")
    if json:
        json_flag(parser)
    connection_flags(parser, "the switch", DEFAULT_TARGET)


def connection_flags(parser: ArgumentParser, text: str, default_target: str = "") -> None:
    group = parser.add_argument_group("connection")
    setting(group, "target", "HOST:PORT", text, default_target)
    setting(group, "token", "TOKEN", "the bearer token")
    setting(group, "retry-for", "DUR", "how long to try while it is unreachable", "2s", duration)
    tls_flags(group, "this client's certificate, for mutual TLS")


def token_flags(group: Any) -> None:
    setting(group, "tokens", "FILE", "require a token that this file lists")
    text = "require tokens; this one is admin of every account"
    setting(group, "admin-token", "TOKEN", text, kind=admin_token)


def admin_token(text: str) -> str:
    if 0 < len(text.strip()) < MIN_TOKEN_LENGTH:
        raise ArgumentTypeError(f"it needs {MIN_TOKEN_LENGTH} characters or more")
    return text.strip()


def tls_flags(group: Any, cert_text: str) -> None:
    toggle(group, "tls", "connect with TLS; any other --tls flag implies it")
    setting(group, "tls-ca", "FILE", "trust this authority instead of the public ones")
    text = (
        "if that file is missing or empty, trust the public ones, and expect a name in --tls-cert"
    )
    toggle(group, "tls-ca-optional", text)
    setting(group, "tls-server-name", "NAME", "the name to expect in a server's certificate")
    setting(group, "tls-cert", "FILE", cert_text)
    setting(group, "tls-key", "FILE", "that certificate's key")


def json_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON value")


def history_flags(group: Any, default_database: str, text: str) -> None:
    setting(
        group, "database", "URL", f"a postgresql:// URL or an SQLite file{text}", default_database
    )
    setting(group, "retention", "DUR", "how long history is kept; 0 is for ever", "365d", duration)
    setting(group, "recording-retention", "DUR", "the same, for recordings", "90d", duration)


def voice_flag(group: Any) -> None:
    setting(group, "voice", "FILE", "a Piper model for every `say`, in place of the stock voice")


def trace_url_flag(group: Any) -> None:
    text = "a call's trace is at this URL followed by its id"
    setting(group, "trace-url", "URL", text, "http://localhost:16686/trace/", web_address)


def web_address(text: str) -> str:
    if text.startswith(("http://", "https://")):
        return text
    raise ArgumentTypeError(f"{text!r} does not start with http:// or https://")


def switch_flags(parser: Any) -> None:
    setting(parser, "no-answer-limit", "DUR", "how long a call may ring", "60s", span)
    setting(parser, "grace", "DUR", "how long a line waits for a lost client", "15s", span)


def setting(
    parser: Any,
    name: str,
    metavar: str,
    text: str,
    default: str = "",
    kind: Callable[[str], Any] = str,
) -> None:
    """A flag that a TRUNKLINE_* variable can also set."""
    variable = _variable(name)
    parser.add_argument(
        f"--{name}",
        type=kind,
        default=os.environ.get(variable) or default,
        metavar=metavar,
        help=f"{text} ({default}; ${variable})" if default else f"{text} (${variable})",
    )


def toggle(parser: Any, name: str, text: str) -> None:
    """A flag without a value, which a variable sets with `true` or `false`."""
    variable = _variable(name)
    parser.add_argument(
        f"--{name}",
        action=_Toggle,
        nargs=0,
        type=choice("true", "false", "1", "0", convert=lambda word: word in ("true", "1")),
        default=os.environ.get(variable) or "false",
        help=f"{text} (${variable})",
    )


class _Toggle(Action):
    """Unlike `store_true`, it lets its default be checked, and only by the command that runs."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        setattr(namespace, self.dest, True)


def _variable(name: str) -> str:
    return f"TRUNKLINE_{name.upper().replace('-', '_')}"


def checked(parse: Callable[[str], T]) -> Callable[[str], T]:
    """argparse would put its own words in place of ours."""

    def convert(text: str) -> T:
        try:
            return parse(text)
        except InvalidInputError as error:
            raise ArgumentTypeError(str(error)) from None

    return convert


duration = checked(durations.parse_ms)


def span(text: str) -> int:
    if milliseconds := duration(text):
        return milliseconds
    raise ArgumentTypeError("it must be longer than zero")


def rate(text: str) -> float:
    with suppress(ValueError):
        if (value := float(text)) == 0 or 0.01 <= value <= 1e6:
            return value
    raise ArgumentTypeError(f"{text!r} is not 0 or a number from 0.01 to 1000000")


def share(text: str) -> float:
    """`80%`, `80` or `0.8`."""
    with suppress(ValueError):
        value = float(text.removesuffix("%"))
        if 0 < (value := value / 100 if text.endswith("%") or value > 1 else value) < 1:
            return value
    raise ArgumentTypeError(f"{text!r} is not a share above 0% and below 100%")


def per_queue(kind: Callable[[str], Any]) -> Callable[[str], tuple[str, Any]]:
    """`QUEUE=VALUE`, or a `VALUE` whose queue is ""."""

    def parse(text: str) -> tuple[str, Any]:
        queue, _, value = text.rpartition("=")
        return queue, kind(value)

    return parse


def choice(*words: str, convert: Callable[[str], Any] = str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if text.lower() in words:
            return convert(text.lower())
        raise ArgumentTypeError(f"{text!r} is not one of {', '.join(words)}")

    return parse


log_level = choice("debug", "info", "warning", "error", convert=str.upper)


def whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if text.isascii() and text.isdigit() and len(text) < 30 and low <= int(text) <= high:
            return int(text)
        raise ArgumentTypeError(f"{text!r} is not a whole number from {low:,} to {high:,}")

    return parse
