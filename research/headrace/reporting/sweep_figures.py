"""Figures that compare settings: one column of a paper wide, and legible in grey."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from headrace.base.errors import require
from headrace.base.names import shortened
from headrace.reporting import effects, factors
from headrace.reporting.factors import Names
from headrace.reporting.style import DPI, abbreviate_ticks, figure_paths, panels, save, showable
from headrace.reporting.tabulation import Measure, is_synthetic, measures
from headrace.reporting.words import Words
from headrace.tracking.colours import COLOURS

COLUMN_INCHES = 3.4
MOST_POINTS = 300
# Their numbers share no factor, so no two of many lines look alike, even without colour.
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)))
_MARKERS = "os^DvPX"
_BAR_STYLES = (("#0072B2", ""), ("#E69F00", "////"), ("#DDDDDD", ""), ("#56B4E9", "...."))


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 3.5,
        "markeredgecolor": "0.15",
        "markeredgewidth": 0.5,
        "linewidth": 1.1,
    }


@contextmanager
def column(count: int, height: float, note: str = "") -> Iterator[list[Any]]:
    """`count` panels, one above the other. What the first has labelled is in a legend on top."""
    with panels([], count, columns=1, size=(COLUMN_INCHES, height)) as grid:
        yield grid
        abbreviate_ticks(grid)
        figure = grid[0].figure
        figure.align_ylabels()
        extra = 0.0
        handles, labels = grid[0].get_legend_handles_labels()
        if len(labels) > 1:
            labels = [textwrap.fill(shortened(label, 120), 46) for label in labels]
            across = max(1, min(len(labels), 62 // (max(map(len, labels)) + 8)))
            style = {"fontsize": 7.5, "handlelength": 2.6, "columnspacing": 1, "handletextpad": 0.5}
            figure.legend(handles, labels, loc="outside upper center", ncols=across, **style)
            extra = 0.16 * -(-sum(1 + label.count("\n") for label in labels) // across)
        if note:
            figure.supxlabel(note, x=0.99, ha="right", size=6.5, color="0.35")
        figure.set_dpi(DPI)  # text is measured too short at a lower resolution than the file's
        figure.set_figheight(count * height + 0.35 + extra + 0.15 * bool(note))


def _note(runs: pd.DataFrame) -> str:
    return "Synthetic data" * is_synthetic(runs)


def _label_y(axes: Any, text: str) -> None:
    axes.set_ylabel(textwrap.fill(text, 22))


def _finished(figure: Figure, path: str | PathLike[str] | None) -> Figure:
    save(figure, figure_paths(path))
    return showable(figure)


def plot_curves(
    table: pd.DataFrame,
    x: str,
    y: Names,
    by: Names = None,
    labels: Mapping[str, str] | None = None,
    path: str | PathLike[str] | None = None,
) -> Figure:
    """A panel for each of `y`, with each setting's mean over seeds in a band of their range."""
    keys = factors.completed(table, factors.key_columns(table, by))
    words = Words.of(table, labels)
    factors.metric_columns(table, x)
    names = factors.metric_columns(table, y)
    settings = factors.groups(table, keys)
    with column(len(names), 1.9 if len(names) == 1 else 1.45, _note(table)) as grid:
        for axes, name in zip(grid, names, strict=True):
            settled = []
            for index, (setting, rows) in enumerate(settings.items()):
                places, curves = _on_one_grid(rows, x, name)
                if not len(places):
                    continue
                curves = curves * words.scale(name)
                style = line_style(index) | {"markevery": (0.05 + 0.043 * (index % 7), 0.3)}
                if len(places) < 3:
                    style["markevery"] = None
                axes.plot(places, curves.mean(axis=0), label=words.setting(keys, setting), **style)
                if len(curves) > 1:
                    band = curves.min(axis=0), curves.max(axis=0)
                    axes.fill_between(places, *band, color=style["color"], alpha=0.13, lw=0)
                settled += curves[:, len(places) // 6 :].ravel().tolist()
            if x != "stage":
                _zoom(axes, settled)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=not x.endswith("seconds")))
            if axes is not grid[0]:
                axes.sharex(grid[0])
            axes.tick_params(labelbottom=axes is grid[-1])
            _label_y(axes, words.metric(name))
        grid[-1].set_xlabel(words.metric(x))
    return _finished(grid[0].figure, path)


def _on_one_grid(rows: pd.DataFrame, x: str, y: str) -> tuple[Any, Any]:
    """Each seed's curve at the same places. A run that has stopped keeps its last value."""
    runs = [own for _, own in rows.dropna(subset=[x, y]).groupby("seed")]
    if not runs:
        return [], []
    places = np.unique(pd.concat([run[x] for run in runs]))
    places = places[places >= max(run[x].min() for run in runs)]
    if len(places) > MOST_POINTS:
        places = np.linspace(places[0], places[-1], MOST_POINTS)
    return places, np.array([np.interp(places, run[x], run[y]) for run in runs])


def _zoom(axes: Any, settled: list[float]) -> None:
    """The first iterations are far off, and would flatten the rest of the picture."""
    if settled and (span := max(settled) - min(settled)) > 1e-6 * abs(max(settled)):
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, min(settled) - 0.3 * span), min(high, max(settled) + 0.3 * span))


def plot_metric(
    runs: pd.DataFrame,
    metrics: Names = None,
    *,
    x: str | None = None,
    by: Names = None,
    changes: Names = None,
    against: Mapping[str, object] | None = None,
    labels: Mapping[str, str] | None = None,
    path: str | PathLike[str] | None = None,
) -> Figure:
    """Draw means over seeds with their 95% intervals, in a panel for each metric.

    Parameters
    ----------
    runs : pandas.DataFrame
        As from `read_runs`: the keys, then ``seed``, then the metrics.
    metrics, changes, against, labels
        As for `tabulate`.
    x : str, optional
        A numeric key such as ``"branches.n"``, or a metric, whose means then place the points.
        Without one, each setting has a row of its own.
    by : str or sequence of str, optional
        The keys that tell the lines or rows apart. By default these are all that vary. If `x` is
        a metric, one line joins all the settings that share these keys.
    path : str or path, optional
        A PNG or PDF file to write.

    Returns
    -------
    matplotlib.figure.Figure
        One column wide.

    Examples
    --------
    >>> import pandas as pd
    >>> import headrace as hr
    >>> runs = pd.DataFrame({"branches.n": [5, 5, 20, 20], "seed": [0, 1] * 2, "gap": [9, 8, 4, 3]})
    >>> hr.plot_metric(runs, "gap", x="branches.n").axes[0].get_xlabel()
    'Branches'
    """
    lines = factors.key_columns(runs, by)
    along = factors.key_columns(runs, x)
    is_key = bool(along) and along[0] in factors.keys_of(runs)
    keys = factors.completed(runs, [*along * is_key, *lines])
    words = Words.of(runs, labels)
    found = measures(runs, keys, metrics, changes, against, words)
    settings = list(factors.groups(runs, keys))
    if along and not is_key:
        [places] = measures(runs, keys, along, None, None, words)
        points = {one: (one[: len(lines)], places.shown(one)) for one in settings}
        placed = {one: (line, at.mean) for one, (line, at) in points.items() if at}
        figure = _draw_lines(found, placed, lines, places.label, words, _note(runs), False)
    elif along and any(factors.is_number(one[0]) for one in settings):
        placed = {one: (one[1:], one[0]) for one in settings if factors.is_number(one[0])}
        figure = _draw_lines(found, placed, keys[1:], words.key(keys[0]), words, _note(runs), True)
    else:
        names = {one: words.setting(keys, one) for one in settings}
        figure = _draw_rows(found, names, _note(runs))
    return _finished(figure, path)


def _draw_lines(
    found: list[Measure],
    placed: dict[factors.Setting, tuple[factors.Setting, float]],
    keys: list[str],
    label: str,
    words: Words,
    note: str,
    has_ticks: bool,
) -> Figure:
    """`placed` gives each setting its line, and its place along it."""
    require(placed, f"no run has {label}")
    places = sorted({at for _, at in placed.values()})
    is_log = places[0] > 0 and places[-1] >= 8 * places[0]
    lines = list(dict.fromkeys(line for line, _ in placed.values()))
    with column(len(found), 1.9 if len(found) == 1 else 1.45, note) as grid:
        for axes, measure in zip(grid, found, strict=True):
            for index, line in enumerate(lines):
                members = [one for one in measure.cells if one in placed and placed[one][0] == line]
                members.sort(key=lambda one: placed[one][1])
                cells = [cell for one in members if (cell := measure.shown(one))]
                axes.errorbar(
                    [placed[one][1] for one in members],
                    [cell.mean for cell in cells],
                    list(map(effects.error, cells)),
                    label=words.setting(keys, line),
                    capsize=2,
                    elinewidth=0.6,
                    **line_style(index),
                )
            axes.set_xscale("log" if is_log else "linear")
            axes.tick_params(labelbottom=axes is grid[-1])
            if has_ticks and len(places) <= 7:
                axes.set_xticks(places, [f"{at:,g}" for at in places])
                axes.xaxis.set_minor_locator(NullLocator())
            _label_y(axes, measure.label)
        grid[-1].set_xlabel(label)
    return grid[0].figure


def _name_rows(axes: Any, names: Sequence[str]) -> None:
    # A line is not broken around an equals sign.
    joined = [shortened(name, 44).replace(" = ", "\xa0=\xa0") for name in names]
    lines = [textwrap.fill(name, 22) for name in joined]
    axes.set_yticks(range(len(names)), lines, fontsize=7.5)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)
    axes.xaxis.set_major_locator(MaxNLocator(4))


def _rows_height(names: Sequence[str]) -> float:
    return 0.45 + len(names) * (0.28 if max(map(len, names)) > 22 else 0.19)


def _draw_rows(found: list[Measure], names: dict[factors.Setting, str], note: str) -> Figure:
    with column(len(found), _rows_height(list(names.values())), note) as grid:
        for axes, measure in zip(grid, found, strict=True):
            cells = {row: cell for row, one in enumerate(names) if (cell := measure.shown(one))}
            centres = [cell.mean for cell in cells.values()]
            errors = list(map(effects.error, cells.values()))
            axes.errorbar(centres, list(cells), xerr=errors, fmt="o", capsize=2, elinewidth=0.8)
            if 0 in centres:
                axes.axvline(0, color="0.4", linewidth=0.7)
            _name_rows(axes, list(names.values()))
            axes.set_xlabel(textwrap.fill(measure.label, 30))
    return grid[0].figure


def plot_interval_parts(
    runs: pd.DataFrame,
    *,
    by: Names = None,
    labels: Mapping[str, str] | None = None,
    path: str | PathLike[str] | None = None,
) -> Figure:
    """Draw each setting's interval on the gap as a bar of its point gap and its sampling errors.

    Parameters
    ----------
    runs : pandas.DataFrame
        As from `read_runs`. Runs without an interval are left out.
    by : str or sequence of str, optional
        The keys that name the bars. Any other key that varies is added.
    labels : dict, optional
        As for `tabulate`.
    path : str or path, optional
        A PNG or PDF file to write.

    Returns
    -------
    matplotlib.figure.Figure
        One column wide. The whiskers are 95% intervals of the whole width over seeds.
    """
    factors.keys_of(runs)
    require("gap_bound" in runs, "no run has an interval on the gap; assess=cic would give one")
    runs = runs.dropna(subset="gap_bound")
    keys = factors.completed(runs, factors.key_columns(runs, by))
    words = Words.of(runs, labels)
    # The gap of MRP has one error, and that of CIC the sum of two.
    is_sum = np.isclose(runs["gap_error"], runs["upper_error"] + runs["lower_error"])
    parts = {
        "Point gap": runs["gap_bound"] - runs["gap_error"],
        f"Error of the {words.cost}": runs["upper_error"] * is_sum,
        "Error of the bound": runs["lower_error"] * is_sum,
        "Error of the gap": runs["gap_error"] * ~is_sum,
    }
    scale = 100 / runs["upper_mean"].abs()
    widths = effects.means(runs.assign(part=runs["gap_bound"] * scale), keys, "part")
    require(widths, f"the policy's {words.cost} is 0, so the interval is no share of it")
    names = [words.setting(keys, setting) for setting in widths]
    with column(1, _rows_height(names) + 0.1 * len(names), _note(runs)) as (axes,):
        left = np.zeros(len(names))
        for (label, part), (colour, hatch) in zip(parts.items(), _BAR_STYLES, strict=True):
            if part.any():
                shares = effects.means(runs.assign(part=part * scale), keys, "part")
                lengths = [shares[setting].mean for setting in widths]
                style = {"color": colour, "hatch": hatch, "edgecolor": "0.2", "linewidth": 0.4}
                axes.barh(range(len(names)), lengths, 0.62, left, label=label, **style)
                left = left + lengths
        errors = list(map(effects.error, widths.values()))
        axes.errorbar(
            left, range(len(names)), xerr=errors, fmt="none", color="k", capsize=2, lw=0.8
        )
        _name_rows(axes, names)
        axes.set(xlabel=f"Interval on the gap,\n% of the policy's {words.cost}", xlim=(0, None))
    return _finished(axes.figure, path)
