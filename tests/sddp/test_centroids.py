"""Cuts at the centres of clusters of states."""

import pytest

import headrace as hr
from engine_cases import reservoir, train
from graph_cases import climate, valley

AVAR = hr.MeanAVaR(0.5, 0.3)
PROBLEMS = {
    "lags": lambda: hr.sample_tree(reservoir(), hr.ConstantBranches(4)),
    "graph": lambda: valley(climate(), sense="max"),
    "no recourse": lambda: valley(climate(), spill=2),
}


@pytest.mark.parametrize("risk", [hr.Expectation(), AVAR], ids=repr)
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_ends_at_the_optimum(name, risk):
    problem = PROBLEMS[name]()
    training = train(problem, 25, 8, trials=hr.Centroids(), risk=risk)
    assert training.bound == pytest.approx(hr.solve_extensive_form(problem, risk), rel=1e-7)
