import pytest

import headrace as hr
from headrace.base.errors import InputError
from headrace.lp.diagnosis import scaling_warning
from headrace.problems.inventory import inventory
from headrace.problems.portfolio import portfolio


@pytest.mark.parametrize("solver", ["fast", "highs"])
@pytest.mark.parametrize("build", [inventory, portfolio])
def test_training_reaches_the_extensive_form(build, solver):
    problem = build(stages=4, discount=0.95)
    assert not problem.is_finite
    assert scaling_warning(problem) is None
    tree = hr.sample_tree(problem, hr.ConstantBranches(4), hr.LatinHypercube(), seed=1)
    training = hr.train(
        tree, hr.Algorithm(hr.IterationLimit(150), forward=hr.Forward(8), solver=solver), seed=0
    )
    assert training.bound == pytest.approx(hr.solve_extensive_form(tree), rel=1e-6)


def test_two_stages_of_inventory_are_a_newsvendor():
    # The critical ratio (6 - 2) / (6 + 0.2) lies between 0.5 and 0.8, so the best order is 90.
    demand = hr.Discrete([60, 90, 110], [0.5, 0.3, 0.2])
    problem = inventory(stages=2, seasonality=0, demand=demand)
    assert hr.solve_extensive_form(problem) == pytest.approx(2 * 90 + 0.5 * 0.2 * 30 + 0.2 * 6 * 20)


def test_without_a_penalty_the_portfolio_buys_and_holds_the_best_asset():
    returns = hr.Discrete([[0.02, -0.1], [0.04, 0.2]], [0.4, 0.6])
    problem = portfolio(stages=4, shortfall_penalty=0, returns=returns)
    assert hr.solve_extensive_form(problem) == pytest.approx(100 / 1.005 * 1.08**3)


def test_parameters_are_checked():
    with pytest.raises(InputError, match="holding_cost"):
        inventory(holding_cost=-1)
    with pytest.raises(InputError, match="at least 2 stages"):
        portfolio(stages=1)
