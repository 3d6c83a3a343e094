"""Objects of different problems are matched by name, or refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import headrace as hr
from engine_cases import BOTH_SOLVERS, reservoir, train

RAIN = hr.Discrete([0, 50, 100])
TWO_LAGS = hr.Autoregressive([0.3, 0.6], hr.Discrete([-5, 0, 5]), intercept=5, initial=[50, 40])


def lake(stages=3, initial=200, rain=RAIN, load=150, name="volume"):
    model = hr.Model(stages)
    for stage in model.stages:
        volume = stage.state(name, initial=initial, upper=200)
        hydro, fuel, spill = (stage.variable(each) for each in ("hydro", "fuel", "spill"))
        inflow = stage.random("inflow", rain)
        stage.constraint("water", volume.outgoing == volume.incoming + inflow - hydro - spill)
        stage.constraint("load", hydro + fuel == load)
        stage.objective(50 * stage.number * fuel)
    return model.build()


def two_stores(order):
    model = hr.Model(3)
    for stage in model.stages:
        fuel, taken = stage.variable("fuel"), 0
        for name in order:
            store, size = stage.state(name, initial=10 * len(name), upper=50), len(name)
            use, gain = stage.variable(f"use {name}"), hr.Discrete([0, 4 * size])
            stage.constraint(
                name, store.outgoing <= store.incoming - use + stage.random(name, gain)
            )
            taken += size * use
        stage.constraint("load", taken + fuel >= 60)
        stage.objective(stage.number * fuel)
    return model.build()


def assert_costs(policy, on, expected):
    estimate = hr.evaluate_policy(policy, 2000, on=on).estimate
    assert abs(estimate.mean - expected) < estimate.error(0.0005)


@pytest.fixture(scope="module")
def policy():
    return train(lake(), 20, 8).policy


def test_states_and_random_values_are_matched_by_name(tmp_path):
    policy, swapped = train(two_stores(["a", "bbb"]), 30).policy, two_stores(["bbb", "a"])
    optimum = hr.solve_extensive_form(swapped)
    assert_costs(policy, swapped, optimum)
    head = hr.with_terminal_policy(hr.select_stages(swapped, last=1), policy)
    assert hr.solve_extensive_form(head) == pytest.approx(optimum)


def test_the_other_problem_brings_its_initial_state_and_its_data(policy):
    assert_costs(policy, lake(initial=20), hr.solve_extensive_form(lake(initial=20)))
    table = hr.simulate(policy, 5, on=lake(load=170))
    assert np.allclose(table.hydro + table.fuel, 170)


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
def test_an_independent_policy_runs_on_dependent_values_but_not_the_reverse(solver):
    plain, lagged = (train(lake(5, rain=r), 10, solver=solver).policy for r in (RAIN, TWO_LAGS))
    table = hr.simulate(plain, 20, on=lagged.problem)
    inflows = table.pivot(index="stage", columns="path", values="inflow").to_numpy()
    assert np.allclose(table.cost, hr.simulate(plain, hr.GivenPaths(inflows)).cost)
    with pytest.raises(hr.InputError, match=r"goes by volume, inflow, inflow\[-1\]"):
        hr.simulate(lagged, on=plain.problem)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lake(2), "has stages 1 to 2"),
        (lake(4), "has stages 1 to 4"),
        (lake(name="level"), "has level"),
        (replace(lake(), maximise=True), "other direction"),
        ("tree", "must be a Problem"),
    ],
)
def test_a_problem_that_does_not_fit_is_refused(policy, other, message):
    with pytest.raises(hr.InputError, match=message):
        hr.evaluate_policy(policy, on=other)


def test_a_tree_and_its_true_problem_change_together():
    whole = reservoir(5)
    saved, head = train(whole, 10).policy, hr.select_stages(whole, last=3)
    trees = [
        hr.sample_tree(hr.with_terminal_policy(head, saved)),
        hr.with_terminal_policy(hr.sample_tree(head), saved),
        hr.with_terminal_policy(hr.select_stages(hr.sample_tree(whole), last=3), saved),
    ]
    first, *others = (hr.assess(train(tree, 2), 200, 2).metrics() for tree in trees)
    assert others == [pytest.approx(first)] * 2
    tail = hr.select_stages(hr.sample_tree(whole), 3)
    direct = hr.sample_tree(hr.select_stages(whole, 3))
    assert hr.solve_extensive_form(tail) == pytest.approx(hr.solve_extensive_form(direct))
    assert len(tail.source.stages) == 3 and not tail.is_exact
    drier = replace(trees[0], initial_state=np.array([5.0]))
    assert train(drier, 1).policy.problem.initial_state == [5.0]


def test_given_paths_may_leave_out_the_lags_or_name_their_columns():
    policy = train(lake(4, rain=TWO_LAGS), 5).policy
    table = hr.simulate(policy, 6)
    inflows = table.pivot(index="stage", columns="path", values="inflow").to_numpy()
    pd.testing.assert_frame_equal(hr.simulate(policy, hr.GivenPaths(inflows)), table)
    policy = train(two_stores(["a", "bbb"]), 1).policy
    table = hr.simulate(policy, hr.GivenPaths([pd.DataFrame({"bbb": [2.0], "a": [1.0]})] * 3))
    assert list(table["random[a]"]) == [1, 1, 1] and list(table["a"]) != [1, 1, 1]


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        (np.zeros((2, 3, 1)), "2 stages of 3 paths, but the problem has 3"),
        (np.zeros((4, 2)), "4 stages of 2 paths"),
        (np.zeros((3, 2, 2)), r"2 value\(s\) per path, but the problem has 1 there: inflow"),
        ([[1, 2], [1], [1, 2]], "stage 2 are for 1 paths"),
        ([[1], [np.nan], [1]], "stage 2 must not hold NaN"),
        ([1, 2, 3], "a number or a row per path"),
        ([], "needs a list"),
        ("paths.csv", "not 'paths.csv'"),
    ],
)
def test_given_paths_of_the_wrong_shape_are_refused(policy, stages, message):
    with pytest.raises(hr.InputError, match=message):
        hr.simulate(policy, hr.GivenPaths(stages))


def test_outputs_of_one_name_all_show():
    model = hr.Model(2)
    first, second = model.stages
    first.objective(first.variable("wind", lower=50) + first.variable("cost", lower=1))
    second.objective(second.variable("cost_", lower=2) + 0 * second.random("wind", 80))
    table = hr.simulate(train(model.build(), 1).policy, 1).sum()
    assert table.index.is_unique and (table["wind"], table["random[wind]"]) == (50, 80)
