"""Tell a user what is wrong with a model, in the model's own names."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import highspy
import numpy as np

from headrace.lp.highs_model import new_highs
from headrace.model.arrays import Floats
from headrace.model.assembly import unused_name
from headrace.model.errors import StageError
from headrace.model.problem import AT_LEAST, AT_MOST, EQUAL, Problem, Stage

MAX_LISTED = 12
# With tolerances of 1e-7 on numbers of 16 digits, little is left beyond these.
MAX_SPREAD = 1e10
MAX_MAGNITUDE = 1e12

SYMBOLS = {AT_MOST: "<=", EQUAL: "==", AT_LEAST: ">="}
RECOURSE = (
    "SDDP needs relatively complete recourse: every stage must be feasible for every state that "
    "earlier stages can leave and every realisation, so add a penalised slack variable to one of "
    "these constraints, or check their units."
)
NO_CUTS_YET = (
    "Bound the variable or check the sign of its cost. A stage must be bounded on its own, even if "
    "later stages would restrain it: they act only through cuts, and training starts with none."
)


def explain_failure(
    problem: Problem, stage: int, incoming: Floats, realisation: Floats, folder: Path | None = None
) -> StageError:
    """The error to raise when `stage`, counted from 0, has no optimum. Writes its LP."""
    arrays, number = problem.stages[stage], problem.first_stage + stage
    highs = new_highs(arrays, incoming, realisation)
    written = _write_lp(highs, arrays, number, folder)
    highs.setOptionValue("presolve", "off")  # Presolve cannot tell infeasible from unbounded.
    highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        sides = arrays.right_hand_sides(incoming[None], realisation[None])[0]
        verdict, findings = "is infeasible", [*_conflict(highs, arrays, sides), RECOURSE]
    elif status == highspy.HighsModelStatus.kUnbounded:
        verdict, findings = "is unbounded", [_runaway(highs, arrays), NO_CUTS_YET]
    else:
        verdict = "could not be solved"
        findings = [
            f"Without its cuts HiGHS reports {highs.modelStatusToString(status)!r}, so the trouble "
            "is numerical: choose units that bring the coefficients closer together."
        ]
    lines = [
        f"stage {number} {verdict}.",
        f"  incoming state: {_assignments(problem.incoming_names(stage), incoming)}",
        f"  realisation: {_assignments(problem.process[stage].names, realisation)}",
        *findings,
        written,
    ]
    return StageError("\n".join(lines))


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
    for column, name in enumerate(_lp_names(stage.column_names)):
        highs.passColName(column, name)
    for row, name in enumerate(_lp_names(stage.row_names)):
        highs.passRowName(row, name)
    try:
        path = Path(folder or tempfile.mkdtemp(prefix="headrace-")) / f"stage_{number}.lp"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    except OSError as error:
        return f"The LP could not be written: {error}"
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        return f"The LP could not be written to {path}"
    return f"The LP, as a minimisation and without cuts, is in {path}"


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


class Coefficient(NamedTuple):
    size: float
    place: str


def scaling_warning(problem: Problem) -> str | None:
    """One message on the worst-scaled numbers of any stage, or None if all is well.

    ρ is left out: it only shifts right-hand sides, so small entries there do no harm.
    """
    faults = [
        (excess, f"in stage {problem.first_stage + index}, {text}")
        for index, stage in enumerate(problem.stages)
        for excess, text in _scaling_faults(stage, problem.incoming_names(index))
    ]
    if not faults:
        return None
    _, worst = max(faults, key=lambda fault: fault[0])
    return (
        f"the model is badly scaled: {worst}. Solves may fail or lose accuracy; choose units "
        "that bring the numbers closer to 1, and leave out a bound that only stands for infinity."
    )


def _scaling_faults(stage: Stage, incoming: Sequence[str]) -> Iterator[tuple[float, str]]:
    """Each fault, with the factor by which it passes its limit."""
    rows, columns, matrix = stage.row_names, stage.column_names, stage.matrix.tocoo()

    def extremes(values: Floats) -> list[tuple[float, int]]:
        used = np.flatnonzero(np.isfinite(values) & (values != 0))
        sizes = abs(values[used])
        ends = (sizes.argmin(), sizes.argmax()) if len(used) else ()
        return [(sizes[end], used[end]) for end in ends]

    costs = [Coefficient(size, f"cost of {columns[at]}") for size, at in extremes(stage.cost)]
    entries = [
        Coefficient(size, f"{columns[matrix.col[at]]} in {rows[matrix.row[at]]}")
        for size, at in extremes(matrix.data)
    ]
    large = [
        Coefficient(size, f"{kind} of {names[at]}")
        for kind, names, values in (
            ("lower bound", columns, stage.lower),
            ("upper bound", columns, stage.upper),
            ("right-hand side", rows, stage.rhs),
        )
        for size, at in extremes(values)
    ]
    # B, like ρ, only shifts right-hand sides, so only its largest entry matters.
    for size, at in extremes(stage.state_matrix.ravel())[1:]:
        row, state = divmod(at, len(incoming))
        large.append(Coefficient(size, f"{incoming[state]}.incoming in {rows[row]}"))
    for kind, ends in (("costs", costs), ("constraint coefficients", entries)):
        if ends and (spread := ends[1].size / ends[0].size) >= MAX_SPREAD:
            span = " to ".join(f"{end.size:g} ({end.place})" for end in ends)
            yield spread / MAX_SPREAD, f"{kind} range from {span}"
    for size, place in (*costs, *entries, *large):
        if size >= MAX_MAGNITUDE:
            yield size / MAX_MAGNITUDE, f"{size:g} ({place}) is very large"
    for size, place in (*costs[1:], *entries[:1]):
        if size <= 1 / MAX_SPREAD:
            yield 1 / (size * MAX_SPREAD), f"{size:g} ({place}) is very small"
