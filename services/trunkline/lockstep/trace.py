"""A failing schedule, as it is saved and shown."""

import re
from pathlib import Path

import msgspec
from msgspec import Struct

from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.outcome import Decision, Entry, Failure, Limits

VERSION = 1
MAX_ENTRIES_SHOWN = 60
MAX_TEXT_SHOWN = 160
DEFAULT_FOLDER = Path(".lockstep")


class _Header(Struct):
    version: int


class Trace(Struct):
    version: int
    test: str
    """FILE.py:FUNCTION."""
    found_by: str
    limits: Limits
    failure: Failure
    decisions: list[Decision]
    entries: list[Entry]

    @classmethod
    def load(cls, path: Path) -> "Trace":
        try:
            data = path.read_bytes()
            if (version := msgspec.json.decode(data, type=_Header).version) != VERSION:
                raise UsageError(f"{path} is a trace of version {version}, and we read {VERSION}")
            return msgspec.json.decode(data, type=cls)
        except OSError as error:
            raise UsageError(f"{path}: {error.strerror}") from None
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise UsageError(f"{path} is not a lockstep trace: {error}") from None

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(msgspec.json.format(msgspec.json.encode(self)) + b"\n")

    @property
    def message_count(self) -> int:
        return sum(bool(entry.sender) for entry in self.entries)

    def describe(self) -> str:
        """The messages in the order they arrived, each with the state it left its receiver in."""
        entries = self.entries[-MAX_ENTRIES_SHOWN:]
        ends = [f"{e.sender} -> {e.process}" if e.sender else e.process for e in entries]
        width = max(map(len, ends), default=0)
        lines = [f"{self.found_by}; {self.message_count} messages:", ""]
        if hidden := len(self.entries) - len(entries):
            lines.append(f"  ({hidden} earlier lines are left out)")
        for entry, who in zip(entries, ends, strict=True):
            state = f"  [{_short(entry.state)}]" if entry.state else ""
            lines.append(
                f"{entry.time_ms / 1_000:9.3f}  {who:<{width}}  {_short(entry.text)}{state}"
            )
        return "\n".join([*lines, "", self.failure.text])

    def mermaid(self) -> str:
        entries = self.entries[-MAX_ENTRIES_SHOWN:]
        names = dict.fromkeys(name for e in entries for name in (e.sender, e.process) if name)
        ids = {name: f"p{index}" for index, name in enumerate(names)}
        lines = [f"participant {ids[name]} as {_escaped(name)}" for name in names]
        states: dict[str, str] = {}
        for entry in entries:
            here, text = ids[entry.process], _escaped(entry.text)
            arrow = f"{ids[entry.sender]}->>{here}" if entry.sender else f"Note over {here}"
            lines.append(f"{arrow}: {text}")
            if entry.state and entry.state != states.get(here):
                states[here] = entry.state
                lines.append(f"Note over {here}: {_escaped(entry.state)}")
        if entries:
            summary = _escaped(self.failure.text.splitlines()[0])
            lines.append(f"Note over p0,p{len(ids) - 1}: {summary}")
        return "\n    ".join(["sequenceDiagram", *lines])


def default_path(test: str) -> Path:
    return DEFAULT_FOLDER / f"{re.sub(r'[^A-Za-z0-9_-]+', '-', test).strip('-')[-150:]}.json"


def _short(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= MAX_TEXT_SHOWN else f"{text[: MAX_TEXT_SHOWN - 3]}..."


def _escaped(text: str) -> str:
    """Mermaid gives these characters meanings of its own."""
    return re.sub(r"[#;<>&%`$]", lambda match: f"#{ord(match[0])};", _short(text))


class BugFound(AssertionError):
    """A schedule fails. `trace` replays it."""

    def __init__(self, trace: Trace) -> None:
        super().__init__(trace.describe())
        self.trace = trace
