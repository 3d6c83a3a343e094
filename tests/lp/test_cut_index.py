"""Stages with so many cuts that they are indexed. The cuts are tangents of a known function."""

import numpy as np
import pytest

import headrace as hr
from headrace.lp.cuts import FEWEST_INDEXED, Cuts
from headrace.lp.solvers import Solvers

STATES = 3


def buying():
    """Buy each of three goods or get them as gifts. With θ = ½‖x - 60‖², the optimum is smooth."""
    model = hr.Model(2)
    for stage in model.stages:
        cost = 0
        for good in range(STATES):
            held = stage.state(f"x{good}", initial=0, upper=100)
            bought, gift = (
                stage.variable(f"b{good}"),
                stage.random(f"g{good}", hr.Discrete([0, 70])),
            )
            stage.constraint(f"c{good}", held.outgoing <= held.incoming + bought + gift)
            cost += (30 + 10 * good) * bought
        stage.objective(cost)
    return model.build()


def tangents(count, seed=0):
    points = np.random.default_rng(seed).uniform(0, 70, (count, STATES))
    slopes = points - 60
    return np.column_stack([0.5 * (slopes**2).sum(1) - np.vecdot(slopes, points), slopes])


def solve(cuts, exact=True):
    gifts = np.random.default_rng(1).uniform(0, 65, (300, STATES))
    return Solvers(buying(), "fast").solve(0, cuts, np.zeros((1, STATES)), gifts, exact=exact)


def filled(rows, pieces=1, wants_index=True):
    cuts = Cuts(STATES, 0, -1e6)
    cuts.wants_index = wants_index
    for piece in np.array_split(rows, pieces):
        cuts.add(piece)
        solve(cuts)
    return cuts


@pytest.mark.parametrize("count", [FEWEST_INDEXED, 9_001, 40_000])
def test_an_exact_solve_misses_no_cut_and_another_loses_little(count):
    rows = tangents(count)
    cuts = filled(rows)
    whole, exact, quick = solve(filled(rows, wants_index=False)), solve(cuts), solve(cuts, False)
    future = (rows[:, 0] + exact.states @ rows[:, 1:].T).max(axis=1)
    assert exact.values == pytest.approx(exact.costs + future, rel=1e-9, abs=1e-7)
    assert exact.values == pytest.approx(whole.values, rel=1e-9, abs=1e-7)
    assert (quick.values <= exact.values + 1e-7).all()
    assert quick.values.mean() > (1 - 1e-4) * exact.values.mean()
    assert exact.handovers == quick.handovers == 0


def test_the_index_depends_on_the_rows_alone():
    rows = tangents(10_000)
    removed = filled(np.vstack([tangents(500, seed=2), rows]))
    removed.keep(500 + np.arange(len(rows)))
    first, *others = (solve(cuts, False) for cuts in (filled(rows), filled(rows, 7), removed))
    for other in others:
        assert np.array_equal(first.values, other.values)
        assert np.array_equal(first.cut_indices, other.cut_indices)


def test_cuts_that_are_all_parallel_can_be_indexed():
    rows = np.column_stack([np.arange(5000.0), np.zeros((5000, STATES))])
    assert solve(filled(rows)).values == pytest.approx(4999)


def test_cuts_whose_slopes_all_lie_on_one_line_can_be_indexed():
    rows = tangents(5000)
    rows[:, 2:] = rows[:, 1:2]
    whole = solve(filled(rows, wants_index=False))
    assert solve(filled(rows)).values == pytest.approx(whole.values, rel=1e-9, abs=1e-7)


def test_a_cut_of_zero_lifts_the_floor():
    assert solve(filled(np.zeros((1, 1 + STATES)))).values == pytest.approx(0)
