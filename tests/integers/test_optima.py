"""Bounds with integer variables, against published optima, enumeration and the extensive form."""

import itertools

import numpy as np
import pytest

import headrace as hr
from integer_cases import (
    STRATEGIES,
    Commitment,
    air_conditioning,
    all_blacks,
    knapsack_recourse,
    random_mip,
    trained,
)

SWITCHING = [[0.8, 0.2], [0.3, 0.7]]


@pytest.mark.parametrize(
    ("build", "optimum", "bounds"),
    [
        (air_conditioning, 62_500, [62_500] * 3),
        (lambda: all_blacks(False), 9, [9] * 3),
        (lambda: all_blacks(True), 8, [8.33, 8, 8]),
        (lambda: knapsack_recourse(2), -57, [-58.10, -58.10, -57.5]),
    ],
)
def test_published_optima_and_the_manuals_bounds(build, optimum, bounds):
    problem = build()
    assert hr.solve_extensive_form(problem) == pytest.approx(optimum, rel=1e-9)
    assert [round(trained(problem, cuts).bound, 2) for cuts in STRATEGIES] == bounds


def test_the_stronger_cuts_gain_on_the_relaxation():
    case = Commitment()
    problem, optimum = case.problem(), case.optimum()
    relaxed, strengthened, exact = (trained(problem, cuts, 5).bound for cuts in STRATEGIES)
    assert relaxed + 10 < strengthened <= exact + 1e-6
    assert exact == pytest.approx(optimum, rel=1e-8)
    assert hr.solve_extensive_form(problem) == pytest.approx(optimum, rel=1e-8)


@pytest.mark.parametrize(
    ("case", "units", "options"),
    [
        (Commitment(), (1e7, 1e-9), {"cuts": hr.KeepActive(2)}),
        (Commitment(), (1e-6, 1e8), {"solver": "highs", "cuts": hr.KeepDominant()}),
        (Commitment(hr.markov_chain([[0.5, 0.5], SWITCHING, np.eye(2)])), (1, 1), {}),
        (Commitment(hr.cycle(2), discount=0.2), (1, 1), {}),
    ],
    ids=["large", "small", "markov", "cycle"],
)
def test_lagrangian_cuts_reach_what_enumeration_finds(case, units, options):
    problem = case.problem(*units)
    training = trained(problem, hr.LagrangianCuts(), 8, 32, **options)
    # In a cycle the error shrinks with each lap, and never ends.
    optimum, tolerance = case.optimum(), 1e-5 if problem.graph.is_cyclic else 1e-8
    assert optimum * (1 - tolerance) <= training.bound / units[1] <= optimum * (1 + 1e-9)


@pytest.mark.parametrize(
    ("seed", "is_binary"), [(1, True), (8, True), (3, True), (6, True), (1, False), (6, False)]
)
def test_no_bound_passes_the_optimum_of_a_random_problem(seed, is_binary):
    problem, risk = random_mip(seed, is_binary)
    optimum = hr.solve_extensive_form(problem, risk)
    for cuts in STRATEGIES:
        training = trained(problem, cuts, *((12, 8) if is_binary else (2, 2)), risk=risk)
        gap = problem.sign * (optimum - training.bound) / abs(optimum)
        assert gap > -1e-8
    assert gap < 1e-7 or not is_binary


def lagged(is_multiplicative):
    """The lag enters only the fuel bill, so that the stronger cuts gain in the plant's rows."""
    noise = hr.Discrete([0.5, 1.8], [0.7, 0.3])
    options = {"intercept": 1, "initial": [2, 1], "multiplicative": is_multiplicative}
    model = hr.Model(3)
    for stage in model.stages:
        on, fee = stage.state("on", 0, binary=True), stage.variable("fee")
        start, bought = stage.variable("start"), stage.variable("bought")
        level = stage.random("level", hr.Autoregressive([0.7, -0.2], noise, **options))
        stage.constraint("starts", start >= on.outgoing - on.incoming)
        stage.constraint("need", 10 * on.outgoing + bought >= 2 + stage.number)
        stage.constraint("fees", fee >= 3 * level - 6)
        stage.objective(7 * start + 4 * on.outgoing + 2 * bought + fee)
    return hr.sample_tree(model.build())


@pytest.mark.parametrize("is_multiplicative", [False, True])
def test_cuts_with_slopes_in_the_lags_hold_everywhere_and_reach_the_optimum(is_multiplicative):
    tree = lagged(is_multiplicative)
    optimum = hr.solve_extensive_form(tree)
    assert trained(tree, hr.RelaxedCuts(), 6).bound < optimum - 1
    for dependence in ("expansion", "sharing"):
        training = trained(tree, hr.LagrangianCuts(), 6, dependence=dependence)
        assert training.bound == pytest.approx(optimum, rel=1e-8)
    cuts, names = training.policy.cut_table(2).to_numpy(), tree.process[1].names
    for on, *past in itertools.product([0, 1], [-5, 2.5, 9], [0, 6]):
        rest = hr.select_stages(tree, 3, state={"on": on}, past=dict(zip(names, past, strict=True)))
        assert (cuts @ [1, on, *past]).max() <= hr.solve_extensive_form(rest) + 1e-7


@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
@pytest.mark.parametrize("limits", [(-9, 9), (-1e5, 1e5), (-1e15, 1e15), (-np.inf, np.inf)])
@pytest.mark.parametrize(("position", "envelope"), [(0.2, 2), (3.1, 7.2), (-2.2, 5.4)])
def test_lagrangian_cuts_reach_the_envelope_however_wide_the_state(
    position, envelope, limits, unit
):
    """Whole ropes must span |x| + 0.5 and cost 2. The envelope is 2 max(1, |x| + 0.5)."""
    model = hr.Model(2)
    first, second = model.stages
    place = first.state("place", position * unit, limits[0] * unit, limits[1] * unit)
    first.constraint("stay", place.outgoing == place.incoming)
    ropes, away = second.variable("ropes", integer=True), second.incoming("place") / unit
    second.constraint("span", [ropes >= 0.5 + away, ropes >= 0.5 - away])
    second.objective(2 * ropes)
    assert trained(model.build(), hr.LagrangianCuts(), 2, 1).bound == pytest.approx(envelope)


def test_a_slope_moves_towards_an_open_end_as_far_as_a_plane_exists():
    """Stock saves a fee of 6, and sells at 1 without limit. Its envelope at 1 is halfway between
    6 at no stock and -2 at a stock of 2. The relaxation's slope is that of the loose switch."""
    model = hr.Model(2, future_bound=-100)
    first, second = model.stages
    stock = first.state("stock", 1)
    first.constraint("stay", stock.outgoing == stock.incoming)
    fee, sold = second.variable("fee", binary=True), second.variable("sold")
    second.constraint("short", second.incoming("stock") + 50 * fee >= 2)
    second.constraint("sell", sold <= second.incoming("stock"))
    second.objective(6 * fee - sold)
    assert trained(model.build(), hr.LagrangianCuts(), 2, 1).bound == pytest.approx(2)


@pytest.mark.parametrize("solver", ["fast", "highs"])
def test_strengthened_cuts_do_not_depend_on_which_duals_a_degenerate_relaxation_gives(solver):
    case = Commitment()
    assert trained(case.problem(), hr.StrengthenedCuts(), 6, solver=solver).bound == pytest.approx(
        case.optimum()
    )
