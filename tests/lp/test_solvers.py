"""One conformance suite for both solvers, against SciPy's solution of the LP with all its cuts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

import headrace as hr
from engine_cases import BOTH_SOLVERS
from headrace.lp.cuts import Cuts
from headrace.lp.fast_solver import FastSolver
from headrace.lp.highs.checked import CheckedLp
from headrace.lp.highs.solver import HighsSolver
from headrace.lp.scaling.units import find_units
from headrace.lp.solutions import StageFailure
from headrace.lp.solvers import MAX_KERNEL_ROWS, Solvers, stage_solver
from headrace.model.problem import Problem
from headrace.model.process import FiniteNoise, Shocks, Step
from headrace.model.stage import RandomEntries, Stage

KINDS = ["plain", "degenerate", "parallel columns", "near-parallel cuts", "wide", "badly scaled"]
LARGE_KINDS = ["large", "large and degenerate"]


def random_stage(rng, kind):
    """Feasible for every right-hand side, and bounded because a dual solution is built in."""
    rows, columns, states = rng.integers(1, 9), rng.integers(6, 16), rng.integers(0, 4)
    components = 24 if kind == "wide" else 3
    if kind in LARGE_KINDS:
        rows, columns, states = rng.integers(60, 90), rng.integers(30, 120), rng.integers(0, 30)

    def numbers(*shape):
        return rng.integers(-2, 3, shape) * 1.0 if "degenerate" in kind else rng.normal(size=shape)

    matrix = numbers(rows, columns) * (rng.random((rows, columns)) < 0.5)
    if kind in LARGE_KINDS:  # sparse rows, of which several have the same variables
        patterns = rng.random((20, columns)) < 0.1
        matrix = numbers(rows, columns) * patterns[rng.integers(0, 20, rows)]
    if kind == "parallel columns":
        matrix = matrix[:, rng.integers(0, 4, columns)] * rng.choice([-2, -1, 1, 0.5], columns)
    sense = rng.integers(-1, 2, rows)
    duals = np.where(sense == 0, numbers(rows), sense * np.abs(numbers(rows)))
    shape = rng.choice(
        ["boxed", "above", "below", "free", "fixed"], columns, p=[0.4, 0.2, 0.15, 0.15, 0.1]
    )
    shape[:states] = "boxed"
    lower = np.where(np.isin(shape, ["below", "free"]), -np.inf, -np.abs(numbers(columns)))
    upper = np.where(np.isin(shape, ["above", "free"]), np.inf, np.abs(3 * numbers(columns)))
    upper = np.where(shape == "fixed", lower, upper)
    reduced = numbers(columns)
    reduced = np.select(
        [shape == "above", shape == "below", shape == "free"],
        [abs(reduced), -abs(reduced), 0],
        reduced,
    )
    cost = np.append(duals @ matrix + reduced, np.full(2 * rows, 20.0))
    matrix = np.hstack([matrix, np.eye(rows), -np.eye(rows)])
    row_scale = (
        10.0 ** rng.integers(-3, 4, (rows, 1)) if kind == "badly scaled" else np.ones((rows, 1))
    )
    stage = Stage(
        cost=cost * (1e4 if kind == "badly scaled" else 1),
        lower=np.append(lower, np.zeros(2 * rows)),
        upper=np.append(upper, np.full(2 * rows, np.inf)),
        matrix=sparse.csr_array(row_scale * matrix),
        sense=sense,
        rhs=row_scale[:, 0] * numbers(rows),
        state_matrix=row_scale * numbers(rows, 2),
        random_matrix=row_scale * numbers(rows, components),
        states=np.arange(states),
        column_names=tuple(map(str, range(len(cost)))),
        row_names=tuple(map(str, range(rows))),
        discount=0.9,
        constant=3.0,
    )
    cuts = Cuts(states, components, -50.0)
    count = rng.choice([0, 5, 150])
    if kind == "near-parallel cuts":
        size = 10.0 ** rng.integers(-12, -3, (count, 1))
        cuts.add(
            5 * numbers(1, 1 + states + components) + size * numbers(count, 1 + states + components)
        )
    else:
        cuts.add(3 * numbers(count, 1 + states + components))
    return stage, cuts, numbers(12, 2), numbers(12, components)


def optimum(stage, cuts, incoming, realisation):
    low, high = stage.row_bounds(stage.right_hand_sides(incoming[None], realisation[None])[0])
    rows = np.zeros((len(cuts), len(stage.cost) + 1))
    rows[:, stage.states], rows[:, -1] = -cuts.rows[:, 1 : 1 + cuts.states], 1
    sides = cuts.rows[:, 0] + cuts.rows[:, 1 + cuts.states :] @ realisation
    matrix = np.vstack([np.pad(stage.matrix_at(realisation).toarray(), [(0, 0), (0, 1)]), rows])
    limits = np.append(-np.append(low, sides), np.append(high, np.full(len(cuts), np.inf)))
    finite = np.isfinite(limits)
    solved = optimize.linprog(
        np.append(stage.cost_at(realisation), stage.discount),
        np.vstack([-matrix, matrix])[finite],
        limits[finite],
        bounds=[*zip(stage.lower, stage.upper, strict=True), (cuts.floor, None)],
        options={"primal_feasibility_tolerance": 1e-9, "presolve": False},
    )
    assert solved.status == 0
    return solved.fun + stage.constant


def check(solver, stage, cuts, incoming, realisations, compared=(0, 5, 11)):
    solved = solver.solve(cuts, incoming, realisations, True)
    unit = 1e-7 * (1 + np.abs(stage.cost).max())
    for lp in compared:
        truth = optimum(stage, cuts, incoming[lp], realisations[lp])
        assert solved.values[lp] == pytest.approx(truth, rel=1e-7, abs=unit)

    low, high = stage.row_bounds(stage.right_hand_sides(incoming, realisations))
    for lp, columns in enumerate(solved.columns):
        matrix = stage.matrix_at(realisations[lp])
        room = 1e-6 * (1 + abs(matrix) @ np.abs(columns))
        assert (low[lp] - room <= matrix @ columns).all() and (
            matrix @ columns <= high[lp] + room
        ).all()
        assert (stage.lower - 1e-7 <= columns).all() and (columns <= stage.upper + 1e-7).all()
        point = np.concatenate([[1], columns[stage.states], realisations[lp]])
        future = stage.discount * max([cuts.floor, *(cuts.rows @ point)])
        cost = stage.cost_at(realisations[lp]) @ columns + stage.constant
        assert solved.costs[lp] == pytest.approx(cost, rel=1e-9, abs=unit)
        assert solved.values[lp] == pytest.approx(cost + future, rel=1e-7, abs=10 * unit)
    assert solved.states == pytest.approx(solved.columns[:, stage.states])
    return solved


def check_slopes(solved, stage, cuts, incoming, realisations):
    """The plane from each LP's duals lies under the value of every other."""
    slopes = solved.duals @ stage.random_matrix
    if len(cuts):
        binding = cuts.rows[solved.cut_indices.clip(0), 1 + cuts.states :]
        slopes += np.einsum("lc,lcq->lq", solved.cut_duals, binding)
    slopes, points = (
        np.hstack([solved.duals @ stage.state_matrix, slopes]),
        np.hstack([incoming, realisations]),
    )
    planes = (solved.values - (slopes * points).sum(axis=1))[:, None] + slopes @ points.T
    assert (planes <= solved.values + 1e-7 * (1 + np.abs(solved.values).max())).all()


def solver_for(stage, name):
    components, incoming = stage.random_matrix.shape[1], stage.state_matrix.shape[1]
    noise = FiniteNoise.equally_likely(Shocks(shift=np.ones((1, components))))
    step = Step(("b",) * components, np.zeros(components), None, noise)
    problem = Problem((stage,), (step,), np.ones(incoming), ("x",) * incoming)
    return stage_solver(stage, name, find_units(problem)[0])


@pytest.mark.parametrize("name", BOTH_SOLVERS)
@pytest.mark.parametrize("kind", KINDS)
def test_random_stages_are_solved_to_their_optimum(kind, name):
    handovers = compiled = 0
    for seed in range(40):
        stage, *problem = random_stage(np.random.default_rng([KINDS.index(kind), seed]), kind)
        solver = solver_for(stage, name)
        solved = check(solver, stage, *problem)
        check_slopes(solved, stage, *problem)
        handovers += solved.handovers
        compiled += isinstance(solver, FastSolver)
    # Otherwise HiGHS would be passing this test for the kernel.
    assert handovers <= 10
    assert compiled >= 35 if name == "fast" else compiled == 0


@pytest.mark.parametrize("kind", LARGE_KINDS)
def test_stages_whose_slack_rows_stay_outside_are_solved_to_their_optimum(kind):
    for seed in range(8):
        stage, *problem = random_stage(np.random.default_rng(seed), kind)
        solver = solver_for(stage, "fast")
        solved = check(solver, stage, *problem, compared=[0, 11])
        check_slopes(solved, stage, *problem)
        assert len(solver._merged.program.optional) >= 32 and solved.handovers == 0


def test_more_cuts_can_bind_than_are_usually_held():
    model, states = hr.Model(2), 30
    for stage in model.stages:
        held = stage.states("held", states, initial=0, lower=-5, upper=5)
        stage.constraint(
            "sum", (held.outgoing - held.incoming).sum() <= stage.random("room", hr.Discrete([500]))
        )
    rng, cuts = np.random.default_rng(0), Cuts(states, 0, -1e3)
    cuts.add(rng.normal(size=(400, 1 + states)))
    solvers = (Solvers(model.build(), name) for name in BOTH_SOLVERS)
    one, other = (s.solve(0, cuts, np.zeros((1, states)), np.array([[500.0]])) for s in solvers)
    assert one.values == pytest.approx(other.values, rel=1e-8)
    assert one.handovers == other.handovers == 0
    assert np.count_nonzero(one.cut_duals) == np.count_nonzero(other.cut_duals) == states + 1


@pytest.mark.parametrize("leading", [0, 12])
def test_a_shortlist_of_wide_cuts_misses_none(leading):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        stage, plain, incoming, realisations = random_stage(rng, "large")
        stage = replace(stage, random_matrix=np.tile(stage.random_matrix, 8))
        cuts = Cuts(plain.states, 24, plain.floor, leading)
        cuts.add(rng.normal(size=(5000, 1 + plain.states + 24)))
        realisations = rng.normal(size=(12, 24))
        realisations[:, 12:] = realisations[[0] * 6 + [6] * 6, 12:]
        solver = solver_for(stage, "fast")
        solved = check(solver, stage, cuts, incoming, realisations, compared=[])
        assert (cuts._shortlist() or plain.states < 3) and solved.handovers == 0
        quick = solver.solve(cuts, incoming, realisations, exact=False)
        assert quick.values == pytest.approx(solved.values, rel=1e-6)
        again = solver.solve(cuts, incoming, realisations, True)
        assert np.array_equal(again.columns, solved.columns)


@pytest.mark.parametrize("leading", [0, 5, 20])
def test_runs_of_lps_that_share_their_lags_are_solved_to_their_optimum(leading):
    handovers = 0
    for seed in range(15):
        stage, plain, incoming, realisations = random_stage(np.random.default_rng(seed), "wide")
        cuts = Cuts(plain.states, plain.components, plain.floor, leading)
        cuts.add(plain.rows)
        realisations[:, 5:] = realisations[[0, 0, 0, 0, 4, 5, 5, 5, 0, 0, 10, 11], 5:]
        solved = check(solver_for(stage, "fast"), stage, cuts, incoming, realisations, range(12))
        check_slopes(solved, stage, cuts, incoming, realisations)
        handovers += solved.handovers
    assert handovers <= 3


@pytest.mark.parametrize("name", BOTH_SOLVERS)
@pytest.mark.parametrize(
    "field", ["random_cost", "random_coefficients", "random_state_coefficients"]
)
def test_random_coefficients(field, name):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        stage, *problem = random_stage(rng, "plain")
        boxed = replace(stage, lower=stage.lower.clip(-99), upper=stage.upper.clip(None, 99))
        entries = RandomEntries(
            np.zeros(3, int), np.array([0, 1, 1]), np.arange(3), rng.normal(size=3)
        )
        stage = replace(boxed, **{field: entries})
        solver = solver_for(stage, name)
        check(solver, stage, *problem)
        suits_kernel = name == "fast" and field != "random_coefficients"
        assert isinstance(solver, FastSolver if suits_kernel else HighsSolver)


@pytest.mark.parametrize("name", BOTH_SOLVERS)
def test_a_result_does_not_depend_on_earlier_batches(name):
    for seed in range(10):
        stage, cuts, incoming, realisations = random_stage(
            np.random.default_rng(seed), "degenerate"
        )
        fresh, used = solver_for(stage, name), solver_for(stage, name)
        first = fresh.solve(cuts, incoming, realisations, True)
        used.solve(cuts, -incoming, 2 * realisations[::-1])
        again = used.solve(cuts, incoming, realisations, True)
        for one, other in zip(first, again, strict=True):
            assert np.array_equal(one, other)


@pytest.mark.parametrize("name", BOTH_SOLVERS)
@pytest.mark.parametrize("fault", ["infeasible", "unbounded"])
def test_an_lp_without_optimum_is_reported(fault, name):
    stage, cuts, incoming, realisations = random_stage(np.random.default_rng(1), "plain")
    if fault == "infeasible":
        zeros = np.zeros_like(stage.cost)
        stage = replace(stage, lower=zeros, upper=zeros, sense=0 * stage.sense)
    else:
        stage = replace(stage, cost=np.append(stage.cost[:-1], -100.0))
    with pytest.raises(StageFailure):
        solver_for(stage, name).solve(cuts, incoming, realisations)


def test_what_the_kernel_cannot_certify_goes_to_highs_and_is_counted():
    stage, *problem = random_stage(np.random.default_rng(3), "plain")
    solver = solver_for(stage, "fast")
    starting_matrix = solver._fixed[1][0]
    starting_matrix[0] = np.nan
    assert check(solver, stage, *problem).handovers == 12


def test_a_corrupt_tableau_is_caught_by_the_certificate():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        stage, *problem = random_stage(rng, "plain")
        solver = solver_for(stage, "fast")
        starting_table = solver._fixed[1][1]
        rows = len(stage.rhs)
        starting_table[:rows] *= 1 + 0.05 * rng.normal(size=starting_table[:rows].shape)
        check(solver, stage, *problem)


def test_large_stages_go_to_highs():
    size = MAX_KERNEL_ROWS + 1
    ones, names = np.ones(size), ("x",) * size
    nothing = np.empty((size, 0))
    matrix = sparse.eye_array(size, format="csr")
    stage = Stage(
        ones, -ones, ones, matrix, 0 * ones, ones, nothing, nothing, np.arange(0), names, names
    )
    assert isinstance(solver_for(stage, "fast"), HighsSolver)


@pytest.mark.parametrize("kind", KINDS)
def test_one_basis_of_highs_serves_close_right_hand_sides(kind, monkeypatch):
    runs, attempt = [], CheckedLp.attempt
    monkeypatch.setattr(CheckedLp, "attempt", lambda lp: runs.append(lp) or attempt(lp))
    rng = np.random.default_rng(KINDS.index(kind))
    for _ in range(4):
        stage, cuts, incoming, realisations = random_stage(rng, kind)
        incoming = incoming[0] + 0.05 * incoming
        realisations = realisations[0] + 0.02 * realisations
        solved = check(solver_for(stage, "highs"), stage, cuts, incoming, realisations)
        check_slopes(solved, stage, cuts, incoming, realisations)
    assert len(runs) < 4 * 12
