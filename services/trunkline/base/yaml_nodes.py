"""Reads YAML nodes, and knows each one's line. Every scalar is text: `0201` and `no` stay."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

import yaml

from trunkline.base import names
from trunkline.base.names import InvalidInputError, quoted

MAX_DEPTH = 20

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_HINTS = {
    "\t": " (indent with spaces, not tabs)",
    "\xa0": " (there is a no-break space)",
    ": *": ' (write "*" in quotes)',
}
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


class LineError(Exception):
    def __init__(self, line: int, text: str) -> None:
        super().__init__(text)
        self.line = line


def parse(source: str) -> yaml.Node | None:
    try:
        # The composer recurses, so the depth is checked on the flat events first.
        depth = 0
        for event in yaml.parse(source, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH and event.start_mark:
                raise LineError(event.start_mark.line + 1, f"nested deeper than {MAX_DEPTH}")
        node: yaml.Node | None = yaml.compose(source, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        near = "".join(source.split("\n")[max(0, line - 1) : line + 1])
        hint = "".join(advice for character, advice in _HINTS.items() if character in near)
        problem = ", ".join(part for part in (error.context, error.problem) if part)
        raise LineError(line + 1, f"not valid YAML: {problem}{hint}") from None
    except yaml.reader.ReaderError as error:
        line = source.encode().count(b"\n", 0, error.position) + 1
        raise LineError(line, f"not valid YAML: {error.reason}") from None
    return node


def pairs(node: yaml.Node | None, where: str) -> Iterator[tuple[yaml.ScalarNode, yaml.Node]]:
    if node is None or node.tag == _NULL:
        return
    with at(node):
        if not isinstance(node, yaml.MappingNode):
            raise InvalidInputError(f"{where} must be a mapping, with lines like `key: value`")
    for key, value in node.value:
        with at(key):
            if not isinstance(key, yaml.ScalarNode):
                raise InvalidInputError(f"a key of {where} is not plain text")
        yield key, value


def fields(
    node: yaml.Node | None, where: str, known: Collection[str], depth: int = 0
) -> dict[str, yaml.Node]:
    found: dict[str, yaml.Node] = {}
    inherited: dict[str, yaml.Node] = {}
    for key, value in pairs(node, where):
        with at(key):
            if key.tag == _MERGE:
                if depth == MAX_DEPTH or inherited:
                    raise InvalidInputError(f"{where} merges itself, or merges more than once")
                inherited = fields(value, where, known, depth + 1)
            elif key.value not in known:
                hint = suggestion(key.value, known)
                raise InvalidInputError(f"unknown key {quoted(key.value)} in {where}: {hint}")
            elif found.setdefault(key.value, value) is not value:
                raise InvalidInputError(f"key {key.value!r} is given twice in {where}")
    return inherited | found


def text(node: yaml.Node, where: str) -> str:
    with at(node):
        if not isinstance(node, yaml.ScalarNode):
            raise InvalidInputError(f"{where} must be text")
        return "" if node.tag == _NULL else names.text(node.value, where)


@contextmanager
def at(node: yaml.Node) -> Iterator[None]:
    try:
        yield
    except InvalidInputError as error:
        raise LineError(node.start_mark.line + 1, str(error)) from None


@contextmanager
def in_file(path: Path) -> Iterator[None]:
    try:
        yield
    except LineError as error:
        raise InvalidInputError(f"{path}:{error.line}: {error}") from None


def items(node: yaml.Node, where: str) -> list[yaml.Node]:
    if isinstance(node, yaml.SequenceNode):
        return list(node.value)
    if node.tag == _NULL:
        return []
    raise LineError(node.start_mark.line + 1, f"{where} must be a list, like [a, b]")


def whole(node: yaml.Node, where: str) -> int:
    value = text(node, where)
    if value.isascii() and value.isdigit() and len(value) < 10:
        return int(value)
    raise LineError(
        node.start_mark.line + 1, f"{where} is {quoted(value)}: expected a whole number"
    )


def signed(node: yaml.Node, where: str) -> int:
    value = text(node, where)
    if re.fullmatch(r"-?[0-9]{1,10}", value) and -(2**31) <= int(value) < 2**31:
        return int(value)
    raise LineError(node.start_mark.line + 1, f"{where} is {quoted(value)}: expected an integer")


def new_name(key: yaml.Node, what: str, taken: Collection[str]) -> str:
    with at(key):
        if key.value in taken:
            raise InvalidInputError(f"{what} {key.value} is listed twice")
        return names.name(key.value, what)


def one_of(value: str, known: Collection[str], where: str) -> str:
    if value.lower() not in known:
        raise InvalidInputError(f"{where} is {quoted(value)}: {suggestion(value, known)}")
    return value.lower()


def suggestion(word: str, known: Collection[str]) -> str:
    for nearest in get_close_matches(word.lower(), known, n=1):
        return f"did you mean {nearest!r}?"
    return f"expected one of {', '.join(sorted(known)[:25])}" if known else "there are none"
