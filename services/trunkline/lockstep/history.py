"""What concurrent clients asked for, and what they were told."""

from collections.abc import Awaitable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from trunkline.lockstep.errors import UsageError

T = TypeVar("T")


@dataclass(eq=False, slots=True)
class Operation:
    """ "ok" took effect, and "fail" did not. "info" may take effect at any later time, or never."""

    process: Hashable
    function: str
    argument: Any
    key: Hashable
    invoked: int
    """Its place among the history's events."""
    completed: int | None = None
    status: Literal["ok", "fail", "info"] = "info"
    result: Any = None

    def __str__(self) -> str:
        given = ", ".join(repr(each) for each in (self.key, self.argument) if each is not None)
        outcome = f"returned {self.result!r}" if self.status == "ok" else self.status
        return f"process {self.process}: {self.function}({given}) {outcome}"


class History:
    """Events count in the order in which they are recorded. It works under asyncio too."""

    def __init__(self) -> None:
        self._operations: list[Operation] = []
        self._events = 0

    def __iter__(self) -> Iterator[Operation]:
        return iter(self._operations)

    def __len__(self) -> int:
        return len(self._operations)

    def invoke(
        self, process: Hashable, function: str, argument: Any = None, *, key: Hashable = None
    ) -> Operation:
        """Record the start of an operation. Until it completes, its outcome is unknown."""
        self._events += 1
        self._operations.append(Operation(process, function, argument, key, self._events))
        return self._operations[-1]

    def ok(self, operation: Operation, result: Any = None) -> None:
        self._complete(operation)
        operation.status, operation.result = "ok", result

    def fail(self, operation: Operation) -> None:
        self._complete(operation)
        operation.status = "fail"

    def info(self, operation: Operation) -> None:
        self._complete(operation)

    async def record(
        self,
        process: Hashable,
        function: str,
        argument: Any,
        request: Awaitable[T],
        *,
        key: Hashable = None,
        failures: tuple[type[Exception], ...] = (),
        unknowns: tuple[type[Exception], ...] = (TimeoutError,),
    ) -> T | None:
        """Await a request that has not started yet, and record it.

        An error in `failures` means that it had no effect, and one in `unknowns` that it may have.
        Both give None. Any other is raised.
        """
        operation = self.invoke(process, function, argument, key=key)
        try:
            result = await request
        except failures:
            self.fail(operation)
        except unknowns:
            self.info(operation)
        else:
            self.ok(operation, result)
            return result
        return None

    def _complete(self, operation: Operation) -> None:
        if operation.completed is not None:
            raise UsageError(f"an operation was completed twice: {operation}")
        self._events += 1
        operation.completed = self._events
