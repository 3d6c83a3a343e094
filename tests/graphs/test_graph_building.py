"""Graphs as users write them, and as they are fitted."""

import numpy as np
import pytest

import headrace as hr
from engine_cases import train
from graph_cases import CLIMATE, climate, valley


def test_nodes_are_numbered_by_their_longest_way_from_the_start():
    graph = hr.Graph({"c": {}, "b": {"c": 1}, "a": {"c": 0.5, "b": 0.5}}, start="a")
    assert [(node.node, node.number) for node in hr.Model(graph).stages] == [
        ("a", 1),
        ("b", 2),
        ("c", 3),
    ]


def test_a_markov_state_that_no_path_reaches_has_no_node():
    graph = hr.markov_chain([[1, 0], [[0.5, 0.5], [0, 1]]], values=[[3, 4], [5, 6]])
    nodes = [(node.node, node.markov_state, node.value) for node in hr.Model(graph).stages]
    assert nodes == [((1, 0), 0, 3), ((2, 0), 0, 5), ((2, 1), 1, 6)]


def test_nodes_with_the_same_lp_share_a_solver():
    assert len(set(valley(climate()).first_with_lp)) == 4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hr.Graph({"a": {"b": 0.7, "c": 0.4}}), "node 'a'.* at most 1, not 1.1"),
        (lambda: hr.Graph({"a": {"b": -0.1}}), "the probability of 'b'"),
        (lambda: hr.Graph({"a": {"b": float("nan")}}), "the probability of 'b'"),
        (lambda: hr.Graph({"a": {"b": 1}, "B": {"c": 1}}), "no edge leads to node 'B'"),
        (lambda: hr.Graph({"a": {}}, {"a": 0.5}), "start: .* sum to 1, not 0.5"),
        (lambda: hr.Graph({"a": {}}, "b"), "no node 'b'"),
        (lambda: hr.Graph({"a": ["b"]}), "the successors of node 'a'"),
        (lambda: hr.Graph({1: {"1": 0.5}}), "the same name"),
        (lambda: hr.markov_chain([[1], [[0.3, 0.6]]]), r"row 0 of transitions\[1\] sums to 0.9"),
        (lambda: hr.markov_chain(CLIMATE[1:]), r"transitions\[0\] .* needs a single row"),
        (lambda: hr.markov_chain([[1], CLIMATE[1]]), "each of stage 1's 1 state"),
        (lambda: hr.markov_chain(CLIMATE, values=[1, 2]), "values must have a list for each stage"),
        (lambda: hr.markov_chain([[1], [[0.5, 0.5]]], back_to=1), "leads back to stage 1"),
        (lambda: hr.cycle(3, back_to=4), "the last stage is 3"),
        (lambda: hr.fit_markov_chain([1, 2, 3], 2), r"the shape \(stages, paths\)"),
        (lambda: hr.select_stages(valley(climate()), last=2), "only a chain"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(hr.InputError, match=message):
        make()


def two_stores(order):
    model = hr.Model(climate(3))
    for node in model.stages:
        stores = {name: node.state(name, initial=1, upper=9) for name in order(node)}
        for name, store in stores.items():
            node.constraint(name, store.outgoing == store.incoming + {"a": 1, "b": 2}[name])
        node.objective(10 * stores["a"].outgoing)
    return model


def test_nodes_may_declare_their_states_in_any_order():
    model = two_stores(lambda node: "ab" if node.markov_state else "ba")
    assert train(model.build(), 3).bound == pytest.approx(20 + 30 + 40)


def test_nodes_with_a_common_successor_must_hand_on_the_same_states():
    model = two_stores(lambda node: "a" if node.node == (1, "wet") else "ab")
    with pytest.raises(hr.InputError, match="only one of them hands on the state 'b'"):
        model.build()


def test_a_fit_recovers_the_chain_that_made_the_paths():
    rng, stay = np.random.default_rng(0), np.array([0.9, 0.6])
    states = [rng.random(20_000) < 0.3]
    for _ in range(2):
        states.append(states[-1] ^ (rng.random(20_000) > stay[states[-1] * 1]))
    paths = np.array([10 + 40 * state + rng.normal(size=20_000) for state in states])
    graph = hr.fit_markov_chain(paths, 2)
    assert [node.value for node in graph.nodes] == pytest.approx([10, 50] * 3, abs=0.1)
    assert graph.probabilities[-1] == pytest.approx([0.7, 0.3], abs=0.015)
    assert np.ravel(graph.probabilities[:4]) == pytest.approx([0.9, 0.1, 0.4, 0.6] * 2, abs=0.02)


def test_a_fit_keeps_each_stages_mean_whatever_the_units():
    steps = np.random.default_rng(1).normal(size=(4, 500, 2))
    steps[0] = 0.0
    paths = np.exp(steps.cumsum(axis=0))
    graph, other = hr.fit_markov_chain(paths, 5), hr.fit_markov_chain(paths * [1e6, 1e-3], 5)
    assert len(graph) == 1 + 3 * 5
    assert np.array_equal(graph.matrix.toarray(), other.matrix.toarray())
    chances = graph.matrix.toarray()[-1]
    for stage in paths:
        assert chances[:-1] @ [node.value for node in graph.nodes] == pytest.approx(
            stage.mean(axis=0)
        )
        chances = chances @ graph.matrix
