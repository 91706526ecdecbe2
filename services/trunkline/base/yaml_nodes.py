"""The parts of a YAML document, each with its line. Every scalar is text: `0201` and `no` stay."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from trunkline.base import names
from trunkline.base.names import InvalidInputError, quoted

MAX_DEPTH = 20

_ODD_SPACE = re.compile(
    r"(?:^ *+(?:- ?)?|^[^#\"'\n]{0,200}?[:,\[{] ?)([\xa0\u2000-\u200b\u202f\u205f\u3000])",
    re.MULTILINE,
)
"""Where YAML needs a plain one: as indentation, or after a sign."""


class LineError(Exception):
    def __init__(self, line: int, text: str) -> None:
        super().__init__(text)
        self.line = line


@dataclass(slots=True, eq=False)
class Node:
    line: int
    size: int
    """How many values it stands for: itself, and all that is in it."""


@dataclass(slots=True, eq=False)
class Scalar(Node):
    value: str
    style: str
    """The quote or the block's mark that it was written with, if any."""
    is_null: bool

    @property
    def is_merge(self) -> bool:
        return self.value == "<<" and not self.style


@dataclass(slots=True, eq=False)
class Sequence(Node):
    items: list[Node]


@dataclass(slots=True, eq=False)
class Mapping(Node):
    pairs: list[tuple[Node, Node]]


def mapping_of(given: list[tuple[str, Node]]) -> Mapping:
    keyed = [(Scalar(value.line, 1, key, "", False), value) for key, value in given]
    return Mapping(given[0][1].line, len(given), list(keyed))


def lines_of_values(node: Node) -> dict[str, int]:
    """The first line on which each text stands, with its white space made single."""
    if isinstance(node, Scalar):
        return {" ".join(node.value.split()): node.line}
    inner = [v for _, v in node.pairs] if isinstance(node, Mapping) else items(node, "")
    return {k: line for each in reversed(inner) for k, line in lines_of_values(each).items()}


def is_null(node: Node | None) -> bool:
    return node is None or (isinstance(node, Scalar) and node.is_null)


def pairs(node: Node | None, where: str) -> Iterator[tuple[Scalar, Node]]:
    if isinstance(node, Mapping):
        for key, value in node.pairs:
            yield plain_key(key, where), value
    elif node and not is_null(node):
        raise LineError(node.line, f"{where} must be a mapping, with lines like `key: value`")


def plain_key(key: Node, where: str) -> Scalar:
    if isinstance(key, Scalar):
        return key
    raise LineError(key.line, f"a key of {where} is not plain text")


def fields(
    node: Node | None, where: str, known: Collection[str], depth: int = 0
) -> dict[str, Node]:
    found: dict[str, Node] = {}
    for key, value in pairs(node, where):
        check_key(key, where, known, found)
        found[key.value] = value
    if (merged := found.pop("<<", None)) is None:
        return found
    if depth == MAX_DEPTH:
        raise LineError(merged.line, f"{where} has merges nested deeper than {MAX_DEPTH}")
    return fields(merged, where, known, depth + 1) | found


def check_key(key: Scalar, where: str, known: Collection[str], given: Collection[str]) -> None:
    if key.value not in known and not key.is_merge:
        hint = suggestion(key.value, known)
        raise LineError(key.line, f"unknown key {quoted(key.value)} in {where}: {hint}")
    if key.value in given:
        raise LineError(key.line, f"key {key.value!r} is given twice in {where}")


def text(node: Node, where: str) -> str:
    if not isinstance(node, Scalar):
        raise LineError(node.line, f"{where} must be text")
    try:
        return "" if node.is_null else names.text(node.value, where)
    except InvalidInputError as error:
        raise LineError(node.line, str(error)) from None


def items(node: Node, where: str) -> list[Node]:
    if isinstance(node, Sequence):
        return node.items
    if is_null(node):
        return []
    raise LineError(node.line, f"{where} must be a list, like [a, b]")


def whole(node: Node, where: str) -> int:
    value = text(node, where)
    if value.isascii() and value.isdigit() and len(value) < 10:
        return int(value)
    raise LineError(node.line, f"{where} is {quoted(value)}: expected a whole number")


def new_name(key: Scalar, what: str, taken: Collection[str]) -> str:
    with at(key):
        if key.value in taken:
            raise InvalidInputError(f"{what} {key.value} is listed twice")
        return names.name(key.value, what)


@contextmanager
def at(node: Node) -> Iterator[None]:
    try:
        yield
    except InvalidInputError as error:
        raise LineError(node.line, str(error)) from None


@contextmanager
def in_file(path: Path, source: str) -> Iterator[None]:
    """A space that YAML takes for a letter causes errors of every kind, and cannot be seen."""
    try:
        yield
    except LineError as error:
        if odd := _ODD_SPACE.search(source):
            line, code = source.count("\n", 0, odd.end()) + 1, f"U+{ord(odd[1]):04X}"
            name = unicodedata.name(odd[1]).lower().replace("zero width no-break", "zero width")
            text = f"there is a {name} ({code}) here: replace them all with plain spaces"
            raise InvalidInputError(f"{path}:{line}: {text}") from None
        raise InvalidInputError(f"{path}:{error.line}: {error}") from None


def one_of(value: str, known: Collection[str], where: str) -> str:
    if value.lower() not in known:
        raise InvalidInputError(f"{where} is {quoted(value)}: {suggestion(value, known)}")
    return value.lower()


def suggestion(word: str, known: Collection[str]) -> str:
    for nearest in get_close_matches(word[: names.MAX_TEXT_LENGTH].lower(), known, n=1):
        return f"did you mean {nearest!r}?"
    return f"expected one of {', '.join(sorted(known)[:25])}" if known else "there are none"
