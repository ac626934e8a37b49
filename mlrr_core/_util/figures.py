"""What all pictures share. matplotlib is an extra, imported only here."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mlrr_core._util.errors import MlrrError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg")
_PANEL = (4.2, 3.4)  # inches


def check(path: Path | None) -> None:
    """Refuse a bad --plot before sampling, so that no long run ends without its picture."""
    if path is None:
        return
    if path.suffix.lower() not in _SUFFIXES:
        raise MlrrError(f"The plot file is {str(path)!r}; end the name in {', '.join(_SUFFIXES)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise MlrrError(f"The plot file is {str(path)!r}; give a file in a folder that exists.")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise MlrrError("A plot needs matplotlib; install it, or mlrr's plot extra.") from None


def save(path: Path | None, draw: Callable[[Any], "Figure"], subject: object) -> None:
    if path is not None:
        try:
            draw(subject).savefig(path, dpi=130)
        except OSError as error:
            raise MlrrError(f"{path}: {error.strerror}; give --plot another file.") from None


def panels(rows: int, columns: int) -> tuple["Figure", Any]:
    from matplotlib.figure import Figure  # without pyplot, no window system is needed

    figure = Figure(figsize=(_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
    figure.subplots(rows, columns)
    return figure, figure.axes


def line(axes: Any, x: Any, y: Any, label: str) -> None:
    """Draw the positive points on a logarithmic scale."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    shown = (x > 0) & (y > 0)
    if shown.any():
        axes.semilogy(x[shown], y[shown], "o-", label=label)
