"""WAV files of 16-bit PCM at 8 kHz, as we write them."""

import struct

from trunkline.audio.sounds import RATE

HEADER_BYTES = 44
BYTES_PER_MS = 2 * RATE // 1_000


def header(samples: int, channels: int = 1) -> bytes:
    size, frame = 2 * channels * samples, 2 * channels
    form = (16, 1, channels, RATE, RATE * frame, frame, 16)
    return struct.pack("<4sI8sIHHIIHH4sI", b"RIFF", size + 36, b"WAVEfmt ", *form, b"data", size)


def whole(sound: bytes) -> bytes:
    return header(len(sound) // 2) + sound
