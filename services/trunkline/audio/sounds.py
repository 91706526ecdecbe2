"""G.711, mixing, and what callers hear while they wait. A sound is 16-bit mono at 8 kHz."""

import math
import warnings
from array import array
from collections.abc import Callable

with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    # From Python 3.13 on, it comes from the package audioop-lts.
    import audioop

PCMU, PCMA = 0, 8
RATE = 8_000
FRAME_SAMPLES = 160
FRAME_BYTES = 2 * FRAME_SAMPLES
SILENT_BYTE = b"\xff"
"""In mu-law."""
RISING_HZ = (500, 700, 900)

_DECODERS = {PCMU: audioop.ulaw2lin, PCMA: audioop.alaw2lin}
_ENCODERS = {PCMU: audioop.lin2ulaw, PCMA: audioop.lin2alaw}
_CHORDS = ((0, 4, 7, 12), (-3, 0, 4, 9), (-7, -3, 0, 5), (-5, -1, 2, 7))
"""In semitones from middle C."""
_NOTE_S = 0.4


def decode(payload: bytes, codec: int) -> bytes:
    return _DECODERS[codec](payload, 2)


def encode(sound: bytes, codec: int) -> bytes:
    return _ENCODERS[codec](sound, 2)


def mix(one: bytes, other: bytes) -> bytes:
    return audioop.add(one, other, 2)


def halved(sound: bytes) -> bytes:
    return audioop.mul(sound, 2, 0.5)


def transcode(payload: bytes, codec: int) -> bytes:
    """From this law to the other."""
    return payload.translate(_TO_OTHER_LAW[codec])


_TO_OTHER_LAW = {
    ours: encode(decode(bytes(range(256)), ours), other)
    for ours, other in ((PCMU, PCMA), (PCMA, PCMU))
}


def default_music() -> bytes:
    """Broken chords, plucked."""

    def note(semitones: int) -> bytes:
        turn = 2 * math.pi * 261.63 * math.pow(2, semitones / 12)

        def level(t: float) -> float:
            envelope = min(1, t / 0.01) * math.pow(1 - t / _NOTE_S, 1.5)
            return 5_000 * envelope * (math.sin(turn * t) + 0.4 * math.sin(2 * turn * t))

        return _rendered(level, _NOTE_S)

    notes = {each: note(each) for chord in _CHORDS for each in chord}
    return b"".join(notes[chord[step]] for chord in _CHORDS for step in (0, 1, 2, 3, 2, 1))


def ringing_tone() -> bytes:
    """The tone of ITU-T E.180."""
    return _rendered(lambda t: 4_000 * math.sin(2 * math.pi * 425 * t), 1) + bytes(2 * RATE * 4)


def notes(*hertz: int) -> bytes:
    """With silence around them, since a phone's audio takes a moment to begin."""

    def note(turn: float) -> bytes:
        return _rendered(lambda t: 6_000 * math.sin(turn * t), 0.2)

    tune = b"".join(note(2 * math.pi * each) for each in hertz)
    return bytes(RATE) + tune + bytes(2 * RATE * 4)


def _rendered(level: Callable[[float], float], seconds: float) -> bytes:
    return array("h", (round(level(n / RATE)) for n in range(round(RATE * seconds)))).tobytes()
