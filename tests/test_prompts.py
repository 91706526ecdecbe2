"""From words and audio files to sounds."""

import sys
from array import array

import numpy
import pytest
import soundfile

from tests.support.baresip import LEVEL, RATE, level_of
from trunkline.audio import stock
from trunkline.audio.studio import LONGEST_S, Studio
from trunkline.base import spoken
from trunkline.base.names import InvalidInputError
from trunkline.client import Prompt


def write(path, rate=RATE, channels=1, seconds=2, **options):
    wave = LEVEL / 2**15 * numpy.sin(2 * numpy.pi * 400 * numpy.arange(seconds * rate) / rate)
    soundfile.write(path, numpy.stack([wave] * channels, axis=1), rate, **options)


def prepared(folder, held=None, **fields):
    studio, prompt = Studio(held or {}, folder), Prompt(**fields)
    studio.prepare(prompt)
    return prompt, studio.new


@pytest.mark.parametrize(
    ("name", "rate", "channels", "subtype"),
    [
        ("a.wav", 8_000, 1, "ULAW"),
        ("a.wav", 16_000, 1, "PCM_U8"),
        ("a.wav", 48_000, 2, "PCM_24"),
        ("a.wav", 96_000, 2, "FLOAT"),
        ("a.mp3", 44_100, 2, None),
        ("a.flac", 22_050, 1, None),
        ("a.ogg", 44_100, 2, "VORBIS"),
        ("a.ogg", 48_000, 1, "OPUS"),
    ],
)
def test_a_file_keeps_its_length_and_its_pitch(tmp_path, name, rate, channels, subtype):
    write(tmp_path / name, rate, channels, subtype=subtype)
    prompt, new = prepared(tmp_path, play=name)
    samples = array("h", new[prompt.clips[0]])
    assert len(samples) == pytest.approx(2 * RATE, abs=2)
    assert level_of(samples, 400) == pytest.approx(LEVEL, rel=0.1)
    assert prepared(tmp_path, {prompt.clips[0]: 2_000}, play=name)[1] == {}, "it is converted once"


@pytest.mark.parametrize(
    ("name", "spoil", "error"),
    [
        ("a.wav", lambda path: path.unlink(), "there is no file"),
        ("a.wav", lambda path: path.write_bytes(b""), "it is empty"),
        ("a.wav", lambda path: write(path, seconds=0), "it is empty"),
        ("a.mp3", lambda path: path.write_text("<html>"), "damaged, or is not WAV"),
        ("a.wav", lambda path: path.write_bytes(path.read_bytes()[:9_000]), "its end is missing"),
        ("a.flac", lambda path: path.write_bytes(path.read_bytes()[:2_000]), "damaged"),
        ("a.flac", lambda path: write(path, seconds=LONGEST_S + 1), "longer than 8 minutes"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, name, spoil, error):
    write(tmp_path / name)
    spoil(tmp_path / name)
    with pytest.raises(InvalidInputError, match=f"cannot play {name}: .*{error}"):
        prepared(tmp_path, play=name)


def test_without_the_extra_stock_phrases_are_spoken_and_other_words_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "piper", None)
    prompt, new = prepared(tmp_path, say="You are number {position}. Press 2 for sales.")
    said = ["you-are-number", "{position}", "pause", "press-two", "for-sales"]
    assert ([each.removeprefix(spoken.STOCK) for each in prompt.clips], new) == (said, {})
    with pytest.raises(InvalidInputError, match=r"cannot say 'Ahoy.'.*pip install '.\[speech\]'"):
        prepared(tmp_path, say="Ahoy.")


def test_every_number_can_be_spoken():
    words = {word for number in (*range(2_000), 10**9) for word in spoken.words_of(number)}
    assert {spoken.STOCK + each for each in words} <= stock.phrases().keys()
    assert spoken.words_of(1_215) == ["one", "thousand", "two", "hundred", "fifteen"]


@pytest.mark.slow
def test_other_words_are_spoken_once(tmp_path):
    prompt, new = prepared(tmp_path, say="Welcome to the lighthouse keepers' help line.")
    (sound,) = (array("h", each) for each in new.values())
    assert 1.5 < len(sound) / RATE < 6 and max(sound) > 5_000
    assert prepared(tmp_path, dict.fromkeys(new, 3_000), say=prompt.say)[1] == {}
