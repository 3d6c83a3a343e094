"""Tell a user what is wrong with a model, in the model's own names."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InfeasibleStageError, StageError
from headrace.base.names import unused_name
from headrace.lp import SIZE
from headrace.lp.cuts import Cuts
from headrace.lp.highs.model import new_highs
from headrace.lp.mip.search import Mip
from headrace.lp.mip.switches import switch_warning
from headrace.lp.scaling.far_limits import without_far
from headrace.lp.scaling.units import Units, find_units, scale_stage
from headrace.model.problem import Problem
from headrace.model.stage import SYMBOLS, Stage

MAX_LISTED = 12
# Numbers have 16 digits, so little is left of the smaller of two that are further apart.
MAX_SPREAD = 1e10

RECOURSE = (
    "A model with relatively complete recourse, whose stages are feasible for every state that "
    "earlier stages can leave and every realisation, cannot fail so: add a penalised slack "
    "variable to one of these constraints, or check their units."
)
WHOLE_RECOURSE = (
    "It is feasible if these variables may be fractions, so no feasibility cut can steer earlier "
    "stages away from this state. A stage with integers needs a solution wherever its relaxation "
    "has one: add a penalised slack variable to the constraints that they appear in."
)
NO_CUTS_YET = (
    "Bound the variable or check the sign of its cost. A stage must be bounded on its own, even if "
    "later stages would restrain it: they act only through cuts, and training starts with none."
)


def explain_failure(
    problem: Problem,
    stage: int,
    incoming: Floats,
    realisation: Floats,
    folder: Path | None = None,
    cuts: Cuts | None = None,
) -> StageError:
    """The error to raise when `stage`, counted from 0, has no optimum. Writes its LP."""
    arrays, number = problem.stages[stage], problem.stage_number(stage)
    units = find_units(problem)[stage]
    as_written = new_highs(arrays, incoming, realisation)
    scaled = scale_stage(arrays, units)
    for lower, upper in (without_far(scaled.lower, scaled.upper), (scaled.lower, scaled.upper)):
        bounded = replace(scaled, lower=lower, upper=upper)
        highs = new_highs(bounded, incoming / units.incoming, realisation)
        highs.setOptionValue("presolve", "off")  # Presolve cannot tell infeasible from unbounded.
        highs.run()
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
            break
    kind: type[StageError] = StageError
    if status == highspy.HighsModelStatus.kInfeasible:
        sides = arrays.right_hand_sides(incoming[None], realisation[None])[0]
        kind = InfeasibleStageError
        verdict, findings = "is infeasible", [*_conflict(highs, arrays, sides), RECOURSE]
    elif status == highspy.HighsModelStatus.kUnbounded:
        verdict, findings = "is unbounded", [_runaway(highs, arrays), NO_CUTS_YET]
    elif arrays.is_mip and _has_no_whole_solution(arrays, units, incoming, realisation):
        names = _listing([arrays.column_names[column] for column in arrays.integers])
        kind = InfeasibleStageError
        verdict, findings = (
            "is infeasible in whole numbers",
            [f"  integer: {names}", WHOLE_RECOURSE],
        )
    else:
        verdict = "could not be solved"
        findings = [
            f"Without its cuts HiGHS reports {highs.modelStatusToString(status)!r}, so the trouble "
            "is numerical: look for costs or coefficients that are far apart in any units."
        ]
        if cuts is not None:
            _add_cuts(as_written, arrays, cuts, realisation)
    lines = [
        f"{problem.label(stage)} {verdict}.",
        f"  incoming state: {_assignments(problem.incoming_names(stage), incoming)}",
        f"  realisation: {_assignments(problem.process[stage].names, realisation)}",
        *findings,
        _write_lp(as_written, arrays, number, folder),
    ]
    return kind("\n".join(lines))


def _has_no_whole_solution(stage: Stage, units: Units, state: Floats, realisation: Floats) -> bool:
    scaled = scale_stage(stage, units)
    [sides] = scaled.right_hand_sides(state[None] / units.incoming, realisation[None])
    rows = scaled.matrix_at(realisation), scaled.row_bounds(sides)
    integers = stage.integers, units.columns[stage.integers]
    mip = Mip(0 * scaled.cost, (scaled.lower, scaled.upper), *rows, *integers)
    return mip.solve().bound == np.inf


def _add_cuts(highs: highspy.Highs, stage: Stage, cuts: Cuts, realisation: Floats) -> None:
    highs.addCol(stage.discount, cuts.floor, np.inf, 0, np.empty(0, np.int32), np.empty(0))
    columns = np.append(stage.states, len(stage.cost)).astype(np.int32)
    for row, side in zip(cuts.rows, cuts.intercepts(realisation[None])[0], strict=True):
        highs.addRow(side, np.inf, len(columns), columns, np.append(-row[1 : len(columns)], 1.0))


def _conflict(highs: highspy.Highs, stage: Stage, sides: Floats) -> list[str]:
    """An irreducible infeasible subset, as lines of the message."""
    strategy = highspy.IisStrategy
    highs.setOptionValue(
        "iis_strategy", int(strategy.kIisStrategyFromLp) | int(strategy.kIisStrategyIrreducible)
    )
    _, subset = highs.getIis()
    rows = [
        f"{stage.row_names[row]} ({SYMBOLS[stage.sense[row]]} {sides[row]:.10g})"
        for row in subset.row_index_
    ]
    side, bounds = highspy.IisBoundStatus, []
    for column, status in zip(subset.col_index_, subset.col_bound_, strict=True):
        if status in (int(side.kIisBoundStatusLower), int(side.kIisBoundStatusBoxed)):
            bounds.append(f"{stage.column_names[column]} >= {stage.lower[column]:.10g}")
        if status in (int(side.kIisBoundStatusUpper), int(side.kIisBoundStatusBoxed)):
            bounds.append(f"{stage.column_names[column]} <= {stage.upper[column]:.10g}")
    if not rows and not bounds:
        return ["  HiGHS could not isolate the conflict."]
    return [
        f"  conflicting constraints: {_listing(rows)}",
        f"  with the bounds: {_listing(bounds)}",
    ]


def _runaway(highs: highspy.Highs, stage: Stage) -> str:
    """The variables along which the objective improves for ever."""
    _, found, ray = highs.getPrimalRay()  # type: ignore[attr-defined]
    if not found:  # HiGHS gives no ray for an LP without coefficients.
        cost = np.array(highs.getLp().col_cost_)
        ray = np.where(np.isinf(np.where(cost < 0, stage.upper, stage.lower)), -cost, 0.0)
    moves = [
        f"{stage.column_names[column]} {'rises' if ray[column] > 0 else 'falls'}"
        for column in np.flatnonzero(abs(ray) > 1e-9 * abs(ray).max())
    ]
    return f"  the objective improves without limit as: {_listing(moves)}"


def _write_lp(highs: highspy.Highs, stage: Stage, number: int, folder: Path | None) -> str:
    has_cuts = highs.getNumCol() > len(stage.cost)
    cuts = (f"cut{cut}" for cut in range(highs.getNumRow() - len(stage.rhs)))
    for column, name in enumerate(_lp_names(stage.column_names + ("future",) * has_cuts)):
        highs.passColName(column, name)
    for row, name in enumerate(_lp_names((*stage.row_names, *cuts))):
        highs.passRowName(row, name)
    try:
        path = Path(folder or tempfile.mkdtemp(prefix="headrace-")) / f"stage_{number}.lp"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    except OSError as error:
        return f"The LP could not be written: {error}"
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        return f"The LP could not be written to {path}"
    return (
        f"The LP, as a minimisation and {'with its' if has_cuts else 'without'} cuts, is in {path}"
    )


def _lp_names(names: Iterable[str]) -> list[str]:
    """Distinct names in the few characters that the LP format allows."""
    legal: dict[str, None] = {}
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_(),.]", "_", name.replace("[", "(").replace("]", ")"))
        # Readers take these for numbers or keywords; "inflow" begins like infinity.
        clash = re.match(r"(?i)[\d.]|inf|nan|(st|min|max|end|free|bin|gen|bounds?)$", plain)
        legal[unused_name(("_" if clash else "") + plain[:200], legal)] = None
    return list(legal)


def _assignments(names: Sequence[str], values: Floats) -> str:
    return _listing([f"{name} = {value:.10g}" for name, value in zip(names, values, strict=True)])


def _listing(items: Sequence[str]) -> str:
    more = f" and {len(items) - MAX_LISTED} more" if len(items) > MAX_LISTED else ""
    return (", ".join(items[:MAX_LISTED]) or "none") + more


def scaling_warning(problem: Problem) -> str | None:
    """One message on the numbers that stay furthest apart after scaling; None if all is well.

    B and ρ are left out: they only shift right-hand sides, so small entries there do no harm.
    """
    if message := switch_warning(problem):
        return message
    faults = [
        (spread, f"in {problem.label(index)}, {text}")
        for index, units in enumerate(find_units(problem))
        if problem.first_with_lp[index] == index
        for spread, text in _scaling_faults(problem.stages[index], units)
    ]
    if not faults:
        return None
    return (
        f"the model is badly scaled: {max(faults)[1]}, which no choice of units mends. Solves may "
        "fail or lose accuracy; lower a huge penalty, or leave out a tiny term."
    )


def _scaling_faults(stage: Stage, units: Units) -> Iterator[tuple[float, str]]:
    rows, columns, matrix = stage.row_names, stage.column_names, stage.matrix.tocoo()
    entries = matrix.data * units.columns[matrix.col] / units.rows[matrix.row]
    # A variable with next to no room, as rounding in its bounds leaves, is small and harmless.
    is_boxed = stage.upper - stage.lower <= SIZE * units.columns
    is_idle = is_boxed & (np.bincount(matrix.col, abs(entries), len(columns)) < 1e-6)
    if ends := _far_apart(stage.cost * units.columns * ~is_idle):
        span = " to ".join(f"{abs(stage.cost[at]):g} (cost of {columns[at]})" for at in ends[1:])
        yield ends[0], f"costs range from {span}"
    if ends := _far_apart(entries * ~is_idle[matrix.col]):
        span = " to ".join(
            f"{abs(matrix.data[at]):g} ({columns[matrix.col[at]]} in {rows[matrix.row[at]]})"
            for at in ends[1:]
        )
        yield ends[0], f"constraint coefficients range from {span}"


def _far_apart(numbers: Floats) -> tuple[float, int, int] | None:
    """The ratio of the largest to the smallest that is not 0, and their places, if it is huge."""
    used = np.flatnonzero(numbers)
    if not len(used) or (sizes := abs(numbers[used])).max() < MAX_SPREAD * sizes.min():
        return None
    return sizes.max() / sizes.min(), used[sizes.argmin()], used[sizes.argmax()]
