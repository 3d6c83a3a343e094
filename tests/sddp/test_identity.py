"""Stored cuts are taken for a problem only if it is the same, on whichever machine."""

import pickle
import shutil
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from command import QUIET, result, run_here
from engine_cases import hydro_problem, reservoir, train
from graph_cases import valley
from headrace.base.archive import read_archive, write_archive
from headrace.model import earlier_identity as earlier
from headrace.model.identity import Identity, identify
from headrace.problems.inventory import inventory

SHORT = hr.Algorithm(hr.IterationLimit(2), forward=hr.Forward(2))


def plant(capacity=30, price=10, share=1, surge=0.002, tail=200, start=10):
    """Each array holds a huge number beside the one that is edited."""
    demand = stats.rv_discrete(values=([60, 70, tail], [0.5, 0.5 - surge, surge]))
    model = hr.Model(3)
    for stage in model.stages:
        volume, hydro = stage.state("volume", initial=start, upper=1e15), stage.variable("hydro")
        fuel, lost = stage.variable("fuel", upper=capacity), stage.variable("lost", upper=1e15)
        stage.constraint("water", volume.outgoing + hydro <= volume.incoming)
        stage.constraint("load", hydro + share * fuel + lost == stage.random("demand", demand))
        stage.objective(price * fuel + 100 * lost + 1e15 * stage.variable("never", upper=0))
    return model.build()


@pytest.mark.parametrize(
    "edit",
    [
        {"capacity": 32},
        {"capacity": 30 + 1e-6},
        {"price": 11},
        {"share": 0.99},
        {"surge": 0.0025},
        {"tail": 300},
    ],
    ids=str,
)
def test_an_edited_problem_is_another(edit, tmp_path):
    hr.train(plant(), SHORT, checkpoint=tmp_path).policy.save(tmp_path)
    assert hr.Policy.load(tmp_path, plant(start=5)).cut_table(1).size
    with pytest.raises(hr.InputError, match="another problem"):
        hr.Policy.load(tmp_path, plant(**edit))
    with pytest.raises(hr.InputError, match="another problem"):
        hr.train(plant(**edit), SHORT, checkpoint=tmp_path)


def test_the_rounding_of_another_machine_is_no_edit():
    system, rng = hr.brazil_case(stages=24), np.random.default_rng(0)
    stored = identify(hydro_problem(system, hr.PeriodicAutoregressiveInflows()))
    for noise, is_same in (2e-16, True), (1e-15, True), (1e-7, False):
        values = system.inflows.history * (
            1 + noise * rng.standard_normal(system.inflows.history.shape)
        )
        there = replace(system, inflows=replace(system.inflows, history=values))
        found = identify(
            hydro_problem(there, hr.PeriodicAutoregressiveInflows()), known=stored.marks
        )
        assert (found.futures == stored.futures) == is_same


class Tail:
    """It hides its parameter from its state and its repr."""

    is_neutral = False

    def __init__(self, alpha):
        self.weights = lambda *arguments: hr.MeanAVaR(1, alpha).weights(*arguments)


@pytest.mark.parametrize("measure", [lambda alpha: hr.MeanAVaR(1, alpha), Tail])
def test_a_slightly_other_risk_is_another(measure, tmp_path):
    def run(alpha, **options):
        return hr.train(problem, replace(SHORT, risk=measure(alpha)), **options)

    problem = valley(hr.Graph({"now": {"wet": 0.9, "dry": 0.1}}))
    old = run(0.0005, checkpoint=tmp_path).policy
    assert run(0.0005, warm_start=old).warm_start.kept == [1]
    assert run(0.0009, warm_start=old).warm_start.kept == []
    assert run(0.0005, checkpoint=tmp_path).history
    with pytest.raises(hr.InputError, match="another risk measure"):
        run(0.0009, checkpoint=tmp_path)


def test_python_goes_on_from_the_commands_checkpoint_and_back(tmp_path):
    keys = ["case=inventory", "case.stages=3", "assess=none", "simulate=none", *QUIET]
    run_here(tmp_path, *keys, "stopping.max_iterations=2", "hydra.run.dir=run")
    seen, longer = [], hr.Algorithm(hr.IterationLimit(3))
    hr.train(inventory(stages=3), longer, checkpoint=tmp_path / "run", observers=[seen.append])
    said = run_here(tmp_path, "resume=run", "stopping.max_iterations=4", *QUIET).out
    assert [record.number for record in seen] == [3] and "after iteration 3" in said
    whole = hr.train(
        hr.sample_tree(inventory(stages=3), hr.ConstantBranches(32)),
        hr.Algorithm(hr.IterationLimit(4)),
    )
    assert result(tmp_path / "run")["lower_bound"] == whole.bound
    for problem, seed in (inventory(stages=3), 1), (hr.sample_tree(inventory(stages=3)), 0):
        with pytest.raises(hr.InputError, match="another tree"):
            hr.train(problem, longer, seed, checkpoint=tmp_path / "run")


def seasons(start):
    return valley(hr.Graph({k: {(k + 1) % 4: 1} for k in range(4)}, start), discount=0.6)


def regimes(first):
    moves = [[0.8, 0.2], [0.3, 0.7]]
    return valley(hr.markov_chain([first, moves, moves], labels=["dry", "wet"]))


@pytest.mark.parametrize(
    ("build", "start", "other"), [(seasons, 0, 2), (regimes, [0.5, 0.5], [0, 1])]
)
def test_a_graph_policy_starts_from_another_node(build, start, other, tmp_path):
    policy, problem = train(build(start), 20, 8).policy, build(other)
    optimum = train(problem, 20, 8).bound
    policy.save(tmp_path)
    warm = hr.train(problem, SHORT, warm_start=tmp_path)
    assert len(warm.warm_start.kept) == len(problem.graph.inner)
    assert warm.bound == pytest.approx(optimum, rel=1e-3)
    cost = hr.evaluate_policy(policy, 1000, on=problem)
    assert abs(cost.estimate.mean - optimum) < cost.estimate.error(0.0005)
    assert hr.evaluate_policy(hr.Policy.load(tmp_path, problem), 1000).estimate == cost.estimate


def test_a_used_policy_can_be_pickled():
    policy = train(reservoir(), 3).policy
    table = hr.simulate(policy, 5)
    assert hr.simulate(pickle.loads(pickle.dumps(policy)), 5).equals(table)


def test_run_goes_on_to_the_algorithms_own_limit():
    def interrupt(record):
        if record.number == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        hr.train(reservoir(), replace(SHORT, stopping=hr.IterationLimit(9)), observers=[interrupt])
    assert len(caught.value.training.run(iterations=3).history) == 5
    assert len(caught.value.training.run().history) == 9


def test_what_format_4_stored_still_opens(tmp_path):
    """The samples are of two iterations on this problem, and are never regenerated."""
    stored = shutil.copytree(Path(__file__).parents[1] / "stored/policy-4", tmp_path / "stored")
    problem, seen = valley(seasons(0).graph, stats.gamma(3, scale=12), 0.6), []
    algorithm = hr.Algorithm(hr.IterationLimit(3), risk=hr.MeanAVaR(0.5, 0.2), trials=hr.Visited())
    assert sum(map(len, hr.Policy.load(stored, problem).cuts)) > 4
    assert len(hr.train(problem, algorithm, warm_start=stored).warm_start.kept) == 4
    hr.train(problem, algorithm, checkpoint=stored, observers=[seen.append])
    assert [record.number for record in seen] == [3]


@pytest.mark.parametrize(
    "surge",
    [
        lambda p: hr.Discrete([10, 90, 20], [0.4, p, 0.6 - p]),
        lambda p: stats.rv_discrete(values=([10, 15, 20], [0.4, p, 0.6 - p])),
        lambda p: stats.bernoulli(0.4 + p),
    ],
)
def test_an_edit_between_any_two_probed_quantiles_is_seen(surge):
    def whole(chance):
        model = hr.Model(1)
        [stage] = model.stages
        demand = stage.random("base", stats.norm(50, 5)) + stage.random("surge", surge(chance))
        stage.constraint("load", stage.variable("fuel") >= demand)
        return identify(model.build()).futures[-1]

    assert whole(1e-6) == whole(1e-6) != whole(2e-6)


def test_a_draw_that_is_no_number_hides_no_other():
    def whole(scale):
        noise = hr.ContinuousNoise(1, lambda u: hr.Shocks(shift=np.where(u > 1e-6, u, np.nan)))
        problem = valley(1)
        step = replace(problem.process[0], intercept=scale * np.ones(2), noise=noise)
        return identify(replace(problem, process=(step,))).futures[-1]

    assert whole(1) == whole(1) != whole(2)


def in_earlier_format(training, folder):
    """As the command of the last release wrote them."""
    tree, measure = training.tree, training.algorithm.risk
    header, arrays = read_archive(folder / "checkpoint.npz", "checkpoint", 3)
    header = {"fingerprint": earlier.fingerprint(tree.source), "history": header["history"]}
    arrays |= {"risk_weights": earlier.risk_weights(tree, measure)}
    write_archive(folder / "checkpoint.npz", "checkpoint", 2, header, arrays)
    stored = training.policy.stored()
    true, own = (
        Identity([*earlier.future_signatures(*of), ""], None)
        for of in ([tree.source], [tree, measure])
    )
    return stored._replace(identity=true, origin=stored.origin._replace(identity=own))


def test_an_earlier_checkpoint_is_not_taken_under_a_looser_future_bound(tmp_path):
    in_earlier_format(hr.train(valley(3, future_bound=0), SHORT, checkpoint=tmp_path), tmp_path)
    with pytest.raises(hr.InputError, match="tighter future_bound"):
        hr.train(valley(3, future_bound=-50), SHORT, checkpoint=tmp_path)
    assert hr.train(valley(3, future_bound=0), SHORT, checkpoint=tmp_path).history


@pytest.mark.parametrize(("alpha", "kept"), [(0.05, [1, 2]), (0.004, [])])
def test_an_earlier_policy_keeps_its_cuts_if_it_can_tell_the_measure(alpha, kept, tmp_path):
    def run(alpha, **options):
        return hr.train(valley(3), replace(SHORT, risk=hr.MeanAVaR(0.5, alpha)), **options)

    old = in_earlier_format(run(alpha, checkpoint=tmp_path), tmp_path)
    assert run(alpha, warm_start=old).warm_start.kept == kept
    assert run(0.9 * alpha, warm_start=old).warm_start.kept == []
    with nullcontext() if kept else pytest.warns(match="cannot tell this risk measure"):
        run(alpha, checkpoint=tmp_path)
