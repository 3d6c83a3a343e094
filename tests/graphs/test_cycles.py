"""Infinite horizons, against value iteration and closed forms."""

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from engine_cases import BOTH_SOLVERS, reservoir, train
from graph_cases import CLIMATE, Shop, valley

SEASONS = hr.markov_chain([[1, 0], *CLIMATE[1:]], back_to=1)
SHOPS = {
    "one node": Shop(hr.cycle(1), 0.9),
    "a lead-in": Shop(hr.cycle(5, back_to=3), 0.9),
    "markov": Shop(SEASONS, 0.92),
    "discount on an edge": Shop(hr.Graph({"a": {"b": 1}, "b": {"c": 1}, "c": {"a": 0.7}}), 1.0),
    "ends by chance": Shop(hr.Graph({"a": {"b": 1}, "b": {"a": 0.8, "end": 0.2}}), 1.0),
}


def paying(graph, cost=2.0, **options):
    model = hr.Model(graph, **options)
    for node in model.stages:
        x = node.state("x", initial=0, upper=1)
        node.constraint("same", x.outgoing == x.incoming)
        node.objective(cost + x.outgoing)
    return model.build()


@pytest.mark.parametrize("name", SHOPS)
def test_the_bound_and_the_simulated_cost_are_what_value_iteration_gives(name):
    sense = "max" if name == "markov" else "min"
    problem, optimum = SHOPS[name].problem(sense), SHOPS[name].optimum()
    training = train(problem, 70 if name == "markov" else 40, paths=8)
    assert optimum * (1 - 1e-6) < problem.sign * training.bound < optimum * (1 + 1e-9)
    costs = hr.evaluate_policy(training.policy, 4000, control=hr.ControlVariate(64))
    assert abs(problem.sign * costs.total.mean() - optimum) < 4 * stats.sem(costs.total)
    assert problem.sign * costs.estimate.mean == pytest.approx(optimum, rel=1e-5)
    forward = training.iterations["forward_mean"][10:]
    assert abs(problem.sign * forward.mean() - optimum) < 4 * stats.sem(forward)


@pytest.mark.parametrize("solver", BOTH_SOLVERS)
@pytest.mark.parametrize("cost", [2.0, -2.0])
def test_a_constant_cost_sums_to_its_geometric_series(cost, solver):
    bound = train(paying(hr.Graph({"year": {"year": 0.9}}), cost), 5, solver=solver).bound
    assert bound == pytest.approx(10 * cost, rel=1e-7)


@pytest.mark.parametrize("sampler", [hr.MonteCarlo(), hr.LatinHypercube(), hr.QuasiMonteCarlo()])
def test_ending_paths_by_chance_loses_no_cost(sampler):
    policy = train(paying(hr.cycle(3), discount=0.95), 1).policy
    costs = hr.evaluate_policy(policy, hr.PathSample(8192, sampler, 16)).estimate
    assert abs(costs.mean - 40) < 4 * costs.standard_error < 0.25


def test_the_interval_of_a_cycle_covers_the_true_cost_at_its_level():
    shop = Shop(hr.cycle(2), 0.7)
    policy, optimum = train(shop.problem(), 20).policy, shop.optimum()
    estimates = [hr.evaluate_policy(policy, 100, seed).estimate for seed in range(300)]
    covered = sum(each.mean + each.error(0.05) >= optimum for each in estimates)
    assert stats.binomtest(covered, 300, 0.95, "less").pvalue > 0.01


@pytest.mark.parametrize("risk", [hr.Expectation(), hr.MeanAVaR(0.5, 0.4)], ids=repr)
def test_a_cycle_with_lags_is_the_limit_of_long_chains(risk):
    rain = hr.Autoregressive([0.4, 0.2], hr.Discrete([0, 30]), initial=[50, 20])
    model = hr.Model(hr.cycle(1), discount=0.5)
    [node] = model.stages
    volume = node.state("volume", initial=60, upper=100)
    hydro, spill = node.variable("hydro", upper=70), node.variable("spill")
    coal, oil = node.variable("coal", upper=30), node.variable("oil")
    water = volume.incoming + node.random("inflow", rain)
    node.constraint("water", volume.outgoing + hydro + spill == water)
    node.constraint("demand", hydro + coal + oil == 85)
    node.objective(10 * coal + 50 * oil)
    chain = train(reservoir(22, rain, 0.5), 30, paths=16, risk=risk).bound
    assert train(model.build(), 60, paths=16, risk=risk).bound == pytest.approx(chain, rel=1e-4)


def test_removing_cuts_never_lowers_the_bound():
    shop = SHOPS["a lead-in"]
    bounds = train(shop.problem(), 30, cuts=hr.KeepLast(3)).iterations["lower_bound"]
    assert bounds.is_monotonic_increasing
    assert bounds.iloc[-1] <= shop.optimum() * (1 + 1e-9)


def test_feasibility_cuts_work_round_a_cycle():
    model = hr.Model(hr.cycle(2), discount=0.8)
    for node in model.stages:
        stock, made = node.state("stock", initial=0, upper=10), node.variable("made", upper=4)
        demand = node.random("demand", hr.Discrete([[1], [3, 6]][node.number - 1]))
        node.constraint("balance", stock.outgoing == stock.incoming + made - demand)
        node.objective(made + stock.outgoing)
    training = train(model.build(), 30)
    # Stage 1 leaves 2, and so makes 3; stage 2 makes 1 or 4 and leaves nothing.
    assert training.bound == pytest.approx((5 + 0.8 * 2.5) / (1 - 0.64), rel=1e-6)
    assert training.feasibility_cuts


def test_a_simulation_can_have_a_fixed_length():
    policy = train(valley(hr.cycle(3, back_to=2)), 3).policy
    table = hr.simulate(policy, 5, stages=6)
    assert list(table["node"][:6]) == ["1", "2", "3", "2", "3", "2"]
    assert list(table["stage"]) == [1, 2, 3, 4, 5, 6] * 5
    given = hr.simulate(
        policy,
        hr.GivenPaths([table[table["stage"] == at][["inflow", "price"]] for at in range(1, 7)]),
    )
    assert given["present_cost"].to_numpy() == pytest.approx(table["present_cost"])


def test_a_cycle_values_the_end_of_a_chain():
    shop = Shop(hr.cycle(3), 0.9)
    endless = train(shop.problem(), 40, paths=8).policy
    head = Shop(hr.Graph({1: {2: 1}, 2: {3: 1}}), 0.9).problem()
    bound = train(hr.with_terminal_policy(head, endless), 15).bound
    assert bound == pytest.approx(shop.optimum(), rel=1e-5)


def test_a_cycle_must_discount():
    with pytest.raises(hr.InputError, match="the cycle through node '2', '3' does not discount"):
        paying(hr.cycle(3, back_to=2), discount=[0.5, 1, 1])
    with pytest.raises(hr.InputError, match="discounts too little"):
        paying(hr.cycle(1), discount=1 - 1e-9)
    with pytest.raises(hr.InputError, match="ends only by chance"):
        train(SHOPS["ends by chance"].problem(), 1, risk=hr.MeanAVaR())


def test_only_a_cycle_whose_noise_is_used_whole_has_an_interval():
    """With one branch the tree is dry or wet for ever, and on average dearer than the truth."""
    exact = train(valley(hr.cycle(1), hr.Discrete([0, 100]), 0.9), 40, paths=8)
    forever = [train(valley(hr.cycle(1), hr.Discrete([rain]), 0.9), 40).bound for rain in (0, 100)]
    assert np.mean(forever) > 1.2 * exact.bound
    assert hr.assess(exact, 500).lower.mean == exact.bound
    with pytest.raises(hr.InputError, match="need not bound the true one"):
        hr.assess(train(valley(hr.cycle(1), stats.uniform(0, 100), 0.9), 2))
    with pytest.raises(hr.InputError, match="a cycle has no extensive form"):
        hr.solve_extensive_form(exact.tree)


def test_an_expanded_state_gives_the_cuts_of_sharing_in_a_cycle():
    rain = hr.Autoregressive([0.4, 0.2], hr.Discrete([0, 10, 30]), initial=[50, 20])
    shared, expanded = (
        train(valley(SEASONS, rain), 5, paths=8, dependence=form).bound
        for form in ("sharing", "expansion")
    )
    assert expanded == pytest.approx(shared, rel=1e-7)
