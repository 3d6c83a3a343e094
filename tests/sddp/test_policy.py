import json

import numpy as np
import pytest

import headrace as hr
from engine_cases import many_series, reservoir, train
from headrace.base.archive import read_archive, write_archive

COIN = hr.Discrete([10, 50])


@pytest.fixture(scope="module")
def training():
    return train(hr.sample_tree(reservoir(), hr.ConstantBranches(5)), 30)


def test_marginal_values_are_the_slope_of_the_stage_value(training):
    def decide(volume):
        return training.policy.decide(2, {"volume": volume}, {"inflow": 35})

    for volume in (3.0, 41.0, 88.0):
        saved = (decide(volume - 1e-4).value - decide(volume + 1e-4).value) / 2e-4
        assert decide(volume).marginal_values["volume"] == pytest.approx(saved, rel=1e-5)
        assert saved > 0


def test_the_last_stage_by_hand(training):
    decision = training.policy.decide(4, {"volume": 20}, {"inflow": 25})
    assert dict(decision.variables[["hydro", "coal", "oil"]]) == {
        "hydro": 45,
        "coal": 30,
        "oil": 10,
    }
    assert (decision.cost, decision.duals["demand"]) == (800, 50)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((5,), "the last is 4"),
        ((2, {"volume": 1}), "lacks inflow"),
        ((2, {"volumen": 1}, {"inflow": 1}), "no 'volumen'; it has volume"),
        ((2, {"volume": float("nan")}, {"inflow": 1}), "must be a number"),
    ],
)
def test_a_wrong_question_is_refused(training, arguments, message):
    with pytest.raises(hr.InputError, match=message):
        training.policy.decide(*arguments)


def test_loaded_cuts_are_used_and_saved_again(training, tmp_path):
    training.policy.save(tmp_path / "first.npz")
    hr.Policy.load(tmp_path / "first.npz", reservoir()).save(tmp_path / "second.npz")
    loaded = hr.Policy.load(tmp_path / "second.npz", reservoir())
    assert loaded.cut_table(2).equals(training.policy.cut_table(2)) and len(loaded.cut_table(2))
    assert hr.simulate(loaded, 20).equals(hr.simulate(training.policy, 20))
    with np.load(tmp_path / "first.npz", allow_pickle=False) as arrays:
        assert json.loads(arrays["header"].tobytes())["format_version"] == 4


def test_a_foreign_newer_or_damaged_policy_is_refused(training, tmp_path):
    path = tmp_path / "policy.npz"
    training.policy.save(path)
    with pytest.raises(hr.InputError, match="another problem"):
        hr.Policy.load(path, reservoir(discount=0.9501))
    whole, (header, arrays) = path.read_bytes(), read_archive(path, "policy", 4)
    middle = whole.index(arrays["cuts/1"].tobytes()[:16])
    for damaged in (b"", whole[:-40], whole[:middle] + b"\xff\x00" + whole[middle + 2 :]):
        path.write_bytes(damaged)
        with pytest.raises(hr.InputError, match="damaged"):
            hr.Policy.load(path, reservoir())
    write_archive(path, "policy", 5, header | {"format_version": 5}, arrays)
    with pytest.raises(hr.InputError, match="newer"):
        hr.Policy.load(path, reservoir())


def test_simulation_balances_and_adds_up_to_pgp(training):
    table = hr.simulate(training.policy, 300)
    before = table.groupby("path").volume.shift(fill_value=60)
    assert np.allclose(table.volume + table.hydro + table.spill, before + table.inflow)
    assert np.allclose(
        table.present_cost, (10 * table.coal + 50 * table.oil) * 0.95 ** (table.stage - 1)
    )
    totals = table.groupby("path").present_cost.sum()
    assert np.allclose(totals, hr.evaluate_policy(training.policy, 300).total)


def test_simulation_on_the_tree_stays_on_it(training):
    first = hr.simulate(training.policy, 100, on=training.tree).query("stage == 1")
    assert first.inflow.nunique() == 5


@pytest.mark.parametrize("dependence", ["sharing", "expansion"])
def test_a_saved_policy_as_terminal_cost_gives_the_whole_optimum(tmp_path, dependence):
    problem = many_series(3, True, stages=5)
    whole = train(problem, 60).policy
    whole.save(tmp_path / "whole.npz")
    head = hr.with_terminal_policy(hr.select_stages(problem, last=3), tmp_path / "whole.npz")
    optimum = hr.solve_extensive_form(problem)
    training = train(head, 30, dependence=dependence)
    assert training.bound == pytest.approx(optimum, rel=1e-6)
    assert hr.solve_extensive_form(head) == pytest.approx(optimum, rel=1e-6)
    costs, expected = (hr.evaluate_policy(one, 2000, 0, 3) for one in (training.policy, whole))
    assert abs(costs.estimate.mean - optimum) < costs.estimate.error(0.0005)
    assert costs.first_stages.mean() == pytest.approx(expected.first_stages.mean(), rel=0.05)


def test_a_horizon_split_in_two(tmp_path):
    problem = reservoir(7, COIN)
    tail = train(hr.select_stages(problem, first=3), 40).policy
    tail.save(tmp_path / "tail.npz")
    assert tail.decide(7, {"volume": 0}, {"inflow": 10}).cost == 300 + 45 * 50
    head = hr.with_terminal_policy(hr.select_stages(problem, last=4), tmp_path / "tail.npz")
    optimum = hr.solve_extensive_form(problem)
    assert 0.99 * optimum <= train(head, 30).bound <= optimum * (1 + 1e-9)
    with pytest.raises(hr.InputError, match="no cuts after stage 2"):
        hr.with_terminal_policy(hr.select_stages(problem, last=2), tmp_path / "tail.npz")
    with pytest.raises(hr.InputError, match="are in volume"):
        hr.with_terminal_policy(many_series(3, True), tmp_path / "tail.npz")


def test_the_value_over_the_first_stages(training):
    table = hr.simulate(training.policy, 50).query("stage <= 2")
    costs = hr.evaluate_policy(training.policy, 50, first_stages=2)
    assert np.allclose(costs.first_stages, table.groupby("path").present_cost.sum())
