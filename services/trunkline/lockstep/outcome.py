"""What one run of a test leaves behind."""

import re
import traceback
from dataclasses import dataclass, field
from pathlib import Path

from msgspec import Struct

from trunkline.lockstep.process import NOT_THE_USERS

Decision = str | tuple[str, int]
"""The key of the event that was picked, or a process's id and the index of the option it got."""

_ENUM = re.compile(r"<\w+\.(\w+): [^<>]*>")
_ADDRESS = re.compile(r" at 0x[0-9a-f]+")


class Limits(Struct, frozen=True):
    max_steps: int = 10_000
    max_delay: float | None = 0.1
    """How many seconds a timer may get ahead of a message in flight or a process that could run.

    With None, timers fire only when nothing else can happen.
    """


class Entry(Struct, omit_defaults=True):
    """A line of a trace: a message that arrived or, with no sender, something that happened."""

    time_ms: int
    process: str
    text: str
    sender: str = ""
    state: str = ""


class Failure(Struct, frozen=True):
    kind: str
    """One of "error", "exit", "deadlock" and "steps"."""
    signature: str
    """Equal for failures that count as the same while shrinking."""
    text: str


@dataclass
class Outcome:
    failure: Failure | None = None
    decisions: list[Decision] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    """Empty unless the run was recorded."""
    steps: int = 0
    messages: int = 0


def shown(value: object) -> str:
    """Text for a trace: enums by name, and no memory addresses, which differ from run to run."""
    return _ENUM.sub(r"\1", _ADDRESS.sub("", value if isinstance(value, str) else repr(value)))


def failure_from(process: str, error: BaseException) -> Failure:
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(NOT_THE_USERS)]
    where = f"{Path(theirs[-1].filename).name}:{theirs[-1].lineno}" if theirs else ""
    summary = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    text = f"{process} raised {summary}\n{''.join(traceback.format_list(theirs))}".rstrip()
    return Failure("error", f"{type(error).__name__} {where}", shown(text))
