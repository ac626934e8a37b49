"""What all pictures share. matplotlib is an extra, imported only here."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mlrr_core._util.errors import MlrrError
from mlrr_core._util.saved_files import FileName
from mlrr_core._util.typeset import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    Figure = Any

_SUFFIXES = (".png", ".pdf", ".svg")
_PANEL = (3.3, 2.6)  # inches: two fill the width of a page, with the text at its own size
_DPI = 200


def check(file: FileName | None) -> None:
    """Refuse a plot that cannot be made, so that no long run ends without its picture."""
    if file is not None:
        path = Path(file)
        if path.suffix.lower() not in _SUFFIXES:
            endings = ", ".join(_SUFFIXES)
            raise MlrrError(f"The plot file is {str(path)!r}; end the name in {endings}.")
        if not path.parent.is_dir() or path.is_dir():
            raise MlrrError(f"The plot file is {str(path)!r}; give a file in a folder that exists.")
        _figure_class()


def finished(figure: Figure, file: FileName | None) -> Figure:
    """Return the figure in the common style, saved if there is a file."""
    for axes in figure.axes:
        axes.title.set_fontsize(10)
        axes.tick_params(which="both", labelsize=8)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(9)
        if not axes.images:
            axes.spines[["top", "right"]].set_visible(False)
    try:
        if file is not None:
            figure.savefig(file, dpi=_DPI)
    except OSError as error:
        raise MlrrError(f"{file}: {error.strerror}; name another file for the plot.") from None
    return figure


def blank(rows: float, columns: int) -> Figure:
    """Return a figure with room for so many panels."""
    size = _PANEL[0] * columns, _PANEL[1] * rows
    return _figure_class()(figsize=size, layout="constrained")


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    (figure := blank(rows, columns)).subplots(rows, columns)
    return figure, figure.axes


def legend(axes: Any, **options: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(fontsize=8, frameon=False, **options).get_texts():
            text.set(text=text.get_text().lstrip(), parse_math=False)  # it may be a user's


def as_label(text: str) -> str:
    """Return a user's text for `legend`. matplotlib leaves out a label that starts with _."""
    return " " * text.startswith("_") + printable(text)


def _figure_class() -> type[Figure]:
    try:
        import matplotlib.figure  # without pyplot, no window system is needed
    except ImportError:
        raise MlrrError("A plot needs matplotlib; install it, or mlrr's plot extra.") from None
    return matplotlib.figure.Figure


def line(axes: Any, x: Any, y: Any, label: str) -> None:
    """Draw the positive points on a logarithmic scale."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    shown = (x > 0) & (y > 0)
    if shown.any():
        axes.semilogy(x[shown], y[shown], "o-", markersize=4, label=as_label(label))
