"""Every command, and the flags of those that use a switch or need none."""

from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Callable
from functools import partial
from pathlib import Path

from trunkline import __version__
from trunkline.cli import service_arguments
from trunkline.cli.flags import (
    DEFAULT_TARGET,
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
        allow_abbrev=False,
        description="A telephone switch that loses no call in a crash.",
        epilog="Exit status: 0 success; 1 the thing checked does not hold; 2 bad usage or input; "
        "3 undecided or unreachable.",
    )
    parser.add_argument("--version", action="version", version=f"trunkline {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    command = partial(add_command, commands)
    service_arguments.up(command("up", "up:run", "run the whole system on this machine"))
    service_arguments.serve(command("serve", "serve:run", "run one service, as a pod does"))
    service_arguments.token(command("token", "token:run", "make a bearer token"))
    _apply(command("apply", "apply:run", "create or update what a configuration file lists"))
    client_flags(command("export", "apply:export", "print the live configuration"), json=False)
    _import(command("import", "importing:run", "print another system's configuration as ours"))
    _phone(command("phone", "phone:run", "use a number as an interactive handset"))
    _simulate(command("simulate", "simulate:run", "run simulated subscribers and check each call"))
    _numbers(command("numbers", "listings:numbers", "list the numbers and where each is attached"))
    _calls(command("calls", "listings:calls", "list the calls in progress, or recent ones"))
    _call_centre(command)
    _history(command)
    _scenario(command("scenario", "scenario:run", "test a routing configuration with a script"))
    _forecast(command("forecast", "forecast:run", "forecast waits, or the agents needed"))
    _lockstep(command("lockstep", "", "test message-passing code under many schedules"))
    return parser


def _apply(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a YAML configuration file")
    parser.add_argument("--dry-run", action="store_true", help="only show what would change")
    text = "in each section that the file has, delete what it does not list"
    parser.add_argument("--prune", action="store_true", help=text)
    client_flags(parser)


def _import(parser: ArgumentParser) -> None:
    parser.epilog = "Standard error lists each setting that has no equivalent or changes meaning."
    text = "queues.conf; queue, user and callflow documents; or a sheet of numbers and agents"
    parser.add_argument("source", choices=("asterisk", "kazoo", "csv"), help=text)
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="read in order")


def _phone(parser: ArgumentParser) -> None:
    parser.add_argument("number", metavar="NUMBER", help="the line to attach")
    client_flags(parser, json=False)


def _simulate(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--phones", type=whole(2, 1_000_000), required=True, metavar="N", help="how many"
    )
    parser.add_argument(
        "--agents",
        type=whole(0, 10**6),
        default=0,
        metavar="N",
        help="how many of them answer a queue (0)",
    )
    parser.add_argument(
        "--warmup", type=duration, default="0s", metavar="S", help="time before measuring (0s)"
    )
    parser.add_argument(
        "--duration", type=span, default="30s", metavar="S", help="time to measure (30s)"
    )
    parser.add_argument(
        "--seed", type=whole(0, 2**63 - 1), default=0, metavar="N", help="decides all choices (0)"
    )
    connection_flags(parser, "use this switch instead of starting a private one")
    # No variable sets it, so that a shell that is set up for a real account does not fill that.
    text = "gets the numbers from 100001 up (simulation)"
    parser.add_argument("--account", default="simulation", metavar="NAME", help=text)
    json_flag(parser)
    behaviour = parser.add_argument_group("behaviour of the subscribers")
    for name, text in BEHAVIOUR_DELAYS.items():
        behaviour.add_argument(
            f"--{name.replace('_', '-')}", type=duration, metavar="DUR", help=text
        )
    behaviour.add_argument(
        "--answer-share", type=float, metavar="X", help="the share of calls answered (0.5)"
    )
    behaviour.add_argument(
        "--queue-share", type=float, metavar="X", help="of dials, if there are agents (0.25)"
    )
    behaviour.add_argument(
        "--agent-answer-share", type=float, metavar="X", help="of an agent's rings (0.9)"
    )
    behaviour.add_argument(
        "--redial", action=BooleanOptionalAction, help="dial again after a crossed call (yes)"
    )


def _numbers(parser: ArgumentParser) -> None:
    parser.add_argument("--limit", type=whole(1, 10**9), metavar="N", help="at most this many")
    client_flags(parser)


def _calls(parser: ArgumentParser) -> None:
    parser.add_argument("--ended", action="store_true", help="list ended calls, newest first")
    parser.add_argument(
        "--limit", type=whole(1, 10**9), metavar="N", help="at most this many (50 with --ended)"
    )
    client_flags(parser)


def _lockstep(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    run = add_command(actions, "run", "explore:run", "explore one test until a schedule fails")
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
        actions, "replay", "explore:replay", "repeat a failure from its saved trace"
    )
    replay.add_argument("trace", type=Path, metavar="TRACE", help="the file that `run` saved")
    for each in (run, replay):
        each.add_argument("--mermaid", action="store_true", help="also draw a failure in Mermaid")
        json_flag(each)
    check = add_command(actions, "check", "check:run", "check that a history is linearizable")
    check.add_argument(
        "--model", required=True, choices=("cas-register", "kv"), help="what it used"
    )
    check.add_argument("file", type=Path, metavar="FILE", help="Jepsen log lines, or EDN maps")
    check.add_argument(
        "--budget", type=whole(1, 10**12), metavar="N", help="positions to search (2,000,000)"
    )
    json_flag(check)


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
            required=name in ("calls-per-hour", "talk"),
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
    json_flag(parser)


def _history(command: Callable[[str, str, str], ArgumentParser]) -> None:
    history = command("history", "history:records", "list past calls, visits or agents' states")
    history.add_argument("what", choices=("calls", "visits", "states"), help="what to list")
    history.add_argument(
        "--limit", type=whole(1, 10**12), metavar="N", help="at most this many (50 without --from)"
    )
    report = command("report", "history:report", "add the history up by queue or agent")
    report.add_argument("what", choices=("queues", "agents"), help="what to report on")
    report.add_argument(
        "--every",
        choices=("1m", "5m", "15m", "30m", "1h", "hour", "1d", "day", "week", "month"),
        help="the interval (the whole range)",
    )
    queue_log = command("queue-log", "queue_log:run", "print the history as Asterisk's queue_log")
    for parser, start in ((history, ""), (report, " (today)"), (queue_log, "")):
        add = parser.add_argument
        add(
            "--from", dest="start", metavar="TIME", help=f"2026-03-29[T09:30], or 2h for ago{start}"
        )
        add("--to", dest="end", metavar="TIME", help="as --from; a day is included (now)")
        setting(parser, "time-zone", "NAME", "such as Europe/London; by default the local one")
    client_flags(queue_log, json=False)
    for parser in (history, report):
        add = parser.add_argument
        add("--queue", default="", help="only calls that entered this queue; not for agents")
        add("--agent", default="", help="only this agent, or the calls that they answered")
        add("--number", default="", help="only this number's calls; not for agents")
        add("--csv", action="store_true", help="print all of it as CSV")
        client_flags(parser)


def _call_centre(command: Callable[[str, str, str], ArgumentParser]) -> None:
    queues = command("queues", "call_centre:queues", "list the queues and their statistics")
    agents = command("agents", "call_centre:agents", "list the agents, their states and statistics")
    waiting = command("waiting", "call_centre:waiting", "list the waiting callers, in order")
    waiting.add_argument("queue", nargs="?", metavar="QUEUE", help="only this queue")
    why = command("why", "call_centre:why", "say why a caller is still waiting")
    why.add_argument("caller", metavar="CALLER", help="their number, or their call's id")
    supervise = command(
        "supervise", "call_centre:supervise", "join an agent's call, or change mode"
    )
    supervise.add_argument("agent", metavar="AGENT", help="the agent who is in a call")
    supervise.add_argument("--phone", required=True, metavar="NUMBER", help="your own phone")
    supervise.add_argument(
        "--mode", choices=("listen", "whisper", "barge"), default="listen", help="(listen)"
    )
    delete = command("delete", "call_centre:delete", "delete a number, a queue or an agent")
    delete.add_argument("kind", choices=("number", "queue", "agent"), help="what to delete")
    delete.add_argument("name", metavar="NAME", help="its number or name")
    for parser in (queues, agents, waiting, why, supervise, delete):
        client_flags(parser)
    client_flags(
        command("events", "call_centre:events", "follow queues and agents live"), json=False
    )
    _agent(command("agent", "", "act as an agent: log in, pause, join a queue"))


def _agent(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    summaries = {
        "login": "start taking calls",
        "logout": "stop taking calls, after the current one",
        "pause": "pause, after the current call",
        "resume": "end a pause",
        "end-wrapup": "end a wrap-up early",
        "join": "become a member of a queue",
        "leave": "stop being a member of a queue",
        "take": "take one caller of a queue, without being a member",
    }
    for name, summary in summaries.items():
        action = add_command(actions, name, "call_centre:agent", summary)
        action.add_argument("agent", metavar="AGENT", help="the agent's name")
        if name in ("join", "leave", "take"):
            action.add_argument("queue", metavar="QUEUE", help="the queue's name")
        if name == "join":
            action.add_argument(
                "--tier", type=whole(0, 10**9), default=1, metavar="N", help="lower is first (1)"
            )
        if name == "pause":
            action.add_argument("--reason", default="", help="shown to supervisors")
            action.add_argument(
                "--for", dest="lasts", type=duration, default=0, metavar="DUR", help="then resume"
            )
        client_flags(action)
