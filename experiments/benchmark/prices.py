"""Both solvers on stages with random costs."""

from collections.abc import Iterator

import numpy as np

import headrace as hr
from headrace.experiments.benchmark.bench import Bench, Row

BLOCKS = ("night", "morning", "noon", "evening")


def producer() -> hr.Problem:
    """Synthetic: three dams in a cascade, a pump and a gas plant, which meet a contract and trade
    the rest. Inflow and prices are random, and power's price is sometimes negative."""
    rng, model = np.random.default_rng(0), hr.Model(24, "max")
    for stage in model.stages:
        level = 50 + 20 * np.cos(stage.number * np.pi / 6)
        power = level * rng.lognormal(0, 0.3, (20, 1)) + rng.normal([-25, 5, -10, 30], 15, (20, 4))
        outcomes = np.column_stack([rng.gamma(4, 10, 20), rng.lognormal(4, 0.3, 20), power])
        inflow, fuel, *prices = stage.random(["inflow", "fuel", *BLOCKS], hr.Discrete(outcomes))
        released, profit = [], []
        for block, price in zip(BLOCKS, prices, strict=True):
            turbines = [stage.variable(f"turbine {dam} {block}", upper=20) for dam in range(3)]
            pump, gas = (stage.variable(f"{name} {block}", upper=10) for name in ("pump", "gas"))
            bought, sold = (stage.variable(f"{name} {block}") for name in ("bought", "sold"))
            made = 1.2 * turbines[0] + turbines[1] + 0.6 * turbines[2] - 1.5 * pump + gas
            stage.constraint(f"contract {block}", made + bought - sold == 25)
            released.append([turbines[0] - pump, *turbines[1:]])
            profit += [(price - 1) * sold, -(price + 1) * bought, -fuel * gas]
        arriving = inflow
        for dam, flows in enumerate(zip(*released, strict=True)):
            volume = stage.state(f"volume {dam}", initial=100, upper=300 - 80 * dam)
            outflow = hr.total(flows) + stage.variable(f"spill {dam}")
            stage.constraint(f"dam {dam}", volume.outgoing == volume.incoming + arriving - outflow)
            arriving = outflow
        stage.objective(hr.total(profit))
    return model.build()


def random_costs(bench: Bench) -> Iterator[Row]:
    runs = [("Synthetic producer", producer(), 4, bench.scaled(20))]
    if archive := bench.options.msp:
        problem = hr.read_msp(archive, stages=min(bench.scaled(24), 24))
        runs += [(archive.name, problem, 1, bench.scaled(5)), (archive.name, problem, 16, 2)]
    for name, problem, paths, iterations in runs:
        forward, limit = hr.Forward(paths), hr.IterationLimit(iterations)
        for solver in ("fast", "highs"):  # what is loaded or built only once is not timed
            hr.train(
                problem, hr.Algorithm(hr.IterationLimit(1), forward=hr.Forward(1), solver=solver)
            )
        fast, highs = (
            hr.train(problem, hr.Algorithm(limit, forward=forward, solver=solver))
            for solver in ("fast", "highs")
        )
        seconds = [run.history[-1].seconds for run in (fast, highs)]
        yield {
            "Problem": name,
            "Paths": paths,
            "Iterations": iterations,
            "LPs": fast.lp_solves,
            "Handed over": fast.handovers,
            "Kernel, s": seconds[0],
            "HiGHS, s": seconds[1],
            "Ratio": seconds[1] / seconds[0],
            "Bound, kernel": fast.bound,
            "Bound, HiGHS": highs.bound,
        }
