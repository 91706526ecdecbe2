"""Every command and flag."""

import os
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from trunkline import __version__, durations
from trunkline.names import InvalidInputError

DEFAULT_PORTS = {"phones": 50051, "hlr": 50052, "timers": 50053, "beat": 50054, "simulator": 50055}
BEHAVIOUR_DELAYS = {
    "next_call_max": "the longest time from one dial to the next (36s)",
    "give_up_min": "the shortest wait for an answer (3s)",
    "give_up_max": "the longest wait for an answer (29s)",
    "decide_max": "the longest time taken to answer or reject (6s)",
    "talk_max": "the longest time that each end talks (30s)",
    "busy_wait": "the time spent listening to a busy tone (1s)",
}


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="trunkline",
        description="A telephone switch that loses no call in a crash.",
        epilog="Exit status: 0 success; 1 the thing checked does not hold; 2 bad usage or input; "
        "3 undecided or unreachable.",
    )
    parser.add_argument("--version", action="version", version=f"trunkline {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    command = partial(_command, commands)
    _up(command("up", "up:run", "run the whole system on this machine"))
    _serve(command("serve", "serve:run", "run one service, as a pod does"))
    _apply(command("apply", "apply:run", "create or update what a configuration file lists"))
    _phone(command("phone", "phone:run", "use a number as an interactive handset"))
    _simulate(command("simulate", "simulate:run", "run simulated subscribers and check each call"))
    _numbers(command("numbers", "listings:numbers", "list the numbers and where each is attached"))
    _calls(command("calls", "listings:calls", "list the calls in progress, or recent ones"))
    _lockstep(command("lockstep", "", "test message-passing code under many schedules"))
    return parser


def _up(parser: ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="apply this file on starting")
    parser.add_argument(
        "--data-dir",
        type=Path,
        default=Path(".trunkline"),
        metavar="DIR",
        help="where the embedded store keeps its data (.trunkline)",
    )
    parser.add_argument(
        "--port",
        type=_whole(0, 65_535),
        default=DEFAULT_PORTS["phones"],
        help="the loopback port for clients; 0 picks a free one (%(default)s)",
    )
    parser.add_argument(
        "--simulate",
        type=_whole(2, 1_000_000),
        metavar="N",
        help="add N simulated subscribers, numbered from 100001, and show live figures",
    )
    _setting(parser, "store", "URL", "use this Redis or Valkey instead of the embedded store")
    _switch_flags(parser)
    _setting(parser, "log-level", "LEVEL", "what the services log", "warning", _log_level)


def _serve(parser: ArgumentParser) -> None:
    parser.add_argument("name", choices=DEFAULT_PORTS, help="the service; `timers` is the worker")
    _setting(parser, "store", "URL", "Redis 7+ or Valkey: redis://, rediss:// or unix://")
    ports = ", ".join(f"{name} {port}" for name, port in DEFAULT_PORTS.items())
    _setting(parser, "listen", "HOST:PORT", f"where to serve; by default on loopback: {ports}")
    _setting(parser, "hlr", "HOST:PORT", "phones: the HLR", f"127.0.0.1:{DEFAULT_PORTS['hlr']}")
    _setting(parser, "simulator", "HOST:PORT", "phones: the simulator, if there is one")
    _setting(parser, "target", "HOST:PORT", "simulator: the switch", _DEFAULT_TARGET)
    _setting(parser, "token", "TOKEN", "simulator: sent to the switch as a bearer token")
    _switch_flags(parser)
    _setting(parser, "log-level", "LEVEL", "what the service logs", "info", _log_level)


def _apply(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a YAML configuration file")
    _client_flags(parser)


def _phone(parser: ArgumentParser) -> None:
    parser.add_argument("number", metavar="NUMBER", help="the line to attach")
    _client_flags(parser, json=False)


def _simulate(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--phones", type=_whole(2, 1_000_000), required=True, metavar="N", help="how many"
    )
    parser.add_argument(
        "--warmup", type=_duration, default="0s", metavar="S", help="time before measuring (0s)"
    )
    parser.add_argument(
        "--duration", type=_span, default="30s", metavar="S", help="time to measure (30s)"
    )
    parser.add_argument(
        "--seed", type=_whole(0, 2**63 - 1), default=0, metavar="N", help="decides all choices (0)"
    )
    _setting(parser, "target", "HOST:PORT", "use this switch instead of starting a private one")
    _setting(parser, "token", "TOKEN", "sent as a bearer token")
    _setting(parser, "account", "NAME", "gets the numbers from 100001 up", "simulation")
    _json_flag(parser)
    behaviour = parser.add_argument_group("behaviour of the subscribers")
    for name, text in BEHAVIOUR_DELAYS.items():
        behaviour.add_argument(
            f"--{name.replace('_', '-')}", type=_duration, metavar="DUR", help=text
        )
    behaviour.add_argument(
        "--answer-share", type=float, metavar="X", help="the share of calls answered (0.5)"
    )
    behaviour.add_argument(
        "--redial", action=BooleanOptionalAction, help="dial again after a crossed call (yes)"
    )


def _numbers(parser: ArgumentParser) -> None:
    parser.add_argument("--limit", type=_whole(1, 10**9), metavar="N", help="at most this many")
    _client_flags(parser)


def _calls(parser: ArgumentParser) -> None:
    parser.add_argument("--ended", action="store_true", help="list ended calls, newest first")
    parser.add_argument(
        "--limit", type=_whole(1, 10**9), metavar="N", help="at most this many (50 with --ended)"
    )
    _client_flags(parser)


def _lockstep(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    run = _command(actions, "run", "explore:run", "explore one test until a schedule fails")
    run.add_argument("test", metavar="FILE.py:FUNCTION", help="an `async def` with no arguments")
    run.add_argument(
        "--strategy",
        metavar="NAME",
        help="portfolio (the default), random, pct, fair-pct, pos or exhaustive",
    )
    run.add_argument("--iterations", type=_whole(1, 10**9), metavar="N", help="schedules (1,000)")
    run.add_argument("--seed", type=_whole(0, 2**63 - 1), metavar="N", help="decides them all (0)")
    run.add_argument("--max-steps", type=_whole(1, 10**9), metavar="N", help="in each (10,000)")
    timers = run.add_mutually_exclusive_group()
    timers.add_argument(
        "--max-delay",
        type=_duration,
        metavar="DUR",
        help="how far a timer may get ahead of a message in flight (100ms)",
    )
    timers.add_argument(
        "--idle-timers", action="store_true", help="fire timers only when nothing else can happen"
    )
    run.add_argument("--trace", type=Path, metavar="FILE", help="save a failure here (.lockstep/)")
    replay = _command(actions, "replay", "explore:replay", "repeat a failure from its saved trace")
    replay.add_argument("trace", type=Path, metavar="TRACE", help="the file that `run` saved")
    for each in (run, replay):
        each.add_argument("--mermaid", action="store_true", help="also draw a failure in Mermaid")
        _json_flag(each)
    check = _command(actions, "check", "check:run", "check that a history is linearizable")
    check.add_argument(
        "--model", required=True, choices=("cas-register", "kv"), help="what it used"
    )
    check.add_argument("file", type=Path, metavar="FILE", help="Jepsen log lines, or EDN maps")
    check.add_argument(
        "--budget", type=_whole(1, 10**12), metavar="N", help="positions to search (2,000,000)"
    )
    _json_flag(check)


def _command(commands: Any, name: str, run: str, summary: str) -> ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser: ArgumentParser = commands.add_parser(name, help=summary, description=description)
    parser.set_defaults(run=run)
    return parser


_DEFAULT_TARGET = f"127.0.0.1:{DEFAULT_PORTS['phones']}"


def _client_flags(parser: ArgumentParser, json: bool = True) -> None:
    _setting(parser, "target", "HOST:PORT", "the switch", _DEFAULT_TARGET)
    _setting(parser, "token", "TOKEN", "sent as a bearer token")
    _setting(parser, "account", "NAME", "the account", "default")
    if json:
        _json_flag(parser)


def _json_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON value")


def _switch_flags(parser: ArgumentParser) -> None:
    _setting(parser, "give-up", "DUR", "how long a call may ring", "60s", _span)
    _setting(parser, "grace", "DUR", "how long a line waits for a lost client", "15s", _span)


def _setting(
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


def _duration(text: str) -> int:
    try:
        return durations.parse_ms(text)
    except InvalidInputError as error:
        raise ArgumentTypeError(str(error)) from None


def _span(text: str) -> int:
    if milliseconds := _duration(text):
        return milliseconds
    raise ArgumentTypeError("it must be longer than zero")


def _log_level(text: str) -> str:
    if text.lower() in ("debug", "info", "warning", "error"):
        return text.upper()
    raise ArgumentTypeError(f"{text!r} is not one of debug, info, warning and error")


def _whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if text.isascii() and text.isdigit() and len(text) < 30 and low <= int(text) <= high:
            return int(text)
        raise ArgumentTypeError(f"{text!r} is not a whole number from {low:,} to {high:,}")

    return parse
