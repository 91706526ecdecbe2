"""The flags of the commands that need no running switch."""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from trunkline.cli.flags import (
    DEFAULT_TARGET,
    AddCommand,
    add_command,
    client_flags,
    connection_flags,
    duration,
    json_flag,
    per_queue,
    rate,
    setting,
    share,
    span,
    whole,
)


def add_commands(command: AddCommand) -> None:
    _import(
        command("import", "offline.importing:run", "print another system's configuration as ours")
    )
    _scenario(
        command("scenario", "offline.scenario:run", "test a routing configuration with a script")
    )
    _forecast(command("forecast", "offline.forecast:run", "forecast waits, or the agents needed"))
    _lockstep(command("lockstep", "", "test message-passing code under many schedules"))


def _import(parser: ArgumentParser) -> None:
    parser.epilog = "Standard error lists each setting that has no equivalent or changes meaning."
    text = "the system that the files are of; csv and xlsx are a sheet of numbers and agents"
    parser.add_argument(
        "source", choices=("asterisk", "kazoo", "freeswitch", "csv", "xlsx"), help=text
    )
    text = "read in order; for a system, the folder of its files will do"
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help=text)
    text = "look for sound files here too; repeat for more"
    parser.add_argument(
        "--sounds-from", type=Path, action="append", default=[], metavar="DIR", help=text
    )
    text = "copy the sound files to this folder (sounds)"
    parser.add_argument("--sounds-to", type=Path, default=Path("sounds"), metavar="DIR", help=text)


def _scenario(parser: ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="a file with a script")
    parser.add_argument(
        "--seeds", type=whole(1, 10**9), default=20, metavar="N", help="schedules for each (20)"
    )
    parser.add_argument("--messages", action="store_true", help="show what led up to a failure")
    parser.add_argument(
        "--live", action="store_true", help="use a running system, in a new account, in real time"
    )
    connection_flags(parser, "with --live: the switch", DEFAULT_TARGET)
    parser.add_argument("--account", metavar="NAME", help="ignored: each file gets a new one")
    json_flag(parser)


def _forecast(parser: ArgumentParser) -> None:
    parser.epilog = "With FILE, a flag marked [QUEUE=] may be repeated, to give each queue its own."
    parser.add_argument(
        "file", type=Path, nargs="?", metavar="FILE", help="a configuration; without it, one queue"
    )
    for name, kind, metavar, text in [
        ("calls-per-hour", rate, "R", "arrivals, at random"),
        ("talk", span, "DUR", "the mean talk time"),
        ("patience", span, "DUR", "the mean wait before a caller hangs up (endless)"),
        ("service-level", duration, "DUR", "the wait that counts as in time (the queue's; 20s)"),
        ("wrapup", duration, "DUR", "the rest after a call (the queue's; 0s)"),
    ]:
        parser.add_argument(
            f"--{name}",
            type=per_queue(kind),
            action="append",
            metavar=f"[QUEUE=]{metavar}",
            help=text,
        )
    parser.add_argument(
        "--answer", type=duration, default=0, metavar="DUR", help="how long a phone rings (0s)"
    )
    staff = parser.add_mutually_exclusive_group()
    staff.add_argument(
        "--agents", type=whole(1, 10_000), metavar="N", help="how many (those of FILE)"
    )
    staff.add_argument(
        "--goal", type=share, metavar="80%", help="find the fewest agents for this service level"
    )
    parser.add_argument(
        "--like", metavar="AGENT", help="vary only the agents with this one's queues and skills"
    )
    parser.add_argument(
        "--calls", type=whole(100, 10**7), default=20_000, metavar="N", help="to measure (20,000)"
    )
    parser.add_argument(
        "--seed", type=whole(0, 2**63 - 1), default=0, metavar="N", help="decides all chance (0)"
    )
    parser.add_argument("--plot", type=Path, metavar="IMAGE", help="draw a .png, .svg or .pdf")
    _forecast_sources(parser)
    client_flags(parser)


def _forecast_sources(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("from real figures")
    source = group.add_mutually_exclusive_group().add_argument
    source("--volumes", type=Path, metavar="SHEET", help="plan each interval of this CSV or .xlsx")
    source("--from-history", action="store_true", help="plan each interval of --queue's history")
    text = "run a real day under FILE: that of the history, or of this Asterisk queue_log"
    source("--replay", nargs="?", const="", metavar="QUEUE_LOG", help=text)
    add = group.add_argument
    add("--queue", default="", metavar="NAME", help="the queue to plan")
    add("--every", type=interval, default=0, metavar="DUR", help="an interval (the sheet's; 30m)")
    text = "the share of paid time in which agents take no calls"
    add("--shrinkage", type=share_or_none, default=0.0, metavar="30%", help=text)
    text = "in a replay, this agent's hours; repeat for more"
    add("--shift", type=per_queue(str), action="append", metavar="AGENT=09:00-17:30", help=text)
    text = "2026-03-29[T09:30], or 2h for ago (7d for a plan, and yesterday for a replay)"
    add("--from", dest="start", metavar="TIME", help=text)
    add("--to", dest="end", metavar="TIME", help="as --from; a day is included (now)")
    setting(group, "time-zone", "NAME", "such as Europe/London; by default the local one")
    add("--csv", action="store_true", help="print CSV")


def interval(text: str) -> int:
    if 60_000 <= (milliseconds := duration(text)) <= 86_400_000:
        return milliseconds
    raise ArgumentTypeError("it must be from 1m to 1d")


def share_or_none(text: str) -> float:
    return 0.0 if text.removesuffix("%") == "0" else share(text)


def _lockstep(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    run = add_command(
        actions, "run", "offline.explore:run", "explore one test until a schedule fails"
    )
    run.add_argument("test", metavar="FILE.py:FUNCTION", help="an `async def` with no arguments")
    run.add_argument(
        "--strategy",
        metavar="NAME",
        help="portfolio (the default), random, pct, fair-pct, pos or exhaustive",
    )
    run.add_argument("--iterations", type=whole(1, 10**9), metavar="N", help="schedules (1,000)")
    run.add_argument("--seed", type=whole(0, 2**63 - 1), metavar="N", help="decides them all (0)")
    run.add_argument("--max-steps", type=whole(1, 10**9), metavar="N", help="in each (10,000)")
    timers = run.add_mutually_exclusive_group()
    timers.add_argument(
        "--max-delay",
        type=duration,
        metavar="DUR",
        help="how far a timer may get ahead of a message in flight (100ms)",
    )
    timers.add_argument(
        "--idle-timers", action="store_true", help="fire timers only when nothing else can happen"
    )
    run.add_argument("--trace", type=Path, metavar="FILE", help="save a failure here (.lockstep/)")
    replay = add_command(
        actions, "replay", "offline.explore:replay", "repeat a failure from its saved trace"
    )
    replay.add_argument("trace", type=Path, metavar="TRACE", help="the file that `run` saved")
    for each in (run, replay):
        each.add_argument("--mermaid", action="store_true", help="also draw a failure in Mermaid")
        json_flag(each)
    check = add_command(
        actions, "check", "offline.check:run", "check that a history is linearizable"
    )
    check.add_argument(
        "--model", required=True, choices=("cas-register", "kv"), help="what it used"
    )
    check.add_argument("file", type=Path, metavar="FILE", help="Jepsen log lines, or EDN maps")
    check.add_argument(
        "--budget", type=whole(1, 10**12), metavar="N", help="positions to search (2,000,000)"
    )
    json_flag(check)
