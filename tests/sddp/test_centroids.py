"""Cuts at the centres of clusters of states."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import headrace as hr
from engine_cases import hydro_problem, many_series, reservoir, train
from graph_cases import CLIMATE, climate, crisis, random_graph, valley
from headrace.lp.cuts import Cuts
from headrace.lp.screening import screened_cuts
from headrace.sddp.trials.clusters import cluster
from integer_cases import air_conditioning, all_blacks

AVAR, CENTROIDS = hr.MeanAVaR(0.5, 0.3), hr.Centroids()
PROBLEMS = {
    "lags": lambda: hr.sample_tree(reservoir(), hr.ConstantBranches(4)),
    "wide cuts": lambda: many_series(9, True, stages=3),
    "lattice": lambda: valley(climate(), sense="max"),
    "graph": lambda: valley(random_graph(2)),
    "no recourse": lambda: valley(climate(), spill=2),
}


def brazil():
    problem = hydro_problem(hr.brazil_case(stages=12), hr.MultiplicativeInflows())
    return hr.sample_tree(problem, hr.ConstantBranches(8))


def cuts(training):
    return [each.rows.tolist() for each in training.policy.cuts]


@pytest.mark.parametrize("units", [[1, 1], [1e-6, 1e6]])
def test_clusters_follow_the_curvature_whatever_the_units(units):
    """The function is x², so four groups in x are the clusters, though y spreads far more."""
    rng = np.random.default_rng(0)
    x = np.repeat([0, 10, 30, 40], 200) + rng.uniform(-1, 1, 800)
    points = np.column_stack([x, np.tile([-1000, 1000], 400)])
    found = cluster(points * units, points * [2, 0] / units, 4)
    assert np.sort(found.means()[:, 0]) / units[0] == pytest.approx(x.reshape(4, -1).mean(axis=1))
    members = np.sort(found.central_members()[:, 0])
    assert np.isin(members, x * units[0]).all()
    assert members / units[0] == pytest.approx([0, 10, 30, 40], abs=0.2)


def test_there_can_be_more_clusters_than_cuts_but_not_than_points():
    points = np.column_stack([np.linspace(-1, 1, 100), np.full(100, 0.1)])
    means = cluster(points, np.sign(points), 10).means()
    assert len(means) == 10 and (means[:, 1] == 0.1).all()
    assert (
        len(cluster(points[[0, 0, 0, 99, 99]], np.sign(points[[0, 0, 0, 99, 99]]), 4).means()) == 2
    )
    assert len(cluster(points, np.full((100, 2), 0.3), 10).means()) == 1


@pytest.mark.parametrize("count", [1, 100, 3000])
def test_the_screen_finds_the_highest_cut(count):
    rng, pool = np.random.default_rng(0), Cuts(2, 1, -1e9)
    touched, points = rng.standard_normal((count, 3)), rng.standard_normal((300, 3))
    pool.add(np.column_stack([-np.vecdot(touched, touched), 2 * touched]))
    highest = pool.rows[(points @ pool.rows[:, 1:].T + pool.rows[:, 0]).argmax(axis=1)]
    assert (screened_cuts(pool, points) == highest).all(axis=1).mean() > 0.98


@pytest.mark.parametrize("risk", [hr.Expectation(), AVAR], ids=repr)
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_ends_at_the_optimum(name, risk):
    problem = PROBLEMS[name]()
    training = train(problem, 25, 8, trials=CENTROIDS, risk=risk)
    assert training.bound == pytest.approx(hr.solve_extensive_form(problem, risk), rel=1e-7)


@pytest.mark.parametrize(
    ("iterations", "choices"),
    [
        (150, {"forward": hr.Forward(1)}),
        (3, {"forward": hr.Forward(100)}),
        (25, {"forward": hr.Forward(20, backward_paths=8)}),
        (25, {"forward": hr.Forward(8, weighted=True)}),
        (25, {"forward": hr.Forward(8), "cuts": hr.KeepActive(3)}),
        (25, {"forward": hr.Forward(8), "dependence": "expansion"}),
    ],
)
def test_it_goes_with_the_other_strategies(iterations, choices):
    tree = PROBLEMS["lags"]()
    training = train(tree, iterations, trials=CENTROIDS, risk=AVAR, **choices)
    assert training.bound == pytest.approx(hr.solve_extensive_form(tree, AVAR), rel=1e-7)


def test_a_cycle_gets_the_bound_of_visited_states():
    problem = valley(hr.markov_chain(CLIMATE, back_to=2), discount=0.6)
    bounds = [train(problem, 12, 16, trials=trials).bound for trials in (CENTROIDS, hr.Visited())]
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-4)


@pytest.mark.parametrize("paths", [1, 100])
@pytest.mark.parametrize("is_node", [True, False])
def test_it_reaches_what_is_rare(is_node, paths):
    assert train(crisis(1e-6, is_node), 4, paths, trials=CENTROIDS).bound == pytest.approx(109)


@pytest.mark.parametrize("problem", [air_conditioning, lambda: all_blacks(True)])
def test_integer_states_reach_the_optimum(problem):
    training = train(problem(), 8, 2, trials=CENTROIDS, integer_cuts=hr.LagrangianCuts())
    assert training.bound == pytest.approx(hr.solve_extensive_form(problem()))


def test_with_integer_variables_it_cuts_only_where_a_path_has_been():
    """Stock comes in lots of 10, and no whole number of lots clears a mean of stocks."""
    model, seen = hr.Model(3), []
    for stage in model.stages:
        stock = stage.state("stock", initial=0, upper=100 * (stage.number < 3))
        sold = stage.variable("sold", upper=10 * (stage.number == 3), integer=True)
        arrived = stage.random("arrived", hr.Discrete([0, 10, 30]) if stage.number < 3 else 0)
        stage.constraint("flow", stock.outgoing == stock.incoming + arrived - 10 * sold)
        stage.objective(sold)
    algorithm = hr.Algorithm(hr.IterationLimit(4), forward=hr.Forward(2), trials=CENTROIDS)
    hr.train(model.build(), algorithm, observers=[lambda record: seen.extend(record.trials)])
    assert set(np.concatenate([trial.points[:, 0] for trial in seen])) <= {0, 10, 20, 30, 40, 60}


def test_it_beats_as_many_cuts_at_visited_states_and_resumes(tmp_path):
    """On average over seeds, as a single one goes the other way now and then."""

    def run(iterations, trials=CENTROIDS, **options):
        algorithm = hr.Algorithm(hr.IterationLimit(iterations), forward=forward, trials=trials)
        return hr.train(tree, algorithm, **options)

    tree, forward = brazil(), hr.Forward(hr.Phases([[1, 16], [9, 192], [10, 16]]))
    leads = [run(12, seed=seed).bound - run(12, hr.Visited(), seed=seed).bound for seed in range(6)]
    assert np.mean(leads) > 2 * np.std(leads, ddof=1) / np.sqrt(len(leads))
    whole = run(9)
    assert whole.history[-1].cuts_made <= 320 * 11
    run(8, checkpoint=tmp_path)
    assert cuts(run(9, checkpoint=tmp_path)) == cuts(whole)


def test_guided_trees_and_warm_starts_take_it():
    def choose(search):
        chosen = list(CENTROIDS.choose(search))
        calls.append((search.is_guided, len(chosen)))
        return chosen

    calls, tree = [], PROBLEMS["lags"]()
    training = train(tree, 3, trials=SimpleNamespace(choose=choose))
    hr.assess(training, 50, 2, guided_paths=100)
    assert calls[3] == (True, 3)  # one pass, as a guide needs no small ones
    other = hr.sample_tree(reservoir(), hr.ConstantBranches(4), seed=1)
    algorithm = replace(training.algorithm, stopping=hr.IterationLimit(20), trials=CENTROIDS)
    warm = hr.train(other, algorithm, warm_start=training.policy)
    assert warm.bound == pytest.approx(hr.solve_extensive_form(other), rel=1e-7)


@pytest.mark.parametrize("wrong", [{"paths_per_cut": 1}, {"visited_share": 0}])
def test_a_wrong_key_is_named(wrong):
    with pytest.raises(hr.InputError, match=next(iter(wrong))):
        hr.Centroids(**wrong)
