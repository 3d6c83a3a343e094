"""Problems without complete recourse."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from command import BIN
from engine_cases import BOTH_SOLVERS, train
from headrace.sampling.streams import Stream
from random_problems import trial


def clearance(initial=15):
    """The stock must be gone by the end, and only 10 can be moved in a stage."""
    model = hr.Model(3)
    for stage in model.stages:
        stock = stage.state("stock", initial=initial, upper=0 if stage.number == 3 else 50)
        moved = stage.variable("moved", upper=10)
        stage.constraint("balance", stock.outgoing == stock.incoming - moved)
        stage.objective((4 + stage.number) * moved)
        stage.report_state_value("worth", stock)
    return model.build()


def no_deficit(rain, stages=5, unit=1.0, initial=70):
    """Fuel is limited, so water must be held back for dry stages. `unit` is that of the water."""
    model = hr.Model(stages, discount=0.9)
    for stage in model.stages:
        volume = stage.state("volume", initial=initial * unit, upper=150 * unit)
        hydro, fuel = stage.variable("hydro"), stage.variable("fuel", upper=40)
        inflow = unit * stage.random("rain", rain)
        stage.constraint("water", volume.outgoing + hydro <= volume.incoming + inflow)
        stage.constraint("load", hydro / unit + fuel == 70)
        stage.objective(10 * fuel)
    return model.build()


RAINS = {
    "independent": hr.Discrete([18, 30, 60]),
    "additive": hr.Autoregressive(
        [0.4, 0.2], hr.Discrete([-9, 0, 9]), intercept=14, initial=[30, 30]
    ),
    "multiplicative": hr.Autoregressive(
        [0.6], hr.Discrete([0.7, 1, 1.3]), intercept=14, initial=[30], multiplicative=True
    ),
}


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
def test_the_optimum_by_hand(solver):
    training = train(clearance(), 5, solver=solver)
    assert training.bound == pytest.approx(10 * 5 + 5 * 6) and training.feasibility_cuts
    assert list(hr.simulate(training.policy, 1).worth[:2]) == pytest.approx([-6, -6])


@pytest.mark.parametrize("rain", RAINS)
@pytest.mark.parametrize(
    ("unit", "choices"),
    [
        (1, {}),
        (1, {"solver": "highs"}),
        (1, {"dependence": "expansion"}),
        (1e-4, {"cuts": hr.KeepDominant()}),
        (1e4, {}),
    ],
)
def test_the_extensive_forms_optimum(rain, unit, choices):
    training = train(no_deficit(RAINS[rain], unit=unit), 25, 16, **choices)
    assert training.feasibility_cuts
    assert training.bound == pytest.approx(hr.solve_extensive_form(no_deficit(RAINS[rain])), 1e-6)
    hr.evaluate_policy(training.policy, 500)


@pytest.mark.parametrize(("lags", "needed"), [((0.5, 0), 7), ((0, 0.5), 7), ((-0.5, 0), 9)])
def test_only_some_of_the_nodes_that_follow_depend_on_the_past(lags, needed):
    model = hr.Model(hr.Graph({"now": {"left": 0.5, "right": 0.5}}))
    lag_of = {"now": 0, "left": lags[0], "right": lags[1]}
    for stage in model.stages:
        rain = hr.Autoregressive([lag_of[stage.node]], hr.Discrete([4]), initial=[0])
        stock, inflow = stage.state("stock", 0, upper=30), stage.random("rain", rain)
        if stage.node == "now":
            stage.objective(stock.outgoing)
        else:
            stage.constraint("use", stock.incoming + inflow >= 11)
    assert train(model.build(), 4).bound == pytest.approx(needed)


def test_random_problems_in_odd_units_get_their_optimum_or_are_found_infeasible():
    trials = [trial(seed, ["caps"]) for seed in range(40)]
    assert {verdict for verdict, _, _ in trials} == {"right", "infeasible"}
    assert any(training.feasibility_cuts for _, _, training in trials if training)


def test_under_risk_aversion_with_either_kind_of_path():
    problem, risk = no_deficit(RAINS["additive"]), hr.MeanAVaR(0.5, 0.4)
    plain = train(problem, 25, 16, risk=risk)
    weighted = train(problem, 25, risk=risk, forward=hr.Forward(16, weighted=True))
    assert weighted.bound == pytest.approx(plain.bound, 1e-5)
    assert plain.bound > hr.solve_extensive_form(problem)


def test_they_are_saved_resumed_inherited_and_part_of_a_terminal_cost(tmp_path):
    problem = no_deficit(RAINS["additive"])
    whole, half = train(problem, 20, 16), train(problem, 1, 16)
    resumed = hr.Training(whole.tree, whole.algorithm, Stream(0))
    resumed.restore(*half.snapshot())
    assert resumed.run().iterations.lower_bound.equals(whole.iterations.lower_bound)
    whole.policy.save(tmp_path / "policy.npz")
    loaded = hr.Policy.load(tmp_path, problem)
    assert hr.simulate(loaded, 50).equals(hr.simulate(whole.policy, 50))
    warm = hr.Training(whole.tree, whole.algorithm, Stream(0), warm_start=tmp_path)
    assert warm.feasibility_cuts == whole.feasibility_cuts
    head = hr.with_terminal_policy(hr.select_stages(problem, last=2), tmp_path)
    assert hr.solve_extensive_form(head) == pytest.approx(hr.solve_extensive_form(problem), 1e-6)


def test_an_infeasible_problem_names_the_models_own_conflict():
    with pytest.raises(hr.StageError, match=r"(?s)stage 3 is infeasible.*balance.*problem itself"):
        train(clearance(initial=31), 5)


def test_infeasible_paths_of_the_true_process_are_counted_and_give_no_interval():
    tree = hr.sample_tree(no_deficit(stats.uniform(10, 40), 2, initial=45), hr.ConstantBranches(4))
    training = train(tree, 10)
    with pytest.raises(hr.InfeasiblePathsError, match=r"of 600 paths.*no interval") as caught:
        hr.evaluate_policy(training.policy, 600)
    # The policy keeps just enough for the tree's driest outcome, and fails below it.
    chance = (np.min(tree.outcomes(1).shocks.shift) - 10) / 40
    assert stats.binomtest(caught.value.failed, 600, chance).pvalue > 1e-3
    with pytest.raises(hr.InfeasiblePathsError):
        hr.assess(training, 200, 2)


def test_what_format_2_stored_still_opens(tmp_path):
    """The samples are of two iterations on this problem, and are never regenerated."""
    problem = no_deficit(RAINS["additive"])
    stored = shutil.copytree(Path(__file__).parents[1] / "stored/policy-2", tmp_path / "stored")
    assert any(len(rows) for rows in hr.Policy.load(stored, problem).feasibility)
    algorithm = hr.Algorithm(hr.IterationLimit(20), forward=hr.Forward(16))
    warm = hr.train(problem, algorithm, warm_start=stored)
    seen = []
    resumed = hr.train(problem, algorithm, checkpoint=stored, observers=[seen.append])
    assert warm.warm_start.kept == [1, 2, 3, 4] and seen[0].number == 3
    assert [warm.bound, resumed.bound] == pytest.approx([hr.solve_extensive_form(problem)] * 2)


ON_RANKS = """
import hashlib
import headrace as hr
from test_feasibility import RAINS, no_deficit

world, policy, digest = hr.world(), None, hashlib.sha256()
for rain, risk in ("additive", hr.Expectation()), ("multiplicative", hr.MeanAVaR(0.5, 0.4)):
    algorithm = hr.Algorithm(hr.IterationLimit(4), forward=hr.Forward(50), risk=risk)
    training = hr.train(no_deficit(RAINS[rain]), algorithm, 0, world, warm_start=policy)
    policy = training.policy
    for rows in [*policy.feasibility, *(cuts.rows for cuts in policy.cuts)]:
        digest.update(rows.tobytes())
    digest.update(f"{training.bound} {training.lp_solves}".encode())
try:
    hr.evaluate_policy(policy, 600, on=no_deficit(hr.Discrete([1, 60])), communicator=world)
except hr.InfeasiblePathsError as error:
    if world.rank == 0:
        print(digest.hexdigest(), training.feasibility_cuts, error.failed)
"""


def test_any_number_of_ranks_finds_the_same_cuts_and_counts_the_same_failures():
    folders = [str(folder) for folder in Path(__file__).parents[:2]]
    script = [sys.executable, "-c", f"import sys; sys.path += {folders}{ON_RANKS}"]
    alone, shared = (
        subprocess.check_output([*launcher, *script], text=True, timeout=300)
        for launcher in ([], [BIN / "mpiexec", "-n", "3"])
    )
    assert alone == shared and int(alone.split()[1]) > 0
