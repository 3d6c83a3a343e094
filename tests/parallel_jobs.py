"""Small jobs that together use every exchange between ranks, and units of every kind."""

from functools import cache
from hashlib import sha256

import headrace as hr
from engine_cases import hydro_problem, many_series, reservoir
from graph_cases import climate, crisis, valley
from headrace.problems.inventory import inventory
from integer_cases import air_conditioning


@cache
def hydro():
    return hydro_problem(hr.synthetic_cascade(6, stages=4), hr.MultiplicativeInflows())


def firm_demand():
    """Nothing can be bought late, so feasibility cuts must keep enough in store."""
    model = hr.Model(4)
    for number, stage in enumerate(model.stages):
        stock = stage.state("stock", initial=0, upper=50)
        bought = stage.variable("bought", upper=30 if number == 0 else 2)
        demand = stage.random("demand", hr.Discrete([1.1, 3.3, 4.7]))
        stage.constraint("balance", stock.outgoing == stock.incoming + bought - demand)
        stage.objective((3 - 0.7 * number) * bought)
    return model.build()


def job(problem, branches, paths, sampler=None, assess=None, iterations=5, **choices):
    problem = cache(problem)  # forked ranks inherit it, with its solvers
    forward = paths if isinstance(paths, hr.Forward) else hr.Forward(paths)
    choices.setdefault("stopping", hr.IterationLimit(iterations))

    def run(ranks=None):
        tree = hr.sample_tree(problem(), hr.ConstantBranches(branches), sampler)
        training = hr.train(tree, hr.Algorithm(forward=forward, **choices), communicator=ranks)
        return training, assess and hr.assess(training, **{"paths": 600} | assess)

    return run


JOBS = {
    "many paths": job(
        hydro,
        10,
        hr.Forward(50, hr.QuasiMonteCarlo(), backward_paths=5),
        cuts=hr.KeepActive(2),
        assess={"trees": 4, "iterations": 2},
    ),
    "many units": job(reservoir, 8, 64, iterations=8),
    "small units": job(hydro, 30, 3, units=24, risk=hr.MeanAVaR(0.5, 0.2)),
    "one path": job(hydro, 150, 1, watch=[hr.PairedTest(paths=40, every=2, lag=1)]),
    "risk": job(hydro, 300, 2, risk=hr.MeanAVaR(0.15, 0.05), cuts=hr.KeepDominant()),
    "penalty": job(hydro, 150, 20, risk=hr.Entropic(1e-6), trials=hr.Regularised()),
    "outcomes": job(reservoir, 150, 2, hr.KMeans(300), risk=hr.Wasserstein(0.1), iterations=3),
    "highs": job(reservoir, 70, 1, solver="highs", iterations=3),
    "wide": job(lambda: many_series(20, True), 8, 3),
    "expansion": job(
        inventory,
        5,
        hr.Forward(hr.Phases([[1, 25], [3, 40]])),
        iterations=3,
        dependence="expansion",
        cuts=hr.KeepLast(9),
    ),
    "centroids": job(reservoir, 6, 100, trials=hr.Centroids(), iterations=2),
    "graph": job(lambda: valley(climate()), 4, 20, assess={"method": "inner"}),
    "rare": job(lambda: crisis(0.004, True), 3, 4, assess={"paths": 300}),
    "feasibility": job(firm_demand, 3, 20),
    "integers": job(air_conditioning, 2, 4, integer_cuts=hr.StrengthenedCuts(), iterations=3),
}


def figures(training, interval):
    """All that must not depend on the ranks, with the cuts and a simulation as digests."""
    policy = training.policy
    table = hr.simulate(policy, 300, on=training.tree, communicator=training.communicator)
    table = training.communicator.broadcast(table)  # rank 0 alone gets its rows
    rows = [cuts.rows.tobytes() for cuts in policy.cuts]
    history = training.iterations.drop(columns="train_seconds")
    return {
        "cuts": sha256(b"".join(rows)).hexdigest(),
        "simulation": sha256(table.select_dtypes("number").to_numpy().tobytes()).hexdigest(),
        "history": history.to_json(double_precision=15),
        "feasibility cuts": training.feasibility_cuts,
        "bound": training.bound,
        "gap": interval and interval.gap_bound,
    }
