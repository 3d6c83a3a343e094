"""Fitted chains on the values that really came, other starts, and requests that are too large."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import headrace as hr
from headrace.base.errors import LimitError

TWO_LEVELS = [[10, 11, 20, 21], [10, 11, 20, 21]]


def seller(graph, price=lambda node: node.random("price", node.value), discount=1.0):
    """Sells a unit in each stage at the price, and a second one where the node's value is high."""
    model = hr.Model(graph, sense="max", discount=discount)
    for node in model.stages:
        node.objective(price(node) * node.variable("sold", upper=1 + (np.max(node.value) > 15)))
    return hr.train(model.build(), hr.Algorithm(hr.IterationLimit(2), forward=hr.Forward(2))).policy


def test_real_prices_take_the_nearest_node_even_by_a_move_that_the_sample_never_made():
    graph, real = hr.fit_markov_chain(TWO_LEVELS, 2), [[9.0, 30.0], [16.0, 15.0]]
    for nodes in (None, hr.nearest_nodes(graph, real)):
        table = hr.simulate(seller(graph), hr.GivenPaths(real, nodes))
        assert table["node"].tolist() == ["1:0", "2:1", "1:1", "2:0"]
        assert table["cost"].tolist() == pytest.approx([9, 32, 60, 15])


def test_several_values_count_in_their_own_standard_deviations():
    """In plain units the wind, whose numbers are large, would decide alone."""
    graph = hr.markov_chain([[0.5, 0.5]], [[[10, 1200], [20, 1500]]])
    assert hr.nearest_nodes(graph, [[[11, 1400]]]) == [[(1, 1)]]
    graph = hr.fit_markov_chain([[[10, 1000], [10, 1400], [20, 1300], [20, 1700]]], 2)
    names = ["wind", "price"]
    policy = seller(graph, lambda node: node.random(names, hr.Discrete([node.value[::-1]]))[1])
    real = pd.DataFrame({"price": [11.0], "wind": [1400.0]})
    assert hr.simulate(policy, hr.GivenPaths([real]))["node"].tolist() == ["1:0"]


def test_nodes_are_not_guessed_from_values_that_are_not_theirs():
    graph = hr.fit_markov_chain(TWO_LEVELS, 2)
    policy = seller(graph, lambda node: node.random("price", 2 * node.value))
    with pytest.raises(hr.InputError, match="nearest_nodes"):
        hr.simulate(policy, hr.GivenPaths([[20.0], [20.0]]))
    with pytest.raises(hr.InputError, match="go on after the graph's 2 stages"):
        hr.nearest_nodes(graph, np.ones((3, 1)))


def test_a_fitted_chain_is_closed_by_the_next_laps_first_values():
    graph = hr.fit_markov_chain([*TWO_LEVELS, [12, 19, 18, 25]], 2, back_to=1)
    moves, places = graph.matrix.toarray(), graph.places
    closing = [[moves[places[f"2:{i}"], places[f"1:{j}"]] for j in (0, 1)] for i in (0, 1)]
    assert closing == [[0.5, 0.5], [0, 1]]
    table = hr.simulate(seller(graph, discount=0.5), hr.GivenPaths([[10], [20], [10], [10], [20]]))
    assert table["node"].tolist() == ["1:0", "2:1", "1:0", "2:0", "1:1"]
    assert table["present_cost"].sum() == pytest.approx(10 + 40 / 2 + 10 / 4 + 10 / 8 + 40 / 16)


def test_another_start_drops_what_lies_before_it_but_a_misspelling_is_still_refused():
    edges = {1: {2: 1}, 0: {2: 1}, 2: {3: 1}, 3: {}}
    assert hr.Graph(edges, start=2).names == ("2", "3")
    assert hr.Graph({1: {2: 1}, 2: {3: 1}}, start=2).names == ("2", "3")
    with pytest.raises(hr.InputError, match="no edge leads to node 'B'"):
        hr.Graph({"a": {"b": 1}, "B": {"c": 1}}, start="a")


def test_given_paths_may_leave_out_the_lags_of_a_step_that_does_not_count_them():
    model = hr.Model(3)
    for stage in model.stages:
        rain = hr.Autoregressive([0.5, 0.25], hr.Discrete([0, 1]), initial=[1, 2])
        stage.objective(stage.random("rain", rain))
    problem = model.build()
    assert [step.lags for step in problem.process] == [0, 1, 0]
    own = replace(problem, process=tuple(replace(step, lags=None) for step in problem.process))
    policy = hr.train(own, hr.Algorithm(hr.IterationLimit(1))).policy
    assert hr.simulate(policy, hr.GivenPaths([[4], [5], [6]]))["rain[-1]"][1] == 4


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (
            lambda: hr.markov_chain([np.ones(1000), *[np.empty((1000, 1000))] * 118, np.eye(1000)]),
            "nodes: 120,000",
        ),
        (lambda: hr.fit_markov_chain(np.tile(np.arange(1000.0), (101, 1)), 1000), "nodes"),
        (lambda: hr.fit_markov_chain(np.ones((20_001, 2)), 2), "stages"),
        (lambda: hr.Graph(dict.fromkeys(range(7000), dict.fromkeys(range(7000), 0.0))), "edges"),
        (lambda: hr.Discrete(range(10**10)), "outcomes"),
        (lambda: hr.Model(1).stages[0].random_values("x", 4_000_000, 1.0), "random values"),
        (
            lambda: hr.simulate(
                seller(hr.fit_markov_chain([[1], [1]], 1, 1), discount=0.5), 1, stages=10**9
            ),
            "stages",
        ),
        (
            lambda: hr.simulate(
                seller(hr.fit_markov_chain([[1], [1]], 1, 1), discount=0.5), 10**8, stages=100
            ),
            "bytes",
        ),
    ],
)
def test_a_request_beyond_a_limit_is_refused_before_any_work(request_, message):
    with pytest.raises(LimitError, match=f"too many {message}"):
        request_()
