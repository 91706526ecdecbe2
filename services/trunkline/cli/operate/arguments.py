"""The flags of the commands that use a running switch."""

from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path

from trunkline.cli.flags import (
    AddCommand,
    client_flags,
    connection_flags,
    duration,
    json_flag,
    span,
    voice_flag,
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


def add_commands(command: AddCommand) -> None:
    _apply(
        command("apply", "operate.apply:run", "create or update what a configuration file lists")
    )
    client_flags(
        command("export", "operate.apply:export", "print the live configuration"), json=False
    )
    _phone(command("phone", "operate.phone:run", "use a number as an interactive handset"))
    _simulate(
        command("simulate", "operate.simulate:run", "run simulated subscribers and check each call")
    )
    _numbers(
        command(
            "numbers", "operate.listings:numbers", "list the numbers and where each is attached"
        )
    )
    _calls(command("calls", "operate.listings:calls", "list the calls in progress, or recent ones"))
    summary = "list the carriers: whether each is registered and reachable, or why not"
    client_flags(command("carriers", "operate.listings:carriers", summary))
    _doctor(command("doctor", "operate.doctor:run", "check an installation, and say what to fix"))
    _call_centre(command)
    _flows(command)


def _doctor(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--certificate",
        action="append",
        default=[],
        dest="certificates",
        metavar="HOST:PORT|FILE",
        help="also check when this one expires, such as SIP's or the desk's; repeat for more",
    )
    parser.add_argument("--no-call", action="store_true", help="change nothing: make no test call")
    client_flags(parser)


def _apply(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a YAML configuration file")
    parser.add_argument("--dry-run", action="store_true", help="only show what would change")
    text = "in each section that the file has, delete what it does not list"
    parser.add_argument("--prune", action="store_true", help=text)
    voice_flag(parser)
    client_flags(parser)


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
        "--agent-transfer-share",
        type=float,
        metavar="X",
        help="of an agent's calls, held or passed on (0)",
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


def _call_centre(command: AddCommand) -> None:
    queues = command("queues", "operate.call_centre:queues", "list the queues and their statistics")
    agents = command(
        "agents", "operate.call_centre:agents", "list the agents, their states and statistics"
    )
    waiting = command(
        "waiting", "operate.call_centre:waiting", "list the waiting callers, in order"
    )
    waiting.add_argument("queue", nargs="?", metavar="QUEUE", help="only this queue")
    why = command("why", "operate.call_centre:why", "say why a caller is still waiting")
    why.add_argument("caller", metavar="CALLER", help="their number, or their call's id")
    supervise = command(
        "supervise", "operate.call_centre:supervise", "join an agent's call, or change mode"
    )
    supervise.add_argument("agent", metavar="AGENT", help="the agent who is in a call")
    supervise.add_argument("--phone", required=True, metavar="NUMBER", help="your own phone")
    supervise.add_argument(
        "--mode", choices=("listen", "whisper", "barge"), default="listen", help="(listen)"
    )
    delete = command("delete", "operate.call_centre:delete", "delete one thing that was applied")
    kinds = ("number", "queue", "agent", "carrier", "flow", "schedule", "mailbox")
    delete.add_argument("kind", choices=kinds, help="what to delete")
    delete.add_argument("name", metavar="NAME", help="its number or name")
    for parser in (queues, agents, waiting, why, supervise, delete):
        client_flags(parser)
    summary = "follow queues, agents and flows live"
    client_flags(command("events", "operate.call_centre:events", summary), json=False)
    command("agent", "", "act as an agent: log in, pause, join a queue")


def _flows(command: AddCommand) -> None:
    flow = command("flow", "operate.flows:flow", "list the flows, or draw one")
    flow.add_argument("action", nargs="?", choices=("list", "show"), default="list", help="(list)")
    flow.add_argument("name", nargs="?", default="", metavar="NAME", help="the flow to draw")
    text = "draw it in this way alone"
    flow.add_argument("--format", choices=("text", "mermaid"), help=text)
    flow.add_argument("--mermaid", action="store_const", dest="format", const="mermaid", help=text)
    summary = "list the schedules with their next change, or override one"
    schedule = command("schedule", "operate.flows:schedule", summary)
    text = "hold it closed or open, or let it follow its hours"
    schedule.add_argument("action", nargs="?", choices=("close", "open", "auto"), help=text)
    schedule.add_argument("name", nargs="?", default="", metavar="NAME", help="the schedule")
    summary = "list a mailbox's messages, or fetch, mark or delete one"
    messages = command("messages", "operate.messages:run", summary)
    text = "MAILBOX, `get ID FILE`, `heard ID`, `unheard ID` or `delete ID`"
    messages.add_argument("words", nargs="+", metavar="WORD", help=text)
    for parser in (flow, schedule, messages):
        client_flags(parser)
