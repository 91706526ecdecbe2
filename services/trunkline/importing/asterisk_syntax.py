"""Reads Asterisk's configuration files: sections, templates, comments and includes."""

import glob
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from trunkline.base.names import InvalidInputError, quoted
from trunkline.importing.draft import Notify, Place, read_text

MAX_DEPTH = 10
MAX_FILES = 2_000
MAX_SETTINGS = 1_000_000
"""With inherited ones."""
MAX_REPEATED = 4 * 2**20
"""The characters that a file may read again, by including a file twice or adding to a value."""
MAX_INHERITED = 64 * 2**20
"""Characters."""

_MARKS = re.compile(r"\\;|;--(?!-)|;")
_MARKS_IN_COMMENT = re.compile(r";--(?!-)|--;")
_HEADING = re.compile(r"\[([^\]]*)\](?:\(([^)]*)\))?(.*)")
_DIRECTIVE = re.compile(r"#(\w*)\s*(.*)")


class Setting(NamedTuple):
    key: str
    """In lower case."""
    value: str
    place: Place


@dataclass
class Section:
    name: str
    place: Place
    is_template: bool = False
    settings: list[Setting] = field(default_factory=list)
    """In order, the inherited ones first."""
    last_of: dict[str, int] = field(default_factory=dict)
    """Where the last setting of each key is."""

    def get(self, key: str) -> str:
        return self.settings[self.last_of[key]].value if key in self.last_of else ""

    def all_of(self, key: str) -> list[str]:
        """Of a key that may be repeated, or hold a list."""
        values = (each.value for each in self.settings if each.key == key)
        return [item for value in values for item in map(str.strip, value.split(",")) if item]


def is_on(value: str) -> bool:
    return value.lower() not in ("", "no", "false", "n", "f", "0", "off")


def atoi(text: str) -> int:
    match = re.match(r"[+-]?[0-9]{1,10}", text)
    return int(match[0]) if match else 0


def read(paths: list[Path], notify: Notify) -> list[Section]:
    reader = _Reader(notify)
    for path in paths:
        reader.read_top(path)
    return reader.sections


class _Reader:
    def __init__(self, notify: Notify) -> None:
        self.sections: list[Section] = []
        self._notify = notify
        self._named: dict[str, Section] = {}
        self._typed: dict[tuple[str, str], Section] = {}
        self._current: Section | None = None
        self._folder = Path()
        self._open: list[Path] = []
        self._included: set[Path] = set()
        self._files = self._settings = self._repeated = self._characters = 0

    def read_top(self, path: Path) -> None:
        """`queues*.conf` on a command line names the included files as well."""
        if path.resolve() not in self._included:
            self._folder, self._current = path.parent, None
            self._read(path, read_text(path, self._notify))

    def _read(self, path: Path, text: str) -> None:
        self._open.append(path)
        self._included.add(path.resolve())
        for place, line in _uncommented(path, text, self._notify):
            if line.startswith("["):
                self._begin(line, place)
            elif line.startswith("#"):
                self._obey(line, place)
            else:
                self._set(line, place)
        self._open.pop()

    def _begin(self, line: str, place: Place) -> None:
        match = _HEADING.fullmatch(line)
        if not match or match[3].startswith("("):
            raise place.error(f"{quoted(line)} has no closing bracket")
        name, options = match[1].strip(), [each.strip() for each in (match[2] or "").split(",")]
        if rest := match[3].strip():
            self._notify(place, f"Asterisk ignores {quoted(rest)}, which does not touch the ]")
        self._note_type()
        adding = next((each for each in options if each.startswith("+")), "")
        if adding:
            section = self._typed.get((name.lower(), adding.removeprefix("+type=")))
            section = section or self._find(name, place, "to add to")
        else:
            section = Section(name, place, is_template="!" in options)
        for parent in (each for each in options if each not in ("", "!", adding)):
            self._add(section, list(self._find(parent, place, "to inherit from").settings), place)
        if not adding:
            self._named.setdefault(name.lower(), section)
            self.sections.append(section)
        self._current = section

    def _note_type(self) -> None:
        """In pjsip.conf sections share names, and `(+type=auth)` picks one of them."""
        if ended := self._current:
            self._typed.setdefault((ended.name.lower(), ended.get("type")), ended)

    def _find(self, name: str, place: Place, purpose: str) -> Section:
        if name.lower() not in self._named:
            raise place.error(f"there is no earlier section {quoted(name)} {purpose}")
        return self._named[name.lower()]

    def _set(self, line: str, place: Place) -> None:
        key, equals, value = line.partition("=")
        if self._current is None:
            raise place.error("this comes before any [section]")
        if not equals:
            self._notify(place, "Asterisk ignores this line, which has no =")
            return
        is_appended, key = key.endswith("+"), key.removesuffix("+").strip().lower()
        value, settings = value.removeprefix(">").strip(), self._current.settings
        if is_appended and (last := self._current.last_of.get(key)) is not None:
            self._count_repeated(len(settings[last].value), place)
            settings[last] = Setting(key, settings[last].value + value, place)
        else:
            self._add(self._current, [Setting(key, value, place)], place)

    def _add(self, section: Section, settings: list[Setting], place: Place) -> None:
        self._settings += len(settings)
        if self._settings > MAX_SETTINGS:
            raise place.error(f"there are over {MAX_SETTINGS:,} settings, with inherited ones")
        self._characters += sum(len(each.key) + len(each.value) for each in settings)
        if self._characters > MAX_INHERITED:
            raise place.error(
                f"the settings have over {MAX_INHERITED // 2**20} MiB, with inherited ones"
            )
        section.last_of |= {each.key: n for n, each in enumerate(settings, len(section.settings))}
        section.settings += settings

    def _count_repeated(self, characters: int, place: Place) -> None:
        self._repeated += characters
        if self._repeated > MAX_REPEATED:
            raise place.error(f"over {MAX_REPEATED // 2**20} MiB are included or added to again")

    def _obey(self, line: str, place: Place) -> None:
        match = _DIRECTIVE.match(line)
        assert match
        directive, name = match[1].lower(), match[2].strip('"<>')
        if directive == "exec":
            self._notify(place, "#exec is never run: whatever it would print is missing")
        elif directive not in ("include", "tryinclude"):
            self._notify(place, "Asterisk ignores this line; a comment starts with ; and not #")
        elif not name:
            raise place.error(f"#{directive} names no file")
        elif found := sorted(glob.glob(name, root_dir=self._folder)):  # noqa: PTH207
            for each in found:
                self._include(self._folder / each, place)
        elif directive == "include" and not glob.has_magic(name):
            raise place.error(f"there is no file {self._folder / name} to include")
        else:
            self._count_file(place)
            self._notify(place, f"no file matches {quoted(name)}")

    def _count_file(self, place: Place) -> None:
        self._files += 1
        if len(self._open) > MAX_DEPTH or self._files > MAX_FILES:
            raise place.error(f"includes may go {MAX_DEPTH} deep, and name {MAX_FILES:,} files")

    def _include(self, path: Path, place: Place) -> None:
        if path.resolve() in map(Path.resolve, self._open):
            loop = " includes ".join(map(str, [*self._open, path]))
            raise place.error(f"the includes go round in a loop: {loop}")
        self._count_file(place)
        if not path.is_file():
            raise place.error(f"{path} is not a file")
        try:
            text = read_text(path, self._notify)
        except InvalidInputError as error:
            raise place.error(f"cannot include {error}") from None
        if path.resolve() in self._included:
            self._count_repeated(len(text), place)
        self._read(path, text)


def _uncommented(path: Path, text: str, notify: Notify) -> Iterator[tuple[Place, str]]:
    """Yield each line that has anything left."""
    opened: list[Place] = []
    for number, line in enumerate(text.split("\n"), 1):
        place, kept, at = Place(path, number), "", 0
        while mark := (_MARKS_IN_COMMENT if opened else _MARKS).search(line, at):
            kept += "" if opened else line[at : mark.start()]
            at = mark.end()
            if mark[0] == ";--":
                opened.append(place)
            elif mark[0] == "--;":
                opened.pop()
            elif mark[0] == ";":
                at = len(line)
            else:
                kept += ";"
        if kept := (kept if opened else kept + line[at:]).strip():
            yield place, kept
    if opened:
        notify(opened[0], "this ;-- comment is never closed, so the rest of the file is ignored")
