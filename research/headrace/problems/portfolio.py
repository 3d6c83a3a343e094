"""A synthetic portfolio problem: random returns, trading costs and a wealth target."""

import numpy as np

from headrace.base.errors import require, require_between
from headrace.model.builder.expressions import total
from headrace.model.builder.model import Model
from headrace.model.problem import Problem

ASSETS = ("bonds", "stocks")
CASH_RETURN = 0.01
MEAN_RETURNS = np.array([0.03, 0.07])
VOLATILITIES = np.array([0.05, 0.15])
CORRELATION = np.array([[1.0, 0.2], [0.2, 1.0]])


def portfolio(
    stages: int = 5,
    discount: float = 1.0,
    wealth: float = 100.0,
    target: float = 110.0,
    shortfall_penalty: float = 3.0,
    trading_cost: float = 0.005,
    returns: object = None,
) -> Problem:
    """Maximise final wealth, less a penalty for missing a target. All figures are synthetic.

    `wealth` starts as cash. Each later stage earns the returns on what it was left; every stage
    may then trade, with no borrowing or short selling.

    Parameters
    ----------
    stages, discount
        As for `Model`.
    wealth, target
        At the start, and wanted at the end.
    shortfall_penalty
        What each unit below `target` costs, beyond the unit itself.
    trading_cost
        The share of each purchase and sale that is lost.
    returns
        The joint distribution of the returns on bonds and stocks, 0.07 for 7%; by default normal.

    Returns
    -------
    Problem
        With the noise still to be sampled.
    """
    for name, value in (
        ("wealth", wealth),
        ("target", target),
        ("shortfall_penalty", shortfall_penalty),
    ):
        require_between(name, value, 0, ends="[)")
    require_between("trading_cost", trading_cost, 0, 1, ends="[)")
    if returns is None:
        from scipy import stats

        # A loss of everything is 7 deviations away, so holdings stay positive in practice.
        covariance = CORRELATION * np.outer(VOLATILITIES, VOLATILITIES)
        returns = stats.multivariate_normal(MEAN_RETURNS, covariance)

    model = Model(stages, sense="max", discount=discount)
    require(stages >= 2, "a portfolio needs at least 2 stages, as the first earns no return")
    for stage in model.stages:
        first = stage.number == 1
        rates = stage.random([f"return[{name}]" for name in ASSETS], 0.0 if first else returns)
        cash = stage.state("cash", initial=wealth)
        holdings, proceeds = [cash.outgoing], []
        for name, rate in zip(ASSETS, rates, strict=True):
            asset = stage.state(name, initial=0)
            buy, sell = stage.variable(f"buy[{name}]"), stage.variable(f"sell[{name}]")
            grown = (1 + rate) * asset.incoming
            stage.constraint(f"balance[{name}]", asset.outgoing == grown + buy - sell)
            holdings.append(asset.outgoing)
            proceeds.append((1 - trading_cost) * sell - (1 + trading_cost) * buy)
        saved = (1 if first else 1 + CASH_RETURN) * cash.incoming
        stage.constraint("balance[cash]", cash.outgoing == saved + total(proceeds))
        if stage.number == stages:
            shortfall = stage.variable("shortfall")
            stage.constraint("target", total(holdings) + shortfall >= target)
            stage.objective(total(holdings) - shortfall_penalty * shortfall)
    return model.build()
