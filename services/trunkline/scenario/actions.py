"""A script's phone actions, as the fields of the API's `Action`."""

from typing import Any

from trunkline.scenario.script import Command
from trunkline.v1.phones_pb2 import Action, Line

PHONE_VERBS = {
    "plug": Action.ATTACH,
    "unplug": Action.DETACH,
    "dial": Action.DIAL,
    "answer": Action.ANSWER,
    "reject": Action.REJECT,
    "hangup": Action.HANG_UP,
    "press": Action.PRESS,
    "transfer": Action.TRANSFER,
}


def lacks_a_call(command: Command, line: Line) -> bool:
    needs_call = command.verb not in ("plug", "unplug", "dial")
    return needs_call and line.state in (Line.IDLE, Line.DISCONNECTED)


def action_fields(command: Command, line: Line, request_id: str) -> dict[str, Any]:
    """`line` is what the phone knew as the script's line began."""
    number, *rest = command.arguments
    fields = {"kind": PHONE_VERBS[command.verb], "number": number}
    if command.verb == "dial":
        return fields | {"callee": rest[0], "request_id": request_id, **dict(rest[1:])}
    if command.verb in ("press", "transfer"):
        fields["key" if command.verb == "press" else "callee"] = rest[0]
    return fields | {"call_id": line.call_id}
