"""One look for every figure. Figures are made without pyplot, so no window or backend is needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, ScalarFormatter

from headrace.base.errors import require
from headrace.tracking.colours import COLOURS

DPI = 200
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS * 2, linestyle=["-"] * 8 + ["--"] * 8),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.formatter.limits": (-3, 6),
    "axes.formatter.useoffset": False,
    "grid.color": "#E8E8E8",
    "font.size": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a dollar sign in a user's name stays a dollar sign
}
# No dates or versions in the files, so that the same data gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {"Software": None},
    ".pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


@contextmanager
def panels(
    paths: list[Path],
    count: int = 1,
    columns: int = 3,
    fitted: bool = True,
    size: tuple[float, float] | None = None,
) -> Iterator[list[Any]]:
    """Yield `count` axes in a grid, then save the figure to each of `paths`.

    Margins that are not `fitted` to the labels take half the time, and suit short labels.
    `size` is that of one panel, in inches.
    """
    columns = min(columns, count)
    rows = -(-count // columns)
    width, height = size or ((6.0, 3.6) if count == 1 else (min(3.6, 11 / columns), 2.7))
    with matplotlib.rc_context(_STYLE):
        figure = Figure((width * columns, height * rows), layout="constrained" if fitted else None)
        axes = list(np.ravel(figure.subplots(rows, columns)))
        for unused in axes[count:]:
            unused.remove()
        yield axes[:count]
        for axis in (axis for one in axes[:count] for axis in (one.xaxis, one.yaxis)):
            if axis.get_scale() == "log" and isinstance(axis.get_major_locator(), LogLocator):
                _label_plainly(axis)
        if fitted:
            # Laying out is the slow part, and savefig would do it with a whole extra drawing.
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)
        else:
            across, down = figure.get_size_inches()
            figure.subplots_adjust(
                0.65 / across, 0.5 / down, 1 - 0.15 / across, 1 - 0.55 / down, 0.35, 0.45
            )
    save(figure, paths, dpi=130)


def save(figure: Figure, paths: list[Path], dpi: int = DPI) -> None:
    with matplotlib.rc_context(_STYLE):
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=dpi, metadata=_METADATA[path.suffix])


def figure_paths(path: str | PathLike[str] | None) -> list[Path]:
    """The file that a user has asked for, if any."""
    if path is None:
        return []
    require(Path(path).suffix in _METADATA, f"{path}: the name must end in .png or .pdf")
    return [Path(path)]


def showable(figure: Any) -> Figure:
    """Without pyplot, a notebook does not know how to show a figure."""
    figure._repr_png_ = partial(_as_png, figure)
    return figure


def _as_png(figure: Figure) -> bytes:
    figure.savefig(file := BytesIO(), format="png")
    return file.getvalue()


def abbreviate_ticks(grid: list[Any]) -> None:
    """Write 4.2M at the tick, rather than 4.2 there and 1e6 in a corner."""
    for axis in (axis for axes in grid for axis in (axes.xaxis, axes.yaxis)):
        is_numeric = isinstance(axis.get_major_formatter(), ScalarFormatter)
        if is_numeric and np.abs(axis.get_view_interval()).max() >= 1e5:
            axis.set_major_formatter(EngFormatter(sep=""))


def _label_plainly(axis: Any) -> None:
    """The usual labels of a logarithmic axis are formulas, which are not parsed here."""
    low, high = axis.get_view_interval()
    if high < 1000 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
