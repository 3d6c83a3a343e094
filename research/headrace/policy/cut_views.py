"""A policy's cuts as tables and as text, in the model's own sense."""

import math
from collections.abc import Iterable, Mapping
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_type
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.base.names import first_few, unused_name
from headrace.lp.cuts import Cuts
from headrace.model.algebra import linear, section
from headrace.model.distributions import finite_array
from headrace.model.problem import Problem
from headrace.model.process import typical_realisation

Grid: TypeAlias = Mapping[str, ArrayLike] | pd.DataFrame
HEIGHTS_PER_PRODUCT = 4_000_000
CUTS_SHOWN = 10


class HasCuts(Protocol):
    problem: Problem
    cuts: list[Cuts]
    feasibility: list[Floats]


def slope_labels(policy: HasCuts, index: int) -> list[str]:
    """The names of the slopes. A random value that has a state's name is ``random[name]``."""
    problem = policy.problem
    states = problem.stages[index].state_names
    values = problem.process[index].names[: policy.cuts[index].components]
    return [*states, *(f"random[{name}]" if name in states else name for name in values)]


def all_cuts(policy: HasCuts) -> pd.DataFrame:
    """A row per cut of any stage and kind. A slope that a stage lacks is NaN."""
    problem, indices = policy.problem, range(len(policy.cuts))
    labels = [slope_labels(policy, index) for index in indices]
    taken = {label for stage in labels for label in stage}
    stage, kind, intercept = (unused_name(name, taken) for name in ("stage", "kind", "intercept"))
    tables = []
    for index in indices:
        optimality = problem.sign * policy.cuts[index].rows + 0.0
        for name, rows in ("optimality", optimality), ("feasibility", policy.feasibility[index]):
            table = pd.DataFrame(rows, columns=[intercept, *labels[index]])
            table.insert(0, kind, name)
            if not problem.graph.is_numbered:
                table.insert(0, unused_name("node", taken), problem.graph.names[index])
            table.insert(0, stage, problem.stage_number(index))
            tables.append(table)
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def as_csv(table: pd.DataFrame) -> str:
    """A name that a spreadsheet would run as a formula gets a leading apostrophe."""
    starts = ("=", "+", "-", "@", "\t", "\r")

    def as_text(name: str) -> str:
        return f"'{name}" if name.startswith(starts) else name

    texts = {name: table[name].map(as_text) for name in table.select_dtypes(exclude="number")}
    safe = table.assign(**texts).rename(columns=as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def cuts_as_text(policy: HasCuts, index: int) -> str:
    cuts, sign, labels = policy.cuts[index], policy.problem.sign, slope_labels(policy, index)
    if not policy.problem.graph.successors[index] and policy.problem.terminal is None:
        return ""
    rows = [[cuts.floor], *cuts.rows[-CUTS_SHOWN:]]
    sums = (linear(zip(sign * np.array(row), ["", *labels], strict=False)) for row in rows)
    title = f"the floor and the latest {len(rows) - 1} of {len(cuts):,} cuts"
    return section(title, (f"future {'>=' if sign > 0 else '<='} {text}" for text in sums))


def future_costs(policy: HasCuts, index: int, grid: Grid) -> pd.DataFrame:
    cuts, sign, labels = policy.cuts[index], policy.problem.sign, slope_labels(policy, index)
    points = _points(policy, index, grid)
    highest = highest_cuts(cuts, points)
    values = highest[:, 0] + np.vecdot(highest[:, 1:], points)
    slopes = highest[:, 1 : 1 + cuts.states]
    for cut in policy.feasibility[index]:
        size = abs(cut[0]) + np.abs(points) @ np.abs(cut[1:])
        is_cut_off = cut[0] + points @ cut[1:] > 1e-9 * size
        values[is_cut_off], slopes[is_cut_off] = np.inf, np.nan
    columns = dict(zip(labels, points.T, strict=True))
    results = {"future_cost": sign * values}
    for kind, factor in (("slope", sign), ("marginal_value", -1.0)):
        for at, name in enumerate(labels[: cuts.states]):
            results[f"{kind}[{name}]"] = factor * slopes[:, at]
    columns |= {unused_name(name, labels): result + 0.0 for name, result in results.items()}
    return pd.DataFrame(columns)


def highest_cuts(cuts: Cuts, points: Floats, precision: DTypeLike = float) -> Floats:
    """The highest at each point. In a tie the newest cut wins, and any cut beats the floor."""
    rows = np.vstack([cuts.rows[::-1], np.append(cuts.floor, np.zeros(points.shape[1]))])
    highest, step = np.empty(len(points), int), max(HEIGHTS_PER_PRODUCT // len(rows), 1)
    planes = rows.astype(precision, copy=False)
    for start in range(0, len(points), step):
        heights = points[start : start + step].astype(precision, copy=False) @ planes[:, 1:].T
        heights += planes[:, 0]
        highest[start : start + step] = heights.argmax(axis=1)
    return rows[highest]


def _points(policy: HasCuts, index: int, grid: Grid) -> Floats:
    """Rows [x, b]: those of a DataFrame, or all combinations of a dict's values."""
    require_type("grid", grid, (Mapping, pd.DataFrame), "a dict of values by state, or a DataFrame")
    labels, given = slope_labels(policy, index), {}
    for name, values in grid.items():
        require(
            name in labels, f"the cuts have no slope for {name!r}; they have {first_few(labels)}"
        )
        given[name] = finite_array(f"the values of {name!r}", values).ravel()
    count = len(grid) if isinstance(grid, pd.DataFrame) else math.prod(map(len, given.values()))
    check_limit("bytes for the grid", 24 * count * len(labels), MAX_ARRAY_BYTES)
    if not isinstance(grid, pd.DataFrame):
        given = dict(zip(given, np.meshgrid(*given.values(), indexing="ij"), strict=True))
    known = _usual_values(policy, index, labels) | given
    missing = [name for name in labels if name not in known]
    require(
        not missing, f"the grid lacks {first_few(missing)}, for which there is no initial value"
    )
    points = np.empty((count, len(labels)))
    for column, name in enumerate(labels):
        points[:, column] = np.ravel(known[name])
    return points


def _usual_values(policy: HasCuts, index: int, labels: Iterable[str]) -> dict:
    """Each state's initial value, within this stage's bounds, and the mean random values."""
    problem, stage = policy.problem, policy.problem.stages[index]
    initial = dict(zip(problem.initial_state_names, problem.initial_state, strict=True))
    usual = {
        name: np.clip(initial[name], stage.lower[column], stage.upper[column])
        for name, column in zip(stage.state_names, stage.states, strict=True)
        if name in initial
    }
    if values := list(labels)[len(stage.states) :]:
        [typical] = typical_realisation(problem.process[index], problem.typical_pasts[index])
        usual |= zip(values, typical, strict=True)
    return usual
