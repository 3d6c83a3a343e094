"""Write one stage with its cuts as a file that any LP solver reads."""

from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.lp.cuts import Cuts
from headrace.lp.diagnosis import _lp_names as lp_names
from headrace.lp.highs.model import new_highs
from headrace.model.stage import AT_LEAST, Stage


def write_lp(
    path: Path, stage: Stage, cuts: Cuts, incoming: Floats, realisation: Floats, sign: float
) -> None:
    """The objective and the column ``future`` are in the model's own sense, given by `sign`."""
    require(path.suffix in (".lp", ".mps"), f"{path}: the name must end in .lp or .mps")
    require(path.parent.is_dir(), f"{path}: there is no such folder")
    whole = _with_cuts(stage, cuts, sign)
    highs = new_highs(whole, incoming, realisation)
    columns = np.arange(len(whole.cost), dtype=np.int32)
    highs.changeColsCost(len(columns), columns, sign * whole.cost_at(realisation))
    highs.changeObjectiveOffset(sign * stage.constant)
    if sign < 0:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for column, name in enumerate(lp_names(whole.column_names)):
        highs.passColName(column, name)
    for row, name in enumerate(lp_names(whole.row_names)):
        highs.passRowName(row, name)
    path.touch()  # HiGHS gives no reason for a file that it cannot write
    require(highs.writeModel(str(path)) != highspy.HighsStatus.kError, f"cannot write {path}")


def _with_cuts(stage: Stage, cuts: Cuts, sign: float) -> Stage:
    """The stage with the rows ``sign · future - G x ≥ g + D b``."""
    rows, count, first = cuts.rows, len(cuts), 1 + cuts.states
    places = np.arange(cuts.states), stage.states
    choose = sparse.csr_array((np.ones(cuts.states), places), shape=(cuts.states, len(stage.cost)))
    blocks = [
        [stage.matrix, sparse.csr_array((len(stage.rhs), 1))],
        [sparse.csr_array(-rows[:, 1:first]) @ choose, sparse.csr_array(np.full((count, 1), sign))],
    ]
    random = np.pad(rows[:, first:], ((0, 0), (0, stage.random_matrix.shape[1] - cuts.components)))
    lower, upper = sorted([sign * cuts.floor, sign * np.inf])
    return replace(
        stage,
        cost=np.append(stage.cost, sign * stage.discount),
        lower=np.append(stage.lower, lower),
        upper=np.append(stage.upper, upper),
        matrix=sparse.block_array(blocks, format="csr"),
        sense=np.append(stage.sense, np.full(count, AT_LEAST)),
        rhs=np.append(stage.rhs, rows[:, 0]),
        state_matrix=np.pad(stage.state_matrix, ((0, count), (0, 0))),
        random_matrix=np.vstack([stage.random_matrix, random]),
        column_names=(*stage.column_names, "future"),
        row_names=stage.row_names + tuple(f"cut[{at + 1}]" for at in range(count)),
    )
