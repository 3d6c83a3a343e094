"""Write one stage with its cuts as a file that any LP solver reads."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.base.names import unused_name
from headrace.lp.cuts import Cuts
from headrace.lp.feasibility_rows import with_cut_rows
from headrace.lp.highs.model import new_highs
from headrace.model.stage import AT_LEAST, Stage


def write_lp(
    path: Path, stage: Stage, cuts: Cuts | None, incoming: Floats, realisation: Floats, sign: float
) -> None:
    """The objective and the column ``future`` are in the model's own sense, given by `sign`."""
    require(path.suffix in (".lp", ".mps"), f"{path}: the name must end in .lp or .mps")
    require(path.parent.is_dir(), f"{path}: there is no such folder")
    whole = stage if cuts is None else _with_future(stage, cuts, sign)
    highs = new_highs(whole, incoming, realisation)
    columns = np.arange(len(whole.cost), dtype=np.int32)
    highs.changeColsCost(len(columns), columns, sign * whole.cost_at(realisation))
    highs.changeObjectiveOffset(sign * stage.constant)
    if sign < 0:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for column, name in enumerate(_lp_names(whole.column_names)):
        highs.passColName(column, name)
    for row, name in enumerate(_lp_names(whole.row_names)):
        highs.passRowName(row, name)
    path.touch()  # HiGHS gives no reason for a file that it cannot write
    require(highs.writeModel(str(path)) != highspy.HighsStatus.kError, f"cannot write {path}")


def _with_future(stage: Stage, cuts: Cuts, sign: float) -> Stage:
    """The stage with the column ``future`` and the rows ``sign · future - G x ≥ g + D b``."""
    names = tuple(f"cut[{at + 1}]" for at in range(len(cuts)))
    future = np.append(np.zeros(len(stage.rhs)), np.full(len(cuts), sign))
    stage = with_cut_rows(stage, -cuts.rows, AT_LEAST, names)
    lower, upper = sorted([sign * cuts.floor, sign * np.inf])
    return replace(
        stage,
        cost=np.append(stage.cost, sign * stage.discount),
        lower=np.append(stage.lower, lower),
        upper=np.append(stage.upper, upper),
        matrix=sparse.hstack([stage.matrix, sparse.csr_array(future[:, None])], format="csr"),
        column_names=(*stage.column_names, "future"),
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
