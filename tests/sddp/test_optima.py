"""Training against exact optima."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

import headrace as hr
from engine_cases import BOTH_SOLVERS, hydro_problem, many_series, reservoir, train
from hydro_cases import write_small_case

NEUTRAL, AVAR, SEMIDEVIATION = hr.Expectation(), hr.MeanAVaR(0.5, 0.3), hr.MeanSemideviation(0.4, 1)
# Stages, years, discount, risk, the optimum of the extensive form, paths, iterations at most.
REFERENCE = [
    (2, None, 1, NEUTRAL, 490_512.1269, 4, 15),
    (3, None, 1, NEUTRAL, 775_186.7703, 1, 480),
    (12, [1953, 1953], 1, NEUTRAL, 97_780_594.6667, 1, 80),
    (12, [1953, 1953], 0.9906, NEUTRAL, 93_060_974.7340, 1, 80),
    (4, [1951, 1955], 1, NEUTRAL, 1_148_488.3063, 4, 60),
    (4, [1951, 1955], 0.9906, NEUTRAL, 1_131_085.9194, 4, 60),
    (4, [1951, 1955], 0.9906, AVAR, 1_359_934.8654, 4, 60),
    (4, [1951, 1955], 0.9906, SEMIDEVIATION, 1_188_198.2784, 4, 60),
    (7, [1953, 1955], 0.9906, NEUTRAL, 7_528_287.3763, 16, 160),
]


@dataclass(frozen=True)
class Reached:
    optimum: float
    name = "reached"

    def check(self, progress):
        return hr.Verdict(progress.latest.bound >= (1 - 1e-6) * self.optimum)


def assert_reaches(training, optimum):
    assert training.bound == pytest.approx(optimum, rel=1e-6)
    assert training.bound <= optimum + 1e-8 * abs(optimum)


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
@pytest.mark.parametrize(
    ("stages", "years", "discount", "risk", "optimum", "paths", "iterations"), REFERENCE
)
def test_reference_optima(
    public_data, stages, years, discount, risk, optimum, paths, iterations, solver
):
    system = hr.read_case(public_data / "brazil-4", stages, discount)
    problem = hydro_problem(system, hr.HistoricalInflows(years))
    stopping = hr.IterationLimit(iterations)
    if solver == "highs" and stages in (3, 7):  # going on past the optimum would take a minute
        stopping = hr.AnyOf(stopping, Reached(optimum))
    algorithm = hr.Algorithm(stopping, forward=hr.Forward(paths), risk=risk, solver=solver)
    training = hr.train(problem, algorithm, seed=0)
    assert_reaches(training, optimum)
    assert training.handovers <= 0.01 * training.lp_solves
    assert training.compiled_stages == (stages if solver == "fast" else 0)


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
@pytest.mark.parametrize(
    "inflows",
    [
        hr.LognormalInflows(),
        hr.MultiplicativeInflows(order=2),
        hr.PeriodicAutoregressiveInflows(order=2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_model_term_with_sampled_inflows(tmp_path, inflows, solver):
    write_small_case(tmp_path)
    tree = hr.sample_tree(hydro_problem(hr.read_case(tmp_path, 4), inflows), hr.ConstantBranches(3))
    assert_reaches(train(tree, 40, solver=solver), hr.solve_extensive_form(tree))


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
@pytest.mark.parametrize("dependence", ["sharing", "expansion"])
@pytest.mark.parametrize("risk", [NEUTRAL, AVAR, SEMIDEVIATION], ids=repr)
@pytest.mark.parametrize(("series", "is_multiplicative"), [(3, False), (3, True), (12, True)])
def test_more_series_than_reservoirs_with_two_lags(
    series, is_multiplicative, risk, dependence, solver
):
    problem = many_series(series, is_multiplicative)
    training = train(problem, 45, risk=risk, dependence=dependence, solver=solver)
    assert_reaches(training, hr.solve_extensive_form(problem, risk))


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
@pytest.mark.parametrize(("series", "is_multiplicative"), [(3, False), (3, True), (12, False)])
def test_sharing_and_expansion_give_the_same_cuts(series, is_multiplicative, solver):
    """Theorem 2 of de Queiroz and Morton (2013). The trial points are given, since forward passes
    may break ties between equally good decisions differently."""
    problem, rng = many_series(series, is_multiplicative), np.random.default_rng(0)
    points = [rng.uniform(5, 30, (3, 2 + 2 * series)) for _ in problem.stages]
    given = SimpleNamespace(choose=lambda search: reversed(list(enumerate(points, 1))))
    policies = []
    for form in ("sharing", "expansion"):
        choices = {"risk": AVAR, "dependence": form, "solver": solver, "trials": given}
        policies.append(train(problem, 1, **choices).policy)
    for one, other in zip(*(policy.cuts[:-1] for policy in policies), strict=True):
        assert one.rows[:, 3:].any()
        assert one.rows == pytest.approx(other.rows, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(
    "risk", [AVAR, hr.MeanAVaR([0.9, 0.0, 0.3, 0.6], [0.2, 0.5, 0.4, 1.0])], ids=repr
)
def test_risk_applies_to_a_random_first_stage_and_may_change_by_stage(risk):
    tree = hr.sample_tree(reservoir(), hr.ConstantBranches(4))
    assert len(tree.outcomes(0).probabilities) == 4
    assert_reaches(train(tree, 40, risk=risk), hr.solve_extensive_form(tree, risk))


def test_many_branches_are_cut_into_units_without_loss():
    tree = hr.sample_tree(reservoir(2), hr.ExplicitBranches([70]))
    optimum = hr.solve_extensive_form(tree, AVAR)
    assert_reaches(train(tree, 150, paths=1, risk=AVAR), optimum)


@pytest.mark.parametrize(
    "sampler", [hr.LatinHypercube(), hr.QuasiMonteCarlo("halton"), hr.Padded(2)], ids=repr
)
def test_forward_samplers_converge_and_estimate_the_same_cost(sampler):
    problem = many_series(3, True)
    training = train(problem, 30, forward=hr.Forward(200, sampler, backward_paths=8))
    assert_reaches(training, hr.solve_extensive_form(problem))
    forward = training.history[-1].forward
    assert forward.samples == 5 and abs(forward.mean - training.bound) < forward.error(0.0005)


def test_forward_and_backward_paths_are_counted_apart():
    forward = hr.Forward(hr.Phases([[1, 1], [3, 10]]), backward_paths=4, window=3)
    table = train(many_series(3, False), 4, forward=forward).iterations
    assert list(table.forward_paths) == [1, 1, 10, 10]
    assert list(np.diff(table.cuts_made, prepend=0)) == [3, 3, 12, 12]
    assert list(np.diff(table.lp_solves, prepend=0)) == [4 + 9 + 1] * 2 + [40 + 36 + 1] * 2


def test_one_path_takes_its_interval_from_a_window():
    history = train(reservoir(), 12, forward=hr.Forward(1, window=5)).history
    assert [record.is_settled for record in history[:6]] == [False] * 4 + [True] * 2
    costs = [record.path_mean for record in history[-5:]]
    assert history[-1].forward.mean == pytest.approx(np.mean(costs))
    assert history[-1].forward.deviation == pytest.approx(np.std(costs, ddof=1))


def test_forward_costs_are_discounted_as_the_bound_is():
    record = train(reservoir(8, hr.Discrete([20]), discount=0.8), 20, paths=1).history[-1]
    assert record.path_mean == pytest.approx(record.bound, rel=1e-9)


def test_the_extensive_form_refuses_a_tree_too_large():
    with pytest.raises(hr.InputError, match=r"extensive form: about 1e\d+"):
        hr.solve_extensive_form(hr.sample_tree(reservoir(40)))
