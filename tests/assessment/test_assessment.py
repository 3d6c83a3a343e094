import numpy as np
import pytest
from scipy import stats

import headrace as hr
from engine_cases import reservoir, train
from headrace.assessment.assess import assess_training
from headrace.assessment.effort import Effort
from headrace.assessment.lbe import LbeTrees
from headrace.assessment.monitor import Monitor
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream


@pytest.mark.parametrize(
    ("upper", "upper_deviation", "lower", "lower_deviation", "end", "share"),
    [
        (4_755_388.8, 4_294_897.6, 3_500_672.5, 1_310_520.0, 1_912_851.8, 0.402),
        (4_076_822.7, 4_036_476.5, 3_922_280.6, 148_825.7, 280_722.9, 0.069),
    ],
)
def test_the_dissertations_arithmetic(upper, upper_deviation, lower, lower_deviation, end, share):
    interval = hr.GapInterval(
        Estimate(upper, upper_deviation, 12_800), Estimate(lower, lower_deviation, 15)
    )
    assert interval.gap_bound == pytest.approx(end, rel=1e-3)
    assert round(interval.gap_bound_relative, 3) == share
    assert interval.confidence == pytest.approx(0.9)


def newsvendor(sense="min"):
    """Buy at 1, sell at 3, demand uniform on [0, 100]: buying x costs 1.5 x²/100 - 2 x."""
    sign = 1 if sense == "min" else -1
    model = hr.Model(2, sense=sense)
    first, second = model.stages
    first.objective(sign * first.state("stock", initial=0, upper=100).outgoing)
    sold = second.variable("sold")
    second.constraint("stock", sold <= second.incoming("stock"))
    second.constraint("demand", sold <= second.random("demand", stats.uniform(0, 100)))
    second.objective(-3 * sign * sold)
    return model.build()


def newsvendor_cost(stock):
    return 1.5 * stock**2 / 100 - 2 * stock


def test_the_interval_covers_the_true_gap_at_its_level():
    problem, optimum, seeds = newsvendor(), newsvendor_cost(200 / 3), 200
    covered = np.zeros(3)
    for seed in range(seeds):
        tree = hr.sample_tree(problem, hr.ConstantBranches(3), hr.MonteCarlo(), seed)
        training = train(tree, 6, paths=1, seed=seed)
        cost = newsvendor_cost(training.policy.decide(1).variables["stock"])
        interval = hr.assess(training, paths=200, trees=5, branches=hr.ConstantBranches(60))
        covered += (
            cost - optimum <= interval.gap_bound,
            cost <= interval.upper_mean + interval.upper_error,
            optimum >= interval.lower_mean - interval.lower_error,
        )
    assert covered[0] >= 0.9 * seeds
    # Each side misses about one time in twenty: no more, and not never.
    for side in covered[1:]:
        assert stats.binom.ppf(0.001, seeds, 0.95) <= side < seeds


def test_a_maximising_model_mirrors_the_minimising_one():
    low, high = (hr.assess(train(newsvendor(sense), 8), 200, 3) for sense in ("min", "max"))
    assert high.upper_mean == pytest.approx(-low.upper_mean) and high.upper_mean > 0
    assert high.lower_mean == pytest.approx(-low.lower_mean)
    assert high.gap_bound == pytest.approx(low.gap_bound)


def test_an_exact_tree_needs_no_other_trees():
    training = train(reservoir(4, hr.Discrete([10, 50])), 20)
    interval = hr.assess(training, 500)
    assert (interval.lower_mean, interval.lower_error) == (training.bound, 0)
    assert interval.confidence == pytest.approx(0.95)


def test_lbe_solves_independent_trees_of_its_own_size():
    training = train(reservoir(3), 2)
    effort = Effort(trees=3, branches=hr.ConstantBranches(3), iterations=25)
    bounds = [tree.bound for tree in LbeTrees(training, effort, Stream(0)).bounds()]
    trees = [training.tree.resample(Stream(0).child("lbe", at), effort.branches) for at in range(3)]
    assert bounds == pytest.approx([hr.solve_extensive_form(tree) for tree in trees], rel=1e-8)
    assert len(set(bounds)) == 3


def test_blocks_shrink_the_error_of_pgp():
    policy = train(newsvendor(), 8).policy
    truth = newsvendor_cost(policy.decide(1).variables["stock"])
    plain = hr.evaluate_policy(policy, 1000).estimate
    blocks = hr.evaluate_policy(policy, hr.PathSample(1000, hr.LatinHypercube(), 10)).estimate
    assert blocks.samples == 10 and blocks.error(0.05) < plain.error(0.05) / 10
    assert abs(blocks.mean - truth) < blocks.error(0.0005)


def test_paired_comparison_on_common_random_numbers():
    policies = {
        "short": train(reservoir(), 1, 1).policy,
        "long": train(reservoir(), 20, seed=5).policy,
    }
    inflows = [hr.simulate(policy, 10).inflow for policy in policies.values()]
    assert inflows[0].equals(inflows[1])
    costs = {name: hr.evaluate_policy(policy, 100) for name, policy in policies.items()}
    [row] = hr.compare(costs).itertuples()
    test = stats.ttest_rel(costs["short"].total, costs["long"].total)
    low, high = test.confidence_interval(0.9)
    assert (row.difference - row.half_width, row.difference + row.half_width) == pytest.approx(
        (low, high)
    )
    assert row.p_value == pytest.approx(test.pvalue, abs=1e-12)


@pytest.mark.parametrize(
    ("term", "starved"),
    [
        ("upper_error", {"paths": hr.PathSample(10)}),
        ("lower_error", {"trees": 2, "branches": hr.ConstantBranches(2)}),
        ("unconverged", {"iterations": 4}),
        ("upper_error", {"method": "mrp", "control": hr.ControlVariate(16, draws=1)}),
    ],
)
def test_the_starved_part_is_named_as_the_widest(term, starved):
    training = train(hr.sample_tree(reservoir(10), hr.ConstantBranches(16)), 60, paths=1)
    effort = Effort(**{"paths": hr.PathSample(10_000, hr.LatinHypercube()), "trees": 8} | starved)
    assessment = assess_training(training, effort, Monitor())
    terms = assessment.width
    assert sum(terms.values()) == pytest.approx(assessment.interval.gap_bound)
    assert max(terms, key=terms.get) == term
