"""The kinds of value that a setting can have, each with its bounds."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any, Generic, TypeVar

from google.protobuf.duration_pb2 import Duration

from trunkline.base import durations, names, proto_times
from trunkline.base import yaml_nodes as nodes
from trunkline.base.names import InvalidInputError, quoted

T = TypeVar("T")
W = TypeVar("W")
E = TypeVar("E", bound=IntEnum)
Leveled = tuple[tuple[str, int], ...]
Pairs = tuple[tuple[str, str], ...]

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def defined(name: str) -> dict[str, Any]:
    """One of the definitions of the chart's schema."""
    return {"$ref": f"#/definitions/{name}"}


def object_of(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": ["object", "null"], "additionalProperties": False, "properties": properties}


class Kind(ABC, Generic[T, W]):
    """`T` is stored, and `W` is in the API. Bad input raises an error that names `where`."""

    inline_keys: tuple[str, ...] = ()
    """If set, a file has these in place of the setting's own key."""

    @abstractmethod
    def read(self, node: nodes.Node, where: str) -> T | None:
        """From a file. None leaves the setting at its default."""

    @abstractmethod
    def from_api(self, given: W, where: str) -> T: ...

    @abstractmethod
    def to_api(self, value: T) -> W: ...

    @abstractmethod
    def schema(self) -> dict[str, Any]:
        """For the chart's `config`."""

    def written(self, value: T) -> Any:
        """For a file."""
        return value


class _Text(Kind[str, str]):
    def to_api(self, value: str) -> str:
        return value

    def written(self, value: str) -> str | None:
        return value or None


class Number(_Text):
    def read(self, node: nodes.Node, where: str) -> str:
        return self.from_api(nodes.text(node, where), where)

    def from_api(self, given: str, where: str) -> str:
        return given and names.number(given, where)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [defined("number"), {"type": "null"}]}


class Destination(Number):
    def from_api(self, given: str, where: str) -> str:
        return given and names.destination(given, where)

    def schema(self) -> dict[str, Any]:
        named = {"type": "string", "pattern": f"^({'|'.join(names.PREFIXES)}).+$"}
        return {"anyOf": [*super().schema()["anyOf"], named]}


class Label(_Text):
    """A few words for people."""

    def __init__(self, longest: int) -> None:
        self._longest = longest

    def read(self, node: nodes.Node, where: str) -> str:
        return self.from_api(nodes.text(node, where), where)

    def from_api(self, given: str, where: str) -> str:
        return names.text(given, where, self._longest)

    def schema(self) -> dict[str, Any]:
        return {"type": ["string", "integer"], "maxLength": self._longest}


class Checked(_Text):
    """Text that `check` accepts, and returns in its usual form."""

    def __init__(self, check: Callable[[str, str], str]) -> None:
        self._check = check

    def read(self, node: nodes.Node, where: str) -> str:
        return self.from_api(nodes.text(node, where), where)

    def from_api(self, given: str, where: str) -> str:
        return given and self._check(given, where)

    def schema(self) -> dict[str, Any]:
        return {"type": "string"}


class Key(_Text):
    def read(self, node: nodes.Node, where: str) -> str:
        if isinstance(node, nodes.Scalar) and not (node.value or node.style):
            # YAML takes a bare # for the start of a comment.
            raise InvalidInputError(f'{where} is empty: write "#" in quotes, or null for no key')
        return self.from_api(nodes.text(node, where), where)

    def from_api(self, given: str, where: str) -> str:
        return given and names.key(given, where)

    def schema(self) -> dict[str, Any]:
        return defined("key")


class Time(Kind[int, Duration]):
    """In milliseconds."""

    def __init__(self, may_be_zero: bool = True, longest_ms: int = durations.MAX_MS) -> None:
        self._may_be_zero, self._longest_ms = may_be_zero, longest_ms

    def read(self, node: nodes.Node, where: str) -> int | None:
        if not (text := nodes.text(node, where)):
            return None
        try:
            value = durations.parse_ms(text)
        except InvalidInputError as error:
            raise nodes.LineError(node.line, f"{where}: {error}") from None
        return self._checked(value, where)

    def from_api(self, given: Duration, where: str) -> int:
        return self._checked(proto_times.milliseconds(given, where), where)

    def to_api(self, value: int) -> Duration:
        return proto_times.duration(value)

    def schema(self) -> dict[str, Any]:
        return defined("configDuration")

    def written(self, value: int) -> str:
        return durations.written(value)

    def _checked(self, value: int, where: str) -> int:
        if value > self._longest_ms:
            raise InvalidInputError(f"{where} may be at most {durations.written(self._longest_ms)}")
        if value or self._may_be_zero:
            return value
        raise InvalidInputError(f"{where} must be longer than zero")


class Count(Kind[int, int]):
    def read(self, node: nodes.Node, where: str) -> int | None:
        return nodes.whole(node, where) if nodes.text(node, where) else None

    def from_api(self, given: int, where: str) -> int:
        if given < 0:
            raise InvalidInputError(f"{where} is {given}: it may not be negative")
        return given

    def to_api(self, value: int) -> int:
        return value

    def schema(self) -> dict[str, Any]:
        return {"type": "integer", "minimum": 0, "maximum": 999_999_999}


class Between(Count):
    def __init__(self, least: int, most: int) -> None:
        self._least, self._most = least, most

    def read(self, node: nodes.Node, where: str) -> int | None:
        return None if (value := super().read(node, where)) is None else self.from_api(value, where)

    def from_api(self, given: int, where: str) -> int:
        if self._least <= given <= self._most:
            return given
        raise InvalidInputError(f"{where} is {given}: expected {self._least} to {self._most}")

    def schema(self) -> dict[str, Any]:
        return {"type": "integer", "minimum": self._least, "maximum": self._most}


class Integer(Kind[int, int]):
    def read(self, node: nodes.Node, where: str) -> int:
        text = nodes.text(node, where)
        if re.fullmatch(r"-?[0-9]{1,10}", text) and -(2**31) <= int(text) < 2**31:
            return int(text)
        raise InvalidInputError(f"{where} is {quoted(text)}: expected an integer")

    def from_api(self, given: int, where: str) -> int:
        return given

    def to_api(self, value: int) -> int:
        return value

    def schema(self) -> dict[str, Any]:
        return {"type": "integer"}


class Switch(Kind[bool, bool]):
    def read(self, node: nodes.Node, where: str) -> bool | None:
        text = nodes.text(node, where)
        return _BOOLEANS[nodes.one_of(text, _BOOLEANS, where)] if text else None

    def from_api(self, given: bool, where: str) -> bool:
        return given

    def to_api(self, value: bool) -> bool:
        return value

    def schema(self) -> dict[str, Any]:
        return {"type": "boolean"}


class Choice(Kind[E, Any]):
    """Among members of an enum whose values are those of one in the API."""

    def __init__(self, members: Sequence[E]) -> None:
        self._by_word = {each.name.lower(): each for each in members}

    def read(self, node: nodes.Node, where: str) -> E | None:
        text = nodes.text(node, where)
        return self._by_word[nodes.one_of(text, self._by_word, where)] if text else None

    def from_api(self, given: int, where: str) -> E:
        for each in self._by_word.values():
            if each == given:
                return each
        expected = ", ".join(self._by_word).upper()
        raise InvalidInputError(f"{where} is {given}: expected one of {expected}")

    def to_api(self, value: E) -> int:
        return value.value

    def schema(self) -> dict[str, Any]:
        return {"enum": list(self._by_word)}

    def written(self, value: E) -> str:
        return value.name.lower()


class Names(Kind[tuple[str, ...], Sequence[str]]):
    """A set, kept in order of name."""

    def read(self, node: nodes.Node, where: str) -> tuple[str, ...]:
        names.check_count(len(listed := nodes.items(node, where)), where, names.MAX_LEVELS)
        return self.from_api([nodes.text(each, where) for each in listed], where)

    def from_api(self, given: Sequence[str], where: str) -> tuple[str, ...]:
        names.check_count(len(given), where, names.MAX_LEVELS)
        return tuple(sorted(names.name(each, where) for each in dict.fromkeys(given)))

    def to_api(self, value: tuple[str, ...]) -> Sequence[str]:
        return value

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": defined("name"), "maxItems": names.MAX_LEVELS}

    def written(self, value: tuple[str, ...]) -> list[str]:
        return list(value)


class Several(Kind[tuple[T, ...], Sequence[W]]):
    """A list, in the order given. An entry that is repeated counts once."""

    def __init__(self, each: Kind[T, W], most: int, may_be_bare: bool = False) -> None:
        """If it `may_be_bare`, a file need not put a single entry in a list."""
        self._each, self._most, self._may_be_bare = each, most, may_be_bare

    def read(self, node: nodes.Node, where: str) -> tuple[T, ...]:
        is_bare = self._may_be_bare and isinstance(node, nodes.Scalar) and not node.is_null
        listed, entries = [node] if is_bare else nodes.items(node, where), []
        names.check_count(len(listed), where, self._most)
        for each in listed:
            with nodes.at(each):
                entries.append(self._each.read(each, where))
        return self._distinct(entries, where)

    def from_api(self, given: Sequence[W], where: str) -> tuple[T, ...]:
        names.check_count(len(given), where, self._most)
        return self._distinct([self._each.from_api(each, where) for each in given], where)

    def to_api(self, value: tuple[T, ...]) -> Sequence[W]:
        return [self._each.to_api(each) for each in value]

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": self._each.schema(), "maxItems": self._most}

    def written(self, value: tuple[T, ...]) -> list[Any]:
        return [self._each.written(each) for each in value]

    def _distinct(self, entries: list[T | None], where: str) -> tuple[T, ...]:
        if not all(entries):
            raise InvalidInputError(f"{where} has an empty entry")
        return tuple(dict.fromkeys(each for each in entries if each))


class Levels(Kind[Leveled, Mapping[str, int]]):
    """Names, each with a level. Those that have the `usual` one are not written to a file."""

    def __init__(self, usual: int | None = None) -> None:
        self._usual = usual

    def read(self, node: nodes.Node, where: str) -> Leveled:
        levels: dict[str, int] = {}
        for key, value in nodes.pairs(node, where):
            name = nodes.new_name(key, where, levels)
            levels[name] = nodes.whole(value, f"{where}.{name}")
        return self.from_api(levels, where)

    def from_api(self, given: Mapping[str, int], where: str) -> Leveled:
        return names.levels(given, where)

    def to_api(self, value: Leveled) -> Mapping[str, int]:
        return dict(value)

    def schema(self) -> dict[str, Any]:
        return defined("levels")

    def written(self, value: Leveled) -> dict[str, int]:
        return {name: level for name, level in value if level != self._usual}


class Texts(Kind[Pairs, Mapping[str, str]]):
    """A mapping, which `check` accepts and returns in order."""

    def __init__(self, check: Callable[[Mapping[str, str], str], Pairs]) -> None:
        self._check = check

    def read(self, node: nodes.Node, where: str) -> Pairs:
        found: dict[str, str] = {}
        for key, value in nodes.pairs(node, where):
            with nodes.at(key):
                ((name, text),) = self._check({key.value: nodes.text(value, where)}, where)
                if name in found:
                    raise InvalidInputError(f"{quoted(name)} is given twice in {where}")
            found[name] = text
        return self._check(found, where)

    def from_api(self, given: Mapping[str, str], where: str) -> Pairs:
        return self._check(given, where)

    def to_api(self, value: Pairs) -> Mapping[str, str]:
        return dict(value)

    def schema(self) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": {"type": "string"}}

    def written(self, value: Pairs) -> dict[str, str]:
        return dict(value)
