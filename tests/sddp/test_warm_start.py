import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import headrace as hr
from command import QUIET, result, run_here
from engine_cases import reservoir
from headrace.problems.inventory import inventory

FIVE = hr.ConstantBranches(5)


def train(tree, iterations=40, warm_start=None, **choices):
    algorithm = hr.Algorithm(hr.IterationLimit(iterations), forward=hr.Forward(4), **choices)
    return hr.train(tree, algorithm, warm_start=warm_start)


def tree_of(problem, seed=0):
    return hr.sample_tree(problem, FIVE, seed=seed)


def with_demand(problem, stage, demand):
    stages = list(problem.stages)
    rhs = np.where(np.array(stages[stage - 1].row_names) == "demand", demand, stages[stage - 1].rhs)
    stages[stage - 1] = replace(stages[stage - 1], rhs=rhs)
    return replace(problem, stages=tuple(stages))


@pytest.fixture(scope="module")
def old():
    return train(tree_of(reservoir(5))).policy


@pytest.mark.parametrize(
    ("tree", "kept", "guided"),
    [
        (tree_of(replace(reservoir(5), initial_state=np.array([10.0]))), [1, 2, 3, 4], []),
        (tree_of(hr.select_stages(reservoir(5), 2)), [2, 3, 4], []),
        (tree_of(with_demand(reservoir(5), 3, 40)), [3, 4], [1, 2]),
        (tree_of(with_demand(reservoir(5), 5, 85 - 1e-7)), [], [1, 2, 3, 4]),
        (tree_of(reservoir(5), seed=1), [], [1, 2, 3, 4]),
        (tree_of(reservoir(5, discount=0.5)), [], [1, 2, 3, 4]),
        (tree_of(reservoir(3)), [], [1, 2]),
        (tree_of(reservoir(6, hr.Discrete([20, 90]))), [], [1, 2, 3, 4]),
    ],
)
def test_cuts_are_kept_only_where_the_future_is_the_same(old, tree, kept, guided):
    training, optimum = train(tree, 80, old), hr.solve_extensive_form(tree)
    assert (training.warm_start.kept, training.warm_start.guided) == (kept, guided)
    assert optimum * (1 - 1e-3) <= training.bound <= optimum * (1 + 1e-9)
    assert training.history[0].bound > train(tree, 1).bound


@pytest.mark.parametrize("choices", [{"dependence": "expansion"}, {"cuts": hr.KeepActive(3)}])
def test_kept_cuts_serve_other_methods(old, choices):
    tree = tree_of(reservoir(5))
    assert train(tree, 5, old, **choices).bound == pytest.approx(
        hr.solve_extensive_form(tree), 1e-3
    )


def test_the_risk_measure_counts_stage_by_stage():
    tree = tree_of(reservoir(4))
    averse = train(tree, 20, risk=hr.MeanAVaR([0, 0.5, 0.5, 0.5], 0.2)).policy
    for risk, kept in [
        (hr.Expectation(), []),
        (hr.MeanAVaR(0.5, 0.21), []),
        (hr.MeanSemideviation(0.5), []),
        (hr.MeanAVaR([0, 0.1, 0.5, 0.5], 0.2), [2, 3]),
        (hr.MeanAVaR(0.5, 0.2), [1, 2, 3]),
    ]:
        assert train(tree, 1, averse, risk=risk).warm_start.kept == kept


def investor(wealth):
    model = hr.Model(4, "max")
    for stage in model.stages:
        cash, spent = stage.state("cash", initial=wealth), stage.variable("spent")
        stage.constraint("cash", cash.outgoing + spent == cash.incoming)
        stage.objective(stage.number * spent)
    return model.build()


def test_floors_that_held_for_the_old_states_only_are_not_trusted():
    poor, rich = train(investor(1), 5).policy, train(investor(1000), 5).policy
    training = train(investor(1000), 5, poor)
    assert training.warm_start.kept == [3] and "old floors" in str(training.warm_start)
    assert training.bound == pytest.approx(4000)
    assert train(investor(1), 1, rich).warm_start.kept == [1, 2, 3]


def test_a_policy_opens_on_a_new_start_and_still_knows_its_tree(old, tmp_path):
    old.save(tmp_path / "old.npz")
    later = replace(hr.select_stages(reservoir(5), 3), initial_state=np.array([7.0]))
    loaded = hr.Policy.load(tmp_path / "old.npz", later)
    assert loaded.cut_table(4).equals(old.cut_table(4))
    loaded.save(tmp_path / "later.npz")
    assert train(tree_of(later), 1, tmp_path / "later.npz").warm_start.kept == [3, 4]
    assert hr.train(old).warm_start.guided == [1, 2, 3, 4]  # on a tree of 20 branches


def test_a_later_start_takes_the_state_and_the_past_that_were_seen(old):
    rest = hr.select_stages(tree_of(reservoir(5)), 4, state={"volume": 3}, past={"inflow": 12})
    training = train(rest, 10, old)
    assert training.warm_start.kept == [4] and rest.source.process[0].intercept == [0.5 * 12]
    inflows = rest.outcomes(0).shocks.shift[:, 0] + 6
    values = [training.policy.decide(4, {"volume": 3}, {"inflow": each}).value for each in inflows]
    assert np.mean(values) == pytest.approx(hr.solve_extensive_form(rest))
    with pytest.raises(hr.InputError, match="'rain' is not one of"):
        hr.select_stages(reservoir(5), 4, past={"rain": 12})


def test_a_policy_of_format_1_only_guides():
    problem = inventory(stages=3)
    training = train(problem, 5, Path(__file__).parents[1] / "stored/v1/0")
    assert training.warm_start.guided == [1, 2] and "does not record" in str(training.warm_start)


def test_a_policy_with_nothing_in_common_is_refused(old):
    with pytest.raises(hr.InputError, match="cuts are in volume, inflow, but"):
        train(inventory(stages=3), 1, old)
    with pytest.raises(hr.InputError, match="other direction"):
        train(investor(1), 1, old)


def test_from_the_command_line(tmp_path):
    common = ["case.stages=4", "branches.n=4", "forward.paths=4", "assess=none", "simulate=none"]
    common += ["stopping.max_iterations=3", *QUIET]
    run_here(tmp_path, *common, "hydra.run.dir=old")
    common += ["horizon.first=2", "what_if.initial_storage=0.2"]
    run_here(tmp_path, *common, "hydra.run.dir=cold")
    said = run_here(tmp_path, *common, "warm_start=old", "hydra.run.dir=warm").out
    assert "stages 2 to 3" in said and "cuts kept" in said
    assert result(tmp_path / "warm")["cuts"] > result(tmp_path / "cold")["cuts"]
    shutil.rmtree(tmp_path / "old")
    run_here(tmp_path, "resume=warm", "stopping.max_iterations=4", *QUIET)
    assert "warm_start: " in run_here(tmp_path, *common, "warm_start=old", status=2).err
