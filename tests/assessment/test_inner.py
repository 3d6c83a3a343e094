"""The inner bound against exact optima. All data but brazil-4's are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import headrace as hr
import random_problems
from command import QUIET, SMALL, numbers, result, run, run_here
from engine_cases import BOTH_SOLVERS, hydro_problem, many_series, reservoir, train
from headrace.assessment.inner.bound import inner_value
from headrace.assessment.monitor import Monitor
from headrace.lp.fast_solver import FastSolver
from headrace.model.problem import TerminalCost

NEUTRAL, AVAR, SEMIDEVIATION = hr.Expectation(), hr.MeanAVaR(0.5, 0.3), hr.MeanSemideviation(0.4, 1)


def inner(training, points=256, lipschitz=None):
    return hr.assess(training, method="inner", inner=hr.InnerBound(points, lipschitz))


def unclipped(training, points=256):
    """`assess` would hide a value that is just below the training's bound."""
    return inner_value(training, hr.InnerBound(points), Monitor())


def assert_meets(training, optimum, within=1e-6):
    assert -1e-9 <= (unclipped(training) - optimum) / abs(optimum) <= within


def store(products=1, slack=True, maximise=False):
    """Buy at 1, 2 and 3 for a demand of 2 or 6 in stages 2 and 3. Without slack, 3 cannot buy."""
    model = hr.Model(3, sense="max" if maximise else "min")
    for stage in model.stages:
        demand = stage.random("demand", hr.Discrete([2, 6]) if stage.number > 1 else 0)
        cost = 0
        for at in range(products):
            stock = stage.state(f"stock[{at}]", initial=0, upper=7)
            bought = stage.variable(
                f"bought[{at}]", upper=np.inf if slack or stage.number < 3 else 0
            )
            stage.constraint(f"balance[{at}]", stock.outgoing <= stock.incoming + bought - demand)
            cost += stage.number * bought
        stage.objective(-cost if maximise else cost)
    return model.build()


@pytest.mark.parametrize(
    ("stages", "years", "discount", "risk", "optimum", "iterations"),
    [
        (2, None, 1, NEUTRAL, 490_512.1269, 15),
        (3, None, 1, NEUTRAL, 775_186.7703, 200),
        (12, [1953, 1953], 1, NEUTRAL, 97_780_594.6667, 80),
        (12, [1953, 1953], 0.9906, NEUTRAL, 93_060_974.7340, 80),
        (4, [1951, 1955], 1, NEUTRAL, 1_148_488.3063, 60),
        (4, [1951, 1955], 0.9906, NEUTRAL, 1_131_085.9194, 60),
        (4, [1951, 1955], 0.9906, AVAR, 1_359_934.8654, 60),
        (4, [1951, 1955], 0.9906, SEMIDEVIATION, 1_188_198.2784, 60),
        (7, [1953, 1955], 0.9906, NEUTRAL, 7_528_287.3763, 640),
    ],
)
def test_reference_optima(public_data, stages, years, discount, risk, optimum, iterations):
    system = hr.read_case(public_data / "brazil-4", stages, discount)
    training = train(hydro_problem(system, hr.HistoricalInflows(years)), 2, risk=risk)
    assert unclipped(training, 2) >= optimum * (1 - 1e-9)
    assert_meets(training.run(iterations=iterations), optimum)


@pytest.mark.parametrize(
    ("risk", "dependence", "solver"),
    [
        (AVAR, "sharing", "fast"),
        (SEMIDEVIATION, "expansion", "fast"),
        (NEUTRAL, "sharing", "highs"),
    ],
)
@pytest.mark.parametrize("is_multiplicative", [False, True])
def test_two_lags(risk, dependence, solver, is_multiplicative):
    problem = many_series(3, is_multiplicative)
    training = train(problem, 45, risk=risk, dependence=dependence, solver=solver)
    optimum = hr.solve_extensive_form(problem, risk)
    # The expanded LPs break ties otherwise, so the policy meets states that have no cuts.
    assert_meets(training, optimum, 1e-3 if dependence == "expansion" else 1e-6)
    assert unclipped(training, 1) >= optimum


@pytest.mark.parametrize("seed", [seed for seed in range(16) if seed % 5])
def test_random_problems_in_odd_units(seed):
    features = [(), ("graph",), ("caps",), ("graph", "caps")][seed // 4]
    plain = random_problems.with_features(seed, features)
    optimum = random_problems.optimum(plain, random_problems.RISKS[plain.risk][1])
    money, size = abs(random_problems.disguised(plain, seed)[1]), max(abs(optimum), 100)
    training = random_problems.trained(plain, seed, hr.IterationLimit(2), {})
    assert unclipped(training, 2) / money >= optimum - 1e-8 * size
    assert -1e-8 <= (unclipped(training.run(iterations=25)) / money - optimum) / size <= 1e-6


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
def test_a_terminal_cost_with_lags(solver):
    tree = hr.sample_tree(reservoir(3), hr.ConstantBranches(4))
    terminal = TerminalCost(100.0, np.array([[3000.0, -40, -9], [1500, -12, -2]]))
    tree = tree.changed(lambda problem: replace(problem, terminal=terminal))
    training = train(tree, 30, risk=AVAR, solver=solver)
    optimum = hr.solve_extensive_form(tree, AVAR)
    assert_meets(training, optimum)
    assert unclipped(training, 1) >= optimum
    assert "sampled tree" in repr(inner(training))


def test_a_measure_with_a_penalty():
    class Exponential:
        is_neutral = False

        def adjust(self, costs, probabilities, stage, outcomes):
            weights = softmax(costs / 2 + np.log(probabilities))
            return weights, weights @ costs - 2 * logsumexp(costs / 2, b=probabilities)

    def risk(costs):
        return 2 * logsumexp(np.array(costs) / 2, b=0.5, axis=0)

    # It buys all 7 at first. Then, with 5 or 1 left, it buys up to some stock.
    stock = np.linspace(0, 7, 70_001)
    last = risk([3 * np.maximum(demand - stock, 0) for demand in (2, 6)])
    optimum = 7 + risk([(2 * (stock - left) + last)[stock >= left].min() for left in (5, 1)])
    assert_meets(train(store(), 40, risk=Exponential()), optimum)


def test_maximising_and_missing_recourse():
    training = train(store(slack=False, maximise=True), 10, risk=AVAR)
    found = inner(training)
    assert training.feasibility_cuts and found.is_exact and not found.caveats
    assert found.upper_bound == pytest.approx(hr.solve_extensive_form(training.tree, AVAR))
    with pytest.raises(hr.InputError, match="no feasible future"):
        inner(training, lipschitz=1e6)

    early = inner(train(store(maximise=True), 1, risk=AVAR), 1)
    assert early.upper_bound <= hr.solve_extensive_form(store(maximise=True), AVAR) + 1e-9
    assert early.gap == early.lower_bound - early.upper_bound


def test_rays_serve_where_the_corners_are_too_many():
    training = train(store(products=9), 1, risk=AVAR)
    assert unclipped(training, 1) >= hr.solve_extensive_form(training.tree, AVAR) - 1e-9


def test_a_constant_serves_where_none_can_be_derived():
    """Every variable has limits, and nine states have too many corners."""
    model, rng = hr.Model(2), np.random.default_rng(0)
    for stage in model.stages:
        count, cost = 5 if stage.number == 1 else 1, 0
        winds = [stage.random(f"wind[{at}]", hr.Discrete([-1, 1])) for at in range(count)]
        for at in range(9):
            place = stage.state(f"place[{at}]", initial=0, lower=-20, upper=20)
            drift = sum(rng.uniform(-3, 3) * wind for wind in winds)
            stage.constraint(f"drift[{at}]", place.outgoing == place.incoming + drift)
            distance = stage.variable(f"distance[{at}]", upper=20)
            stage.constraint(f"above[{at}]", distance >= place.outgoing)
            stage.constraint(f"below[{at}]", distance >= -place.outgoing)
            cost += distance
        stage.objective(cost)
    training = train(model.build(), 5, risk=AVAR)
    with pytest.raises(hr.InputError, match="infinite"):
        inner(training, 1)
    optimum = hr.solve_extensive_form(training.tree, AVAR)
    assert optimum <= inner(training, 1, {"place": 1}).upper_bound * (1 + 1e-9) < 3 * optimum


@pytest.mark.parametrize("risk", [hr.WorstCase(), hr.Wasserstein(3.0)], ids=repr)
def test_other_measures(risk):
    tree = hr.sample_tree(reservoir(3), hr.ConstantBranches(4))
    assert_meets(train(tree, 30, risk=risk), hr.solve_extensive_form(tree, risk))


def test_a_constant_is_refused_if_the_cuts_refute_it():
    tree = hr.sample_tree(reservoir(4, hr.Discrete([5, 20, 45, 90])))
    training = train(tree, 20, risk=AVAR)
    found = inner(training, 1, {"volume": 50})
    assert hr.solve_extensive_form(tree, AVAR) <= found.upper_bound * (1 + 1e-9)
    assert found.upper_bound <= inner(training, 1).upper_bound * (1 + 1e-9)
    assert "Lipschitz" in repr(found)
    with pytest.raises(hr.InputError, match="a cut has a slope"):
        inner(training, lipschitz=20)
    with pytest.raises(hr.InputError, match="volume"):
        inner(training, lipschitz={"volumes": 50})


def test_the_solver_is_not_taken_at_its_word(monkeypatch):
    training, solve = train(store(), 10), FastSolver.solve
    optimum = hr.solve_extensive_form(training.tree)

    def spoil(change):
        def spoilt(self, cuts, incoming, realisations, with_columns=False, exact=True):
            found = solve(self, cuts, incoming, realisations, with_columns, exact)
            return change(found) if with_columns else found

        monkeypatch.setattr(FastSolver, "solve", spoilt)

    spoil(lambda found: found._replace(values=found.values - 1, costs=found.costs - 1))
    assert_meets(training, optimum)
    spoil(lambda found: found._replace(columns=found.columns * 0.999))
    with pytest.raises(hr.InputError, match="infinite"):
        inner(training)


def test_refusals():
    model = hr.Model(2)
    for stage in model.stages:
        stage.objective(stage.variable("lots", upper=3, integer=True))
    with pytest.raises(hr.InputError, match="not convex"):
        inner(train(model.build(), 1))
    with pytest.raises(hr.InputError, match="no target"):
        hr.assess(train(store(), 1), method="inner", target=0.1)
    for settings in ({"points": 0}, {"lipschitz": -1}, {"lipschitz": {"stock": "steep"}}):
        with pytest.raises(hr.InputError):
            hr.InnerBound(**settings)


@pytest.mark.parametrize("stages", [1, 3])
def test_without_states(stages):
    model = hr.Model(stages)
    for stage in model.stages:
        bought = stage.variable("bought")
        stage.constraint("need", bought >= stage.random("need", hr.Discrete([2, 6])))
        stage.objective(bought)
    assert inner(train(model.build(), 2, risk=AVAR)).upper_bound == pytest.approx(5 * stages)


def test_the_command_on_any_ranks_and_after_a_resume(tmp_path):
    job = [*SMALL, *QUIET, "risk=avar", "assess=inner", "assess.inner_points=50", "simulate=none"]
    done = run_here(tmp_path, *job, "hydra.run.dir=whole")
    figures = result(tmp_path / "whole")
    assert figures["method"] == "inner" and "gap_bound" not in figures
    assert figures["gap"] == figures["upper_bound"] - figures["lower_bound"] > 0
    assert "Upper bound, sampled tree (inner)" in done.out

    run_here(tmp_path, *job, "assess.method=none", "stopping.max_iterations=3", "hydra.run.dir=run")
    more = f"stopping.max_iterations={figures['iterations']}"
    run(tmp_path, "resume=run", "assess.method=inner", more, "ranks=2")
    assert numbers(tmp_path / "run") == numbers(tmp_path / "whole")

    assert "cycle" in run_here(tmp_path, *job, "case.stages=13", "horizon.cycle=true", status=2).err
    assert "unknown" in run_here(tmp_path, *job, "assess.lipschitz={x:1}", status=2).err.lower()
