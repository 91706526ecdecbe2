"""The API's states and causes, in words."""

from trunkline.client import Consultation, EndCause, Line
from trunkline.client.handsets import recording_of


def cause_name(cause: EndCause.ValueType) -> str:
    return EndCause.Name(cause).removeprefix("END_CAUSE_").lower().replace("_", " ")


def _of_consultation(consultation: Consultation) -> str:
    peer = consultation.peer
    return {
        Consultation.DIALLING: f", calling {peer}",
        Consultation.RINGING: f", and {peer} is ringing (complete or end-consult)",
        Consultation.WAITING: f", and waiting for {peer} (complete or end-consult)",
        Consultation.TALKING: f", consulting {peer} (complete, join or end-consult)",
        Consultation.JOINED: f", in conference with {peer}",
        Consultation.ENDED: f"; the call to {peer} ended ({cause_name(consultation.end_cause)})",
    }.get(consultation.state, "")


def _of_prompt(line: Line) -> str:
    say, play = line.media.prompt.say, line.media.prompt.play
    return f', hearing "{say}"' if say else play and f", hearing {play}"


def describe(line: Line) -> str:
    notes = {"on": " (recorded)", "paused": " (recording paused)"}
    return _of_state(line) + notes.get(recording_of(line), "")


def _of_state(line: Line) -> str:
    state, peer = Line.State.Name(line.state).lower(), line.peer or "an anonymous caller"
    if line.state == Line.CALLING and line.position:
        wait = f"about {line.estimated_wait.seconds} s to wait"
        return f"{state}: number {line.position} in {line.queue}, {wait}{_of_prompt(line)}"
    if line.state == Line.CALLING and line.flow:
        is_recording = line.media.HasField("message")
        doing = ", which records you (press # to end)" if is_recording else _of_prompt(line)
        return f"{state}: in {line.flow.replace(':', ' ')}{doing}"
    if line.state == Line.CALLING:
        return f"{state}: {peer} is ringing"
    if line.state == Line.CONNECTING:
        through = f" through {line.queue}" if line.queue else ""
        return f"{state}: {peer} is calling you{through} (answer or reject)"
    if line.state == Line.CONNECTED:
        also = ", ".join(e.number for e in line.also_hears if e.number != line.consultation.peer)
        notes = [
            " (you hold)" * line.holding,
            " (on hold)" * line.held,
            also and f", hearing {also}",
            _of_consultation(line.consultation),
            _of_prompt(line),
        ]
        return f"{state}: talking to {peer}{''.join(notes)}"
    if line.state == Line.CALL_FAILED:
        return f"{state}: {peer} is {cause_name(line.end_cause)} (hangup frees the line)"
    if line.call_id:
        return f"{state}: the call with {peer} ended ({cause_name(line.end_cause)})"
    return state
