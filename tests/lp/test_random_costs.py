"""Stages whose costs depend on the realisation, on the compiled solver."""

from dataclasses import replace

import numpy as np
import pytest

import headrace as hr
from engine_cases import train
from headrace.lp.cuts import Cuts
from headrace.lp.fast_solver import FastSolver
from headrace.lp.solutions import StageFailure
from headrace.lp.solvers import Solvers
from headrace.model.stage import RandomEntries
from lp.test_solvers import KINDS, LARGE_KINDS, check, random_stage, solver_for

BATCHES = ["all changes", "only costs change", "costs stay", "one LP"]


def priced_stage(rng, kind, batch):
    """The first two components move the costs, so that the stage stays bounded: one along a dual
    solution, which reaches the unbounded columns, and one freely on the bounded columns."""
    stage, cuts, incoming, realisations = random_stage(rng, kind)
    rows, scale = len(stage.rhs), np.abs(stage.cost).max() / 20
    matrix = stage.matrix.toarray()
    duals = (stage.sense == 0) * rng.integers(-2, 3, rows) / matrix[:, -2 * rows :].max(axis=1)
    is_boxed = np.isfinite(stage.upper - stage.lower)
    slopes = scale * np.array([duals @ matrix, is_boxed * rng.integers(-3, 4, len(is_boxed))])
    component, column = slopes.nonzero()
    entries = RandomEntries(0 * column, column, component, slopes[component, column])
    if batch == "only costs change":
        stage = replace(stage, random_matrix=0 * stage.random_matrix)
        incoming[:] = incoming[0]
    elif batch == "costs stay":
        realisations[:, :2] = realisations[0, :2]
    count = 1 if batch == "one LP" else None
    return replace(stage, random_cost=entries), cuts, incoming[:count], realisations[:count]


@pytest.mark.parametrize("batch", BATCHES)
@pytest.mark.parametrize("kind", KINDS)
def test_random_stages_agree_with_highs(kind, batch):
    handovers = compiled = 0
    for seed in range(12):
        rng = np.random.default_rng([KINDS.index(kind), BATCHES.index(batch), seed])
        stage, *problem = priced_stage(rng, kind, batch)
        solver = solver_for(stage, "fast")
        solved = check(solver, stage, *problem, compared=[-1])
        truth = solver_for(stage, "highs").solve(*problem).values
        assert solved.values == pytest.approx(truth, rel=1e-7, abs=1e-7 * abs(stage.cost).max())
        handovers += solved.handovers
        compiled += isinstance(solver, FastSolver)
    assert handovers <= 2 and compiled >= 10


@pytest.mark.parametrize("kind", LARGE_KINDS)
def test_rows_outside_the_tableau_can_bound_a_variable_whose_cost_turns(kind):
    for seed in range(5):
        stage, *problem = priced_stage(np.random.default_rng(seed), kind, "all changes")
        assert check(solver_for(stage, "fast"), stage, *problem, compared=[0, 11]).handovers == 0


def test_a_result_does_not_depend_on_earlier_costs():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        stage, cuts, incoming, realisations = priced_stage(rng, "degenerate", "all changes")
        fresh, used = solver_for(stage, "fast"), solver_for(stage, "fast")
        first = fresh.solve(cuts, incoming, realisations, True)
        used.solve(cuts, -incoming, -realisations[::-1])
        for one, other in zip(first, used.solve(cuts, incoming, realisations, True), strict=True):
            assert np.array_equal(one, other)


def trader(sense="min", energy=1.0, money=1.0, no_limit=np.inf):
    """A store that trades without limit at a price of either sign, and has two plants whose
    merit order turns with the price of fuel."""
    model = hr.Model(3, sense)
    outcomes = np.array([[-15, 2, 30], [20, 9, 10], [70, 4, 55]]) * [money, money, energy]
    for stage in model.stages:
        price, fuel, load = stage.random(["price", "fuel", "load"], hr.Discrete(outcomes))
        level = stage.state("level", initial=10 * energy, upper=60 * energy)
        bought, sold = stage.variable("bought", 0, no_limit), stage.variable("sold", 0, no_limit)
        gas, coal = (stage.variable(name, upper=25 * energy) for name in ("gas", "coal"))
        stage.constraint("fuel", gas + coal <= 30 * energy)
        supply = gas + coal + bought - sold
        stage.constraint("balance", level.outgoing == 0.9 * level.incoming + supply - load)
        cost = price * bought - price * sold + 6 * fuel * gas + 33 * money * coal
        stage.objective((1 if sense == "min" else -1) / energy * cost)
    return model.build()


@pytest.mark.parametrize(
    "writing",
    [{}, {"sense": "max"}, {"energy": 1e7, "money": 1e-6}, {"money": 1e8}, {"no_limit": 1e15}],
    ids=str,
)
def test_a_trader_reaches_its_optimum_without_highs(writing):
    problem = trader(**writing)
    optimum = problem.sign * writing.get("money", 1) * hr.solve_extensive_form(trader())
    policy = train(problem, 15)
    assert policy.bound == pytest.approx(optimum, rel=1e-9)
    assert Solvers(problem, "fast").compiled_stages == 3
    assert policy.history[-1].handovers == 0


def dumping():
    model = hr.Model(1)
    stage = model.stages[0]
    price = stage.random("price", hr.Discrete([1, 2]))
    bought, dumped = stage.variable("bought"), stage.variable("dumped")
    stage.constraint("need", bought - dumped == 5)
    stage.objective(price * bought)
    return Solvers(model.build(), "fast"), Cuts(0, 0, 0.0), np.empty((1, 0))


def test_the_price_at_which_a_stage_is_unbounded_is_reported():
    solvers, *rest = dumping()
    assert solvers.attempt(0, *rest, np.array([[3.0], [0.0]])).values == pytest.approx([15, 0])
    with pytest.raises(StageFailure) as failure:
        solvers.attempt(0, *rest, np.array([[3.0], [-1.0], [2.0]]))
    assert failure.value.realisation == [-1]


@pytest.mark.parametrize("price", [np.nan, np.inf, -np.inf])
def test_a_price_that_is_no_number_is_refused(price):
    solvers, *rest = dumping()
    with pytest.raises(hr.InputError, match="not a finite number"):
        solvers.solve(0, *rest, np.array([[3.0], [price], [2.0]]))
