"""Reads FreeSWITCH's XML with its includes and variables. Nothing is fetched or run."""

import glob
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from trunkline.base.names import quoted
from trunkline.importing.draft import Draft, Place, read_text

MAX_DEPTH, MAX_NESTING = 10, 50
MAX_FILES = 20_000
"""A directory often has a file for each user."""
MAX_VALUE, MAX_ENTITY = 10_000, 1_000
MAX_ADDED = 16 * 2**20
"""The characters that variables and files that are included twice may add."""

_PROLOG = re.compile(r"(?:\s*<\?xml[^>]*>)?(\s*<!DOCTYPE[^\[>]*(?:\[[^\]]*\]\s*)?>)?")
_LOOSE = re.compile(r"""<!--|=\s*(?:"[^"]*"|'[^']*')""")
_BARE_AMPERSAND = re.compile(r"&(?!#?\w+;)")
_OLD_DIRECTIVE = re.compile(r"""<!--#(set|include|exec)\s+["']?([^"'<>&]*?)["']?\s*-->""")
_VARIABLE = re.compile(r"\$\$\{([^{}$]*)\}")


@dataclass
class Element:
    tag: str
    place: Place
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["Element"] = field(default_factory=list)

    def get(self, name: str) -> str:
        return self.attributes.get(name, "").strip()

    def within(self, tag: str) -> Iterator["Element"]:
        """At any depth, in order, but not inside one another."""
        for each in self.children:
            yield from [each] if each.tag == tag else each.within(tag)


class Reader:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._variables: dict[str, str] = {}
        self._open: list[Path] = []
        self.read_before: set[Path] = set()
        self._files = self._added = 0

    def read(self, path: Path) -> list[Element]:
        text, real = read_text(path, self._draft.notice), path.resolve()
        if real in self.read_before:
            self._add(len(text), Place(path, 1))
        self.read_before.add(real)
        self._open.append(real)
        elements = self._expanded(_parsed(path, text, self._draft))
        self._open.pop()
        return elements

    def _expanded(self, elements: list[Element]) -> list[Element]:
        found = []
        for each in elements:
            each.attributes = {k: self._filled(v, each.place) for k, v in each.attributes.items()}
            if each.tag == "x-pre-process":
                found += self._obey(each.get("cmd").lower(), each.get("data"), each.place)
            else:
                each.children = self._expanded(each.children)
                found += each.children if each.tag == "include" else [each]
        return found

    def _filled(self, value: str, place: Place) -> str:
        """A variable that is not set stays as it is written, so that it is known for one."""

        def fill(match: re.Match[str]) -> str:
            self._add(len(filling := self._variables.get(match[1], match[0])), place)
            return filling

        if len(filled := _VARIABLE.sub(fill, value)) > MAX_VALUE:
            raise place.error(f"a value has over {MAX_VALUE:,} characters, with its variables")
        return filled

    def _add(self, characters: int, place: Place) -> None:
        self._added += characters
        if self._added > MAX_ADDED:
            raise place.error(f"variables and repeated includes add over {MAX_ADDED // 2**20} MiB")

    def _obey(self, command: str, data: str, place: Place) -> list[Element]:
        name, _, value = data.partition("=")
        if command == "set":
            self._variables[name.strip()] = value.strip()
        elif command == "include":
            return [
                element
                for path in self._matches(data, place)
                for element in self._include(path, place)
            ]
        elif command == "exec":
            self._draft.notice(place, "exec is never run: whatever it would print is missing")
        return []

    def _matches(self, pattern: str, place: Place) -> list[Path]:
        self._count_file(place)
        folder = place.path.parent
        if "**" in pattern or pattern.count("/*") > 2 or "://" in pattern:
            raise place.error(f"{quoted(pattern)} is not a file, or a simple pattern of files")
        found = [folder / each for each in sorted(glob.glob(pattern, root_dir=folder))]  # noqa: PTH207
        if not (found or glob.has_magic(pattern)):
            self._draft.notice(place, f"there is no file {quoted(pattern)} to include")
        return [each for each in found if each.is_file()]

    def _include(self, path: Path, place: Place) -> list[Element]:
        if path.resolve() in self._open:
            raise place.error(f"the includes go round in a loop, through {path}")
        self._count_file(place)
        return self.read(path)

    def _count_file(self, place: Place) -> None:
        self._files += 1
        if len(self._open) > MAX_DEPTH or self._files > MAX_FILES:
            raise place.error(f"includes may go {MAX_DEPTH} deep, and name {MAX_FILES:,} files")


def unset_variable(value: str) -> str:
    """The first that it still has, if any."""
    return match[0] if (match := re.search(r"\$\$?\{[^{}]*\}", value)) else ""


def _parsed(path: Path, text: str, draft: Draft) -> list[Element]:
    parser, open_elements = expat.ParserCreate(), [Element("", Place(path, 1))]

    def here() -> Place:
        return Place(path, parser.CurrentLineNumber)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_NESTING:
            raise here().error(f"elements are nested deeper than {MAX_NESTING}")
        element = Element(tag.lower(), here(), {k.lower(): v for k, v in attributes.items()})
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def declare(name: str, is_parameter: bool, value: str | None, *source: object) -> None:
        if value is None or is_parameter or "&" in value or "<" in value or len(value) > MAX_ENTITY:
            text = f"an entity may only be plain text of up to {MAX_ENTITY:,} characters"
            raise here().error(f"{text}, and {quoted(name)} is not")

    parser.StartElementHandler, parser.EntityDeclHandler = start, declare
    parser.EndElementHandler = lambda tag: open_elements.pop()
    try:
        parser.Parse(_well_formed(path, text, draft), True)
    except expat.ExpatError as error:
        raise Place(path, error.lineno).error(
            f"not valid XML: {expat.ErrorString(error.code)}"
        ) from None
    return open_elements[0].children


def _well_formed(path: Path, text: str, draft: Draft) -> str:
    """FreeSWITCH allows several roots, `--` in a comment, and `<` and `&` in a value."""
    text = _OLD_DIRECTIVE.sub(r'<X-PRE-PROCESS cmd="\1" data="\2"/>', text)
    parts, at, line = list[str](), 0, 1
    while loose := _LOOSE.search(text, at):
        end = loose.end()
        if is_comment := loose[0] == "<!--":
            end = text.find("-->", end) + 3
        line += text.count("\n", at, loose.start())
        if end < loose.end():
            raise Place(path, line).error("this comment is never closed")
        found = text[loose.start() : end]
        if is_comment and "<x-pre-process" in found.lower():
            said = "FreeSWITCH may obey X-PRE-PROCESS even in a comment; here it is not obeyed"
            draft.notice_once(Place(path, line), said)
        escaped = _BARE_AMPERSAND.sub("&amp;", found).replace("<", "&lt;")
        parts += text[at : loose.start()], "\n" * found.count("\n") if is_comment else escaped
        at, line = end, line + found.count("\n")
    text = "".join([*parts, text[at:]])
    prolog = _PROLOG.match(text)
    assert prolog
    skipped = "\n" * text.count("\n", 0, prolog.start(1) if prolog[1] else prolog.end())
    return f"{skipped}{prolog[1] or ''}<include>{text[prolog.end() :]}</include>"
