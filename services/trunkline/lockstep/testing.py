"""Turns an `async def` function into an ordinary test."""

import functools
import inspect
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, overload

from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.explorer import explore, replay
from trunkline.lockstep.processes import Function
from trunkline.lockstep.trace import BugFound, Trace


@dataclass(frozen=True)
class Overrides:
    """What a test runner's command line says, which beats what the decorator says."""

    options: dict[str, Any] = field(default_factory=dict)
    trace: Path | None = None


overrides: ContextVar[Overrides | None] = ContextVar("lockstep_overrides", default=None)


@overload
def test(body: Function, /) -> Callable[..., None]: ...
@overload
def test(**options: Any) -> Callable[[Function], Callable[..., None]]: ...
def test(body: Function | None = None, /, **options: Any) -> Any:
    """Explore the function when it is called, and raise `BugFound` if a schedule fails.

    The options are those of `explore`. Fixtures and parameters are passed on, the same to each run.
    """
    if body is None:
        return functools.partial(test, **options)
    if not inspect.iscoroutinefunction(body):
        raise UsageError(f"{body.__name__} is not an `async def` function")

    @functools.wraps(body)
    def run(*arguments: Any, **named: Any) -> None:
        __tracebackhide__ = True
        bound, given = functools.partial(body, *arguments, **named), overrides.get() or Overrides()
        if given.trace:
            trace = replay(bound, Trace.load(given.trace))
        else:
            trace = explore(bound, **(options | given.options)).trace
        if trace:
            raise BugFound(trace)

    run.lockstep_options = options  # type: ignore[attr-defined]
    return run


test.__test__ = False  # type: ignore[attr-defined]
