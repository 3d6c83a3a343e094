"""Rare nodes, arcs and outcomes, against exact costs of policies that never saw them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from engine_cases import train
from headrace.app.job.results import interval_result
from headrace.assessment.assess import assess_training
from headrace.assessment.effort import Effort
from headrace.assessment.monitor import Monitor
from headrace.experiments.coverage import problems
from headrace.experiments.coverage.problems import Truth
from headrace.experiments.coverage.replications import RARE, replicate
from headrace.sampling.rare_events import rare_events
from headrace.sampling.streams import Stream

CONTROLS = pytest.mark.parametrize("control", [None, hr.ControlVariate(64)], ids=["plain", "cv"])


def bills(shape, bill, **options):
    """No decision matters: a node pays its bill, and that of the node before once more."""
    model = hr.Model(shape, **options)
    for stage in model.stages:
        owed = stage.state("owed", initial=0, upper=1e9)
        stage.constraint("bill", owed.outgoing == stage.random("bill", bill(stage)))
        sign = -1 if options.get("sense") == "max" else 1
        stage.objective(sign * (owed.outgoing + owed.incoming))
    return model.build()


def exact_cost(problem):
    graph, count = problem.graph, len(problem.graph)
    moves = graph.matrix.toarray()[:, :count]
    onward = problem.discounts[:, None] * moves[:count]
    noises = [problem.outcomes(at) for at in range(count)]
    means = [
        noise.probabilities @ noise.shocks.apply(step.intercept[None])[:, 0]
        for noise, step in zip(noises, problem.process, strict=True)
    ]
    own = np.multiply(means, 1 + onward.sum(axis=1))
    return problem.sign * moves[-1] @ np.linalg.solve(np.eye(count) - onward, own)


def blind_policy(problem):
    """With no cuts at all."""
    return hr.Training(hr.sample_tree(problem), hr.Algorithm(), Stream(0)).policy


def surge(chance):
    return hr.Discrete([1, 2, 5 / chance], [0.5, 0.5 - chance, chance])


def by_node(**known):
    return lambda stage: known.get(stage.node, hr.Discrete([1, 2]))


CYCLE = {"a": {"b": 0.9}, "b": {"a": 0.9, "storm": 1e-5}, "storm": {"flood": 1}, "flood": {"a": 1}}
FORK = {"a": {"b": 0.999, "c": 0.001}, "b": {"d": 0.9999, "e": 0.0001}, "c": {"d": 0.5, "e": 0.5}}
KINDS = {
    "outcomes in many stages": lambda: bills(24, lambda _: surge(1e-4), discount=0.95),
    "several on one path": lambda: bills(24, lambda _: surge(0.015), sense="max"),
    "a long list": lambda: bills(3, lambda _: hr.Discrete([*np.linspace(1, 2, 4999), 1e5])),
    "an outcome in a rare node": lambda: bills(hr.Graph(FORK), by_node(c=surge(1e-3), e=1e4)),
    "a rare start": lambda: bills(
        hr.Graph({"a": {"c": 1}, "b": {"c": 1}}, {"a": 1 - 1e-6, "b": 1e-6}), by_node(b=1e7)
    ),
    "a node in a cycle": lambda: bills(hr.Graph(CYCLE), by_node(flood=1e6), discount=0.9),
    "an outcome in a cycle": lambda: bills(hr.Graph({"a": {"a": 0.8}}), by_node(a=surge(1e-5))),
}


@CONTROLS
@pytest.mark.parametrize("kind", KINDS)
def test_the_mean_has_what_the_plain_paths_miss(kind, control):
    problem = KINDS[kind]()
    truth = exact_cost(problem)
    found = hr.evaluate_policy(blind_policy(problem), 1000, control=control).estimate
    assert abs(found.mean - truth) <= found.error(0.001) + 1e-6 * abs(truth)
    assert found.standard_error < 0.1 * abs(truth)


def test_the_weighted_mean_is_unbiased_and_keeps_its_level_in_a_cycle():
    problem = bills(hr.Graph(CYCLE), by_node(flood=1e6, a=surge(1e-3)), discount=0.8)
    policy, truth = blind_policy(problem), exact_cost(problem)
    found = [hr.evaluate_policy(policy, 200, seed).estimate for seed in range(60)]
    assert stats.ttest_1samp([each.mean for each in found], truth).pvalue > 0.001
    held = sum(truth <= each.mean + each.error(0.05) for each in found)
    assert held >= stats.binom.ppf(0.01, 60, 0.95)


def test_a_rare_arc_into_a_usual_node_is_weighed_in():
    edges = {"a": {"wet": 0.5, "dry": 0.5}, "wet": {"w": 1 - 1e-5, "d": 1e-5}, "dry": {"d": 1}}
    model = hr.Model(hr.Graph(edges))
    for stage in model.stages:
        spent, short = stage.state("spent", initial=0, upper=1), stage.variable("short")
        stage.constraint("spent", spent.outgoing == float(stage.node == "wet"))
        stage.constraint("short", short >= spent.incoming * float(stage.node == "d"))
        stage.objective(1e6 * short)
    costs = hr.evaluate_policy(blind_policy(model.build()), 100)
    assert not costs.total.any() and costs.estimate.mean == pytest.approx(5)


@CONTROLS
def test_the_interval_holds_for_a_policy_that_never_saw_the_crisis(control, monkeypatch):
    truth = Truth(problems.warning(1e-4))
    harmless = [replace(stage, cost=np.minimum(stage.cost, 3)) for stage in truth.problem.stages]
    blind = train(replace(truth.problem, stages=tuple(harmless)), 6).policy
    blind, training = blind.applied_to(truth.problem), train(truth.problem, 1)
    monkeypatch.setattr(hr.Training, "policy", blind)
    assert 20 < truth.gap(blind) <= hr.assess(training, control=control).gap_bound


def test_first_stages_and_comparisons_are_weighed_too():
    cheap, dear = (bills(3, lambda _, n=n: hr.Discrete([1, n], [1 - 1e-5, 1e-5])) for n in (1, 1e6))
    costs = hr.evaluate_policy(blind_policy(dear), 100, first_stages=1)
    assert costs.weighted(costs.first_stages, costs.steered[1]).mean == pytest.approx(11, rel=1e-3)
    both = {"dear": costs, "cheap": hr.evaluate_policy(blind_policy(cheap), 100)}
    assert hr.compare(both).difference[0] == pytest.approx(50, rel=1e-3)


def test_a_rare_infeasible_stage_leaves_no_finite_cost():
    problem = bills(2, lambda _: hr.Discrete([1, 2e9], [1 - 1e-6, 1e-6]))
    harmless = blind_policy(bills(2, lambda _: 1))
    with pytest.raises(hr.StageError, match="through a rare node or outcome"):
        hr.evaluate_policy(harmless, 100, on=problem)


@pytest.mark.parametrize("make", [problems.reservoir, problems.sales, problems.shortages])
def test_ordinary_problems_get_no_further_paths(make):
    assert not any(map(len, rare_events(make(), 32)))


def test_too_many_rare_events_are_owned_up_to():
    chances = np.append(0.999, np.full(200, 0.001 / 200))
    problem = bills(3, lambda _: hr.Discrete(np.arange(201), chances))
    assert "too many" in repr(hr.assess(train(problem, 2), 100))


def test_no_spread_is_called_no_proof():
    demand = stats.rv_discrete(values=([1, 1000], [1 - 1e-7, 1e-7]))
    interval = hr.assess(train(hr.sample_tree(bills(2, lambda _: demand)), 2), 300, 3)
    assert interval.gap_bound < 1e-9 and "no spread" in repr(interval)
    assert (1 - interval.unseen_probability) ** 300 == pytest.approx(0.05)
    assert not hr.assess(train(bills(2, lambda _: 1), 2), 10).caveats


@pytest.mark.parametrize("sense", ["min", "max"])
def test_trees_that_missed_a_sampled_surge_give_way_to_cic(sense):
    demand = stats.rv_discrete(values=([1, 2, 10**5], [0.5, 0.499, 0.001]))
    tree = hr.sample_tree(bills(3, lambda _: demand, sense=sense), hr.ConstantBranches(4))
    training = train(tree, 2)
    effort = Effort(trees=4, method="mrp", control=hr.ControlVariate(64))
    result = interval_result(assess_training(training, effort, Monitor()))
    assert result["method"].startswith("cic") and result["gap_bound"] > 100
    assert "missed something" in result["caveats"][0] and result["raise_key"] == "assess.branches"


@pytest.mark.parametrize(
    ("case", "method"), [("node 0.0001", "cic"), ("listed 0.0001", "cic"), ("sampled 0.01", "mrp")]
)
def test_the_interval_keeps_its_level(case, method):
    truth, seeds = Truth(RARE[case]()), 20
    rows = [row for seed in range(seeds) for row in replicate(case, truth, seed, [method])]
    assert sum(row["covered"] for row in rows) >= stats.binom.ppf(0.01, seeds, rows[0]["stated"])


def test_the_error_of_tangents_is_a_caveat():
    model = hr.Model(2)
    for stage in model.stages:
        stage.objective(stage.convex("cost", np.square, stage.variable("x", lower=1, upper=3)))
    problem = model.build()
    assert f"add {problem.tangent_error:.3g}" in repr(hr.assess(train(problem, 2), 10))
