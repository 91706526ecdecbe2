"""What a table of settings is, and what follows from one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message

from trunkline.base import yaml_nodes as nodes
from trunkline.protocol.settings.kinds import Kind

M = TypeVar("M", bound=Message)
"""The API's message."""
T = TypeVar("T")
"""A value as it is stored."""
W = TypeVar("W")
"""The same as a field of the API's message."""


@dataclass(frozen=True)
class Setting(Generic[M, T, W]):
    name: str
    """In a file and in the API."""
    kind: Kind[T, W]
    default: T
    get: Callable[[M], W]
    put: Callable[[W], M]
    """Makes a message that has this field alone."""
    meaning: str


class Table(Generic[M]):
    def __init__(self, message: type[M]) -> None:
        self.rows: dict[str, Setting[M, Any, Any]] = {}
        self._message = message

    def add(
        self,
        name: str,
        kind: Kind[T, W],
        default: T,
        get: Callable[[M], W],
        put: Callable[[W], M],
        meaning: str,
    ) -> T:
        """Return the default, so that a row can declare the stored field that it fills."""
        if [field.name for field, _ in put(kind.to_api(default)).ListFields()] not in ([], [name]):
            raise TypeError(f"the setting {name} writes another field")
        if name not in self._message.DESCRIPTOR.fields_by_name:
            raise TypeError(f"{self._message.__name__} has no field {name}")
        self.rows[name] = Setting(name, kind, default, get, put, meaning)
        return default

    def values(self, message: M, where: str = "") -> list[Any]:
        """Checked, and in the order of the rows. `where` starts the text of an error."""
        given = {field.name for field, _ in message.ListFields()}
        return [
            row.kind.from_api(row.get(message), where + name) if name in given else row.default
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
        message.ClearField(name)
        with nodes.at(node):
            if (value := row.kind.read(node, f"{where}.{name}")) is not None:
                message.MergeFrom(row.put(row.kind.to_api(value)))

    def written(self, message: M) -> dict[str, Any]:
        """Every setting, as a file would have it."""
        pairs = zip(self.rows.values(), self.values(message), strict=True)
        return {row.name: row.kind.written(value) for row, value in pairs}
