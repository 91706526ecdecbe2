"""Reads from a line what its end must hear. It does no I/O."""

from trunkline.client import Line, Media
from trunkline.sip.audio.messages import Tone

_TONES = {Media.RINGING: Tone.RINGING, Media.MUSIC: Tone.MUSIC}


def tone_of(line: Line) -> Tone:
    return _TONES.get(line.media.playing, Tone.NONE)


def hears(listener: Line, speaker: Line) -> bool:
    """Of two ends in one room."""
    return speaker.state == Line.CONNECTED and speaker.number in listener.media.hears


def with_media(line: Line) -> Line:
    """Until an upgrade's hand-over, lines come from the first release, and have none."""
    if line.state in (Line.CALLING, Line.CONNECTED) and not line.media.room:
        parties, is_talking = line.also_hears, line.state == Line.CONNECTED
        is_supervisor = any(party.number == line.peer for party in parties)
        line.media.room = parties[0].call_id if is_supervisor else line.call_id
        line.media.hears.extend(party.number for party in parties)
        if is_talking and not (line.held or line.holding):
            line.media.hears.append(line.peer)
        if line.held or not is_talking:
            line.media.playing = Media.MUSIC if line.held or line.position else Media.RINGING
    return line
