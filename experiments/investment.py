"""What regularised trial points gain on a synthetic model of investment before operation.

python -m headrace.experiments.investment
"""

import argparse

import numpy as np
import pandas as pd

import headrace as hr

TOLERANCE = 0.001
SHORTAGE_COST = 200.0


def investment(plants: int, seed: int = 0, stages: int = 3, blocks: int = 12) -> hr.Problem:
    """Stage 1 builds plants and a store; the later ones meet random demand in blocks of hours."""
    rng = np.random.default_rng(seed)
    fuel, shape = rng.uniform(0, 30, plants), rng.uniform(50, 100, blocks)
    available = rng.uniform(0, 1, (blocks, plants)) ** 2
    capital = (stages - 1) * available.sum(axis=0) * (50 - fuel) * rng.uniform(0.9, 1.1, plants)
    model = hr.Model(stages)
    for stage in model.stages:
        sizes = [stage.state(f"size{at}", initial=0, upper=200) for at in range(plants)]
        stored = stage.state("stored", initial=50, upper=100)
        if stage.number == 1:
            stage.constraint("kept", stored.outgoing == stored.incoming)
            stage.objective(hr.total(c * s.outgoing for c, s in zip(capital, sizes, strict=True)))
            continue
        for at, size in enumerate(sizes):
            stage.constraint(f"kept{at}", size.outgoing == size.incoming)
        level = stage.random("level", hr.Discrete(rng.uniform(0.6, 1.4, 5)))
        costs, releases = [], []
        for block in range(blocks):
            made = [stage.variable(f"made{block}_{at}") for at in range(plants)]
            for at, size in enumerate(sizes):
                limit = available[block, at] * size.incoming
                stage.constraint(f"limit{block}_{at}", made[at] <= limit)
            short, released = stage.variable(f"short{block}"), stage.variable(f"released{block}")
            supply = hr.total(made) + short + released
            stage.constraint(f"demand{block}", supply == shape[block] * level)
            costs += [SHORTAGE_COST * short, *(f * m for f, m in zip(fuel, made, strict=True))]
            releases.append(released)
        stage.constraint("store", stored.outgoing + hr.total(releases) <= stored.incoming + 20)
        stage.objective(hr.total(costs))
    return model.build()


def iterations_needed(problem: hr.Problem, trials: hr.TrialPoints, optimum: float) -> int:
    """Until the bound is within the tolerance of the optimum."""
    algorithm = hr.Algorithm(hr.IterationLimit(1), forward=hr.Forward(1), trials=trials)
    training = hr.train(problem, algorithm)
    while training.bound < (1 - TOLERANCE) * optimum:
        training.run(iterations=1)
    return len(training.history)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", type=int, nargs="+", default=[5, 10, 20])
    parser.add_argument("--models", type=int, default=3, help="of each size")
    options, rows = parser.parse_args(), []
    for plants in options.plants:
        for seed in range(options.models):
            problem = investment(plants, seed)
            optimum = hr.solve_extensive_form(problem)
            rows.append({"plants": plants})
            for name, trials in (("visited", hr.Visited()), ("regularised", hr.Regularised())):
                rows[-1][name] = iterations_needed(problem, trials, optimum)
    print(f"Mean iterations until the bound is within {TOLERANCE:.1%} of the optimum")
    print(pd.DataFrame(rows).groupby("plants").mean().round().astype(int))


if __name__ == "__main__":
    main()
