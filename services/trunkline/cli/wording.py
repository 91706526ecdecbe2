"""The API's states and causes, in words."""

from trunkline.client import EndCause, Line


def cause_name(cause: EndCause.ValueType) -> str:
    return EndCause.Name(cause).removeprefix("END_CAUSE_").lower().replace("_", " ")


def describe(line: Line) -> str:
    state, peer = Line.State.Name(line.state).lower(), line.peer or "an anonymous caller"
    if line.state == Line.CALLING and line.position:
        wait = f"about {line.estimated_wait.seconds} s to wait"
        return f"{state}: number {line.position} in {line.queue}, {wait}"
    if line.state == Line.CALLING:
        return f"{state}: {peer} is ringing"
    if line.state == Line.CONNECTING:
        through = f" through {line.queue}" if line.queue else ""
        return f"{state}: {peer} is calling you{through} (answer or reject)"
    if line.state == Line.CONNECTED:
        also = ", ".join(party.number for party in line.also_hears)
        notes = [
            " (you hold)" * line.holding,
            " (on hold)" * line.held,
            also and f", hearing {also}",
        ]
        return f"{state}: talking to {peer}{''.join(notes)}"
    if line.state == Line.CALL_FAILED:
        return f"{state}: {peer} is {cause_name(line.end_cause)} (hangup frees the line)"
    if line.call_id:
        return f"{state}: the call with {peer} ended ({cause_name(line.end_cause)})"
    return state
