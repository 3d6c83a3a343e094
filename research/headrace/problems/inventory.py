"""A synthetic inventory problem: one product, lost sales, and orders that take a stage."""

import math

from headrace.base.errors import require_between
from headrace.model.builder.model import Model
from headrace.model.problem import Problem


def inventory(
    stages: int = 12,
    discount: float = 1.0,
    order_cost: float = 2.0,
    holding_cost: float = 0.2,
    shortage_cost: float = 6.0,
    order_limit: float = 120.0,
    initial_stock: float = 100.0,
    seasonality: float = 0.3,
    demand: object = None,
) -> Problem:
    """Meet random demand from stock at least cost. All figures are synthetic.

    Each stage sells from the stock it was left, pays for holding the rest and for demand it did
    not meet, then orders for the next stage. The first stage's demand is 100.

    Parameters
    ----------
    stages, discount
        As for `Model`.
    order_cost, holding_cost, shortage_cost
        Per unit and stage.
    order_limit, initial_stock
        In units of the product.
    seasonality
        Demand in stage t is scaled by ``1 + seasonality × sin(2π (t - 1) / 12)``.
    demand
        The distribution of later demand before scaling; by default gamma, 100 ± 25.

    Returns
    -------
    Problem
        With the noise still to be sampled.
    """
    for name, value in (
        ("order_cost", order_cost),
        ("holding_cost", holding_cost),
        ("shortage_cost", shortage_cost),
        ("initial_stock", initial_stock),
    ):
        require_between(name, value, 0, ends="[)")
    require_between("order_limit", order_limit, 0)
    require_between("seasonality", seasonality, 0, 1)
    if demand is None:
        from scipy import stats

        demand = stats.gamma(16, scale=6.25)

    model = Model(stages, discount=discount)
    for stage in model.stages:
        stock = stage.state("stock", initial=initial_stock)
        order = stage.variable("order", upper=order_limit)
        held = stage.variable("held")
        shortage = stage.variable("shortage")
        season = 1 + seasonality * math.sin(2 * math.pi * (stage.number - 1) / 12)
        wanted = season * stage.random("demand", demand if stage.number > 1 else 100.0)
        stage.constraint("sales", stock.incoming - held + shortage == wanted)
        stage.constraint("restocking", stock.outgoing == held + order)
        # Without this row, lost sales would be a way to buy beyond the order limit.
        stage.constraint("lost_sales", shortage <= wanted)
        stage.objective(order_cost * order + holding_cost * held + shortage_cost * shortage)
    return model.build()
