"""What each kind of forecast does with its plot and its notices."""

import sys
from collections.abc import Callable
from pathlib import Path

from trunkline.base.names import InvalidInputError
from trunkline.importing.draft import Place


def plotter(path: Path | None, drawing: str) -> Callable[..., None]:
    """Whatever would stop the plot is found before the long run."""
    if not path:
        return lambda *nothing: None
    if path.suffix.lower() not in (".png", ".svg", ".pdf") or not path.parent.is_dir():
        raise InvalidInputError(f"{path} is not a .png, .svg or .pdf in a folder that exists")
    try:
        from trunkline.forecast import plot
    except ModuleNotFoundError:
        raise InvalidInputError("--plot needs matplotlib: install the `plot` extra") from None

    def draw(*what: object) -> None:
        try:
            getattr(plot, drawing)(path, *what)
        except OSError as error:
            raise InvalidInputError(f"cannot write {path}: {error.strerror}") from None

    return draw


def notify(place: Place, text: str) -> None:
    print(f"{place}: {text}", file=sys.stderr)
