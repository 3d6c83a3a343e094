"""A bound that a run's own evidence refutes is an error, and noise is no evidence."""

from dataclasses import replace

import numpy as np
import pytest

import headrace as hr
from engine_cases import reservoir, train
from headrace.sampling.streams import Stream


def seller(future_bound, new=(0, 2), prices=(1, 2, 3), sense="max"):
    model, sign = hr.Model(len(prices), sense, future_bound=future_bound), 1 - 2 * (sense == "min")
    for stage, price in zip(model.stages, prices, strict=True):
        stock, sold = stage.state("stock", initial=10), stage.variable("sold")
        arrivals = stage.random("new", hr.Discrete(new))
        stage.constraint("stock", stock.outgoing == stock.incoming - sold + arrivals)
        stage.objective(sign * price * sold)
    return model.build()


@pytest.mark.parametrize(
    ("problem", "stage"),
    [
        (seller(0), 2),
        (seller(0, new=[0]), 2),  # on the floor itself, the policy would sell all at once
        (seller(35), 2),
        (seller(-20, sense="min"), 2),
        (seller(20, prices=(1, 9, 1, 0)), 1),  # the last stage shows nothing
    ],
)
@pytest.mark.parametrize("risk", [hr.Expectation(), hr.MeanAVaR(0.1, 0.5)], ids=["mean", "avar"])
def test_a_tight_future_bound_is_refuted(problem, stage, risk):
    with pytest.raises(hr.RefutedBoundError, match=f"future_bound is refuted.*after stage {stage}"):
        train(problem, 10, risk=risk)


@pytest.mark.parametrize("seed", range(10))
def test_a_future_bound_that_holds_only_just_and_on_average_stands(seed):
    model = hr.Model(4, future_bound=0)
    for stage in model.stages:
        cost = stage.variable("cost", lower=-np.inf)
        stage.constraint("luck", cost == stage.random("luck", hr.Discrete([-1, 19], [0.95, 0.05])))
        stage.objective(cost)
    training = train(model.build(), 4, seed=seed)
    assert training.bound == pytest.approx(0, abs=1e-9)
    hr.evaluate_policy(training.policy, 300, seed)


def test_the_tightest_valid_future_bound_gives_the_optimum():
    assert train(seller(45), 10).bound == pytest.approx(hr.solve_extensive_form(seller(45)))


def test_a_simulation_refutes_what_the_tree_did_not_show():
    policy = train(seller(45), 10).policy
    richer = seller(45, new=(20, 30))
    with pytest.raises(hr.RefutedBoundError, match=r"future_bound.*simulated paths"):
        hr.evaluate_policy(policy, 500, on=richer)
    with pytest.warns(UserWarning, match="future_bound is refuted"):
        assert len(hr.simulate(policy, 500, on=richer)) == 1500


@pytest.mark.parametrize("paths", [1, 64])
def test_a_bound_above_the_policys_cost_is_refuted(paths):
    tree = hr.sample_tree(reservoir(), hr.ConstantBranches(5))
    honest = train(tree, 10, paths)
    records, arrays = honest.snapshot()
    arrays["cuts/0"] = arrays["cuts/0"] + [honest.bound, 0, 0]
    tampered = hr.Training(tree, replace(honest.algorithm), Stream(0))
    tampered.restore(records, arrays)
    with pytest.raises(hr.RefutedBoundError, match=r"lower bound of .* is refuted"):
        tampered.run(iterations=100)


@pytest.mark.parametrize("chance", [0.5, 0.02, 1e-6])
def test_noise_does_not_refute_a_bound_even_if_the_paths_miss_a_rare_disaster(chance):
    model = hr.Model(3)
    for stage in model.stages:
        loss = hr.Discrete([1, 1 / chance], [1 - chance, chance])
        stage.objective(paid := stage.variable("paid"))
        stage.constraint("loss", paid >= stage.random("loss", loss))
    for seed in range(40):
        assert train(model.build(), 4, 8, seed).bound == pytest.approx(3 * (2 - chance))
