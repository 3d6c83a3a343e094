"""Measures behind two defaults: the choice of solver, and the forward pass."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

import headrace as hr
from headrace.experiments.benchmark.bench import Bench, Row
from headrace.lp import solvers
from headrace.lp.piecewise import tableau_entries


def _ring(regions: int, levels: int) -> hr.Problem:
    """A synthetic ring of regions, each with a reservoir and five thermal plants."""
    rng = np.random.default_rng(regions)
    costs = np.sort(rng.uniform(20, 400, (regions, 5)))
    names = [f"inflow {region}" for region in range(regions)]
    model = hr.Model(4)
    for stage in model.stages:
        outcomes = rng.lognormal(4, 0.3, (20, 1)) * rng.lognormal(0, 0.3, (20, regions))
        inflows, terms = stage.random(names, hr.Discrete(outcomes)), []
        links = [
            [stage.variable(f"link {r} {k}", -20, 20) for k in range(levels)]
            for r in range(regions)
        ]
        for r in range(regions):
            volume = stage.state(f"volume {r}", initial=60, upper=200)
            hydro = [stage.variable(f"hydro {r} {k}", upper=110) for k in range(levels)]
            outflow = hr.total(hydro) / levels + stage.variable(f"spill {r}")
            stage.constraint(
                f"water {r}", volume.outgoing + outflow == volume.incoming + inflows[r]
            )
            for k in range(levels):
                plants = [stage.variable(f"plant {r} {k} {p}", upper=12) for p in range(5)]
                plants.append(stage.variable(f"deficit {r} {k}"))
                terms += [
                    cost / levels * plant
                    for cost, plant in zip([*costs[r], 2000], plants, strict=True)
                ]
                supply = hydro[k] + hr.total(plants) + links[r - 1][k] - links[r][k]
                stage.constraint(f"demand {r} {k}", supply == rng.uniform(70, 130))
        stage.objective(hr.total(terms))
    return model.build()


def crossover(bench: Bench) -> Iterator[Row]:
    """Both solvers on growing stages, with the kernel's size limits lifted."""
    lifted: Any = {"MAX_KERNEL_ROWS": sys.maxsize, "MAX_KERNEL_ENTRIES": sys.maxsize}
    sizes = [(regions, 1) for regions in (4, 16, 48, 96, 192, 384)]
    sizes += [(8, levels) for levels in (12, 24, 48, 96)]
    for regions, levels in sizes if bench.options.effort >= 1 else sizes[:1]:
        problem, times = _ring(regions, levels), {}
        for solver in ("fast", "highs"):
            algorithm = hr.Algorithm(hr.IterationLimit(8), forward=hr.Forward(2), solver=solver)
            with mock.patch.multiple(solvers, **lifted):
                last = hr.train(problem, algorithm).history[-1]
            times[solver] = 1e6 * last.seconds / last.lp_solves
        yield {
            "States": regions,
            "Rows": len(problem.stages[1].rhs),
            "Tableau entries": tableau_entries(problem.stages[1]),
            "Kernel, µs per LP": times["fast"],
            "HiGHS, µs per LP": times["highs"],
            "Ratio": times["highs"] / times["fast"],
        }


@dataclass(frozen=True)
class _Exploring:
    """Forward paths that favour dry branches (`power` > 1) or both tails (`tails` < 1).

    Their mean cost is no estimate of the policy's, so they would have to gain much to be of use.
    """

    power: float = 1.0
    tails: float = 1.0

    def points(self, count: int, widths: Sequence[int], rng: np.random.Generator) -> np.ndarray:
        return rng.beta(self.tails, self.tails, (count, sum(widths))) ** self.power


def time_to_bound(bench: Bench) -> Iterator[Row]:
    """The time to reach the bound that one path per iteration has after 1,000 iterations."""
    system = hr.read_case(bench.options.case, 24)
    problem = hr.build_problem(system, hr.MultiplicativeInflows().fit(system))
    tree, cuts = hr.sample_tree(problem, hr.ConstantBranches(32)), bench.scaled(1000)
    variants: dict[str, dict[str, Any]] = {
        "1 path": {"forward": hr.Forward(1)},
        "4 paths": {"forward": hr.Forward(4)},
        "16 paths": {"forward": hr.Forward(16)},
        "64 paths (default)": {},
        "1, then 16 from iteration 101": {"forward": hr.Forward(hr.Phases([[1, 1], [101, 16]]))},
        "16 paths, one Latin hypercube": {"forward": hr.Forward(16, hr.LatinHypercube(), blocks=1)},
        "16 paths, favouring dry branches": {"forward": hr.Forward(16, _Exploring(power=1.2))},
        "16 paths, favouring both tails": {"forward": hr.Forward(16, _Exploring(tails=0.7))},
        "16 paths, level-1 selection": {"forward": hr.Forward(16), "cuts": hr.KeepDominant()},
    }
    goal = hr.train(tree, hr.Algorithm(hr.IterationLimit(cuts), forward=hr.Forward(1))).bound
    for label, choices in variants.items():
        algorithm = hr.Algorithm(hr.AnyOf(_Reached(goal), hr.TimeLimit(120)), **choices)
        ends = [hr.train(tree, algorithm, seed).history[-1] for seed in (1, 2, 3)]
        yield {
            "Forward pass": label,
            "Cuts per stage": round(np.mean([last.cuts_made for last in ends]) / 23),
            "Seconds": float(np.mean([last.seconds for last in ends])),
        }


@dataclass(frozen=True)
class _Reached:
    bound: float
    name = "reached"

    def check(self, progress: hr.Progress) -> hr.Verdict:
        return hr.Verdict(progress.latest.bound >= self.bound)
