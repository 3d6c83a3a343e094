"""Policies, checkpoints and warm starts of problems on graphs."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import headrace as hr
from engine_cases import reservoir, train
from graph_cases import CLIMATE, climate, random_graph, valley

GRAPHS = [climate(), random_graph(2), hr.markov_chain(CLIMATE, back_to=2)]


@pytest.mark.parametrize("graph", GRAPHS, ids=repr)
def test_a_saved_policy_decides_as_before(graph, tmp_path):
    policy = train(valley(graph, discount=0.7), 5).policy
    policy.save(tmp_path / "policy.npz")
    loaded = hr.Policy.load(tmp_path / "policy.npz", valley(graph, discount=0.7))
    assert hr.simulate(loaded, 20).equals(hr.simulate(policy, 20))


def test_a_policy_of_other_probabilities_is_refused_but_can_be_tried_on_them(tmp_path):
    policy = train(valley(climate()), 5).policy
    policy.save(tmp_path / "policy.npz")
    dry = valley(hr.markov_chain([[0.5, 0.5], *[[[0.99, 0.01]] * 2] * 3], labels=["dry", "wet"]))
    with pytest.raises(hr.InputError, match="another problem"):
        hr.Policy.load(tmp_path / "policy.npz", dry)
    own, there = (hr.evaluate_policy(policy, 300, on=on).total.mean() for on in (None, dry))
    assert there > 1.2 * own


@pytest.mark.parametrize("graph", GRAPHS, ids=repr)
def test_a_resumed_training_gives_the_same_numbers(graph, tmp_path):
    def run(iterations, checkpoint):
        algorithm = hr.Algorithm(
            hr.IterationLimit(iterations), forward=hr.Forward(20), cuts=hr.KeepActive(2)
        )
        return hr.train(valley(graph, discount=0.7), algorithm, checkpoint=checkpoint)

    run(3, tmp_path / "checkpoint.npz")
    resumed, whole = run(6, tmp_path / "checkpoint.npz"), run(6, None)
    assert [at.bound for at in resumed.history] == [at.bound for at in whole.history]
    for one, other in zip(resumed.policy.cuts, whole.policy.cuts, strict=True):
        assert np.array_equal(one.rows, other.rows)


@pytest.mark.parametrize("graph", GRAPHS, ids=repr)
def test_a_warm_start_from_another_initial_state_keeps_every_cut(graph):
    problem = valley(graph, discount=0.7)
    old, moved = train(problem, 30, paths=8), replace(problem, initial_state=np.array([20.0]))
    warm = hr.train(moved, hr.Algorithm(hr.IterationLimit(3)), warm_start=old.policy)
    assert len(warm.warm_start.kept) == len(graph.inner)
    assert warm.bound == pytest.approx(train(moved, 60, paths=16).bound, rel=1e-4)


def test_cuts_before_a_changed_transition_only_guide():
    old = train(valley(climate()), 20).policy
    wetter = [*CLIMATE[:2], [[0.1, 0.9]] * 2, CLIMATE[3]]
    problem = valley(hr.markov_chain(wetter, labels=["dry", "wet"]))
    warm = hr.train(problem, hr.Algorithm(hr.IterationLimit(10)), warm_start=old)
    assert (warm.warm_start.guided, warm.warm_start.kept) == ([1, 1, 2, 2], [3, 3])
    assert warm.bound == pytest.approx(hr.solve_extensive_form(problem), rel=1e-7)


def test_a_chains_policy_guides_a_graph_and_the_other_way_round():
    chain, graph = reservoir(inflow=hr.Discrete([10, 60])), valley(climate())
    for old, new in ((chain, graph), (graph, chain)):
        algorithm = hr.Algorithm(hr.IterationLimit(10))
        warm = hr.train(new, algorithm, warm_start=train(old, 5).policy)
        assert len(warm.warm_start.guided) == len(new.graph.inner)
        assert warm.bound == pytest.approx(hr.solve_extensive_form(new), rel=1e-7)


def test_what_format_3_stored_still_opens(tmp_path):
    """The samples are of two iterations on this problem, and are never regenerated."""
    problem = valley(GRAPHS[2], discount=0.7)
    stored = shutil.copytree(Path(__file__).parents[1] / "stored/policy-3", tmp_path / "stored")
    assert sum(map(len, hr.Policy.load(stored, problem).cuts)) > len(problem.stages)
    algorithm, seen = hr.Algorithm(hr.IterationLimit(40), forward=hr.Forward(16)), []
    warm = hr.train(problem, algorithm, warm_start=stored)
    resumed = hr.train(problem, algorithm, checkpoint=stored, observers=[seen.append])
    assert len(warm.warm_start.kept) == len(problem.stages) and seen[0].number == 3
    assert resumed.bound == pytest.approx(warm.bound, rel=1e-4)
