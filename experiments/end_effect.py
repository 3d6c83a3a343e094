"""The end effect on five years of a CSV case: 60 stages, 120 and a cycle, on common paths."""

import argparse
import time
from pathlib import Path

import pandas as pd

import headrace as hr
from headrace.sampling.streams import Stream

STUDY, DISCOUNT = 60, 0.9906
REFERENCE, CYCLE = "120 stages", "cycle"
MODELS: dict[str, hr.InflowModel] = {
    "historical": hr.HistoricalInflows(),
    "par": hr.PeriodicAutoregressiveInflows(order=1, noise="proportional"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="one whose years are all alike, as data:brazil-4")
    parser.add_argument("--inflow", choices=MODELS, default="historical")
    parser.add_argument("--iterations", type=int, nargs="+", default=[10, 40], help="to report at")
    parser.add_argument("--forward", type=int, default=16, help="paths per iteration")
    parser.add_argument("--paths", type=int, default=2000, help="that are simulated")
    options = parser.parse_args()
    systems = {
        REFERENCE: hr.read_case(options.case, 2 * STUDY, DISCOUNT),
        "60 stages": hr.read_case(options.case, STUDY, DISCOUNT),
        CYCLE: hr.close_cycle(hr.read_case(options.case, 12, DISCOUNT)),
    }
    algorithm = hr.Algorithm(hr.IterationLimit(1), forward=hr.Forward(options.forward))
    trees = {
        name: hr.sample_tree(
            hr.build_problem(system, MODELS[options.inflow].fit(system)), hr.ConstantBranches(32)
        )
        for name, system in systems.items()
    }
    hr.train(trees["60 stages"], algorithm)  # so that no one pays for loading the solver
    trainings = {name: hr.Training(tree, algorithm, Stream(0)) for name, tree in trees.items()}
    seconds = dict.fromkeys(trees, 0.0)
    for iterations in options.iterations:
        for name, training in trainings.items():
            started = time.process_time()
            training.run(stopping=hr.IterationLimit(iterations))
            seconds[name] += time.process_time() - started
        table = _compare(trainings, systems[REFERENCE], options.paths)
        table.loc["training, CPU seconds"] = [f"{each:.0f}" for each in seconds.values()]
        print(f"\nAfter {iterations} iterations\n{table.to_string()}", flush=True)


def _compare(trainings: dict[str, hr.Training], system: hr.PowerSystem, paths: int) -> pd.DataFrame:
    """Errors are half a 95% interval on the paired difference from the reference."""
    drawn = hr.simulate(trainings[REFERENCE].policy, paths, stages=STUDY)
    inflows = drawn[[f"inflow[{name}]" for name in system.inflows.series]].to_numpy()
    common = hr.GivenPaths(inflows.reshape(paths, STUDY, -1).swapaxes(0, 1))
    measured, columns = {}, {}
    for name, training in trainings.items():
        table = drawn if name == REFERENCE else hr.simulate(training.policy, common)
        measured[name] = own = _by_path(table, system, trainings[CYCLE].policy)
        last, differences = training.history[-1], own - measured[REFERENCE]
        columns[name] = {
            "LPs, millions": f"{last.lp_solves / 1e6:.1f}",
            "bound, millions": f"{training.bound / 1e6:.1f}",
        } | {
            row: f"{own[row].mean():.1f}" + f" ± {1.96 * error:.1f}" * (name != REFERENCE)
            for row, error in differences.sem().items()
        }
    return pd.DataFrame(columns)


def _by_path(table: pd.DataFrame, system: hr.PowerSystem, judge: hr.Policy) -> pd.DataFrame:
    data, stage = system.reservoirs, table["stage"]
    storage = table[[f"storage[{name}]" for name in data.names]]
    share = 100 * storage.sum(axis=1) / data.max_storage[0].sum()
    region = system.regions[system.load.demand.sum(axis=(0, 2)).argmax()]
    prices = table[f"marginal_cost[{region}]"].to_numpy().reshape(-1, STUDY // 12, 12).mean(axis=2)
    cost = table.groupby("path")["present_cost"].sum().to_numpy()
    point = table.rename(columns={f"inflow[{name}]": name for name in system.inflows.series})
    point = point.loc[stage == STUDY, list(judge.problem.cut_names(11))]
    future = judge.future_cost(12, point)["future_cost"].to_numpy()
    rows = {f"storage after month {t}, %": share[stage == t].to_numpy() for t in (12, 36, STUDY)}
    rows |= {f"marginal cost in {region}, year {y}": prices[:, y - 1] for y in (1, 3, 5)}
    rows["cost of 60 months, millions"] = cost / 1e6
    rows["with the future by the cycle's cuts"] = (cost + DISCOUNT**STUDY * future) / 1e6
    return pd.DataFrame(rows)


if __name__ == "__main__":
    main()
