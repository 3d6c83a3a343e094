import math
from dataclasses import replace

import numpy as np
import pytest

import headrace as hr
from headrace.base.errors import InputError
from headrace.lp.floors import future_floors
from headrace.model.problem import TerminalCost
from headrace.problems.portfolio import portfolio


def newsvendor(salvage=0.0, **options):
    model = hr.Model(2, "max", **options)
    first, second = model.stages
    first.objective(-first.state("stock").outgoing)
    stock, sold = second.incoming("stock"), second.variable("sold")
    second.constraint("stock", sold <= stock)
    second.constraint("demand", sold <= second.random("demand", hr.Discrete([10, 14], [0.4, 0.6])))
    second.objective(1.5 * sold + salvage * (stock - sold))
    return model.build()


def trading(seed):
    """Rewards that only constraints bound, with every kind of randomness."""
    rng = np.random.default_rng(seed)
    model = hr.Model(4, rng.choice(["min", "max"]), discount=rng.uniform(0.5, 1, 4))
    gifts = hr.Autoregressive(
        rng.uniform(-0.4, 0.4, 2),
        hr.Discrete([0.5, 1.5]),
        intercept=10,
        initial=[5, 5],
        multiplicative=bool(seed % 2),
    )
    for stage in model.stages:
        stock, sold = stage.state("stock", initial=3), stage.variable("sold")
        names = ["price", "growth", "loss"]
        price, growth, loss = stage.random(names, hr.Discrete(rng.uniform(0.2, 2, (2, 3))))
        supply = (0.1 + growth) * stock.incoming + stage.random("gift", gifts) + 20
        stage.constraint("balance", stock.outgoing + (1 + loss) * sold == supply)
        stage.objective((price - 1) * sold + rng.normal() * stock.incoming + rng.normal())
    return model.build()


def test_costs_and_bounds_give_the_floor_with_terminal_cost_and_discount():
    model = hr.Model(3, discount=0.5)
    for stage in model.stages:
        stage.variable("free", -math.inf)
        price = stage.random("price", hr.Discrete([-2, 5]))
        stage.objective(price * stage.variable("x", upper=3) + stage.variable("y", lower=1) + 1)
    problem = model.build()
    assert future_floors(problem).tolist() == [-6, -4, 0]
    ending = TerminalCost(-8.0, np.zeros((0, 2)))
    assert future_floors(replace(problem, terminal=ending)).tolist() == [-8, -8, -8]


def test_the_newsvendors_floor_is_derived_from_its_constraints():
    floors = future_floors(newsvendor())
    assert -50 < floors[0] <= -21
    assert floors[1] == 0


@pytest.mark.parametrize("seed", range(8))
def test_derived_floors_do_not_cut_off_the_optimum(seed):
    tree = trading(seed)
    risk = hr.Expectation() if seed < 4 else hr.MeanAVaR(weight=0.8, alpha=0.3)
    training = hr.train(
        tree, hr.Algorithm(hr.IterationLimit(40), forward=hr.Forward(3), risk=risk), seed=0
    )
    assert training.bound == pytest.approx(hr.solve_extensive_form(tree, risk=risk), rel=1e-6)


def test_a_floor_does_not_grow_with_the_number_of_assets():
    tree = portfolio(stages=30, returns=hr.Discrete([[0.1, 0.0], [0.0, 0.1]]))
    best = 100 * 1.1**29
    assert -3 * best < future_floors(tree)[0] <= -0.99 * best


def test_a_floor_that_cannot_be_derived_is_asked_for():
    with pytest.raises(InputError, match=r"reward of stage 2 from above.*Set future_bound"):
        future_floors(newsvendor(salvage=0.5))
    tree = newsvendor(salvage=0.5, future_bound=100)
    assert future_floors(tree).tolist() == [-100, 0]
    training = hr.train(tree, hr.Algorithm(stopping=hr.IterationLimit(10)), seed=0)
    assert training.bound == pytest.approx(-14 + 0.4 * 17 + 0.6 * 21)
