"""Our own branch and bound, against SciPy's."""

import numpy as np
import pytest
from scipy import optimize, sparse

from headrace.lp.highs.checked import CheckedLp
from headrace.lp.mip import search


def random_mip(rng):
    """Rows of each sense with small whole entries, so many ties; some columns have no bound."""
    matrix = rng.integers(-3, 4, (5, 9)) * (rng.random((5, 9)) < 0.7) * 1.0
    sides = matrix @ np.append(rng.integers(0, 3, 4), rng.uniform(0, 2, 5))
    low = sides - np.array([0, 0.7, np.inf, 0.3, np.inf])
    high = sides + np.array([0, np.inf, 0.6, np.inf, 0.2])
    upper = rng.choice([2.0, 4.0, np.inf], 9)
    cost = np.where(np.isinf(upper), rng.integers(1, 5, 9), rng.integers(-5, 5, 9)) * 1.0
    bounds, integers = (np.zeros(9), upper), np.arange(4)
    return search.Mip(cost, bounds, sparse.csr_array(matrix), (low, high), integers, np.ones(4))


def test_a_small_mips_nodes_are_solved_from_its_root(monkeypatch):
    runs, attempt = [], CheckedLp.attempt
    monkeypatch.setattr(CheckedLp, "attempt", lambda lp: runs.append(attempt(lp)) or runs[-1])
    mips = [random_mip(np.random.default_rng(seed)) for seed in range(60)]
    for mip in mips:
        truth = optimize.milp(
            mip.cost,
            integrality=np.arange(9) < 4,
            bounds=mip.bounds,
            constraints=(mip.matrix, *mip.sides),
            options={"mip_rel_gap": 0},
        )
        bound, point = mip.solve_if_easy(search.NO_NODE_LIMIT)
        assert bound == pytest.approx(truth.fun, abs=1e-5)
        assert mip.cost @ point == pytest.approx(truth.fun, abs=1e-5)
    # HiGHS solved the roots, and otherwise only confirmed that nodes were infeasible.
    assert sum(answer is not None for answer in runs) == len(mips) < len(runs)
