"""Reads a table as spreadsheets save it: as a workbook, or as text with any usual separator."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice, repeat
from pathlib import Path

from trunkline.base import text_files
from trunkline.base.names import InvalidInputError, quoted
from trunkline.importing.draft import Notify, Place

SEPARATORS = (",", ";", "\t", "|")
MAX_TITLE_ROWS = 20
COLUMNS_NAMED = 12

Row = tuple[Place, dict[str, str]]
_Cells = Iterable[tuple[int, list[str]]]


def read(path: Path, columns: Mapping[str, str], needed: str, notify: Notify) -> Iterator[Row]:
    """Yield the rows below the header. `columns` says which field each heading stands for."""
    data = text_files.read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        text = "this is an old or a locked workbook: save the sheet as .xlsx or CSV"
        raise InvalidInputError(f"{path}: {text}")
    find = _in_workbook if data.startswith(b"PK\x03\x04") else _in_text
    rows, header_line = find(data, path, columns, needed, notify)
    if not header_line:
        headings = ", ".join(heading for heading, field in columns.items() if field == needed)
        raise InvalidInputError(f"{path}: no header row has a column named one of: {headings}")
    fields: list[str | None] = []
    for line, cells in rows:
        place = Place(path, line)
        if line < header_line:
            notify(place, "this row is above the header, and is left out")
        elif line == header_line:
            fields = _fields(cells, columns, place, notify)
        else:
            padded = list(zip(chain(fields, repeat(None)), cells, strict=False))
            if find is _in_text and any(cell and field is None for field, cell in padded):
                raise place.error("a cell has no heading: is a separator in a text without quotes?")
            if any(cell and field is not None for field, cell in padded):
                yield (
                    place,
                    dict.fromkeys(filter(None, fields), "") | {k: v for k, v in padded if k},
                )


def heading(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", cell.casefold()))


def _in_workbook(
    data: bytes, path: Path, columns: Mapping[str, str], needed: str, notify: Notify
) -> tuple[_Cells, int]:
    from trunkline.importing import workbook

    found: tuple[_Cells, int] = ((), 0)
    for title, rows in workbook.sheets(data, path):
        if not found[1]:
            found = rows, _header(rows, columns, needed)[1]
        elif line := _header(rows, columns, needed)[1]:
            notify(Place(path, line), f"only one sheet is read, so {quoted(title)} is left out")
    return found


def _in_text(
    data: bytes, path: Path, columns: Mapping[str, str], needed: str, notify: Notify
) -> tuple[_Cells, int]:
    """With the separator that gives the most known headings."""
    text = text_files.decode(data, path, lambda line, said: notify(Place(path, line), said))
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        text = "\n" + text[declared.end() :]
    headers = {
        each: _header(_rows(path, text, each, strict=False), columns, needed)
        for each in ([declared[1]] if declared else SEPARATORS)
    }
    separator = max(headers, key=lambda each: headers[each][0])
    return _rows(path, text, separator, strict=True), headers[separator][1]


def _header(rows: _Cells, columns: Mapping[str, str], needed: str) -> tuple[int, int]:
    """How many known headings the best row has, and its line. Zeros if none will do."""
    best = (0, 0)
    for line, cells in islice(rows, MAX_TITLE_ROWS + 1):
        known = {columns[key] for each in cells if (key := heading(each)) in columns}
        if needed in known and len(known) > best[0]:
            best = len(known), line
    return best


def _rows(path: Path, text: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Those that are not empty, each with its first line."""
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            if any(stripped := [each.strip() for each in cells]):
                yield line, stripped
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
        field = columns.get(heading(cell), "")
        if field and field in fields:
            raise place.error(f"the column {quoted(cell)} is a second one for the {field}")
        fields.append(field if cell else None)
    unknown = [quoted(cell) for cell, field in zip(cells, fields, strict=True) if field == ""]
    if len(unknown) == 1:
        notify(place, f"the column {unknown[0]} has no equivalent")
    elif unknown:
        more = f" and {len(unknown) - COLUMNS_NAMED} more" * (len(unknown) > COLUMNS_NAMED)
        notify(place, f"the columns {', '.join(unknown[:COLUMNS_NAMED])}{more} have no equivalent")
    return fields
