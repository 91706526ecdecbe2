"""The phrases that come rendered, and the texts that can be put together from them."""

import re
from functools import cache
from pathlib import Path

from trunkline.audio import wav
from trunkline.base.spoken import PAUSE, STOCK, words_of

FOLDER = Path(__file__).with_name("phrases")
LONGEST_PHRASE = 12
"""In words."""

_TOKENS = re.compile(r"[^\W_]+(?:['\u2019][a-z]+)?|\S").findall
_STOPS = ".,;:!?"
_SIGNS = {"#": "hash", "*": "star"}


@cache
def phrases() -> dict[str, bytes]:
    return {STOCK + e.stem: e.read_bytes()[wav.HEADER_BYTES :] for e in FOLDER.glob("*.wav")}


def name_of(text: str) -> str:
    return STOCK + "-".join(each for each in _words(text) if each not in _STOPS)


def clips_for(text: str) -> list[str] | None:
    """The fewest that say it, or None."""
    words, known = _words(text), phrases()
    best: dict[int, list[str]] = {0: []}
    for end in range(1, len(words) + 1):
        ways = [
            [*best[start], name]
            for start in range(max(0, end - LONGEST_PHRASE), end)
            if start in best and (name := STOCK + "-".join(words[start:end])) in known
        ]
        if words[end - 1] in _STOPS and end - 1 in best:
            ways.append([*best[end - 1], PAUSE])
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(words))


def _words(text: str) -> list[str]:
    """A longer number may be a year or a telephone's, which only a real voice can tell."""
    words: list[str] = []
    for token in _TOKENS(text.lower()):
        is_small = re.fullmatch(r"[1-9]?[0-9]", token)
        plain = _SIGNS.get(token, re.sub("['\u2019]", "", token) or token)
        words += words_of(int(token)) if is_small else [plain]
    return words
