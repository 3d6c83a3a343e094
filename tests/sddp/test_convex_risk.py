"""Measures with a penalty, or that see the outcomes, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

import headrace as hr
from command import settings
from engine_cases import reservoir, train
from graph_cases import CLIMATE, climate, random_graph, valley
from random_problems import trial

LEVELS = [[20.0, 60.0]] * 4


def transported(costs, probabilities, distances, radius):
    count = len(costs)
    solved = optimize.linprog(
        -np.tile(costs, count),
        distances.reshape(1, -1),
        [radius],
        np.kron(np.eye(count), np.ones(count)),
        probabilities,
    )
    return -solved.fun


def test_wasserstein_weights_solve_the_transport_problem():
    rng = np.random.default_rng(0)
    for case in range(60):
        count = rng.integers(1, 9)
        outcomes, costs = rng.normal(size=(count, 2)), rng.normal(size=count)
        if case % 2:  # ties, equal outcomes and pieces in line
            outcomes, costs = outcomes.round(), costs.round()
        probabilities, radius = rng.dirichlet(np.ones(count)), rng.choice([0.01, 0.4, 1.0, 50.0])
        weights, penalty = hr.Wasserstein(radius).adjust(costs, probabilities, 1, outcomes)
        distances = np.abs(outcomes - outcomes[:, None]).sum(axis=2)
        assert weights.min() >= 0 and weights.sum() == pytest.approx(1) and penalty == 0
        truth = transported(costs, probabilities, distances, radius)
        assert weights @ costs == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize(
    ("gamma", "truth"),
    [(1e-18, 2.5e6), (1e-6, 1e6 * np.log(0.25 * np.e + 0.75 * np.e**3)), (1e9, 3e6)],
)
def test_the_entropic_measure_keeps_its_digits(gamma, truth):
    costs = np.array([1e6, 3e6, 9e9])
    weights, penalty = hr.Entropic(gamma).adjust(costs, np.array([0.25, 0.75, 0]), 1, None)
    assert weights @ costs - penalty == pytest.approx(truth, rel=1e-11)


def store(graph, demands, sense="min", units=1.0):
    """Buy at the node's price, and keep up to 6 for later."""
    model, sign = hr.Model(graph, sense, 0.9), 1 if sense == "min" else -1
    for node in model.stages:
        stock, bought = node.state("stock", initial=0, upper=6), node.variable("bought")
        demand = node.random("demand", hr.Discrete(*demands))
        node.constraint("balance", stock.outgoing <= stock.incoming + bought - demand)
        node.objective(sign * units * (node.value * bought + 0.1 * stock.outgoing))
    return model.build()


def entropic_optimum(graph, demands, gamma, node=-1, stock=0.0):
    """Bellman's recursion, with a search along the one state."""
    costs, shares = [], []
    for to, share in zip(graph.successors[node], graph.probabilities[node], strict=True):
        for demand, probability in zip(*demands, strict=True):

            def cost(kept, to=to, demand=demand):
                later = entropic_optimum(graph, demands, gamma, to, kept)
                return (
                    graph.nodes[to].value * max(kept + demand - stock, 0) + 0.1 * kept + 0.9 * later
                )

            if graph.successors[to]:
                costs.append(optimize.fminbound(cost, 0, 6, xtol=1e-6, full_output=True)[1])
            else:
                costs.append(graph.nodes[to].value * max(demand - stock, 0))
            shares.append(share * probability)
    return np.log(np.dot(shares, np.exp(gamma * np.array(costs)))) / gamma


LINE = hr.markov_chain([[1], [[1]], [[1]]], [[2.0], [1.0], [3.0]])
PRICES = hr.markov_chain(
    [[1], [[0.6, 0.4]], [[0.8, 0.2], [0.3, 0.7]]], [[2.0], [1.0, 3.0], [1.0, 5.0]]
)


@pytest.mark.parametrize(
    ("graph", "demands"),
    [(LINE, ([1, 4], [0.8, 0.2])), (PRICES, ([1, 4], [0.8, 0.2])), (PRICES, ([2], [1]))],
    ids=["chain", "graph", "lattice"],
)
def test_the_entropic_bound_meets_the_recursion(graph, demands):
    truth = entropic_optimum(graph, demands, 0.3)
    found = train(store(graph, demands), 20, 8, risk=hr.Entropic(0.3))
    assert found.bound == pytest.approx(truth, rel=2e-6)
    forward = hr.Forward(8, weighted=graph.is_chain)
    algorithm = hr.Algorithm(hr.IterationLimit(20), forward=forward, risk=hr.Entropic(0.3e-6))
    found = hr.train(store(graph, demands, "max", 1e6), algorithm)
    assert found.bound == pytest.approx(-1e6 * truth, rel=2e-6)


def test_an_entropic_cycle_has_its_closed_form():
    model = hr.Model(hr.cycle(1), discount=0.5)
    [node] = model.stages
    paid = node.variable("paid")
    node.constraint("bill", paid >= node.random("bill", hr.Discrete([1, 5])))
    node.objective(paid)
    once = special.logsumexp([1, 5], b=0.5)
    assert train(model.build(), 30, 2, risk=hr.Entropic(1)).bound == pytest.approx(2 * once)


PROBLEMS = {
    "lags": lambda: hr.sample_tree(reservoir(), hr.ConstantBranches(4)),
    "graph": lambda: valley(climate(3), sense="max"),
    "any graph": lambda: valley(random_graph(2, 4)),
    "lattice": lambda: valley(hr.markov_chain(CLIMATE, LEVELS)),
}


@pytest.mark.parametrize("risk", [hr.WorstCase(), hr.Wasserstein([3, 0, 6, 2])], ids=repr)
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bound_meets_the_extensive_form(name, risk):
    problem = PROBLEMS[name]()
    truth = hr.solve_extensive_form(problem, risk)
    assert train(problem, 25, 16, risk=risk).bound == pytest.approx(truth, rel=1e-7)


@pytest.mark.parametrize("risk", [hr.Entropic(0.01), hr.Wasserstein(3, "euclidean")], ids=repr)
def test_expansion_and_weighted_paths_give_the_same_bound(risk):
    tree, limit = PROBLEMS["lags"](), hr.IterationLimit(20)
    plain = train(tree, 20, 16, risk=risk).bound
    assert plain > hr.solve_extensive_form(tree) * 1.01
    forward = hr.Forward(16, weighted=True)
    other = hr.Algorithm(limit, forward=forward, risk=risk, dependence="expansion")
    assert hr.train(tree, other).bound == pytest.approx(plain, rel=1e-4)


def test_the_distance_between_markov_states_is_that_of_their_values():
    graph = hr.markov_chain([[1], [[0.6, 0.4]]], [[9.0], [1.0, 3.0]])
    problem = store(graph, ([1], [1]))  # a radius of 0.5 moves 0.25 from the price 1 to 3
    truth = 9 + 0.9 * (0.35 * 1 + 0.65 * 3)
    assert train(problem, 3, 2, risk=hr.Wasserstein(0.5)).bound == pytest.approx(truth)
    assert hr.solve_extensive_form(problem, hr.Wasserstein(0.5)) == pytest.approx(truth)


def test_what_a_measure_sees():
    seen = set()

    class Looking:
        is_neutral = False

        def adjust(self, costs, probabilities, stage, outcomes):
            if stage == 3:
                seen.add(tuple(sorted(map(tuple, outcomes.tolist()))))
            return probabilities, 0.0

    model = hr.Model(hr.markov_chain([[1], [[1]], [[0.5, 0.5]]], [[7], [7], [7, 8]]))
    for node in model.stages:
        factors = hr.Discrete([0.5, 1.5])
        rain = hr.Autoregressive(
            [0.5, 0.1], factors, intercept=10, initial=[4, 4], multiplicative=True
        )
        load = hr.Autoregressive([0.5], hr.Discrete([2.0]), intercept=10, initial=[4])
        values = [node.random("rain", rain), node.random("load", load)]
        values.append(node.random("price", node.value))
        node.objective(hr.total(values))
    train(model.build(), 2, 4, risk=Looking())
    assert seen == {((0.5, 12, 7), (0.5, 12, 8), (1.5, 12, 7), (1.5, 12, 8))}


@pytest.mark.parametrize(
    ("risk", "other"),
    [
        (hr.Entropic(0.01), hr.Entropic(0.0101)),
        (hr.Wasserstein(3), hr.Wasserstein(3.1)),
        (
            hr.Wasserstein(3, lambda a, b: abs(a - b)[0]),
            hr.Wasserstein(3, lambda a, b: 2 * abs(a - b)[0]),
        ),
    ],
)
def test_cuts_are_kept_only_under_the_same_measure(tmp_path, risk, other):
    tree, path = PROBLEMS["lags"](), tmp_path / "saved.npz"
    algorithm = hr.Algorithm(hr.IterationLimit(2), forward=hr.Forward(2), risk=risk)
    policy = hr.train(tree, algorithm, checkpoint=path).policy
    longer = replace(algorithm, stopping=hr.IterationLimit(4))
    assert hr.train(tree, longer, checkpoint=path).bound == hr.train(tree, longer).bound
    later = hr.select_stages(tree, 2, past={"inflow": 3})
    assert hr.train(later, algorithm, warm_start=policy).warm_start.kept == [2, 3]
    changed = replace(algorithm, risk=other)
    assert not hr.train(tree, changed, warm_start=policy).warm_start.kept
    with pytest.raises(hr.InputError, match="another risk measure"):
        hr.train(tree, changed, checkpoint=path)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: hr.Entropic(-1), "gamma"),
        (lambda: hr.Entropic([1, 1]), "none for stage 4"),
        (lambda: hr.Wasserstein(np.inf), "radius"),
        (lambda: hr.Wasserstein(1, "manhattan"), "cityblock"),
        (lambda: hr.Wasserstein(1, lambda a, b: (a - b)[0]), "at least 0"),
        (lambda: hr.Wasserstein(1, lambda a: 1), "takes two arrays of 1"),
    ],
)
def test_bad_parameters_are_refused(make, words):
    with pytest.raises(hr.InputError, match=words):
        train(PROBLEMS["lags"](), 1, risk=make())


def test_the_options():
    for overrides, risk in [
        ("risk=entropic risk.gamma=0.5", hr.Entropic(0.5)),
        ("risk=worst_case", hr.WorstCase()),
        ("risk=wasserstein risk.radius=[1,2]", hr.Wasserstein([1, 2])),
    ]:
        assert settings("assess=pgp", *overrides.split()).algorithm.risk == risk


@pytest.mark.parametrize(
    "features", ["worst_case graph warm", "worst_case caps", "wasserstein warm", "wasserstein caps"]
)
def test_random_problems(features):
    verdicts = {trial(seed, features.split())[0] for seed in range(4)}
    assert verdicts - {"infeasible"} == {"right"}
