import math
import wave
from array import array

import pytest

from tests.support.baresip import LEVEL, RATE, level_of
from trunkline.media.sounds import read_wav


@pytest.mark.parametrize(
    ("channels", "width", "rate"), [(1, 2, 8_000), (2, 2, 44_100), (1, 1, 16_000), (2, 3, 48_000)]
)
def test_a_wav_file_keeps_its_length_and_its_pitch(tmp_path, channels, width, rate):
    def sample(n):
        level = round(LEVEL * math.sin(2 * math.pi * 400 * n / rate) * 256 ** (width - 2))
        return (level + 128 * (width == 1)).to_bytes(width, "little", signed=width > 1)

    with wave.open(str(tmp_path / "music.wav"), "wb") as file:
        file.setparams((channels, width, rate, 0, "NONE", ""))
        file.writeframes(b"".join(sample(n) * channels for n in range(2 * rate)))
    samples = array("h", read_wav(tmp_path / "music.wav"))
    assert len(samples) == pytest.approx(2 * RATE, abs=2)
    assert level_of(samples, 400) == pytest.approx(LEVEL, rel=0.1)
