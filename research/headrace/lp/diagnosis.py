"""Tell a user what is wrong with a model, in the model's own names."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InfeasibleStageError, InputError, StageError
from headrace.lp import SIZE
from headrace.lp.cuts import Cuts
from headrace.lp.highs.model import new_highs
from headrace.lp.lp_file import write_lp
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
    arrays = problem.stages[stage]
    units = find_units(problem)[stage]
    scaled = scale_stage(arrays, units)
    for lower, upper in (without_far(scaled.lower, scaled.upper), (scaled.lower, scaled.upper)):
        bounded = replace(scaled, lower=lower, upper=upper)
        highs = new_highs(bounded, incoming / units.incoming, realisation)
        highs.setOptionValue("presolve", "off")  # Presolve cannot tell infeasible from unbounded.
        highs.run()
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
            break
    kind: type[StageError] = InfeasibleStageError
    shown = None  # only numerical trouble can lie in the cuts
    if status == highspy.HighsModelStatus.kInfeasible:
        sides = arrays.right_hand_sides(incoming[None], realisation[None])[0]
        verdict, findings = "is infeasible", [*_conflict(highs, arrays, sides), RECOURSE]
    elif status == highspy.HighsModelStatus.kUnbounded:
        kind, verdict, findings = StageError, "is unbounded", [_runaway(highs, arrays), NO_CUTS_YET]
    elif arrays.is_mip and _has_no_whole_solution(arrays, units, incoming, realisation):
        names = _listing([arrays.column_names[column] for column in arrays.integers])
        verdict = "is infeasible in whole numbers"
        findings = [f"  integer: {names}", WHOLE_RECOURSE]
    else:
        kind, verdict, shown = StageError, "could not be solved", cuts
        findings = [
            f"Without its cuts HiGHS reports {highs.modelStatusToString(status)!r}, so the trouble "
            "is numerical: look for costs or coefficients that are far apart in any units."
        ]
    lines = [
        f"{problem.label(stage)} {verdict}.",
        f"  incoming state: {_assignments(problem.incoming_names(stage), incoming)}",
        f"  realisation: {_assignments(problem.process[stage].names, realisation)}",
        *findings,
    ]
    try:
        folder = folder or Path(tempfile.mkdtemp(prefix="headrace-"))
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"stage_{problem.stage_number(stage)}.lp"
        write_lp(path, arrays, shown, incoming, realisation, 1.0)
        held = "without" if shown is None else "with its"
        lines.append(f"The LP, as a minimisation and {held} cuts, is in {path}")
    except (OSError, InputError) as error:
        lines.append(f"The LP could not be written: {error}")
    return kind("\n".join(lines))


def _has_no_whole_solution(stage: Stage, units: Units, state: Floats, realisation: Floats) -> bool:
    scaled = scale_stage(stage, units)
    [sides] = scaled.right_hand_sides(state[None] / units.incoming, realisation[None])
    rows = scaled.matrix_at(realisation), scaled.row_bounds(sides)
    integers = stage.integers, units.columns[stage.integers]
    mip = Mip(0 * scaled.cost, (scaled.lower, scaled.upper), *rows, *integers)
    return mip.solve().bound == np.inf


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
        for index in problem.nodes_by_lp
        for spread, text in _scaling_faults(problem.stages[index], find_units(problem)[index])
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
