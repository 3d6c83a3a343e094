"""Synthetic problems whose distribution is finite, so that optima and policies' costs are exact."""

from functools import cached_property

import numpy as np
from scipy import stats

import headrace as hr


def _quantiles(distribution: stats.rv_continuous, count: int) -> hr.Discrete:
    return hr.Discrete(distribution.ppf((np.arange(count) + 0.5) / count))


def reservoir(outcomes: int = 24) -> hr.Problem:
    """Four stages with autoregressive inflows and discounting."""
    inflow = hr.Autoregressive([0.5], _quantiles(stats.gamma(3, scale=8), outcomes), initial=[40])
    model = hr.Model(4, discount=0.9)
    for stage in model.stages:
        volume = stage.state("volume", initial=60, upper=100)
        hydro, spill = stage.variable("hydro", upper=70), stage.variable("spill")
        plants = {cost: stage.variable(f"plant {cost}", upper=10) for cost in (5, 10, 20, 40)}
        plants[100] = stage.variable("deficit")
        water = stage.random("inflow", inflow if stage.number > 1 else 40)
        stage.constraint("water", volume.outgoing + hydro + spill == volume.incoming + water)
        stage.constraint("demand", hydro + sum(plants.values()) == 85)
        stage.objective(sum(cost * plant for cost, plant in plants.items()))
    return model.build()


def _stock(sense: str, demand: object, price: float, shortage: float) -> hr.Problem:
    model, sign = hr.Model(3, sense=sense), 1 if sense == "min" else -1
    for stage in model.stages:
        stock = stage.state("stock", initial=0, upper=1000)
        bought, sold, short = (stage.variable(name) for name in ("bought", "sold", "short"))
        wanted = stage.random("demand", demand if stage.number > 1 else 10)
        stage.constraint("demand", sold + short == wanted)
        stage.constraint("on hand", sold <= stock.incoming)
        stage.constraint("stock", stock.outgoing == 0.8 * (stock.incoming - sold) + bought)
        stage.objective(sign * (bought + shortage * short - price * sold))
    return model.build()


def sales(outcomes: int = 100) -> hr.Problem:
    """Three stages that maximise a profit; demand is autoregressive with multiplicative noise."""
    noise = _quantiles(stats.gamma(4, scale=0.25), outcomes)
    demand = hr.Autoregressive([0.5], noise, intercept=10, initial=[10], multiplicative=True)
    return _stock("max", demand, price=3, shortage=0)


def shortages(outcomes: int = 100) -> hr.Problem:
    """Three stages with very skewed costs: demand is lognormal, and a shortage is dear."""
    return _stock("min", _quantiles(stats.lognorm(1.2, scale=10), outcomes), price=0, shortage=8)


class Truth:
    """What is known exactly of a finite problem."""

    def __init__(self, problem: hr.Problem) -> None:
        self.problem = problem
        # Every path, built up as a tree is: each outcome after each node of the stage before.
        stages: list[np.ndarray] = []
        self._chances = np.ones(1)
        for at, step in enumerate(problem.process):
            noise, nodes = problem.outcomes(at), len(self._chances)
            picks = np.tile(np.arange(len(noise.probabilities)), nodes)
            stages = [earlier.repeat(len(noise.probabilities), axis=0) for earlier in stages]
            past = stages[-1] if stages else np.empty((1, 0))
            stages.append(noise.shocks.take(picks).apply(step.forecast(past)))
            self._chances = np.outer(self._chances, noise.probabilities).ravel()
        self._paths = hr.GivenPaths(stages)

    @cached_property
    def optimum(self) -> float:
        return hr.solve_extensive_form(self.problem)

    def value(self, policy: hr.Policy) -> float:
        return float(self._chances @ hr.evaluate_policy(policy, self._paths).total)

    def gap(self, policy: hr.Policy) -> float:
        """Less what rounding may add."""
        gap = self.problem.sign * (self.value(policy) - self.optimum)
        return gap - 1e-7 * abs(self.optimum)
