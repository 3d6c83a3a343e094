"""Trees whose sampler chooses the probabilities."""

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from command import QUIET, result, run_here
from engine_cases import reservoir, train
from headrace.problems.inventory import inventory


class Weighted:
    def __init__(self, weights=(0.7, 0.2, 0.1)):
        self.weights = weights

    def points(self, count, widths, rng):
        return np.array([[0.1], [0.5], [0.9]]), self.weights


def clustered(problem, count=4):
    return hr.sample_tree(problem, hr.ConstantBranches(count), hr.KMeans())


def test_a_samplers_weights_are_the_probabilities():
    problem = inventory(2, seasonality=0, demand=stats.uniform(0, 100))
    tree = hr.sample_tree(problem, hr.ConstantBranches(3), Weighted())
    # The demands are 10, 50 and 90, and a unit beyond 10 would cost 2.14 to save 1.8.
    assert train(tree, 5).bound == pytest.approx(2 * 10 + 6 * (0.2 * 40 + 0.1 * 80))


@pytest.mark.parametrize("weights", [[1, 1, 1], [0.5, 0.5], [1.5, -0.5, 0], [np.nan] * 3, None])
def test_bad_weights_are_refused(weights):
    with pytest.raises(hr.InputError, match="Weighted must return 3 weights"):
        hr.sample_tree(inventory(2), hr.ConstantBranches(3), Weighted(weights))


def test_clusters_of_a_normal_are_its_best_quantiser():
    noise = clustered(inventory(2, demand=stats.norm(100, 10))).outcomes(1)
    # Max (1960) gives these levels and the threshold 0.9816.
    assert (noise.shocks.shift[:, 0] - 100) / 10 == pytest.approx(
        [-1.51, -0.453, 0.453, 1.51], abs=0.03
    )
    assert noise.probabilities == pytest.approx([0.163, 0.337, 0.337, 0.163], abs=0.01)


def test_a_clustered_tree_is_trained_stored_and_written(tmp_path):
    tree = clustered(reservoir())
    optimum = hr.solve_extensive_form(tree)
    hr.train(tree, hr.Algorithm(hr.IterationLimit(1)), checkpoint=tmp_path)
    assert hr.train(tree, checkpoint=tmp_path).bound == pytest.approx(optimum, rel=1e-8)
    hr.write_sof(tree, tmp_path / "tree.sof.json")
    again = hr.read_sof(tmp_path / "tree.sof.json").problem
    assert hr.solve_extensive_form(again) == pytest.approx(optimum, rel=1e-8)


@pytest.mark.parametrize("method", ["cic", "mrp"])
def test_the_assessment_draws_valid_trees(method):
    def interval(sampler):
        tree = hr.sample_tree(inventory(3), hr.ConstantBranches(3), sampler)
        return hr.assess(train(tree, 4), 100, 3, method=method, control=hr.ControlVariate(16))

    valid = interval(hr.QuasiMonteCarlo())
    for sampler in (hr.KMeans(64), Weighted()):
        found = interval(sampler)
        assert found.lower == valid.lower and "is biased" in repr(found)
    assert "is biased" not in repr(valid)


@pytest.mark.parametrize("sampler", [hr.KMeans(), Weighted()], ids=["kmeans", "weighted"])
def test_such_a_sampler_draws_no_paths(sampler):
    with pytest.raises(hr.InputError, match="cannot draw paths"):
        train(inventory(2), 1, forward=hr.Forward(3, sampler))
    with pytest.raises(hr.InputError, match="cannot draw paths"):
        hr.evaluate_policy(train(inventory(2), 1).policy, hr.PathSample(6, sampler, 2))


def test_the_command_says_that_the_tree_is_biased(tmp_path):
    small = "case.stages=3 branches.n=4 stopping.max_iterations=2 assess.trees=2 assess.paths=50"
    ran = run_here(
        tmp_path, *QUIET, *small.split(), "tree=kmeans", "simulate=none", "hydra.run.dir=a"
    )
    assert "The tree is biased" in ran.out and "tree=rqmc" in result(tmp_path / "a")["caveats"][0]
