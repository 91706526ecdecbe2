"""Sequential specifications to check histories against."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.history import Operation

ILLEGAL: Any = object()
"""What `Model.step` returns for an operation that could not have given its result."""


class Model(ABC):
    """The behaviour of one object. Operations with different keys act on different objects."""

    initial: Hashable = None
    reads: frozenset[str] = frozenset()
    """The functions that never change the state. Naming them makes a check much faster."""
    writes: frozenset[str] = frozenset()
    """Those that replace the state with their argument. Only the causal check needs them."""

    @abstractmethod
    def step(self, state: Any, operation: Operation) -> Hashable:
        """The next state, or `ILLEGAL`. An operation whose status is "info" has no result."""


class Register(Model):
    """`read`, `write(value)` and `cas((old, new))`. A `cas` that returned False did not match."""

    reads = frozenset({"read"})
    writes = frozenset({"write"})

    def __init__(self, initial: Hashable = None) -> None:
        self.initial = initial

    def step(self, state: Any, operation: Operation) -> Any:
        if operation.function == "read":
            return state if operation.result == state else ILLEGAL
        if operation.function == "write":
            return operation.argument
        if operation.function != "cas":
            raise UsageError(f"a register has read, write and cas, but no {operation.function}")
        old, new = operation.argument
        if operation.result is False:
            return state if state != old else ILLEGAL
        return new if state == old else ILLEGAL


class KeyValue(Model):
    """`get`, `put(value)` and `append(text)`, each with a `key`. Every key starts as `initial`."""

    reads = frozenset({"get"})
    writes = frozenset({"put"})

    def __init__(self, initial: Hashable = "") -> None:
        self.initial = initial

    def step(self, state: Any, operation: Operation) -> Any:
        if operation.function == "get":
            return state if operation.result == state else ILLEGAL
        if operation.function == "put":
            return operation.argument
        if operation.function != "append":
            raise UsageError(f"this store has get, put and append, but no {operation.function}")
        return operation.argument if state is None else state + operation.argument
