"""Reads a configuration file. Every scalar is text, so `0201` and `no` stay as typed."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import yaml

from trunkline import names
from trunkline.names import InvalidInputError, quoted
from trunkline.text_files import read_text

MAX_DEPTH = 20

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


@dataclass(frozen=True, slots=True)
class NumberSettings:
    name: str = ""
    sip_password: str = ""


@dataclass(frozen=True)
class Configuration:
    numbers: dict[str, NumberSettings]


class _LineError(Exception):
    def __init__(self, line: int, text: str) -> None:
        super().__init__(text)
        self.line = line


def read(path: Path) -> Configuration:
    """Raises `InvalidInputError`, which names the file, the line and the key."""
    try:
        return _configuration(_parse(read_text(path)))
    except _LineError as error:
        raise InvalidInputError(f"{path}:{error.line}: {error}") from None


def _parse(text: str) -> yaml.Node | None:
    try:
        # The composer recurses, so the depth is checked on the flat events first.
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH and event.start_mark:
                raise _LineError(event.start_mark.line + 1, f"nested deeper than {MAX_DEPTH}")
        node: yaml.Node | None = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        hint = " (indent with spaces, not tabs)" if "\t" in [*text.splitlines(), ""][line] else ""
        problem = ", ".join(part for part in (error.context, error.problem) if part)
        raise _LineError(line + 1, f"not valid YAML: {problem}{hint}") from None
    except yaml.reader.ReaderError as error:
        line = text.encode().count(b"\n", 0, error.position) + 1
        raise _LineError(line, f"not valid YAML: {error.reason}") from None
    return node


def _configuration(root: yaml.Node | None) -> Configuration:
    sections = _fields(root, "the file", {"numbers"})
    numbers: dict[str, NumberSettings] = {}
    for key, value in _pairs(sections.get("numbers"), "numbers"):
        with _at(key):
            number = names.number(key.value)
            if number in numbers:
                raise InvalidInputError(f"number {number} is listed twice")
        where = f"numbers.{number}"
        fields = _fields(value, where, {"name", "sip_password"})
        numbers[number] = NumberSettings(
            **{name: _text(node, f"{where}.{name}") for name, node in fields.items()}
        )
    return Configuration(numbers)


def _pairs(node: yaml.Node | None, where: str) -> Iterator[tuple[yaml.ScalarNode, yaml.Node]]:
    if node is None or node.tag == _NULL:
        return
    with _at(node):
        if not isinstance(node, yaml.MappingNode):
            raise InvalidInputError(f"{where} must be a mapping, with lines like `key: value`")
    for key, value in node.value:
        with _at(key):
            if not isinstance(key, yaml.ScalarNode):
                raise InvalidInputError(f"a key of {where} is not plain text")
        yield key, value


def _fields(
    node: yaml.Node | None, where: str, known: Collection[str], depth: int = 0
) -> dict[str, yaml.Node]:
    fields: dict[str, yaml.Node] = {}
    inherited: dict[str, yaml.Node] = {}
    for key, value in _pairs(node, where):
        with _at(key):
            if key.tag == _MERGE:
                if depth == MAX_DEPTH or inherited:
                    raise InvalidInputError(f"{where} merges itself, or merges more than once")
                inherited = _fields(value, where, known, depth + 1)
            elif key.value not in known:
                nearest = get_close_matches(key.value.lower(), known, n=1)
                hint = (
                    f"did you mean {nearest[0]!r}?"
                    if nearest
                    else f"expected {', '.join(sorted(known))}"
                )
                raise InvalidInputError(f"unknown key {quoted(key.value)} in {where}: {hint}")
            elif fields.setdefault(key.value, value) is not value:
                raise InvalidInputError(f"key {key.value!r} is given twice in {where}")
    return inherited | fields


def _text(node: yaml.Node, where: str) -> str:
    with _at(node):
        if not isinstance(node, yaml.ScalarNode):
            raise InvalidInputError(f"{where} must be text")
        return "" if node.tag == _NULL else names.text(node.value, where)


@contextmanager
def _at(node: yaml.Node) -> Iterator[None]:
    try:
        yield
    except InvalidInputError as error:
        raise _LineError(node.start_mark.line + 1, str(error)) from None
