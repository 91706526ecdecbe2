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
    summary = "list the recordings of calls, or fetch or delete one"
    recordings = command("recordings", "history.queries:recordings", summary)
    recordings.add_argument("words", nargs="*", metavar="WORD", help="`get ID FILE` or `delete ID`")
    recordings.add_argument("--call", default="", metavar="ID", help="only this call's")
    audit = command("audit", "history.queries:audit", "list who has heard or deleted audio")
    summary = "delete a caller's recordings and messages, and their number in the history"
    erase = command("erase", "history.queries:erase", summary)
    erase.add_argument("number", metavar="NUMBER", help="as the history has it")
    client_flags(erase)
    for parser in (history, recordings, audit):
        text = "at most this many (50 without --from)"
        parser.add_argument("--limit", type=whole(1, 10**12), metavar="N", help=text)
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
    listings = (history, report, recordings, audit)
    for parser, start in ((e, " (today)" * (e is report)) for e in (*listings, queue_log)):
        add = parser.add_argument
        add(
            "--from", dest="start", metavar="TIME", help=f"2026-03-29[T09:30], or 2h for ago{start}"
        )
        add("--to", dest="end", metavar="TIME", help="as --from; a day is included (now)")
        setting(parser, "time-zone", "NAME", "such as Europe/London; by default the local one")
    client_flags(queue_log, json=False)
    for parser in (history, report, recordings):
        add = parser.add_argument
        add("--queue", default="", help="only calls that entered this queue; not for agents")
        add("--agent", default="", help="only this agent, or the calls that they answered")
        add("--number", default="", help="only this number's calls; not for agents")
    for parser in listings:
        parser.add_argument("--csv", action="store_true", help="print all of it as CSV")
        client_flags(parser)
