import numpy as np
import pytest
from scipy import stats

import headrace as hr
from engine_cases import reservoir
from headrace.base.errors import LimitError
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import SampledPaths
from headrace.sampling.streams import Stream

STRATIFIED = [hr.LatinHypercube(), hr.QuasiMonteCarlo(), hr.QuasiMonteCarlo("halton"), hr.Padded(1)]
SAMPLERS = [hr.MonteCarlo(), *STRATIFIED]


def draws(sampler, count, repeats, widths=(0, 2, 1)):
    return np.array(
        [sampler.points(count, widths, np.random.default_rng(at)) for at in range(repeats)]
    )


@pytest.mark.parametrize("sampler", SAMPLERS, ids=repr)
def test_every_single_point_is_uniform(sampler):
    points = draws(sampler, 5, 200)
    assert points.shape == (200, 5, 3)
    for coordinate in points[:, 0].T:
        assert stats.kstest(coordinate, "uniform").pvalue > 1e-3
    assert np.array_equal(points[:2], draws(sampler, 5, 2))


@pytest.mark.parametrize("sampler", STRATIFIED, ids=repr)
def test_stratified_samplers_beat_monte_carlo_on_a_known_integral(sampler):
    errors = np.exp(draws(sampler, 32, 40)).prod(axis=2).mean(axis=1) - (np.e - 1) ** 3
    monte_carlo_variance = (((np.e**2 - 1) / 2) ** 3 - (np.e - 1) ** 6) / 32
    assert (errors**2).mean() < monte_carlo_variance / 3


def test_padding_is_a_net_at_first_and_a_latin_hypercube_after():
    [points] = draws(hr.Padded(2), 16, 1, [0, 1, 1, 1, 1])
    assert len({tuple(cell) for cell in (4 * points[:, :2]).astype(int)}) == 16
    assert len({tuple(cell) for cell in (4 * points[:, 2:]).astype(int)}) < 16
    assert (np.arange(16) == np.sort((16 * points).astype(int), axis=0).T).all()


def test_branch_schedules():
    def sizes(schedule):
        return [schedule.branches(stage) for stage in range(1, 6)]

    assert sizes(hr.GeometricBranches(2000, 0.8, 20)) == [2000, 1600, 1280, 1024, 819]
    assert sizes(hr.GeometricBranches(45, 0.5, 10)) == [45, 23, 11, 10, 10]
    assert sizes(hr.ExplicitBranches([200, 20])) == [200, 20, 20, 20, 20]


def test_n_of_one_counts_the_branches_out_of_stage_one():
    problem = reservoir(4, stats.uniform(0, 60))
    tree = hr.sample_tree(problem, hr.ExplicitBranches([7, 3]), hr.LatinHypercube())
    assert [len(tree.outcomes(at).probabilities) for at in range(4)] == [1, 7, 3, 3]
    inflows = tree.outcomes(1).shocks.apply(tree.process[1].intercept)[:, 0]
    assert list((inflows * 7 / 60).astype(int)) == list(range(7))
    assert not np.array_equal(tree.outcomes(2).shocks.shift, tree.outcomes(3).shocks.shift)


def test_a_finite_distribution_is_sampled_only_on_request():
    problem = reservoir(3, hr.Discrete([50, 10, 30], [0.5, 0.2, 0.3]))
    tree = hr.sample_tree(problem, hr.ConstantBranches(10))
    assert tree.is_exact and list(tree.outcomes(1).probabilities) == [0.2, 0.3, 0.5]
    sampled = hr.sample_tree(
        problem, hr.ConstantBranches(10), hr.LatinHypercube(), sample_finite=True
    )
    inflows = sampled.outcomes(1).shocks.apply(sampled.process[1].intercept)[:, 0]
    assert not sampled.is_exact and list(inflows) == [10] * 2 + [30] * 3 + [50] * 5


def test_a_tree_too_large_is_refused_with_its_size():
    with pytest.raises(LimitError, match="1,000,000,000"):
        hr.sample_tree(reservoir(), hr.ConstantBranches(10**9))


@pytest.mark.parametrize("sampler", SAMPLERS, ids=repr)
def test_any_part_of_the_paths_can_be_drawn_alone(sampler):
    process = reservoir().process
    whole = np.array(list(SampledPaths(600, Stream(1), sampler, 3).realisations(process, 0, 600)))
    part = np.array(list(SampledPaths(600, Stream(1), sampler, 3).realisations(process, 190, 410)))
    assert np.array_equal(whole[:, 190:410], part)
    assert whole[1].mean() == pytest.approx(0.5 * (0.5 * 50 + 24) + 24, rel=0.04)


def test_errors_come_from_blocks_with_students_t():
    values = np.random.default_rng(0).normal(size=200)
    means = values.reshape(5, 40).mean(axis=1)
    low, high = stats.t.interval(0.9, 4, means.mean(), stats.sem(means))
    assert Estimate.of(values, 40).error(0.05) == pytest.approx((high - low) / 2)
    test = stats.ttest_1samp(means, 0.1, alternative="less")
    assert Estimate.of(values, 40).p_value_below(0.1) == pytest.approx(test.pvalue)
