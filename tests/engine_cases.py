"""Small synthetic problems, and shorthands, for the tests of the engine."""

import numpy as np
from scipy import stats

import headrace as hr
from headrace.model.process import FiniteNoise, Shocks, Step

BOTH_SOLVERS = ["fast", "highs"]


def train(tree, iterations, paths=4, seed=0, **choices):
    choices.setdefault("forward", hr.Forward(paths))
    return hr.train(tree, hr.Algorithm(hr.IterationLimit(iterations), **choices), seed)


def hydro_problem(system, inflows):
    return hr.build_problem(system, inflows.fit(system))


def reservoir(stages=4, inflow=None, discount=0.95):
    """One reservoir and two thermal plants; by default with autoregressive gamma inflows."""
    inflow = inflow or hr.Autoregressive([0.5], stats.gamma(3, scale=8), initial=[50])
    model = hr.Model(stages, discount=discount)
    for stage in model.stages:
        volume = stage.state("volume", initial=60, upper=100)
        hydro, spill = stage.variable("hydro", upper=70), stage.variable("spill")
        coal, oil = stage.variable("coal", upper=30), stage.variable("oil")
        water = stage.random("inflow", inflow if stage.number > 1 else _first(inflow))
        stage.constraint("water", volume.outgoing + hydro + spill == volume.incoming + water)
        stage.constraint("demand", hydro + coal + oil == 85)
        stage.objective(10 * coal + 50 * oil)
    return model.build()


def _first(inflow):
    return inflow if isinstance(inflow, hr.Autoregressive) else 40


def many_series(series, is_multiplicative, stages=4, branches=3):
    """Two reservoirs fed by more series than that, with lag 2 and a full R."""
    rng = np.random.default_rng(series)
    names = tuple(f"{kind}{at}" for kind in ("now", "before") for at in range(series))
    steps = [Step(names, rng.uniform(15, 25, 2 * series), None, FiniteNoise.none())]
    for _ in range(stages - 1):
        transition = np.eye(2 * series, k=-series)
        transition[:series] = rng.uniform(0, 0.6 / series, (series, 2 * series))
        intercept = np.append(rng.uniform(4, 8, series), np.zeros(series))
        common = rng.uniform(0.3, 1.7, (branches, 1)) * rng.uniform(0.8, 1.2, (branches, series))
        shocks = Shocks(common, common / 2) if is_multiplicative else Shocks(shift=8 * common - 6)
        steps.append(
            Step(names, intercept, transition, FiniteNoise(shocks, rng.dirichlet([4] * branches)))
        )
    model = hr.Model(stages, discount=0.9, process=tuple(steps))
    for stage in model.stages:
        supply = []
        for name in "ab":
            volume = stage.state(name, initial=30, upper=60)
            hydro, spill = (
                stage.variable(f"hydro {name}", upper=50),
                stage.variable(f"spill {name}"),
            )
            inflow = stage.random_sum(rng.uniform(0, 3 / series, series))
            stage.constraint(
                f"water {name}", volume.outgoing + hydro + spill == volume.incoming + inflow
            )
            supply.append(hydro)
        plants = {cost: stage.variable(f"plant {cost}", upper=12) for cost in (5, 11, 23, 47)}
        plants[200] = stage.variable("deficit")
        stage.constraint("demand", sum(supply) + sum(plants.values()) == 105)
        stage.objective(sum(cost * plant for cost, plant in plants.items()))
    return model.build()
