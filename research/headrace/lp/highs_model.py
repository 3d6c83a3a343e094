"""Pass LPs to HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from headrace.model.arrays import Floats
from headrace.model.errors import InputError
from headrace.model.problem import Stage


def silent_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("small_matrix_value", 1e-12)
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
        raise InputError("HiGHS refuses the LP: a coefficient is not finite, or above 1e15")


def new_highs(stage: Stage, incoming: Floats, realisation: Floats) -> highspy.Highs:
    """The stage LP at one incoming state and realisation, without θ or cuts."""
    sides = stage.right_hand_sides(incoming[None], realisation[None])[0]
    highs = silent_highs()
    cost, matrix = stage.cost_at(realisation), stage.matrix_at(realisation)
    pass_lp(highs, cost, (stage.lower, stage.upper), matrix, stage.row_bounds(sides))
    return highs
