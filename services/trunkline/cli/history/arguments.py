"""The flags of the commands that read the history."""

from trunkline.cli.flags import (
    AddCommand,
    client_flags,
    setting,
    whole,
)


def add_commands(command: AddCommand) -> None:
    history = command(
        "history", "history.queries:records", "list past calls, their parts, visits or states"
    )
    history.add_argument(
        "what", choices=("calls", "parts", "visits", "states"), help="what to list"
    )
    history.add_argument("--call", default="", metavar="ID", help="only the parts of this call")
    history.add_argument(
        "--limit", type=whole(1, 10**12), metavar="N", help="at most this many (50 without --from)"
    )
    report = command(
        "report", "history.queries:report", "add the history up by queue, agent or flow"
    )
    report.add_argument(
        "what",
        choices=("queues", "agents", "pauses", "agent-codes", "queue-codes", "flows"),
        help="what to report on",
    )
    report.add_argument(
        "--every",
        choices=("1m", "5m", "15m", "30m", "1h", "hour", "1d", "day", "week", "month"),
        help="the interval (the whole range)",
    )
    queue_log = command(
        "queue-log", "history.queue_log:run", "print the history as Asterisk's queue_log"
    )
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
