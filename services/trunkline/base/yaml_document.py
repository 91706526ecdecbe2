"""Reads a YAML document one entry at a time, so that a bad one is refused before the next is read.

The work is bounded as it is done. An alias counts as all that it stands for.
"""

from collections.abc import Collection, Iterator

import yaml

from trunkline.base import yaml_nodes as nodes
from trunkline.base.yaml_nodes import MAX_DEPTH, LineError, Mapping, Node, Scalar, Sequence

MAX_ENTRY_VALUES = 100_000
MAX_REPEATED_VALUES, MORE_PER_CHARACTER = 1_000_000, 5
"""How many values a file's aliases may stand for, and how many more for each of its characters."""

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_HINTS = {
    "\t": " (indent with spaces, not tabs)",
    ": *": ' (write "*" in quotes)',
    "*:": ' (write the key "*" in quotes)',
    "#:": ' (write the key "#" in quotes)',
}
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_NULL_TAG = "tag:yaml.org,2002:null"


def parse(source: str, where: str) -> Node | None:
    """A whole document that is no larger than one entry."""
    document = Document(source)
    node = None if document.is_empty else document.value(where)
    document.finish()
    return node


class Document:
    """Each method reads what comes next, and may raise `LineError`."""

    def __init__(self, source: str, max_entry_values: int = MAX_ENTRY_VALUES) -> None:
        self._source = source
        self._max_entry_values = max_entry_values
        self._max_repeated = MAX_REPEATED_VALUES + MORE_PER_CHARACTER * len(source)
        self._events = self._parsed()
        self._anchors: dict[str, Node | None] = {}
        """None while the anchor's own value is being read."""
        self._inherited: Node | None = None
        """A section that a merge has supplied, which comes before the next event."""
        self._depth = self._values = self._repeated = 0
        self._event = next(self._events)
        while isinstance(self._event, yaml.StreamStartEvent | yaml.DocumentStartEvent):
            self._advance()
        self.is_empty = isinstance(self._event, yaml.StreamEndEvent)

    def sections(self, known: Collection[str]) -> Iterator[str]:
        """Yield the top keys. Read each one's value, with `entries` or `value`, before the next."""
        if not isinstance(self._event, yaml.MappingStartEvent):
            nodes.fields(None if self.is_empty else self.value("the file"), "the file", known)
            return
        given: set[str] = set()
        inherited: dict[str, Node] = {}
        for key in self._keys("the file"):
            nodes.check_key(key, "the file", known, given)
            given.add(key.value)
            if key.is_merge:
                inherited = nodes.fields(self.value("the file"), "the file", known)
            else:
                yield key.value
        for name in (each for each in inherited if each not in given):
            self._inherited = inherited[name]
            yield name

    def entries(self, where: str) -> Iterator[tuple[Scalar, Node]]:
        """Yield the pairs of a mapping of any length."""
        start = self._event
        if self._inherited or not isinstance(start, yaml.MappingStartEvent):
            yield from nodes.pairs(None if self.is_empty else self.value(where), where)
            return
        whole = Mapping(self._line(), 1, [])
        for key in self._keys(where):
            value = self.value(f"{where}.{key.value[:64]}" if self._depth > 1 else key.value[:64])
            if start.anchor:
                whole.pairs.append((key, value))
                whole.size += 1 + value.size
            yield key, value
        if start.anchor:
            self._anchors[start.anchor] = whole

    def value(self, where: str) -> Node:
        node, self._inherited, self._values = self._inherited, None, 0
        return node or self._compose(where)

    def finish(self) -> None:
        if isinstance(self._event, yaml.DocumentEndEvent):
            self._advance()
        if not isinstance(self._event, yaml.StreamEndEvent):
            raise LineError(self._line(), "a second document starts here, and there may be one")

    def _keys(self, where: str) -> Iterator[Scalar]:
        self._enter()
        while not isinstance(self._event, yaml.MappingEndEvent):
            yield nodes.plain_key(self.value(where), where)
        self._leave()

    def _compose(self, where: str) -> Node:
        event, line = self._event, self._line()
        if isinstance(event, yaml.AliasEvent):
            return self._aliased(event.anchor or "", where)
        assert isinstance(event, yaml.NodeEvent)
        before = self._values
        self._count(1, where)
        if isinstance(event, yaml.ScalarEvent):
            is_plain = event.implicit[0]
            is_null = event.value in _NULLS if is_plain else event.tag == _NULL_TAG
            node: Node = Scalar(line, 1, event.value, event.style or "", is_null)
            self._advance()
        else:
            if event.anchor:
                self._anchors[event.anchor] = None
            parts = self._parts(where)
            if isinstance(event, yaml.SequenceStartEvent):
                node = Sequence(line, self._values - before, parts)
            else:
                pairs = list(zip(parts[::2], parts[1::2], strict=True))
                node = Mapping(line, self._values - before, pairs)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _parts(self, where: str) -> list[Node]:
        parts = []
        self._enter()
        while not isinstance(self._event, yaml.CollectionEndEvent):
            parts.append(self._compose(where))
        self._leave()
        return parts

    def _aliased(self, anchor: str, where: str) -> Node:
        if anchor not in self._anchors:
            raise LineError(self._line(), f"not valid YAML: found undefined alias {anchor[:40]!r}")
        if (node := self._anchors[anchor]) is None:
            raise LineError(self._line(), f"{where} merges itself, or contains itself")
        self._count(node.size, where)
        self._repeated += node.size
        if self._repeated > self._max_repeated:
            text = f"the aliases of this file stand for over {self._max_repeated:,} values"
            raise LineError(self._line(), text)
        self._advance()
        return node

    def _count(self, values: int, where: str) -> None:
        self._values += values
        if self._values > self._max_entry_values:
            text = f"{where} has over {self._max_entry_values:,} values, with those of its aliases"
            raise LineError(self._line(), text)

    def _enter(self) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise LineError(self._line(), f"nested deeper than {MAX_DEPTH}")
        self._advance()

    def _leave(self) -> None:
        self._depth -= 1
        self._advance()

    def _advance(self) -> None:
        self._event = next(self._events)

    def _line(self) -> int:
        mark = self._event.start_mark
        return mark.line + 1 if mark else 1

    def _parsed(self) -> Iterator[yaml.Event]:
        source = self._source
        try:
            yield from yaml.parse(source, _Loader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line if error.problem_mark else 0
            near = "".join(source.split("\n", line + 1)[max(0, line - 1) : line + 1])
            hint = "".join(advice for character, advice in _HINTS.items() if character in near)
            problem = ", ".join(part for part in (error.context, error.problem) if part)
            raise LineError(line + 1, f"not valid YAML: {problem}{hint}") from None
        except yaml.reader.ReaderError as error:
            line = source.encode().count(b"\n", 0, error.position) + 1
            raise LineError(line, f"not valid YAML: {error.reason}") from None
