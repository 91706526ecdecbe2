"""Shows long work on standard error: redrawn on a terminal, and as occasional lines elsewhere."""

import sys
import time
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

LINE_INTERVAL_S = 5


class Progress:
    def __init__(self) -> None:
        console = Console(stderr=True)
        self._live = (
            Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
            if console.is_terminal
            else None
        )
        self._stage = ""
        self._printed = 0.0

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._live.stop()

    def show(
        self, stage: str, done: float = 0, total: float = 0, figures: dict[str, str] | None = None
    ) -> None:
        """With no `total`, there is no telling how far along the stage is."""
        heading = f"{stage} {done:,.0f}/{total:,.0f}" if total else stage
        if self._live:
            bar, table = Table.grid(padding=(0, 2)), Table.grid(padding=(0, 2))
            bar.add_row(Text(heading, "bold"), ProgressBar(total, done, width=30) if total else "")
            for name, value in (figures or {}).items():
                table.add_row(Text(f"  {name}", "dim"), Text(value))
            self._live.update(Group(bar, table), refresh=True)
        elif stage != self._stage or time.monotonic() - self._printed >= LINE_INTERVAL_S:
            self._stage, self._printed = stage, time.monotonic()
            details = (f"{name} {value}" for name, value in (figures or {}).items())
            print("; ".join([heading, *details]), file=sys.stderr, flush=True)
