import numpy as np
import pytest

import headrace as hr
from engine_cases import BOTH_SOLVERS, many_series, train
from headrace.lp.solutions import Solutions
from headrace.sddp.cut_pool import CutPool

RULES = [hr.KeepLast(15), hr.KeepActive(hr.Phases([[1, 2], [20, 10]])), hr.KeepDominant()]


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
@pytest.mark.parametrize("rule", RULES, ids=repr)
def test_removal_shrinks_the_cuts_and_keeps_the_bound_valid(rule, solver):
    problem = many_series(3, True, stages=5)
    optimum = hr.solve_extensive_form(problem)
    pruned, whole = train(problem, 40, cuts=rule, solver=solver), train(problem, 40, solver=solver)
    assert sum(map(len, pruned.policy.cuts)) == pruned.history[-1].cuts < whole.history[-1].cuts
    bounds = pruned.iterations.lower_bound
    assert bounds.is_monotonic_increasing
    assert optimum * (1 - 1e-3) <= bounds.max() <= optimum * (1 + 1e-9)


def tangents(points):
    """A pool of the tangents to x² at `points`, one made in each iteration."""
    pool = CutPool(1, 0, 0.0, keeps_history=True)
    for iteration, x in enumerate(points, 1):
        pool.add_made_at(np.array([[-x * x, 2.0 * x]]), np.array([[x]]), iteration)
    return pool


def test_last_keeps_the_newest():
    assert list(hr.KeepLast(2).select(tangents([1, 2, 3, 4]), 4)) == [2, 3]


def test_active_keeps_the_new_and_the_binding():
    pool = tangents([1, 2, 3, 4])
    pool.note_use(Solutions(*[None] * 4, np.array([[0, 1]]), np.array([[0.7, 0.0]])), 3)
    assert list(hr.KeepActive(2).select(pool, 4)) == [0, 2, 3]
    assert list(hr.KeepActive(hr.Phases([[1, 9], [4, 1]])).select(pool, 4)) == [3]


def test_level_one_drops_a_cut_that_is_nowhere_highest():
    pool = tangents([1, 2, 3])
    pool.add_made_at(np.array([[-3.5, 4.0]]), np.array([[2.1]]), 4)  # just above the second
    assert list(hr.KeepDominant().select(pool, 4)) == [0, 2, 3]
