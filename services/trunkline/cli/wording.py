"""The API's states and causes, in words."""

from trunkline.client import EndCause, Line


def cause_name(cause: EndCause.ValueType) -> str:
    return EndCause.Name(cause).removeprefix("END_CAUSE_").lower().replace("_", " ")


def describe(line: Line) -> str:
    state, peer = Line.State.Name(line.state).lower(), line.peer or "an anonymous caller"
    if line.state == Line.CALLING:
        return f"{state}: {peer} is ringing"
    if line.state == Line.CONNECTING:
        return f"{state}: {peer} is calling you (answer or reject)"
    if line.state == Line.CONNECTED:
        return f"{state}: talking to {peer}"
    if line.state == Line.CALL_FAILED:
        return f"{state}: {peer} is {cause_name(line.end_cause)} (hangup frees the line)"
    if line.call_id:
        return f"{state}: the call with {peer} ended ({cause_name(line.end_cause)})"
    return state
