import numpy as np
import pytest
import scipy.stats

import headrace as hr
from headrace.assessment.comparison import compare_methods
from headrace.problems.inventory import inventory

POLICIES, SEEDS = 60, 5


@pytest.fixture(scope="module")
def costs():
    """Policies that differ only by chance, each with its costs on the paths of every seed."""
    problem = inventory(stages=3)
    trees = (
        hr.sample_tree(problem, hr.ConstantBranches(6), hr.MonteCarlo(), at)
        for at in range(POLICIES)
    )
    algorithm = hr.Algorithm(hr.IterationLimit(4), forward=hr.Forward(4))
    policies = [hr.train(tree, algorithm, seed=at).policy for at, tree in enumerate(trees)]
    return [[hr.evaluate_policy(one, 300, seed) for seed in range(SEEDS)] for one in policies]


def test_a_test_over_paths_takes_chance_for_a_difference_of_methods(costs):
    pairs = hr.compare({str(at): own[0] for at, own in enumerate(costs[:20])})
    assert (pairs["p_value"] < 0.05).mean() > 0.5


@pytest.mark.parametrize("count", [2, 4])
def test_a_test_over_seeds_keeps_its_false_positive_rate(costs, count):
    rng, alarms = np.random.default_rng(0), []
    means = np.array([[one.estimate.mean for one in own] for own in costs])
    for _ in range(600):
        drawn = rng.permutation(POLICIES)[: count * SEEDS].reshape(count, SEEDS)
        figures = {
            str(at): dict(enumerate(means[own, range(SEEDS)])) for at, own in enumerate(drawn)
        }
        alarms.append((compare_methods(figures)["joint_p_value"] < 0.05).any())
    assert 0.005 < np.mean(alarms) < 0.07  # 5%, and two standard errors of 600 trials


def test_methods_are_paired_by_seed_and_corrected_for_their_number():
    figures = {
        "a": {0: 10.0, 1: 20.0, 2: 30.0, 3: 99.0},
        "b": {2: 31.2, 0: 11.0, 1: 20.9},
        "c": {0: 12.0, 1: 19.0, 2: 30.0},
        "alone": {0: 1.0},
    }
    table = compare_methods(figures)
    assert list(table["first"] + table["second"]) == ["ab", "ac", "bc"]
    ab, ac, bc = table["p_value"]
    assert ab == pytest.approx(scipy.stats.ttest_rel([10, 20, 30], [11, 20.9, 31.2]).pvalue)
    assert ab < bc < ac and 2 * bc > 1
    assert list(table["joint_p_value"]) == pytest.approx([3 * ab, 1, 1])
