"""The certificate alone, and models on which a solver once gave a false bound."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import headrace as hr
from engine_cases import BOTH_SOLVERS, reservoir, train
from headrace.lp.cuts import Cuts
from headrace.lp.kernel.certificate import CERTIFIED, FAILED, WEAK
from headrace.lp.kernel.sparse_check import check_sparse
from headrace.lp.solvers import Solvers

INF = np.inf


def check(point, duals, top=INF):
    """min x + 3y with x + y = 1000, twice over, x ≤ 600 and y ≤ top. The optimum is 1800."""
    matrix = sparse.csr_array(np.ones((2, 2)))
    pattern = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    columns = np.array([[1, 3], [0, 0], [600, top]], float)
    rows = np.array([[1000, 1000], [1000, 1000], [0, 0]], float)
    return check_sparse(
        *pattern, columns, rows, 3.0, np.array(point, float), np.array(duals, float)
    )


def test_an_optimal_solution_is_certified():
    assert check([600, 400], [3, 0]) == (1800, CERTIFIED)


def test_duals_that_are_valid_but_not_optimal_give_a_weak_bound():
    assert check([600, 400], [2, 0]) == (pytest.approx(1400), WEAK)
    assert check([600, 400], [4, 0], top=500) == (pytest.approx(1700), WEAK)


@pytest.mark.parametrize("size", [0, 1e6, 1e13])
def test_large_duals_excuse_neither_a_wrong_sign_nor_a_broken_row(size):
    assert check([600, 400], [3.01 + size, -size])[1] == FAILED
    assert check([600, 399.99], [3 + size, -size])[1] == FAILED


def test_the_rounding_of_large_duals_is_charged_to_the_bound():
    bound, verdict = check([600, 400], [3 + 1e13, -1e13])
    assert verdict == WEAK
    assert 1000 < bound < 1790


@pytest.mark.parametrize("bad", [np.nan, INF])
def test_a_dual_that_is_no_number_fails(bad):
    assert check([600, 400], [bad, 0])[1] == FAILED


@pytest.mark.parametrize(("solver", "seed"), [("fast", 0), ("fast", 1), ("fast", 5), ("highs", 1)])
def test_the_dairy_farms_bound_stays_above_its_optimum(solver, seed, public_data):
    path = public_data / "msplib" / "15.sof.json.gz"
    iterations = 40 if solver == "fast" else 6
    bound = train(hr.read_sof(path).problem, iterations, 2, seed, solver=solver).bound
    assert 4_160_000.5 <= bound <= 4_160_002


def river(water=1.0, energy=1.0, no_limit=INF, **options):
    model = hr.Model(4, **options)
    for stage in model.stages:
        rain = stage.random(["high", "low"], hr.Discrete(water * np.array([[2.3, 0], [31, 7.7]])))
        arriving = power = 0
        for dam, (room, head) in enumerate([(90, 1.21), (14, 0.53)]):
            volume = stage.state(f"volume{dam}", initial=0.4 * room * water, upper=room * water)
            used = stage.variable(f"used{dam}", upper=33 * water)
            spilt = stage.variable(f"spilt{dam}", upper=no_limit)
            left = volume.incoming + rain[dam] + arriving - used - spilt
            stage.constraint(f"dam{dam}", volume.outgoing == left)
            arriving, power = used + spilt, power + head * energy / water * used
        gas, unmet = stage.variable("gas", upper=25 * energy), stage.variable("unmet", 0, no_limit)
        stage.constraint("load", power + gas + unmet == 60 * energy)
        stage.objective(((20 + stage.number) * gas + 4000 * unmet) / energy)
    return model.build()


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
@pytest.mark.parametrize(
    "writing",
    [
        {"water": 1e9},
        {"water": 1e6, "energy": 1e-6},
        {"water": 1e-9, "no_limit": 1e10},
        {"no_limit": 1e19},
        {"future_bound": -1e18},
    ],
    ids=str,
)
def test_the_writing_of_a_model_does_not_change_its_optimum(writing, solver):
    optimum = hr.solve_extensive_form(river())
    assert hr.solve_extensive_form(river(**writing)) == pytest.approx(optimum, rel=1e-9)
    assert train(river(**writing), 20, solver=solver).bound == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
@pytest.mark.parametrize("is_state", [False, True])
def test_a_far_bound_holds_where_it_binds(is_state, solver):
    model = hr.Model(2, "max")
    for stage in model.stages:
        stock = stage.state("stock", initial=1, upper=1e12 if is_state else INF)
        made, sold = stage.variable("made", upper=1e13), stage.variable("sold", upper=1e13)
        stage.constraint("balance", stock.outgoing == stock.incoming + made - sold)
        stage.constraint("tiny", stock.outgoing >= 1)
        stage.objective(stage.number * sold - (2 * stage.number - 0.5) * made)
    optimum = 0.5 * (1e12 - 1 if is_state else 1e13)
    assert train(model.build(), 5, solver=solver).bound == pytest.approx(optimum, rel=1e-9)


OWN_THREADS = """
import highspy
import headrace as hr
from headrace.problems.portfolio import portfolio
def own():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk
own()
tree = hr.sample_tree(portfolio(stages=3), hr.ConstantBranches(3), hr.LatinHypercube())
bound = hr.train(tree, hr.Algorithm(hr.IterationLimit(9), solver="highs")).bound
assert abs(bound / hr.solve_extensive_form(tree) - 1) < 1e-8
own()
"""


def test_the_caller_may_use_highs_with_other_threads():
    done = subprocess.run([sys.executable, "-c", OWN_THREADS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
def test_no_array_of_the_wrong_shape_or_content_is_solved(solver):
    solvers, cuts, one = Solvers(reservoir(), solver), Cuts(1, 1, 0.0), np.ones((1, 1))
    for arguments in [
        (cuts, np.ones((1, 2)), one),
        (cuts, np.ones((2, 1)), np.ones((3, 1))),
        (cuts, one, np.ones((1, 0))),
        (Cuts(3, 1, 0.0), one, one),
        (Cuts(1, 4, 0.0), one, one),
        (cuts, np.nan * one, one),
        (cuts, one, INF * one),
    ]:
        with pytest.raises(hr.InputError):
            solvers.solve(1, *arguments)
    with pytest.raises(hr.InputError, match="need 3 columns"):
        cuts.add(np.ones((1, 5)))
