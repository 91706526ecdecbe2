"""How machines are named: `service/kind/part/...`. No part may hold a slash or a space."""

from collections.abc import Callable
from typing import Any, Generic, NewType, ParamSpec, TypeVar

Address = NewType("Address", str)
NOWHERE = Address("")

P = ParamSpec("P")
K = TypeVar("K", bound=tuple[str, ...])


class AddressForm(Generic[P, K]):
    """The addresses of one kind of machine. Call it with the parts of `key` to make one."""

    def __init__(self, service: str, kind: str, key: Callable[P, K]) -> None:
        self._start = (service, kind)
        self._prefix = f"{service}/{kind}/"
        self._make_key = key
        self._read_key: Callable[..., K] = key
        self._length = len(getattr(key, "_fields", ()))

    def __call__(self, *parts: P.args, **named: P.kwargs) -> Address:
        given: Any = parts
        if named or not 0 < len(given) == self._length:
            return Address("/".join(self._start + self._make_key(*parts, **named)))
        return Address(self._prefix + "/".join(given))

    def matches(self, address: str) -> bool:
        return f"{address}/".startswith(self._prefix)

    def parse(self, address: Address) -> K:
        if not self.matches(address):
            raise ValueError(f"{address!r} does not start with {self._prefix!r}")
        return self._read_key(*address.split("/")[2:])


def service_of(address: str) -> str:
    return address.partition("/")[0]


def kind_of(address: str) -> str:
    return address.partition("/")[2].partition("/")[0]
