"""What a policy for a MIP does, and how the rest of Headrace treats it."""

import math
from dataclasses import dataclass

import highspy
import numpy as np
import pytest
from scipy import stats

import headrace as hr
from headrace.lp.mip import program, search, subproblem
from integer_cases import STRATEGIES, Commitment, random_mip, trained


def lots(big=30.0, room=math.inf, demand=None, **options):
    """Each order costs 20, whatever its size."""
    model = hr.Model(3, **options)
    for stage in model.stages:
        stock = stage.state("stock", 0, upper=room)
        order, amount = stage.variable("order", binary=True), stage.variable("amount")
        need = stage.random("need", demand or hr.Discrete([3, 7.5]))
        stage.constraint("switch", amount <= big * order)
        stage.constraint("flow", stock.outgoing == stock.incoming + amount - need)
        stage.objective(20 * order + amount + 1.5 * stock.outgoing)
    return model.build()


@pytest.fixture(scope="module")
def commitment():
    return trained(Commitment().problem(), hr.LagrangianCuts(), 5)


def test_a_decision_is_whole_and_has_the_duals_of_the_fixed_lp(commitment):
    decision = commitment.policy.decide(3, {"on[0]": 0, "on[1]": 1}, {"demand": 20})
    assert decision.variables[["on[0]", "on[1]", "output[1]"]].tolist() == [0, 1, 20]
    assert decision.cost == pytest.approx(60 + 5 * 20) == decision.value
    assert decision.duals["balance"] == pytest.approx(5)


def test_simulated_costs_are_those_of_whole_decisions(commitment):
    table, case = hr.simulate(commitment.policy, 200), Commitment
    on = table[["on[0]", "on[1]"]].to_numpy()
    assert set(on.flat) == {0, 1}
    output = table[["output[0]", "output[1]"]].to_numpy()
    assert (output <= on * case.MOST + 1e-9).all() and (output >= on * case.LEAST - 1e-9).all()
    starts = np.diff(on.reshape(200, 3, 2), axis=1, prepend=0).clip(0).reshape(-1, 2)
    costs = starts @ case.START + on @ case.IDLE + output @ case.FUEL
    costs += case.SHORT * table["short"] + case.DUMP * table["dump"]
    assert table["cost"].to_numpy() == pytest.approx(costs)


def test_the_control_variate_is_exact_for_exact_cuts_and_unbiased_for_weak_ones(commitment):
    control = hr.ControlVariate(512)
    exact = hr.evaluate_policy(commitment.policy, 2, control=control).controlled
    assert exact == pytest.approx(Commitment().optimum(), rel=1e-7)

    weak = trained(lots(), hr.LagrangianCuts(), 1, 1).policy
    needs = np.array(np.meshgrid(*[[3, 7.5]] * 3)).reshape(3, -1)
    cost = hr.simulate(weak, hr.GivenPaths(needs))["present_cost"].sum() / 8
    estimate = hr.evaluate_policy(weak, 2, control=control).estimate
    assert abs(estimate.mean - cost) < 4 * estimate.standard_error < 0.05 * cost


def test_lbe_uses_the_chosen_cuts_and_a_target_is_refused():
    @dataclass
    class Counting:
        calls: int = 0

        def plane(self, subproblem):
            self.calls += 1
            return subproblem.relaxed

    tree = hr.sample_tree(lots(demand=stats.uniform(2, 6)), hr.ConstantBranches(2))
    training = trained(tree, cuts := Counting(), 2, 2)
    for guided_paths in (None, 2):
        cuts.calls = 0
        interval = hr.assess(training, 20, 2, iterations=1, guided_paths=guided_paths)
        assert cuts.calls and interval.gap > 10
    with pytest.raises(hr.InputError, match="with integer variables they need not"):
        hr.assess(training, method="mrp", target=0.1)


def test_a_strategy_must_return_a_finite_plane():
    class Steep:
        def plane(self, subproblem):
            return subproblem.highest_plane(subproblem.relaxed.slopes + 1e3)[0]

    with pytest.raises(hr.InputError, match="a plane needs a finite value"):
        trained(lots(), Steep())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda own: (own.optimum() + 1, own.relaxed.slopes), "only .* is proved"),
        (lambda own: (own.optimum(), 0 * own.relaxed.slopes), "only .* is proved"),
        (lambda own: (own.relaxed.value, np.negative(*[own.relaxed.slopes] * 2)), "is proved"),
        (lambda own: (own.relaxed.value, [1, 2, 3]), "2 finite slopes"),
        (lambda own: None, "returned None"),
    ],
)
def test_a_plane_is_believed_only_as_far_as_it_is_proved(spoil, message):
    class Hopeful:
        plane = staticmethod(spoil)

    with pytest.raises(hr.InputError, match=f"Hopeful.plane .*{message}"):
        trained(Commitment().problem(), Hopeful())


def test_a_valid_plane_of_a_strategys_own_making_is_accepted():
    class Between:
        def plane(self, subproblem):
            subproblem.lower[:] = subproblem.upper[:] = 0  # this must not narrow the proof
            flat, _ = subproblem.highest_plane(0 * subproblem.relaxed.slopes)
            return (flat.value + subproblem.relaxed.value) / 2, subproblem.relaxed.slopes / 2

    case = Commitment()
    assert 0 < trained(case.problem(), Between(), 4).bound < case.optimum()


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_plain_branching_finds_what_highs_finds(seed, monkeypatch):
    problem, _ = random_mip(seed, False)
    alone = hr.select_stages(hr.sample_tree(problem), 1, 1)
    own = trained(alone, hr.RelaxedCuts(), 1).bound
    monkeypatch.setattr(search, "MOST_RELAXATIONS", 0)
    assert own == pytest.approx(trained(alone, hr.RelaxedCuts(), 1, solver="highs").bound, 1e-8)


def test_a_mip_takes_in_the_cuts_that_it_started_without(monkeypatch):
    monkeypatch.setattr(program, "CUTS_PER_ROUND", 1)
    problem, risk = random_mip(3, True)
    optimum = hr.solve_extensive_form(problem, risk)
    assert trained(problem, hr.LagrangianCuts(), risk=risk).bound == pytest.approx(optimum)


def test_a_mip_that_stops_early_gives_its_dual_bound(monkeypatch):
    rng, model = np.random.default_rng(0), hr.Model(2)
    first, second = model.stages
    first.state("spare", 0, upper=0)
    items, weights = second.variables("items", 18, binary=True), rng.uniform(1, 9, (4, 18))
    second.constraint("fit", weights @ items <= 40 + second.incoming("spare"))
    second.objective(-items @ (weights.sum(axis=0) + rng.random(18)))
    optimum = hr.solve_extensive_form(model.build())
    assert trained(model.build(), hr.StrengthenedCuts(), 1, 1).bound == pytest.approx(optimum)
    monkeypatch.setattr(subproblem, "MOST_NODES", 1)
    relaxed, early = (trained(model.build(), cuts, 1, 1).bound for cuts in STRATEGIES[:2])
    assert relaxed < early < optimum - 0.1


def test_a_huge_switch_lets_nothing_through():
    with pytest.warns(UserWarning, match="'order' has the coefficient 1e\\+09 in 'switch'"):
        training = trained(lots(1e9), hr.LagrangianCuts(), 3, 4)
    assert training.bound == pytest.approx(trained(lots(), hr.LagrangianCuts(), 3, 4).bound)
    table = hr.simulate(training.policy, 50)
    assert ((table["amount"] > 1e-6) == (table["order"] == 1)).all()
    with pytest.raises(hr.InputError, match="no solve can be trusted"):
        hr.solve_extensive_form(lots(1e15))


def test_far_limits_change_no_optimum_and_a_false_future_bound_is_refuted():
    optimum, far = hr.solve_extensive_form(lots()), lots(room=1e15, future_bound=-1e15)
    assert hr.solve_extensive_form(far) == pytest.approx(optimum)
    assert 0.8 * optimum < trained(far, hr.LagrangianCuts(), 4, 4).bound <= optimum
    with pytest.raises(hr.RefutedBoundError):
        trained(lots(future_bound=40), hr.StrengthenedCuts(), 3, 4)


def crates(size):
    """The second stage must ship exactly what is in stock, in crates, and at least 3."""
    model = hr.Model(2)
    first, second = model.stages
    first.objective(first.state("stock", 0, upper=9, integer=True).outgoing)
    count = second.variable("crates", integer=True)
    second.constraint("all", size * count == second.incoming("stock"))
    second.constraint("enough", size * count >= second.random("least", hr.Discrete([1, 2.5])))
    second.objective(count)
    return model.build()


@pytest.mark.parametrize("cuts", STRATEGIES)
def test_feasibility_cuts_come_from_the_relaxation_and_what_they_miss_is_explained(cuts):
    training = trained(crates(1), cuts)
    assert training.feasibility_cuts and training.bound == pytest.approx(6)
    with pytest.raises(
        hr.StageError, match=r"(?s)stage 2 is infeasible in whole.*stock = .*crates"
    ):
        trained(crates(7), cuts)


def test_a_warm_start_keeps_cuts_only_for_the_same_incoming_states():
    def plant(most):
        model = hr.Model(2)
        first, second = model.stages
        first.objective(first.state("size", 0, upper=most).outgoing)
        extra = second.variable("extra", binary=True)
        second.constraint("need", second.incoming("size") + 5 * extra >= 2)
        second.objective(10 * extra)
        return model.build()

    # With a size of at most 1 the extra plant is always needed, which the cut then says.
    small = trained(plant(1), hr.LagrangianCuts(), 2)
    assert small.bound == pytest.approx(10)
    algorithm = hr.Algorithm(hr.IterationLimit(3), integer_cuts=hr.LagrangianCuts())
    assert hr.train(plant(1), algorithm, warm_start=small.policy).warm_start.kept
    larger = hr.train(plant(3), algorithm, warm_start=small.policy)
    assert not larger.warm_start.kept and larger.bound == pytest.approx(2)


def test_a_saved_policy_and_its_written_stage_keep_the_integers(commitment, tmp_path):
    commitment.policy.save(tmp_path / "policy.npz")
    policy = hr.Policy.load(tmp_path / "policy.npz", Commitment().problem())
    policy.write_lp(tmp_path / "first.lp", 1, realisation={"demand": 50})
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "first.lp"))
    highs.run()
    assert highs.getInfo().mip_node_count >= 0
    assert highs.getObjectiveValue() == pytest.approx(policy.decide(1, None, {"demand": 50}).value)


@pytest.mark.parametrize("cuts", STRATEGIES[1:])
def test_a_mip_is_solved_while_its_future_is_still_at_a_far_floor(cuts):
    optimum = hr.solve_extensive_form(lots())
    near, far = (trained(lots(future_bound=low), cuts).bound for low in (0, -1e13))
    assert 0.9 * near < far <= optimum + 1e-6
