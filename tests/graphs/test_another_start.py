"""A graph from another node, and the defaults in a cycle."""

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from command import QUIET, result, run_here, settings
from engine_cases import train
from graph_cases import CLIMATE, Shop, climate, random_graph, valley

RAIN = hr.Autoregressive([0.5, 0.1], stats.gamma(3, scale=8), initial=[50, 40])
LAPS = hr.markov_chain(CLIMATE, labels=["dry", "wet"], back_to=2)


@pytest.mark.parametrize(
    ("graph", "node"),
    [
        (climate(), (2, "wet")),
        (random_graph(2), "nnn"),
        (hr.Graph({"a": {"b": 1}, "b": {"c": 1}}), "b"),
    ],
)
def test_the_optimum_is_the_old_policys_value_there(graph, node):
    model = hr.Model(graph, discount=0.9)
    for stage in model.stages:  # so the cost is the discounted sum of the mean rains
        kept = stage.state("kept", initial=1)
        stage.constraint("keep", kept.outgoing == kept.incoming)
        rain = hr.Autoregressive([0.5], hr.Discrete([0, 2 + 2 * stage.markov_state]), initial=[8])
        stage.objective(kept.outgoing + stage.random("rain", rain))

    def truth(at, before):
        rain = 0.5 * before + 1 + graph.nodes[at].markov_state
        later = zip(graph.successors[at], graph.probabilities[at], strict=True)
        return 3 + rain + 0.9 * graph.discounts[at] * sum(p * truth(to, rain) for to, p in later)

    whole = model.build()
    rest = hr.select_stages(whole, node, state={"kept": 3}, past={"rain": 20})
    right = truth(whole.stage_index(node), 20)
    assert hr.solve_extensive_form(rest) == pytest.approx(right)
    assert train(rest, 5, 8).bound == pytest.approx(right)


def test_a_cycle_from_a_later_season():
    edges = {1: {2: 1}, 2: {3: 1}, 3: {1: 1}}
    whole = hr.cycle(3)
    turned = hr.Graph(edges, 3, details=whole.nodes)
    rest = hr.select_stages(Shop(whole, 0.7).problem(), 3)
    assert [rest.stage_number(at) for at in range(3)] == [3, 4, 5]
    assert train(rest, 40, 8).bound == pytest.approx(Shop(turned, 0.7).optimum(), rel=1e-5)


@pytest.mark.parametrize("risk", [hr.Expectation(), hr.Wasserstein(2)], ids=repr)
@pytest.mark.parametrize("graph", [climate(), LAPS], ids=["acyclic", "cycle"])
def test_all_cuts_are_kept_where_noise_is_sampled(graph, risk):
    problem, branches = valley(graph, RAIN, discount=0.6), hr.ConstantBranches(3)
    tree = hr.sample_tree(problem, branches)
    policy = train(tree, 3, risk=risk).policy
    now = {"state": {"volume": 10}, "past": {"inflow": 5}}
    direct = hr.sample_tree(hr.select_stages(problem, "2:wet", **now), branches)
    twice = hr.select_stages(hr.select_stages(tree, (2, "dry")), (3, "wet"), **now)
    for rest in (hr.select_stages(tree, (2, "wet"), **now), direct, twice):
        algorithm = hr.Algorithm(hr.IterationLimit(8), forward=hr.Forward(8), risk=risk)
        found = hr.train(rest, algorithm, warm_start=policy)
        assert len(found.warm_start.kept) == len(rest.graph.inner)
        if not graph.is_cyclic:
            assert found.bound == pytest.approx(hr.solve_extensive_form(rest, risk))


def test_a_backtest_finds_the_nearest_node_after_a_turn():
    graph = hr.markov_chain([[1, 0], *[np.eye(2)[::-1]] * 3], [[20.0, 60.0]] * 3, back_to=1)
    rest = hr.select_stages(valley(graph, discount=0.5), (2, 1))
    paths = hr.GivenPaths([[[inflow, 8.0]] for inflow in (60, 21, 59, 19)])
    nodes = hr.simulate(train(rest, 1).policy, paths)["node"]
    assert nodes.tolist() == ["2:1", "3:0", "1:1", "2:0"]


def test_a_stage_with_several_nodes_is_no_start():
    problem = valley(climate())
    assert hr.select_stages(problem, 1) is problem
    with pytest.raises(hr.InputError, match="name one of '2:dry'"):
        hr.select_stages(problem, 2)


def test_the_command_starts_a_cycle_from_a_known_regime(tmp_path):
    common = "case.stages=13 horizon.cycle=true inflow=regimes inflow.noise=lognormal branches.n=2"
    common += " forward.paths=1 stopping.max_iterations=1 assess=none simulate.paths=4"
    run_here(tmp_path, *QUIET, *common.split(), "hydra.run.dir=a")
    later = "horizon.first=7:dry warm_start=a hydra.run.dir=b"
    ran = run_here(tmp_path, *QUIET, *common.split(), *later.split())
    assert "cuts kept" in ran.out and "trial points only" not in ran.out
    assert result(tmp_path / "b")["nodes"] == 24


def test_the_defaults_in_a_cycle_follow_from_the_length_of_a_path():
    problem = Shop(hr.cycle(1), 0.75).problem()  # whose paths make four laps

    def sizes(algorithm):
        suited = algorithm.suited_to(problem)
        return suited.forward.paths, getattr(suited.stopping, "limit", None)

    assert sizes(hr.Algorithm()) == sizes(settings().algorithm) == (16, 50)
    assert sizes(hr.Algorithm(hr.IterationLimit(25))) == (64, 25)
    assert sizes(hr.Algorithm(hr.BoundStalling())) == (16, None)
    assert sizes(hr.Algorithm(forward=hr.Forward(64))) == (64, 25)
    assert sizes(settings("forward.paths=64").algorithm) == (64, 25)
    assert sizes(hr.Algorithm(hr.IntervalTest())) == (64, None)
    found = hr.train(problem)
    assert len(found.history) == 50 and found.history[0].paths == 16
    assert found.bound == pytest.approx(Shop(hr.cycle(1), 0.75).optimum(), rel=1e-6)
