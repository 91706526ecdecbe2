"""Reads a table as spreadsheets save it: in any usual encoding, with any usual separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping
from itertools import chain, islice, repeat
from pathlib import Path

from trunkline.base import text_files
from trunkline.base.names import InvalidInputError, quoted
from trunkline.importing.draft import Notify, Place

SEPARATORS = (",", ";", "\t", "|")
MAX_TITLE_ROWS = 20

Row = tuple[Place, dict[str, str]]


def read(path: Path, columns: Mapping[str, str], needed: str, notify: Notify) -> Iterator[Row]:
    """Yield the rows below the header. `columns` says which field each heading stands for."""
    text = _decoded(path, notify)
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        text = "\n" + text[declared.end() :]
    separator, header_line = _layout(path, text, declared[1] if declared else "", columns, needed)
    fields: list[str | None] = []
    for place, cells in _rows(path, text, separator, strict=True):
        if place.line < header_line:
            notify(place, "this row is above the header, and is left out")
        elif place.line == header_line:
            fields = _fields(cells, columns, place, notify)
        else:
            padded = list(zip(chain(fields, repeat(None)), cells, strict=False))
            if any(cell and field is None for field, cell in padded):
                raise place.error("a cell has no heading: is a separator in a text without quotes?")
            yield place, {field: cell for field, cell in padded if field}


def _decoded(path: Path, notify: Notify) -> str:
    data = text_files.read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InvalidInputError(f"{path}: this is a workbook: save the sheet as CSV")
    marks = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
    if data.startswith(marks):
        return text_files.decode(data, path)
    if b"\0" in data[:2]:
        mark = codecs.BOM_UTF16_BE if data[0] == 0 else codecs.BOM_UTF16_LE
        return text_files.decode(mark + data, path)
    try:
        data.decode()
    except UnicodeDecodeError as error:
        place = Place(path, len(data[: error.start + 1].splitlines()))
        # In UTF-8 with one bad byte, every other accent would come out wrong.
        if not data.decode(errors="ignore").isascii():
            raise place.error("this line is not in the file's encoding: save it as UTF-8") from None
        notify(place, "this is not UTF-8, and is read as Windows-1252: check the accents")
        data = data.decode("cp1252", errors="replace").encode()
    return text_files.decode(data, path)


def _layout(
    path: Path, text: str, declared: str, columns: Mapping[str, str], needed: str
) -> tuple[str, int]:
    """The separator and the line that give the most known headings."""
    best, layout = 0, None
    for separator in declared or SEPARATORS:
        for place, cells in islice(_rows(path, text, separator, strict=False), MAX_TITLE_ROWS + 1):
            known = {columns[key] for each in cells if (key := _heading(each)) in columns}
            if needed in known and len(known) > best:
                best, layout = len(known), (separator, place.line)
    if not layout:
        headings = ", ".join(heading for heading, field in columns.items() if field == needed)
        raise InvalidInputError(f"{path}: no header row has a column named one of: {headings}")
    return layout


def _rows(path: Path, text: str, separator: str, strict: bool) -> Iterator[tuple[Place, list[str]]]:
    """Those that are not empty, each with its first line."""
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            if any(stripped := [each.strip() for each in cells]):
                yield Place(path, line), stripped
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise Place(path, line).error(f"the quotes of this row are wrong: {error}") from None


def _fields(
    cells: list[str], columns: Mapping[str, str], place: Place, notify: Notify
) -> list[str | None]:
    """None for a column without a heading, and "" for one that is left out."""
    fields: list[str | None] = []
    for cell in cells:
        field = columns.get(_heading(cell), "")
        if field and field in fields:
            raise place.error(f"the column {quoted(cell)} is a second one for the {field}")
        if cell and not field:
            notify(place, f"the column {quoted(cell)} has no equivalent")
        fields.append(field if cell else None)
    return fields


def _heading(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", cell.casefold()))
