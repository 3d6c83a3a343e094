"""Ranks whose arithmetic differs. Here rank 1's is far off, wherever a decision rests on it.

Real processors tip a decision only now and then; `make test-hosts` has those.
"""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from engine_cases import reservoir
from forked_ranks import on_ranks
from parallel_jobs import JOBS, figures, job

RNG = np.random.default_rng(0)


def shaken(values):
    return values * (1 + 1e-11 * RNG.standard_normal(np.shape(values)))


# By module and function, what rank 1 makes of its result and first argument.
TIPPED = {
    "sampling.trees:_alike_together": lambda order, _: order[::-1],
    "sddp.passes.branch_units:_short_tour": lambda tour, _: np.roll(tour, 1),
    "sddp.passes.backward:shift_to_origin": lambda _, rows: np.copyto(rows, shaken(rows)),
    "sddp.passes.backward:BackwardPass.lower_bound": lambda bound, _: float(shaken(bound)),
    "sddp.cut_pool:CutPool.is_raised_by": lambda is_raised, _: is_raised | True,
    "sddp.passes.tree_solvers:TreeSolvers.allows": lambda allows, _: ~allows,
    "lp.elastic:ElasticStages.violation": lambda *_: None,
    "sddp.passes.approximation:checked_selection": lambda kept, _: (
        kept if kept is None else kept[1:]
    ),
    "sddp.referee:_checked": lambda verdict, _: hr.Verdict(not verdict.stop, {}),
    "sddp.trials.centroids:_centres": lambda centres, _: centres[1:],
    "sddp.trials.search:Search.future": lambda planes, _: planes._replace(values=0 * planes.values),
    "sddp.trials.rarities:Rarities._that_count": lambda events, _: events[:0],
    "sampling.weighted_paths:rare_events": lambda *_: [],
    "assessment.inner.points:_sizes": lambda sizes, _: 2 * sizes,
    "assessment.inner.points:_chosen": lambda pair, _: (pair[0][1:], pair[1][1:]),
    "assessment.to_target.by_paths:ByDualBound.pilot": lambda seen, _: replace(seen, gap=9.0),
}


def tip(patch, place, change):
    module, _, path = place.partition(":")
    *owners, name = path.split(".")
    owner = import_module(f"headrace.{module}")
    owner = getattr(owner, *owners) if owners else owner
    true = getattr(owner, name)
    patch.setattr(owner, name, lambda *given, **named: change(true(*given, **named), given[0]))


class ByChance:
    """A user's strategy, whose points and their number differ from rank to rank."""

    def choose(self, search):
        rng = np.random.default_rng([hr.world().rank, search.iteration])
        for stage, points in reversed(search.run()):
            for _ in range(1 + hr.world().rank):
                yield stage, points[rng.permutation(len(points))[1 + hr.world().rank :]]


MORE_JOBS = {
    "own points": job(reservoir, 4, 20, trials=ByChance(), iterations=12),
    "own tour": job(
        lambda: reservoir(2, stats.gamma(3, scale=12)),
        70,
        1,
        hr.KMeans(300),
        risk=hr.MeanAVaR(0.5, 0.2),
        iterations=12,
    ),
    "target": job(reservoir, 4, 8, assess={"target": 0.5, "method": "dual", "paths": 50}),
}
CONVERGED = ("own points", "own tour", "graph", "rare", "feasibility")


def test_ranks_that_round_differently_take_the_same_decisions(monkeypatch):
    jobs = JOBS | MORE_JOBS
    trainings = [jobs[name]()[0] for name in CONVERGED]

    def work(ranks):
        for place, change in TIPPED.items() if ranks.rank == 1 else ():
            tip(monkeypatch, place, change)
        return {name: figures(*each(ranks)) for name, each in jobs.items()}

    first, second = on_ranks(2, work)
    assert first == second
    for name, training in zip(CONVERGED, trainings, strict=True):
        optimum = hr.solve_extensive_form(training.tree, training.algorithm.risk)
        assert first[name]["bound"] == pytest.approx(optimum, rel=1e-7), name
    assert first["graph"]["gap"] == pytest.approx(0, abs=1e-4)
