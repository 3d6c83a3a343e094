"""A policy that beats the bound ends the assessment, and sampling noise does not."""

from dataclasses import replace
from unittest import mock

import pytest
from scipy import stats

import headrace as hr
from engine_cases import reservoir, train
from headrace.assessment import refutation
from headrace.assessment.assess import assess_training
from headrace.assessment.effort import Effort
from headrace.assessment.lbe import LbeTrees, TreeBound
from headrace.assessment.monitor import Monitor
from headrace.experiments.coverage import problems


def with_false_bounds(training, effort):
    """Each tree's bound passes its optimum by a tenth."""
    true_bounds = LbeTrees.bounds

    def bounds(trees):
        return [TreeBound(t.bound + 0.1 * abs(t.bound), 0, 0, 0, 0) for t in true_bounds(trees)]

    with mock.patch.object(LbeTrees, "bounds", bounds):
        return assess_training(training, effort, Monitor())


@pytest.mark.parametrize("method", ["cic", "mrp"])
@pytest.mark.parametrize("is_sampled", [False, True])
@pytest.mark.parametrize(
    ("make", "words"),
    [(problems.reservoir, "lower bound .* cost .* below"), (problems.sales, "upper .* above")],
)
def test_a_false_bound_gets_no_interval(make, words, is_sampled, method):
    tree = hr.sample_tree(make(20), hr.ConstantBranches(16), sample_finite=is_sampled)
    with pytest.raises(hr.RefutedBoundError, match=f"{words} .* no interval .* likely cause"):
        with_false_bounds(train(tree, 12), Effort(trees=3, method=method))


def test_a_future_bound_is_named_as_the_likely_cause():
    training = train(replace(problems.reservoir(8), future_floor=-5.0), 12)
    with pytest.raises(hr.RefutedBoundError, match="future_bound=-5"):
        with_false_bounds(training, Effort())


def test_trees_from_a_biased_sampler_are_found_out():
    class Dry:
        def points(self, count, widths, rng):
            return hr.LatinHypercube().points(count, widths, rng) / 2

    training = train(hr.sample_tree(reservoir(), hr.ConstantBranches(16), Dry()), 10)
    with pytest.raises(hr.RefutedBoundError, match="sampler whose points are not uniform"):
        hr.assess(training)


def two_stages(demand):
    model = hr.Model(2)
    first, second = model.stages
    first.objective(first.state("stock", initial=0, upper=100).outgoing)
    short = second.variable("short")
    second.constraint("demand", short + second.incoming("stock") >= second.random("demand", demand))
    second.objective(4 * short)
    return model.build()


@pytest.mark.parametrize(
    "demand",
    [stats.lognorm(2), hr.Discrete([1, 5, 1e4], [0.6, 0.39, 0.01])],
    ids=["skewed", "rare"],
)
def test_noise_alone_refutes_nothing(demand, monkeypatch):
    # Optimal policies, few paths and heavy tails put U below L as often as can be.
    monkeypatch.setattr(refutation, "SECOND_LOOK_PATHS", 64)
    problem, below = two_stages(demand), 0
    for seed in range(100):
        training = train(hr.sample_tree(problem, hr.ConstantBranches(32), seed=seed), 6, 1, seed)
        first = hr.evaluate_policy(training.policy, 10, seed).estimate
        interval = hr.assess(training, paths=10, trees=2)
        below += first.mean + first.error(0.05) < interval.lower_mean
    assert below > 20


def test_a_sample_that_lacks_a_rare_disaster_is_not_clipped_into_a_certificate():
    training = train(two_stages(hr.Discrete([1, 1e7], [0.9999, 0.0001])), 5)
    assert hr.evaluate_policy(training.policy, 100).total == pytest.approx(1)
    assert hr.assess(training, paths=100).upper_mean == pytest.approx(1 + 4e-4 * (1e7 - 1))


def test_a_first_sample_that_beats_the_bound_gives_way_to_a_second():
    training = train(two_stages(hr.Discrete([1, 1e3], [0.9, 0.1])), 5)
    assert hr.evaluate_policy(training.policy, 2).total == pytest.approx(1)
    interval = hr.assess(training, paths=2)
    assert interval.upper_mean == pytest.approx(1 + 0.4 * (1e3 - 1))
    assert interval.method == "cic+control_variate"
