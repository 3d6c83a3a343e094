"""Synthetic problems whose distribution is finite, so that optima and policies' costs are exact."""

from functools import cached_property

import numpy as np
from scipy import stats

import headrace as hr
from headrace.model.graph import ROOT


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


def _stock(sense: str, demand: object, price: float, shortage: float, held: int = 0) -> hr.Problem:
    model, sign = hr.Model(3, sense=sense), 1 if sense == "min" else -1
    for stage in model.stages:
        stock = stage.state("stock", initial=held, upper=1000)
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


def warning(chance: float) -> hr.Problem:
    """A rare arc leads, two nodes later, to a crisis that only an early reserve can meet."""
    edges: dict[str, dict[str, float]] = {
        "plan": {"calm": 1 - chance, "warning": chance},
        "warning": {"alert": 1},
    }
    model = hr.Model(hr.Graph(edges | {"alert": {"crisis": 1}}))
    for stage in model.stages:
        reserve = stage.state("reserve", initial=0, upper=30)
        if stage.node == "plan":
            stage.objective(100 + reserve.outgoing)
            continue
        is_crisis, short = stage.node == "crisis", stage.variable("short")
        needs = np.arange(10, 30) if is_crisis else np.arange(5) * (stage.node == "calm")
        need = stage.random("need", hr.Discrete(needs))
        stage.constraint("need", short + reserve.incoming >= need)
        stage.constraint("keep", reserve.outgoing == reserve.incoming)
        stage.objective((4 / chance if is_crisis else 3) * short)
    return model.build()


def surges(chance: float) -> hr.Problem:
    """In each of two stages, demand has a rare surge whose shortage is a large part of the cost."""
    chances = np.append(np.full(20, (1 - chance) / 20), chance)
    demand = hr.Discrete(np.append(np.arange(10, 30), 100), chances)
    return _stock("min", demand, price=0, shortage=3 / chance, held=10)


class Truth:
    """What is known exactly of a finite problem without a cycle."""

    def __init__(self, problem: hr.Problem) -> None:
        self.problem = problem
        graph, ways = problem.graph, [[node] for node in problem.graph.successors[ROOT]]
        self._paths = []
        for way in ways:  # which grows
            ways += [[*way, node] for node in graph.successors[way[-1]]]
            if not graph.successors[way[-1]]:
                self._paths.append(self._along(way))

    def _along(self, way: list[int]) -> tuple[np.ndarray, hr.GivenPaths]:
        """Every path through these nodes, built up as a tree is, and its probability."""
        problem, stages = self.problem, list[np.ndarray]()
        chances = np.array([np.prod(problem.graph.matrix[[ROOT, *way[:-1]], way])])
        for node in way:
            noise = problem.outcomes(node)
            picks = np.tile(np.arange(len(noise.probabilities)), len(chances))
            stages = [earlier.repeat(len(noise.probabilities), axis=0) for earlier in stages]
            past = stages[-1] if stages else np.empty((1, 0))
            stages.append(noise.shocks.take(picks).apply(problem.process[node].forecast(past)))
            chances = np.outer(chances, noise.probabilities).ravel()
        nodes = [[problem.graph.names[node]] * len(chances) for node in way]
        return chances, hr.GivenPaths(stages, None if problem.graph.is_chain else nodes)

    @cached_property
    def optimum(self) -> float:
        return hr.solve_extensive_form(self.problem)

    def value(self, policy: hr.Policy) -> float:
        return sum(float(p @ hr.evaluate_policy(policy, paths).total) for p, paths in self._paths)

    def gap(self, policy: hr.Policy) -> float:
        """Less what rounding may add."""
        gap = self.problem.sign * (self.value(policy) - self.optimum)
        return gap - 1e-7 * abs(self.optimum)
