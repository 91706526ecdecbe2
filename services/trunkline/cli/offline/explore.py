"""`trunkline lockstep run` and `trunkline lockstep replay`."""

import inspect
import json
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

import msgspec

from trunkline import lockstep
from trunkline.cli.exits import BAD_INPUT, DOES_NOT_HOLD, OK, UNDECIDED, CommandError
from trunkline.cli.progress import Progress
from trunkline.lockstep.explorer import DEFAULT_ITERATIONS
from trunkline.lockstep.outcome import failure_from
from trunkline.lockstep.trace import default_path

PROGRESS_EVERY = 200


def run(arguments: Namespace) -> int:
    with _running_user_code(), Progress() as progress:
        body, options = _load(arguments.test)
        options = {"iterations": DEFAULT_ITERATIONS, **options, **_options(arguments)}

        def show(done: int) -> None:
            if done % PROGRESS_EVERY == 0:
                progress.show("schedules", done, options["iterations"])

        report = lockstep.explore(body, **options, on_progress=show)
    result: dict[str, Any] = {"iterations": report.iterations, "exhausted": report.is_exhausted}
    if not report.trace:
        every = ", which is all there are" if report.is_exhausted else ""
        lines = [f"passed {report.iterations:,} schedules{every} ({report.steps:,} steps)"]
        lines += (f"never taken: {each}" for each in report.untaken())
        return _finish(arguments, None, result | {"untaken": report.untaken()}, lines)
    report.trace.test = arguments.test
    path = arguments.trace or default_path(arguments.test)
    try:
        report.trace.save(path)
    except OSError as error:
        return _finish(arguments, report.trace, result, [f"could not save the trace: {error}"])
    advice = f"Replay it with: trunkline lockstep replay {shlex.quote(str(path))}"
    return _finish(arguments, report.trace, result | {"trace": str(path)}, [advice])


def replay(arguments: Namespace) -> int:
    with _running_user_code():
        saved = lockstep.Trace.load(arguments.trace)
        trace = lockstep.replay(_load(saved.test)[0], saved)
    return _finish(arguments, trace, {}, [] if trace else ["the test now passes this schedule"])


def _finish(
    arguments: Namespace, trace: lockstep.Trace | None, result: dict[str, Any], lines: list[str]
) -> int:
    if trace:
        diagram = ["", f"```mermaid\n{trace.mermaid()}\n```"] if arguments.mermaid else []
        lines = [trace.describe(), *diagram, *([""] if lines else []), *lines]
        result |= {
            "failure": trace.failure.text,
            "messages": trace.message_count,
            "entries": msgspec.to_builtins(trace.entries),
            "mermaid": trace.mermaid(),
        }
    print(json.dumps({"passed": not trace, **result}) if arguments.json else "\n".join(lines))
    return DOES_NOT_HOLD if trace else OK


def _options(arguments: Namespace) -> dict[str, Any]:
    given = {
        name: getattr(arguments, name) for name in ("strategy", "iterations", "seed", "max_steps")
    }
    options = {name: value for name, value in given.items() if value is not None}
    if arguments.idle_timers:
        options["max_delay"] = None
    elif arguments.max_delay is not None:
        options["max_delay"] = arguments.max_delay / 1_000
    return options


@contextmanager
def _running_user_code() -> Iterator[None]:
    """What a test prints goes to standard error, so that the result stands alone."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except lockstep.UsageError as error:
        raise CommandError(BAD_INPUT, str(error)) from None
    except lockstep.NotDeterministicError as error:
        raise CommandError(UNDECIDED, str(error)) from None


def _load(test: str) -> tuple[Any, dict[str, Any]]:
    """The test's body, and the options of its decorator if it has one."""
    file, _, name = test.rpartition(":")
    if not file or not name:
        raise lockstep.UsageError(f"expected FILE.py:FUNCTION, and not {test!r}")
    module = _import(Path(file.removesuffix(":")))
    found: Any = getattr(module, name, None)
    options = getattr(found, "lockstep_options", {})
    body = inspect.unwrap(found)
    if not inspect.iscoroutinefunction(body):
        tests = [
            k for k, v in vars(module).items() if inspect.isfunction(v) and _is_runnable(v, module)
        ]
        known = f"it has {', '.join(tests)}" if tests else "it has none"
        raise lockstep.UsageError(f"{file} has no `async def {name}()`: {known}")
    if not _is_runnable(body, None):
        raise lockstep.UsageError(f"{name} takes arguments, so run it with pytest")
    return body, options


def _is_runnable(function: Any, module: ModuleType | None) -> bool:
    body = inspect.unwrap(function)
    needs = (each.default is each.empty for each in inspect.signature(body).parameters.values())
    is_local = module is None or body.__module__ == module.__name__
    return is_local and inspect.iscoroutinefunction(body) and not any(needs)


def _import(path: Path) -> ModuleType:
    if not path.is_file():
        raise lockstep.UsageError(f"{path}: there is no such file")
    sys.path[:0] = [str(path.parent.absolute()), str(Path.cwd())]
    module = sys.modules["__lockstep__"] = ModuleType("__lockstep__")
    module.__file__ = str(path.absolute())
    try:
        SourceFileLoader(module.__name__, module.__file__).exec_module(module)
    except Exception as error:
        cause = failure_from(f"importing {path}", error)
        where = (
            f"line {error.lineno}"
            if isinstance(error, SyntaxError)
            else cause.signature.partition(" ")[2]
        )
        raise lockstep.UsageError(f"{cause.text.splitlines()[0]} ({where})") from None
    return module
