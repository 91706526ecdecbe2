"""Reads JSON, and knows the line of each key."""

import json
import json.decoder
import json.scanner
import re
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from trunkline.importing.draft import Notify, Place, read_text

_SPACE = re.compile(r"\s*")


class Document(dict[str, Any]):
    place: Place
    places: dict[str, Place]


def read(path: Path, notify: Notify) -> Iterator[tuple[Any, Place]]:
    """Yield each value of a file, which may hold several. Every object is a `Document`."""
    text = read_text(path, notify)
    if not text.strip():
        raise Place(path, 1).error("the file is empty: has its export failed?")
    line_ends = [match.start() for match in re.finditer("\n", text)]

    def place_of(index: int) -> Place:
        return Place(path, bisect_left(line_ends, index) + 1)

    def parse_object(start: tuple[str, int], strict: bool, scan: Any, *hooks: Any) -> Any:
        def scan_value(source: str, index: int) -> Any:
            places.append(place_of(index))
            return scan(source, index)

        places: list[Place] = []
        pairs, end = json.decoder.JSONObject(start, strict, scan_value, None, list)  # type: ignore[attr-defined]
        document = Document(pairs)
        document.place = place_of(start[1] - 1)
        document.places = {key: place for (key, _), place in zip(pairs, places, strict=True)}
        return document, end

    decoder: Any = json.JSONDecoder()
    decoder.parse_object = parse_object
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    index = 0
    while (index := _SPACE.match(text, index).end()) < len(text):  # type: ignore[union-attr]
        place = place_of(index)
        try:
            value, index = decoder.raw_decode(text, index)
        except json.JSONDecodeError as error:
            raise Place(path, error.lineno).error(f"not valid JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise place.error("this JSON is nested too deeply, or has too long a number") from None
        yield value, place
