"""Markov chains and other graphs without a cycle, against their extensive forms."""

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from engine_cases import BOTH_SOLVERS, reservoir, train
from graph_cases import Shop, climate, random_graph, valley

AVAR = hr.MeanAVaR(0.5, 0.3)
RAIN = hr.Autoregressive([0.4, 0.2], hr.Discrete([0, 10, 30]), initial=[50, 20])


def assert_converges(problem, iterations=40, paths=8, **choices):
    tree = hr.sample_tree(problem, hr.ConstantBranches(3))
    optimum = hr.solve_extensive_form(tree, choices.get("risk"))
    training = train(tree, iterations, paths=paths, **choices)
    assert training.bound == pytest.approx(optimum, rel=1e-7)
    assert problem.sign * training.bound <= problem.sign * optimum + 1e-8 * abs(optimum)
    return training


@pytest.mark.parametrize("graph", [climate(), *map(random_graph, range(4))], ids=repr)
def test_the_extensive_form_of_a_graph_is_what_value_iteration_gives(graph):
    shop = Shop(graph, 0.9)
    assert hr.solve_extensive_form(shop.problem()) == pytest.approx(shop.optimum(), rel=1e-9)


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
@pytest.mark.parametrize("risk", [hr.Expectation(), AVAR, hr.MeanSemideviation()], ids=repr)
def test_a_markov_chain_reaches_its_optimum(risk, solver):
    assert_converges(valley(climate()), 25, risk=risk, solver=solver)


@pytest.mark.parametrize("seed", range(12))
def test_any_graph_reaches_its_optimum(seed):
    sense, units = ("min", "max")[seed % 2], (1.0, 1e6, 1e-4)[seed % 3]
    problem = valley(random_graph(seed), RAIN if seed % 4 == 3 else None, sense=sense, units=units)
    assert_converges(problem, 15, 64, risk=AVAR if seed > 7 else hr.Expectation())


@pytest.mark.parametrize("cuts", [hr.KeepActive(5), hr.KeepDominant(), hr.KeepLast(60)], ids=repr)
def test_cuts_can_be_removed(cuts):
    assert_converges(valley(climate()), cuts=cuts)


def test_lags_in_a_markov_chain_mean_what_they_mean_in_a_chain():
    """Both states have the same data, so the chain of stages is the same problem."""
    model = hr.Model(climate(), discount=0.95)
    for node in model.stages:
        volume = node.state("volume", initial=60, upper=100)
        hydro, spill = node.variable("hydro", upper=70), node.variable("spill")
        coal, oil = node.variable("coal", upper=30), node.variable("oil")
        rain = node.random("inflow", RAIN)
        node.constraint("water", volume.outgoing + hydro + spill == volume.incoming + rain)
        node.constraint("demand", hydro + coal + oil == 85)
        node.objective(10 * coal + 50 * oil)
    optimum = hr.solve_extensive_form(reservoir(inflow=RAIN))
    assert assert_converges(model.build()).bound == pytest.approx(optimum, rel=1e-7)


def test_risk_acts_on_the_successor_and_its_noise_together():
    graph = hr.Graph({"now": {"calm": 0.8, "storm": 0.2}})
    losses = {"now": [0], "calm": [1, 9], "storm": [5, 20]}
    model = hr.Model(graph)
    for node in model.stages:
        loss = node.variable("loss")
        node.constraint("covered", loss >= node.random("claim", hr.Discrete(losses[node.node])))
        node.objective(loss)
    # The worst quarter is 20 with 0.1, and 9 with 0.15 of its 0.4.
    bound = train(model.build(), 2, risk=hr.MeanAVaR(1.0, 0.25)).bound
    assert bound == pytest.approx((20 * 0.1 + 9 * 0.15) / 0.25)


@pytest.mark.parametrize("spill", [np.inf, 2])
@pytest.mark.parametrize("risk", [AVAR, hr.MeanSemideviation()], ids=repr)
def test_a_lattice_whose_nodes_have_no_noise_reaches_its_optimum_under_risk(risk, spill):
    matrix = [[0.5, 0.5, 0], [0.2, 0.5, 0.3], [0, 0.4, 0.6]]
    graph = hr.markov_chain([[0.3, 0.3, 0.4], *[matrix] * 3], [[10, 45, 80]] * 4)
    assert_converges(valley(graph, spill=spill), 12, 32, risk=risk)


def test_one_path_gives_a_cut_to_every_node_of_each_stage():
    policy = train(valley(climate()), 1, paths=1).policy
    assert [len(cuts) for cuts in policy.cuts] == [1] * 6 + [0] * 2


@pytest.mark.parametrize("graph", [climate(), *map(random_graph, (1, 2, 5))], ids=repr)
def test_feasibility_cuts_reach_every_node_before_a_flood(graph):
    """With so little spill, a full reservoir cannot take the heaviest rain."""
    problem = valley(graph, hr.Discrete([10, 45, 80]), spill=2)
    assert_converges(problem, 60)


def test_a_state_that_is_infeasible_only_after_another_node_stays_allowed():
    graph = hr.Graph(
        {"start": {"a": 0.5, "b": 0.5}, "a": {"small": 0.5, "any": 0.5}, "b": {"any": 1.0}}
    )
    model = hr.Model(graph)
    for node in model.stages:
        x = node.state("x", initial=0, upper=10)
        node.constraint("room", x.incoming + x.outgoing <= (3 if node.node == "small" else 20))
        node.objective(-2 * x.outgoing if node.node in "ab" else x.incoming)
    training = assert_converges(model.build(), 6)
    assert training.bound == pytest.approx(-(3 + 10) / 2)
    assert training.feasibility_cuts == 1


@pytest.mark.parametrize("seed", [0, 3, 6])
@pytest.mark.parametrize("sampler", [hr.MonteCarlo(), hr.LatinHypercube()], ids=repr)
def test_both_estimates_of_an_optimal_policys_cost_are_its_optimum(seed, sampler):
    training = assert_converges(valley(random_graph(seed), RAIN if seed else None), 15, 64)
    paths, control = hr.PathSample(4000, sampler, 20), hr.ControlVariate(64)
    costs = hr.evaluate_policy(training.policy, paths, control=control)
    plain = costs.total.reshape(20, -1).mean(axis=1)
    assert abs(plain.mean() - training.bound) < 4 * stats.sem(plain)
    assert costs.estimate.mean == pytest.approx(training.bound, rel=1e-6)


def test_the_control_variate_is_unbiased_for_a_poor_policy():
    policy = train(valley(climate()), 1, paths=1).policy
    costs = hr.evaluate_policy(policy, 20_000, control=hr.ControlVariate(2000))
    error = np.hypot(stats.sem(costs.total), stats.sem(costs.controlled))
    assert costs.controlled.std() > 0
    assert abs(costs.total.mean() - costs.controlled.mean()) < 4 * error


@pytest.mark.parametrize("method", ["cic", "mrp"])
def test_a_sampled_markov_chain_gets_an_interval(method):
    problem = valley(climate(3), stats.gamma(3, scale=12))
    training = train(hr.sample_tree(problem, hr.ConstantBranches(16)), 10)
    truth = train(hr.sample_tree(problem, hr.ConstantBranches(512)), 10).bound
    interval = hr.assess(training, 1000, trees=4, method=method)
    assert interval.lower.mean == pytest.approx(truth, rel=0.03)
    assert interval.upper.mean == pytest.approx(truth, rel=0.05)


def test_a_simulation_names_the_nodes_and_draws_them_by_their_probabilities():
    table = hr.simulate(train(valley(climate()), 5).policy, 4000)
    assert list(table.columns[:3]) == ["path", "stage", "node"]
    wet = table["node"].str.endswith("wet").to_numpy().reshape(-1, 4)
    assert wet[:, 0].mean() == pytest.approx(0.5, abs=0.03)
    assert (wet[:, 1:] == wet[:, :-1]).mean() == pytest.approx(0.75, abs=0.015)
    assert (table["price"] == np.where(wet.ravel(), 8, 12)).all()
    assert table["present_cost"].to_numpy() == pytest.approx(
        table["cost"] * 0.95 ** (table["stage"] - 1)
    )


def test_given_paths_follow_their_nodes():
    policy = train(valley(climate(2)), 5).policy
    values = [[[5, 12], [70, 8]], [[40, 8], [20, 12]]]
    nodes = [["1:dry", (1, "wet")], ["2:wet", "2:dry"]]
    table = hr.simulate(policy, hr.GivenPaths(values, nodes))
    assert list(table["node"]) == ["1:dry", "2:wet", "1:wet", "2:dry"]
    assert list(table["inflow"]) == [5, 40, 70, 20]
    decision = policy.decide((1, "wet"), realisation={"inflow": 70})
    assert table["volume"][2] == pytest.approx(decision.variables["volume"])
    with pytest.raises(hr.InputError, match="may be one of several nodes"):
        hr.simulate(policy, hr.GivenPaths(values))
    with pytest.raises(hr.InputError, match="stage 2 of path 0 has an unknown next node '1:wet'"):
        hr.simulate(policy, hr.GivenPaths(values, [nodes[0], ["1:wet", "2:dry"]]))


def test_a_policy_is_looked_into_by_node(tmp_path):
    policy = train(valley(climate()), 10).policy
    dry, wet = (policy.future_cost(node, {"volume": [30]}) for node in ("2:dry", "2:wet"))
    assert dry["future_cost"][0] > wet["future_cost"][0]
    assert "3:wet, with probability 0.25" in policy.describe("2:dry")
    policy.write_cuts(tmp_path / "cuts.csv")
    assert (
        (tmp_path / "cuts.csv").read_text().startswith("stage,node,kind,intercept,volume\n1,1:dry,")
    )
    assert hr.plot_marginal_values(policy, "2:dry").legends[0].texts[0].get_text().endswith("dry'")
    with pytest.raises(hr.InputError, match="stage 2 has several nodes: name one of '2:dry'"):
        policy.cut_table(2)


def test_a_terminal_cost_applies_after_every_last_node():
    whole = train(valley(hr.markov_chain([[1], [[0.5, 0.5]], [[1], [1]], [[1]]])), 30)
    head = valley(hr.markov_chain([[1], [[0.5, 0.5]]]))
    training = assert_converges(hr.with_terminal_policy(head, whole.policy, "2:0"), 20)
    assert training.bound == pytest.approx(whole.bound, rel=1e-7)


def test_a_future_bound_that_is_too_tight_is_refuted():
    with pytest.raises(hr.RefutedBoundError, match="after node '3:"):
        train(valley(climate(), future_bound=2000.0), 20)


@pytest.mark.parametrize("graph", [climate(), *map(random_graph, (2, 3, 5))], ids=repr)
def test_an_expanded_state_gives_an_optimal_policy(graph):
    training = assert_converges(valley(graph, RAIN), 15, 64, dependence="expansion")
    costs = hr.evaluate_policy(training.policy, 20, control=hr.ControlVariate(20))
    assert costs.estimate.mean == pytest.approx(training.bound, rel=1e-6)


def test_weighted_paths_need_a_chain():
    with pytest.raises(hr.InputError, match="weighted forward paths need"):
        train(valley(climate(), RAIN), 1, risk=AVAR, forward=hr.Forward(4, weighted=True))
