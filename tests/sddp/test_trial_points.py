"""The seam for where to cut, used as a researcher would."""

import copy
import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import headrace as hr
from engine_cases import reservoir, train
from graph_cases import climate, crisis, valley

AVAR = hr.MeanAVaR(0.5, 0.3)
PROBLEMS = {
    "lags": lambda: hr.sample_tree(reservoir(), hr.ConstantBranches(4)),
    "graph": lambda: valley(climate(), sense="max"),
    "no recourse": lambda: valley(climate(), spill=2),
}


def strategy(choose):
    return SimpleNamespace(choose=choose)


class Anywhere:
    """Wild points, far outside the states' bounds, beside the visited ones."""

    def choose(self, search):
        search.memory["calls"] = search.memory.get("calls", np.zeros(1)) + 1
        for stage, points in reversed(search.run()):
            spread = 100 * search.memory["calls"]
            yield stage, spread * search.rng.standard_normal((3, points.shape[1]))
            yield stage, points


@pytest.mark.parametrize("risk", [hr.Expectation(), AVAR], ids=repr)
@pytest.mark.parametrize("name", PROBLEMS)
def test_no_choice_of_points_makes_a_bound_false(name, risk):
    problem = PROBLEMS[name]()
    training = train(problem, 25, 8, trials=Anywhere(), risk=risk)
    assert training.bound == pytest.approx(hr.solve_extensive_form(problem, risk), rel=1e-7)


def test_a_strategy_sees_the_cuts_that_it_has_just_asked_for():
    tree, seen = PROBLEMS["lags"](), []

    def choose(search):
        for stage, points in reversed(search.run(6)):
            assert search.names(stage) == ("volume", "inflow") and len(points) == 6
            before, whole = search.future(stage, points), search.probe(stage, points, branches=4)
            yield stage, points
            seen.append((before, whole, search.future(stage, points)))

    train(tree, 1, trials=strategy(choose))
    assert len(seen) == 3
    for before, whole, after in seen:  # four stratified draws of four branches are all of them
        assert (before.values < after.values).any()
        assert after.values == pytest.approx(whole.values)
        assert after.slopes == pytest.approx(whole.slopes)


def test_a_probe_says_where_a_branch_is_infeasible():
    found = []

    def choose(search):
        found.append(search.probe((3, "wet"), [[0.0], [100.0]], branches=50).values)
        return []

    train(valley(climate(), hr.Discrete([10, 71]), spill=0), 1, trials=strategy(choose))
    assert np.isfinite(found[0]).tolist() == [True, False]


def test_a_run_takes_bounds_other_paths_and_another_policy():
    tree = PROBLEMS["lags"]()
    other, found = train(tree, 10).policy, {}
    rain = [[50.0], [30.0], [20.0], [10.0]]

    def choose(search):
        found["bounded"] = search.within({1: {"volume": (70, 75)}}).run()
        found["impossible"] = search.within({1: {"volume": (100, 100)}}).run(
            hr.GivenPaths([[0]] * 4)
        )
        found["other"] = search.following(other).run(hr.GivenPaths(rain))
        found["short"] = search.up_to(2).run(3)
        return []

    training = train(tree, 1, trials=strategy(choose))
    assert found["bounded"][0].points[:, 0] == pytest.approx(70)
    assert found["impossible"][0].points[0, 0] == pytest.approx(0)
    volumes = hr.simulate(other, hr.GivenPaths(rain))["volume"][:3]
    assert [trial.points[0, 0] for trial in found["other"]] == pytest.approx(list(volumes))
    assert [trial.stage for trial in found["short"]] == [1, 2]
    # None of those runs is taken for the present policy's cost.
    assert training.history[0].path_mean == train(tree, 1).history[0].path_mean


def test_observers_see_the_trial_points_and_cut_rules_their_node():
    seen, nodes = [], set()
    rule = SimpleNamespace(select=lambda pool, iteration: nodes.add((pool.node, pool.stage)))
    algorithm = hr.Algorithm(hr.IterationLimit(1), forward=hr.Forward(5), cuts=rule)
    training = hr.train(valley(climate(3)), algorithm, observers=[seen.append])
    assert [(at.stage, len(at.points)) for at in seen[0].trials] == [("2:dry", 5), ("1:dry", 5)]
    assert nodes == {("1:dry", 1), ("1:wet", 1), ("2:dry", 2), ("2:wet", 2)}
    assert training.history == seen and not training.history[0].trials


def test_the_state_is_a_value_and_a_checkpoint_holds_the_memory(tmp_path):
    def run(iterations, **options):
        choices = {"forward": hr.Forward(3), "trials": Anywhere(), "cuts": hr.KeepActive(2)}
        return hr.train(tree, hr.Algorithm(hr.IterationLimit(iterations), **choices), **options)

    def cuts(training):
        return [each.rows.tolist() for each in training.policy.cuts]

    tree = PROBLEMS["lags"]()
    training, whole = run(3, checkpoint=tmp_path), run(7)
    state, twin = training.state, copy.deepcopy(training)
    assert cuts(training.run(iterations=4)) == cuts(twin.run(iterations=4)) == cuts(whole)
    training.state = pickle.loads(pickle.dumps(state))
    assert len(training.history) == 3 and cuts(training.run(iterations=4)) == cuts(whole)
    assert cuts(run(7, checkpoint=tmp_path)) == cuts(whole)


@pytest.mark.parametrize("paths", [1, 64])
@pytest.mark.parametrize("chance", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("is_node", [True, False])
def test_training_reaches_what_is_rare(is_node, chance, paths):
    """By hand: a reserve of 9 avoids the shortage, and costs far less than its risk."""
    assert train(crisis(chance, is_node), 4, paths).bound == pytest.approx(109)


def test_a_node_far_behind_a_rare_arc_in_a_cycle_gets_cuts():
    edges = {"a": {"a": 1 - 1e-5, "b": 1e-5}, "b": {"c": 1}, "c": {"d": 1}, "d": {"a": 1}}
    training = train(valley(hr.Graph(edges), discount=0.5), 6)
    assert all(len(cuts) for cuts in training.policy.cuts)


def test_the_far_nodes_of_a_long_cycle_get_cuts():
    graph = hr.Graph({at: {(at + 1) % 20: 1} for at in range(20)})
    assert all(len(cuts) for cuts in train(valley(graph, discount=0.6), 16, 1).policy.cuts)


def test_fresh_paths_alone_reach_what_is_rare():
    fresh = strategy(lambda search: reversed(search.run(3)))
    assert train(crisis(1e-4, True), 4, 1, trials=fresh).bound == pytest.approx(109)


def test_training_takes_a_rare_arc_between_common_nodes():
    """By hand: after a loss the reserve is short, but only where "loss" leads to "risky"."""
    edges = {"plan": {"calm": 0.5, "loss": 0.5}, "calm": {"risky": 1}, "risky": {"after": 1}}
    model = hr.Model(hr.Graph(edges | {"loss": {"safe": 1 - 1e-5, "risky": 1e-5}}))
    for node in model.stages:
        if node.node == "plan":
            node.objective(100 + node.state("reserve", initial=0, upper=10).outgoing)
        elif node.node == "after":
            short = node.variable("short")
            node.constraint("need", short + node.incoming("reserve") >= -1)
            node.objective(1e7 * short)
        else:
            reserve = node.state("reserve", lower=-10, upper=10)
            node.constraint(
                "keep", reserve.outgoing == reserve.incoming - 10 * (node.node == "loss")
            )
    assert train(model.build(), 6, 16).bound == pytest.approx(109)


@pytest.mark.parametrize("far", [1e13, 1e17, 1e30])
def test_a_point_too_far_for_the_digits_of_a_cut_is_moved_in(far):
    model = hr.Model(3)
    for stage in model.stages:
        stock, short = stage.state("stock", initial=1, upper=9), stage.variable("short")
        need = stage.random("need", hr.Discrete([1.1, 3.3]))
        stage.constraint("left", stock.outgoing == stock.incoming + short - need)
        stage.objective(5.3 * short)

    def choose(search):
        return {stage: -far * search.rng.random((8, 1)) for stage in (2, 1)}

    bound = train(model.build(), 2, trials=strategy(choose)).bound
    assert bound == pytest.approx(5.3 * (3 * 2.2 - 1), rel=1e-8)


def test_a_training_goes_on_with_the_paths_of_an_algorithm_that_was_set():
    training = train(PROBLEMS["lags"](), 1, 2)
    training.algorithm = replace(training.algorithm, forward=hr.Forward(5))
    assert [record.paths for record in training.run(iterations=1).history] == [2, 5]
