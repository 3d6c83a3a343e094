"""Cuts at centroids against cuts at visited states: processor time, bounds and policies."""

import time
from collections.abc import Iterator

import headrace as hr
from headrace.base.errors import require
from headrace.experiments.benchmark.bench import Bench, Row
from headrace.experiments.benchmark.prices import producer
from headrace.problems.inventory import inventory
from headrace.problems.portfolio import portfolio

VISITED, CENTROIDS = hr.Visited(), hr.Centroids()
# A schedule is a list of pairs: so many iterations, of so many paths each.
Steps = list[tuple[int, int]]
CASE_RUNS: list[tuple[hr.TrialPoints, Steps]] = [
    (CENTROIDS, [(8, 32), (1, 512), (1, 1536), (4, 32)]),
    (VISITED, [(16, 64), (8, 256), (1, 6144), (4, 64)]),
    (CENTROIDS, [(25, 64)]),
    (VISITED, [(50, 64)]),
]
DECK_RUNS: list[tuple[hr.TrialPoints, Steps]] = [
    (CENTROIDS, [(8, 8), (4, 16), (1, 192)]),
    (VISITED, [(40, 16), (1, 1024)]),
]


def on_the_case(bench: Bench) -> Iterator[Row]:
    system = hr.read_case(bench.options.case, 24, discount=1)
    problem = hr.build_problem(system, hr.MultiplicativeInflows().fit(system))
    tree = hr.sample_tree(problem, hr.ConstantBranches(64), hr.QuasiMonteCarlo())
    costs = {}
    for trials, steps in CASE_RUNS:
        training, row = _trained(bench, tree, hr.Expectation(), trials, steps)
        costs["this"] = hr.evaluate_policy(training.policy, bench.scaled(4000))
        costs.setdefault("first", costs["this"])
        paired = hr.compare(costs, level=0.95).iloc[0]
        yield row | {
            "Policy's cost": costs["this"].estimate.mean,
            "Less the first row's": paired["difference"],
            "±, 95%": paired["half_width"],
        }


def on_a_deck(bench: Bench) -> Iterator[Row]:
    require(bench.options.deck, "this part needs --deck")
    system = hr.read_deck(bench.options.deck, 18, group_by="ree", rules="deck")
    inflows = hr.PeriodicAutoregressiveInflows(series="energy", annual=True).fit(system)
    problem = hr.build_problem(system, inflows)
    tree = hr.sample_tree(problem, hr.ConstantBranches(20), hr.QuasiMonteCarlo())
    for trials, steps in DECK_RUNS:
        training, row = _trained(bench, tree, hr.deck_risk(system), trials, steps)
        table = hr.simulate(training.policy, bench.scaled(500))
        costs = table.groupby("path")["present_cost"].sum()
        prices = table.filter(like="marginal_cost[").iloc[:, 0]
        yield row | {
            "Policy's cost": costs.mean(),
            "Its dearest 5%": costs[costs >= costs.quantile(0.95)].mean(),
            f"Mean {prices.name}": prices.mean(),
            "The same in stage 1": prices[table["stage"] == 1].mean(),
        }


def elsewhere(bench: Bench) -> Iterator[Row]:
    """Synthetic models. Visited states get the processor time that the centroids took."""
    cascade = hr.synthetic_cascade(plants=20, stages=12)
    problems = {
        "Inventory": inventory(),
        "Portfolio": portfolio(),
        "Producer": producer(),
        "Cascade of 20 plants": hr.build_problem(cascade, hr.MultiplicativeInflows().fit(cascade)),
    }
    if archive := bench.options.msp:
        problems[archive.name] = hr.read_msp(archive, stages=12)
    for name, problem in problems.items():
        tree = hr.sample_tree(problem, hr.ConstantBranches(20))
        training, row = _trained(bench, tree, hr.Expectation(), CENTROIDS, [(10, 16)])
        algorithm = hr.Algorithm(hr.IterationLimit(1), forward=hr.Forward(bench.scaled(16)))
        end = time.process_time() + row["CPU seconds"]
        visited = hr.train(tree, algorithm)
        while time.process_time() < end:
            visited.run(iterations=1)
        yield {
            "Problem": name,
            "Sense": "max" if tree.maximise else "min",
            "CPU seconds": row["CPU seconds"],
            "Bound, centroids": training.bound,
            "Bound, visited": visited.bound,
            "Iterations, visited": len(visited.history),
        }


def _trained(
    bench: Bench, tree: hr.ScenarioTree, risk: hr.RiskMeasure, trials: hr.TrialPoints, steps: Steps
) -> tuple[hr.Training, Row]:
    def train(counts: list[int]) -> hr.Training:
        forward = hr.Forward(hr.Phases(list(enumerate(counts, 1))))
        limit = hr.IterationLimit(len(counts))
        return hr.train(tree, hr.Algorithm(limit, forward=forward, risk=risk, trials=trials))

    train([2, 2])  # what is loaded or built only once is not timed
    started = time.process_time()
    training = train([bench.scaled(paths) for times, paths in steps for _ in range(times)])
    return training, {
        "Trials": type(trials).__name__,
        "Iterations × paths": ", ".join(f"{n} × {bench.scaled(paths)}" for n, paths in steps),
        "CPU seconds": time.process_time() - started,
        "Bound": training.bound,
    }
