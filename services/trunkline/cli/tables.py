"""Rows, as people and spreadsheets read them."""

import csv
import io
import sys
import unicodedata


def print_table(rows: list[dict[str, str]]) -> None:
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    widths = {name: max(len(name), *(len(row[name]) for row in rows)) for name in columns}
    for row in [{name: name for name in columns}, *rows]:
        print("  ".join(row[name].ljust(widths[name]) for name in columns).rstrip())


class CsvPrinter:
    def __init__(self, columns: list[str]) -> None:
        self._unprinted_header: list[str] | None = columns
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        self._writer = csv.writer(sys.stdout)

    def print_header(self) -> None:
        """Once, and no sooner than needed, so that a failed request prints nothing."""
        if self._unprinted_header:
            self._writer.writerow(self._unprinted_header)
            self._unprinted_header = None

    def print(self, row: dict[str, str]) -> None:
        self.print_header()
        self._writer.writerow(map(_as_text, row.values()))


def _as_text(cell: str) -> str:
    """A spreadsheet would run `=1+1`, and turn `+4420` into a sum. An apostrophe stops both."""
    is_risky = unicodedata.normalize("NFKC", cell).lstrip().startswith(("=", "+", "-", "@", "'"))
    return f"'{cell}" if is_risky else cell


def print_file(text: str) -> None:
    """As UTF-8, whatever the terminal's encoding, since it is meant to be saved and read back."""
    sys.stdout.buffer.write(text.encode())
