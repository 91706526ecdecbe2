"""Reads the sheets of an .xlsx file as text, much as Excel shows them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import openpyxl

from trunkline.base.names import InvalidInputError

MAX_UNPACKED = 128 * 2**20
MAX_COLUMNS = 500

Rows = list[tuple[int, list[str]]]


def sheets(data: bytes, path: Path) -> Iterator[tuple[str, Rows]]:
    """Each that is not hidden, by its title, with the rows that are not empty."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED:
                raise InvalidInputError(f"{path}: it unpacks to over {MAX_UNPACKED // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                yield sheet.title, list(_rows(sheet))
    except InvalidInputError:
        raise
    except Exception:  # openpyxl has no one kind of error for a damaged file.
        text = "this is damaged, or is no .xlsx workbook: save it as .xlsx or CSV"
        raise InvalidInputError(f"{path}: {text}") from None


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    # Many programs write a wrong size.
    sheet.reset_dimensions()
    with warnings.catch_warnings(action="ignore"):
        for number, row in enumerate(sheet.iter_rows(), 1):
            if any(
                cells := [
                    _shown(each.value, each.number_format or "") for each in row[:MAX_COLUMNS]
                ]
            ):
                yield number, cells


def _shown(value: Any, form: str) -> str:
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if isinstance(value, datetime):
        return f"{value + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and "%" in form:
        return f"{100 * value:.10g}%"
    if type(value) in (int, float) and abs(value) < 1e20 and value == int(value):
        # A format is how a sheet keeps a number's leading zeros, or its plus.
        if padded := re.fullmatch(r'"?\\?(\+?)"?([0#][0# -]*)', form):
            return padded[1] + str(int(value)).zfill(padded[2].count("0"))
        return str(int(value))
    return str(value)
