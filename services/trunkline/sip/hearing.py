"""Who hears whom, as the lines say. It does no I/O."""

from trunkline.client import Line
from trunkline.sip.audio.messages import Tone


def tone_of(line: Line) -> Tone:
    if line.state == Line.CALLING:
        return Tone.MUSIC if line.position else Tone.RINGING
    return Tone.MUSIC if line.state == Line.CONNECTED and line.held else Tone.NONE


def hears(listener: Line, speaker: Line) -> bool:
    if listener.state != Line.CONNECTED or speaker.state != Line.CONNECTED:
        return False
    if any((speaker.number, speaker.call_id) == (p.number, p.call_id) for p in listener.also_hears):
        return True
    # Each must name the other: an agent who has lost a race to answer is connected for a moment.
    is_other_end = (listener.call_id, listener.peer, listener.number) == (
        speaker.call_id,
        speaker.number,
        speaker.peer,
    )
    return is_other_end and not (listener.held or listener.holding)
