"""Pass LPs to HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import InputError
from headrace.model.stage import Stage

# `threads` stays at 0: the pool belongs to the process, and an instance that asks for another
# size than the pool has fails every solve.
_ALWAYS = {
    "output_flag": False,
    "parallel": "off",
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e100,
    "infinite_bound": 1e100,
    "infinite_cost": 1e100,
    "ipm_iteration_limit": 300,
}


def configure(highs: highspy.Highs, options: dict[str, Any]) -> highspy.Highs:
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


def silent_highs(options: dict[str, Any] | None = None) -> highspy.Highs:
    return configure(highspy.Highs(), _ALWAYS | (options or {}))


def limit_iterations(highs: highspy.Highs) -> highspy.Highs:
    """Far more than the present LP needs, unless the simplex method cycles."""
    size = highs.getNumRow() + highs.getNumCol()
    highs.setOptionValue("simplex_iteration_limit", min(2000 + 50 * size, 2**31 - 1))
    return highs


def pass_lp(
    highs: highspy.Highs,
    cost: Floats,
    column_bounds: tuple[Floats, Floats],
    matrix: sparse.csr_array,
    row_bounds: tuple[Floats, Floats],
) -> None:
    """Replace the model, and with it all that HiGHS remembers of earlier solves."""
    status = highs.passModel(
        len(cost),
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost,
        *column_bounds,
        *row_bounds,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.zeros(len(cost), np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses the LP: a coefficient is not finite")
    limit_iterations(highs)


def mark_integers(highs: highspy.Highs, columns: Integers) -> None:
    kinds = np.full(len(columns), int(highspy.HighsVarType.kInteger), np.uint8)
    highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)


def new_highs(stage: Stage, incoming: Floats, realisation: Floats) -> highspy.Highs:
    """The stage at one incoming state and realisation, without θ or cuts."""
    sides = stage.right_hand_sides(incoming[None], realisation[None])[0]
    highs = silent_highs()
    cost, matrix = stage.cost_at(realisation), stage.matrix_at(realisation)
    pass_lp(highs, cost, (stage.lower, stage.upper), matrix, stage.row_bounds(sides))
    if stage.is_mip:
        mark_integers(highs, stage.integers)
    return highs
