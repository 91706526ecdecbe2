"""What a table of settings is, and what follows from one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message
from msgspec.structs import astuple

from trunkline.base import yaml_nodes as nodes
from trunkline.machine import Value
from trunkline.protocol.settings.kinds import Kind, object_of

M = TypeVar("M", bound=Message)
"""The API's message."""
T = TypeVar("T")
"""A value as it is stored."""
V = TypeVar("V", bound=Value)
W = TypeVar("W")
"""The same as a field of the API's message."""


@dataclass(frozen=True)
class Setting(Generic[M, T, W]):
    name: str
    """In the API."""
    kind: Kind[T, W]
    default: T
    get: Callable[[M], W]
    put: Callable[[W], M]
    """Makes a message that has this field alone."""
    meaning: str


class Table(Generic[M]):
    def __init__(self, message: type[M]) -> None:
        self.rows: dict[str, Setting[M, Any, Any]] = {}
        """By their keys in a file."""
        self.message = message

    def add(
        self,
        name: str,
        kind: Kind[T, W],
        default: T,
        get: Callable[[M], W],
        put: Callable[[W], M],
        meaning: str = "",
        key: str = "",
    ) -> T:
        """Return the default, so that a row can declare the stored field that it fills."""
        if [field.name for field, _ in put(kind.to_api(default)).ListFields()] not in ([], [name]):
            raise TypeError(f"the setting {name} writes another field")
        if name not in self.message.DESCRIPTOR.fields_by_name:
            raise TypeError(f"{self.message.__name__} has no field {name}")
        self.rows[key or name] = Setting(name, kind, default, get, put, meaning)
        return default

    @property
    def keys(self) -> list[str]:
        """Those that a file may have."""
        return [key for name, row in self.rows.items() for key in row.kind.inline_keys or [name]]

    def values(self, message: M, where: str = "") -> list[Any]:
        """Checked, and in the order of the rows. `where` starts the text of an error."""
        given = {field.name for field, _ in message.ListFields()}
        return [
            row.kind.from_api(row.get(message), where + name) if row.name in given else row.default
            for name, row in self.rows.items()
        ]

    def is_changed(self, message: M, name: str) -> bool:
        """Whether a setting that the message has differs from the default."""
        row = self.rows[name]
        return bool(row.kind.from_api(row.get(message), name) != row.default)

    def fill(self, message: M, values: Iterable[Any]) -> M:
        """The reverse of `values`."""
        for row, value in zip(self.rows.values(), values, strict=True):
            message.MergeFrom(row.put(row.kind.to_api(value)))
        return message

    def read(self, message: M, name: str, node: nodes.Node, where: str) -> None:
        """Give the message one setting from a file, in place of what it has."""
        row = self.rows[name]
        message.ClearField(row.name)
        with nodes.at(node):
            if (
                value := row.kind.read(node, where if row.kind.inline_keys else f"{where}.{name}")
            ) is not None:
                message.MergeFrom(row.put(row.kind.to_api(value)))

    def read_all(self, message: M, node: nodes.Node | None, where: str) -> M:
        given = nodes.fields(node, where, self.keys)
        for name, row in self.rows.items():
            if own := [(k, v) for k, v in given.items() if k in row.kind.inline_keys]:
                self.read(message, name, nodes.mapping_of(own), where)
            elif name in given:
                self.read(message, name, given[name], where)
        return message

    def written(self, message: M) -> dict[str, Any]:
        """Every setting, as a file would have it."""
        return self.written_values(self.values(message))

    def written_values(self, values: Iterable[Any]) -> dict[str, Any]:
        written = dict.fromkeys(self.keys)
        for (name, row), value in zip(self.rows.items(), values, strict=True):
            shown = row.kind.written(value)
            written |= (shown or {}) if row.kind.inline_keys else {name: shown}
        return written

    def brief(self, values: Iterable[Any]) -> dict[str, Any]:
        """Without the settings that are defaults."""
        usual = self.written_values(row.default for row in self.rows.values())
        return {k: v for k, v in self.written_values(values).items() if v != usual[k]}

    def schemas(self) -> dict[str, Any]:
        """For the chart's `config`, by key."""
        found: dict[str, Any] = {}
        for name, row in self.rows.items():
            schema = row.kind.schema()
            found |= schema["properties"] if row.kind.inline_keys else {name: schema}
        return found


class Nested(Kind[V | None, M | None]):
    """A setting that has a table of its own. `check` may refuse the whole."""

    def __init__(
        self, table: Table[M], stored: type[V], check: Callable[[V, str], None] | None = None
    ) -> None:
        self._table, self._stored, self._check = table, stored, check

    def read(self, node: nodes.Node, where: str) -> V | None:
        if nodes.is_null(node):
            return None
        with nodes.at(node):
            return self.from_api(self._table.read_all(self._table.message(), node, where), where)

    def from_api(self, given: M | None, where: str) -> V:
        assert given is not None
        value = self._stored(*self._table.values(given, f"{where}."))
        if self._check:
            self._check(value, where)
        return value

    def to_api(self, value: V | None) -> M | None:
        return None if value is None else self._table.fill(self._table.message(), astuple(value))

    def schema(self) -> dict[str, Any]:
        return object_of(self._table.schemas())

    def written(self, value: V | None) -> dict[str, Any] | None:
        return None if value is None else self._table.brief(astuple(value))
