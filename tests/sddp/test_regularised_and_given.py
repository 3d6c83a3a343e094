"""Trial points near the last first decision, and along given paths."""

import numpy as np
import pytest

import headrace as hr
from command import QUIET, result, run_here
from engine_cases import reservoir, train
from graph_cases import climate, random_graph, valley
from headrace.experiments.investment import investment, iterations_needed
from random_problems import is_sound, mixed_features, trial

YEARS = hr.GivenPaths([[50.0, 50.0], [30.0, 70.0], [20.0, 90.0], [10.0, 60.0]])


def small_tree():
    return hr.sample_tree(reservoir(), hr.ConstantBranches(4))


def test_regularised_investment_needs_fewer_iterations():
    problem = investment(10, seed=1, blocks=8)
    optimum = hr.solve_extensive_form(problem)
    plain = iterations_needed(problem, hr.Visited(), optimum)
    assert iterations_needed(problem, hr.Regularised(), optimum) < 0.75 * plain


@pytest.mark.parametrize(
    "make",
    [
        lambda: investment(3, blocks=3),
        lambda: valley(climate(), sense="max"),
        lambda: valley(random_graph(2)),
    ],
)
def test_regularised_training_ends_at_the_optimum(make):
    problem = make()
    found = train(problem, 40, 8, trials=hr.Regularised())
    assert found.bound == pytest.approx(hr.solve_extensive_form(problem), rel=1e-8)


def test_regularised_training_on_random_problems():
    verdicts = [trial(seed, mixed_features(seed), trials=hr.Regularised())[0] for seed in range(5)]
    assert all(map(is_sound, verdicts)) and "right" in verdicts


def test_a_stopping_rule_judges_the_free_policy():
    problem = investment(3, blocks=3)
    rule = hr.AnyOf(hr.GapTest(0.03), hr.IterationLimit(60))
    found = hr.train(problem, hr.Algorithm(rule, forward=hr.Forward(200), trials=hr.Regularised()))
    cost = hr.evaluate_policy(found.policy, 2000).total.mean()
    assert found.stop_reason == "gap" and cost < 1.04 * hr.solve_extensive_form(problem)


def test_the_box_survives_a_checkpoint(tmp_path):
    problem = investment(3, blocks=3)

    def bound(iterations, checkpoint):
        algorithm = hr.Algorithm(hr.IterationLimit(iterations), trials=hr.Regularised())
        return hr.train(problem, algorithm, checkpoint=checkpoint).bound

    bound(3, tmp_path)
    assert bound(6, tmp_path) == bound(6, None)


def test_cuts_are_made_along_the_given_paths_and_then_along_the_trees():
    tree, records = small_tree(), []
    algorithm = hr.Algorithm(hr.IterationLimit(25), trials=hr.AlongPaths(YEARS, iterations=2))
    found = hr.train(tree, algorithm, observers=[records.append])
    inflows = {stage: points[:, 1].tolist() for stage, points in records[1].trials}
    assert inflows == {1: [50, 50], 2: [30, 70], 3: [20, 90]}
    assert found.bound == pytest.approx(hr.solve_extensive_form(tree), rel=1e-8)


def test_a_simulator_is_asked_in_each_iteration():
    asked = []

    def simulator(count, rng):
        asked.append(rng.uniform(10, 90, (4, count)))
        return hr.GivenPaths(asked[-1])

    tree = small_tree()
    assert train(tree, 2, 5, trials=hr.AlongPaths(simulator)).bound <= hr.solve_extensive_form(tree)
    assert np.shape(asked) == (2, 4, 5) and (asked[0] != asked[1]).all()
    with pytest.raises(hr.InputError, match="what the simulator returns"):
        train(tree, 1, trials=hr.AlongPaths(lambda count, rng: np.ones((4, count))))


@pytest.mark.parametrize(
    "case", ["case.stages=4", "case.stages=13 horizon.cycle=true inflow=regimes"]
)
def test_the_command_trains_on_the_history(tmp_path, case):
    small = "branches.n=2 tree.sample_finite=true forward.paths=1 stopping.max_iterations=1"
    rest = f"{case} {small} trials=history assess=none simulate=none hydra.run.dir=run"
    run_here(tmp_path, *QUIET, *rest.split())
    assert result(tmp_path / "run")["cuts"] > 50  # more than one path gives


def test_a_case_without_a_history_is_refused(tmp_path):
    refused = run_here(tmp_path, *QUIET, "case=inventory", "trials=history", status=2)
    assert "trials=history: this case has none" in refused.err
