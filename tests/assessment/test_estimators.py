"""The control variate, the gap on each tree and guided trees, against exact values."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from engine_cases import BOTH_SOLVERS, many_series, reservoir, train
from headrace.assessment.effort import Effort
from headrace.assessment.lbe import LbeTrees
from headrace.experiments.coverage import problems
from headrace.experiments.coverage.problems import Truth
from headrace.experiments.coverage.replications import ORDINARY, replicate
from headrace.model.problem import TerminalCost
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream


def rough_training(problem, iterations=3, **choices):
    tree = hr.sample_tree(problem, hr.ConstantBranches(4), sample_finite=True)
    return train(tree, iterations, **choices)


def is_near(estimate, truth):
    return abs(estimate.mean - truth) <= estimate.error(0.0005) + 1e-9 * abs(truth)


FINITE = {
    "dependence and discounting": lambda: problems.reservoir(9),
    "maximisation": lambda: problems.sales(20),
    "skewed costs": lambda: problems.shortages(20),
    "unequal chances": lambda: many_series(3, True, branches=9),
    "random first stage and terminal cost": lambda: replace(
        reservoir(3, hr.Autoregressive([0.5], hr.Discrete(np.arange(9) * 5), initial=[50])),
        terminal=TerminalCost(0.0, np.array([[900.0, -30.0]])),
    ),
}


@pytest.mark.parametrize("draws", [2, 32], ids=["sampled", "listed"])
@pytest.mark.parametrize("name", FINITE)
def test_the_control_variate_is_unbiased(name, draws):
    problem = FINITE[name]()
    policy = rough_training(problem).policy
    costs = hr.evaluate_policy(policy, 2, control=hr.ControlVariate(2000, draws))
    assert is_near(costs.estimate, Truth(problem).value(policy))


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
def test_it_has_far_less_spread_on_a_continuous_process(solver):
    policy = train(reservoir(), 15, solver=solver).policy
    costs = hr.evaluate_policy(policy, 400, control=hr.ControlVariate(40))
    assert costs.estimate.deviation < costs.total.std() / 8
    assert is_near(Estimate.of(costs.total), costs.estimate.mean)
    assert np.array_equal(costs.total, hr.evaluate_policy(policy, 400).total)


def test_it_is_exact_for_an_optimal_policy_on_its_tree():
    training = rough_training(problems.reservoir(), 60)
    costs = hr.evaluate_policy(training.policy, 2, on=training.tree, control=hr.ControlVariate(20))
    assert costs.controlled == pytest.approx(hr.solve_extensive_form(training.tree), rel=1e-7)


@pytest.mark.parametrize("make", [problems.reservoir, problems.sales])
def test_the_mean_cost_on_trees_is_the_true_cost(make):
    problem = make(12)
    training = rough_training(problem)
    effort = Effort(trees=150, method="mrp", control=hr.ControlVariate(8))
    costs = np.array([cost.mean for cost in LbeTrees(training, effort, Stream(1)).policy_costs()])
    assert is_near(Estimate.of(problem.sign * costs), Truth(problem).value(training.policy))


@pytest.mark.parametrize("make", [problems.reservoir, problems.sales])
def test_guided_trees_reach_their_optimum_and_never_pass_it(make):
    training = rough_training(make(), 1)
    for paths, tolerance in ((2, 1.0), (2000, 1e-4)):
        trees = LbeTrees(training, Effort(trees=2, guided_paths=paths), Stream(0))
        for index, tree in enumerate(trees.bounds()):
            best = hr.solve_extensive_form(trees.tree(index))
            short = (training.tree.sign * best - tree.bound) / abs(best)
            assert -1e-8 < short < tolerance


def test_the_gap_on_each_tree_has_less_error_than_cic_on_the_same_trees():
    training = train(hr.sample_tree(reservoir(), hr.ConstantBranches(16), hr.MonteCarlo()), 15)
    cic, mrp = (hr.assess(training, 500, 5, method=method) for method in ("cic", "mrp"))
    assert (cic.method, mrp.method) == ("cic", "mrp+control_variate")
    assert mrp.lower == cic.lower and mrp.confidence == cic.confidence
    assert mrp.gap_error < cic.gap_error / 5


@pytest.mark.parametrize("case", ORDINARY)
def test_the_new_intervals_cover_the_true_gap(case):
    truth, seeds = Truth(ORDINARY[case](12 if ORDINARY[case] is problems.reservoir else 40)), 30
    method = "cic, control variate" if case == "exact" else "mrp, guided"
    rows = [row for seed in range(seeds) for row in replicate(case, truth, seed, [method])]
    assert sum(row["covered"] for row in rows) >= stats.binom.ppf(0.01, seeds, rows[0]["stated"])
    assert np.mean([row["width"] for row in rows]) < 0.03 + 4 * np.mean(
        [row["true gap"] for row in rows]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "lbe"}, "method must be one of cic, mrp"),
        ({"control": 32}, "must be a ControlVariate"),
        ({"guided_paths": 0}, "guided_paths must be"),
        ({"target": 4}, "target must be"),
        ({"target": 0.1, "minutes": -1}, "minutes must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(hr.InputError, match=message):
        hr.assess(train(reservoir(2), 1), **arguments)
