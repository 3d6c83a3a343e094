from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from command import numbers, result, run, run_here
from engine_cases import many_series, reservoir, train
from every_dual_path import every_path, exact_bound, shortfall
from graph_cases import climate, random_graph, valley
from headrace.assessment.dual.bound import SMOOTHINGS, DualPaths
from headrace.assessment.dual.fans import Branches, take_branches
from headrace.assessment.dual.penalties import Penalties
from headrace.assessment.monitor import Monitor
from headrace.experiments.coverage import problems
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream

SMALL = {"paths": 50, "method": "dual", "control": hr.ControlVariate(64, 8)}
RAIN = hr.Discrete([5, 30, 60], [0.2, 0.5, 0.3])


def silo():
    """It maximises, with a random price and a random coefficient on a state and on a variable."""
    model = hr.Model(3, sense="max", discount=0.95)
    for stage in model.stages:
        grain, sold = stage.state("grain", initial=10, upper=40), stage.variable("sold", upper=15)
        price, kept = stage.random(["price", "kept"], hr.Discrete([[2, 0.95], [5, 0.8]]))
        stage.constraint("silo", grain.outgoing + (2 - kept) * sold <= kept * grain.incoming + 4)
        stage.objective(price * sold - 0.1 * grain.outgoing + 3)
    return model.build()


def with_terminal_cost():
    inflow = hr.Autoregressive([0.5], RAIN, initial=[50])
    return hr.with_terminal_policy(reservoir(3, inflow), train(reservoir(5, inflow), 10).policy)


def without_recourse():
    """Stock must be bought ahead for a demand that may not go unmet."""
    model = hr.Model(3)
    for stage in model.stages:
        stock, bought = stage.state("stock", initial=0), stage.variable("bought", upper=40)
        demand = stage.random("demand", RAIN if stage.number > 1 else 0)
        stage.constraint("flow", stock.outgoing == stock.incoming + bought - demand)
        stage.objective((4 - stage.number) * bought + stock.outgoing)
    return model.build()


FINITE = {
    "dependence, discounting": lambda: reservoir(3, hr.Autoregressive([0.5], RAIN, initial=[50])),
    "wide cuts": lambda: many_series(9, True, stages=3),
    "maximum, random costs and coefficients": silo,
    "terminal cost": with_terminal_cost,
    "Markov chain, other units": lambda: valley(climate(2), sense="max", units=1e5),
    "early ends": lambda: valley(random_graph(3, nodes=4), hr.Discrete([10, 50])),
    "no recourse": without_recourse,
}


def sample(training, paths, smoothing=0.05, draws=8):
    return DualPaths(training, draws, Stream(3), Monitor()).final(paths, smoothing).estimate


@pytest.mark.parametrize("case", FINITE)
def test_the_mean_of_all_paths_is_a_bound_and_tight_for_a_trained_policy(case):
    problem = FINITE[case]()
    optimum = hr.solve_extensive_form(problem)
    for iterations, most in ((1, np.inf), (15, 0.005)):
        bound = exact_bound(train(problem, iterations).policy, smoothing=0.05 * (iterations == 1))
        assert -1e-9 <= problem.sign * (optimum - bound) / abs(optimum) <= most


@pytest.mark.parametrize("seed", [2, 3, 7])
def test_it_is_a_bound_on_random_problems_in_odd_units(seed):
    assert shortfall(seed, 2) > -1e-8


def test_false_cuts_give_a_true_bound():
    problem = FINITE["dependence, discounting"]()
    cuts = train(problem, 5).policy.cuts
    false = hr.Policy(problem, [3 * each.rows for each in cuts], [1e4, 1e4, 0], "fast")
    assert exact_bound(false) <= hr.solve_extensive_form(problem) * (1 + 1e-9)


@pytest.mark.parametrize("case", ["dependence, discounting", "Markov chain, other units"])
def test_the_penalty_has_mean_0_for_a_policy_that_does_not_look_ahead(case):
    totals = {"blind": 0.0, "seeing": 0.0}
    for chance, stops in every_path(train(FINITE[case](), 2).policy):
        for stop, after in pairwise(stops):
            for kind, known in (("blind", stop), ("seeing", after)):
                state = np.sin(known.realisation.sum())
                totals[kind] += chance * (stop.penalty[0] + stop.penalty[1] * 1e3 * state)
    assert abs(totals["blind"]) < 1e-9 * abs(totals["seeing"])


def test_the_penalty_has_mean_0_with_sampled_noise_rare_outcomes_and_a_cycle():
    flood = hr.Discrete([*range(10, 50), 900], [0.999 / 40] * 40 + [0.001])
    for inflow in (stats.gamma(3, scale=12), flood):
        policy = train(valley(hr.cycle(1), inflow, discount=0.5), 3).policy
        paths = Penalties(policy, "fast", 4, Stream(0)).paths(1000, 0.1, Stream(1))
        for state in (0, 100):
            totals = [sum(stop.penalty @ [1, state] for stop in stops) for stops in paths]
            assert stats.ttest_1samp(totals, 0).pvalue > 0.001
        assert stats.ttest_1samp([sum(s.weight for s in p[1:]) for p in paths], 2).pvalue > 0.001


def test_rare_branches_are_taken_often_and_weighted_back():
    count, chances = 20_000, np.array([0.7, 0.3 - 1e-6, 1e-6])
    fan = Branches(0, np.arange(count).repeat(3), np.empty(0), np.tile(chances, count))
    branches, ratios = take_branches([fan], 4, np.random.default_rng(0))
    assert np.bincount(branches[:, 1] % 3, ratios) / count == pytest.approx(chances, rel=0.06)


def test_sampled_fans_bound_the_true_optimum_whatever_the_policys_tree_says():
    problem = problems.shortages(40)
    tree = hr.sample_tree(problem, hr.ConstantBranches(2), seed=9, sample_finite=True)
    training, optimum = train(tree, 8), hr.solve_extensive_form(problem)
    assert sample(training, 256).mean < optimum < training.bound


def test_the_bound_less_its_error_keeps_its_level_where_it_is_tight():
    problem = problems.shortages(40)
    training, optimum = train(problem, 20), hr.solve_extensive_form(problem)
    values = DualPaths(training, 8, Stream(0), Monitor()).final(960, 0.0).values
    bounds = [Estimate.of(part) for part in values.reshape(60, 16)]
    misses = sum(bound.mean - bound.error(0.05) > optimum for bound in bounds)
    assert values.mean() > 0.9 * optimum
    assert misses <= stats.binom.ppf(0.999, 60, 0.05)


def test_a_cycle_with_sampled_noise_gets_an_interval():
    problem = valley(hr.cycle(1), hr.Discrete(np.linspace(5, 75, 40)), discount=0.7)
    optimum = train(problem, 40).bound
    training = train(hr.sample_tree(problem, hr.ConstantBranches(8), sample_finite=True), 20)
    interval = hr.assess(training, **SMALL, dual=hr.DualBound(64, 8, 0.05))
    assert 0.95 * optimum < interval.lower_mean - interval.lower_error < optimum
    assert interval.gap_bound_relative < 0.1


def lots():
    model = hr.Model(3)
    for stage in model.stages:
        stock, ordered = stage.state("stock", 0, upper=200), stage.variable("lots", integer=True)
        demand = stage.random("demand", RAIN)
        stage.constraint("flow", stock.outgoing == stock.incoming + 45 * ordered - demand)
        stage.objective(45 * ordered + 0.2 * stock.outgoing)
    return model.build()


def test_the_gap_counts_what_integers_cost():
    problem = lots()
    stages = tuple(replace(stage, integers=stage.integers[:0]) for stage in problem.stages)
    relaxed = hr.solve_extensive_form(replace(problem, stages=stages))
    optimum = hr.solve_extensive_form(problem)
    training = train(hr.sample_tree(problem, hr.ConstantBranches(2), sample_finite=True), 4)
    assert exact_bound(training.policy) <= relaxed * (1 + 1e-9) < 0.9 * optimum
    interval = hr.assess(training, **SMALL, dual=hr.DualBound(64, 8, 0.0))
    assert interval.gap_bound >= optimum - relaxed


def test_on_the_true_process_the_larger_bound_serves():
    problem = reservoir(4, hr.Autoregressive([0.5], RAIN, initial=[50]))
    optimum, sizes = hr.solve_extensive_form(problem), hr.DualBound(64, 8, 0.05)
    rough = train(problem, 1, paths=1)
    assert rough.bound < hr.assess(rough, **SMALL, dual=sizes).lower_mean
    interval = hr.assess(train(problem, 30), **SMALL, dual=sizes)
    assert interval.lower_mean - interval.lower_error == pytest.approx(optimum)


def test_the_pilot_chooses_a_smoothing_on_paths_of_its_own():
    paths = DualPaths(train(reservoir(3), 3), 8, Stream(0), Monitor())
    pilot, final = paths.pilot(8), paths.final(8)
    assert final.smoothing == pilot.smoothing in SMOOTHINGS
    assert pilot.seconds_per_path > 0
    assert not set(pilot.values) & set(final.values)


def speculation():
    """Stock without limit costs more to buy than it sells for on average, but not on every path."""
    model = hr.Model(2, future_bound=-1e3)
    buy, sell = model.stages
    buy.objective(10.01 * buy.state("stock", initial=0).outgoing)
    sell.objective(-sell.random("price", stats.lognorm(1, scale=6)) * sell.incoming("stock"))
    return model.build()


def test_refusals_give_the_reason():
    tree = hr.sample_tree(speculation(), hr.ConstantBranches(8), hr.LatinHypercube(), seed=1)
    with pytest.raises(hr.InputError, match="hindsight gains without limit"):
        hr.assess(train(tree, 3), **SMALL, dual=hr.DualBound(32, 4))
    with pytest.raises(hr.InputError, match="under risk aversion there is no dual bound"):
        hr.assess(train(reservoir(2), 1, risk=hr.MeanAVaR(0.5, 0.2)), method="dual")
    with pytest.raises(hr.InputError, match="the dual bound's paths"):
        hr.DualBound(paths=1)


def test_the_command_gives_the_same_interval_on_any_ranks(tmp_path):
    keys = "case.stages=3 stopping.max_iterations=3 assess=dual assess.paths=100 simulate=none "
    keys += "assess.dual_paths=40 assess.dual_draws=8 assess.control_paths=64 "
    keys += "tracking.enabled=false tracking.plots=false"
    shown = run_here(tmp_path, *keys.split(), "hydra.run.dir=one").out
    run(tmp_path, *keys.split(), "ranks=2", "hydra.run.dir=two")
    assert numbers(tmp_path / "one") == numbers(tmp_path / "two")
    found = result(tmp_path / "one")
    assert (found["method"], found["dual_paths"]) == ("dual+control_variate", 40)
    assert found["gap_bound"] == pytest.approx(found["gap"] + found["gap_error"])
    widths = [size for key, size in found.items() if key.startswith("width/")]
    assert sum(widths) == pytest.approx(found["gap_bound"])
    assert "true problem (dual)" in shown
