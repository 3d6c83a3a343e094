"""What a policy that is still in training does in its first stages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.base.names import first_few
from headrace.lp.cuts import Cuts
from headrace.model.problem import Problem
from headrace.policy.policy import Policy
from headrace.policy.simulation import PATHS_PER_UNIT, stage_outputs, values_of
from headrace.policy.walk import Stuck, walk
from headrace.sampling.paths import SampledPaths


def opening_policy(
    problem: Problem, cuts: Sequence[Cuts], feasibility: Sequence[Floats], solver: str, stages: int
) -> Policy:
    """With copies of the first stages' cuts alone, since all of them may fill the memory."""
    nodes = zip(problem.graph.nodes, cuts, strict=True)
    rows = [own.rows if node.depth < stages else own.rows[:0] for node, own in nodes]
    return Policy(problem, rows, [own.floor for own in cuts], solver, feasibility)


def mean_outputs(policy: Policy, family: str, paths: SampledPaths) -> pd.DataFrame:
    """By step, the means of the output `family`, or of all of family[...].

    An output counts as 0 where a path does not have it. All is NaN if a path is infeasible.
    """
    problem, steps = policy.solved, paths.stages or policy.problem.length
    outputs = stage_outputs(problem)
    known = dict.fromkeys(["cost", *(name for own in outputs for name in own.names)])
    names = [name for name in known if family in (name, name.partition("[")[0])]
    require(names, f"there is no output {family!r} to follow; there are {first_few(list(known))}")
    place, sums = {name: at for at, name in enumerate(names)}, np.zeros((steps, len(names)))
    try:
        for start in range(0, paths.count, PATHS_PER_UNIT):
            routes = paths.routes(problem, start, min(start + PATHS_PER_UNIT, paths.count))
            for visit in walk(problem, policy.solvers, policy.cuts, routes, True, False):
                own = outputs[visit.node]
                totals = {"cost": problem.sign * visit.solutions.costs.sum()}
                totals |= zip(own.names, values_of(problem, own, visit).sum(axis=0), strict=True)
                for name in totals.keys() & place.keys():
                    sums[visit.step, place[name]] += totals[name]
    except Stuck:
        sums[:] = np.nan
    return pd.DataFrame(sums / paths.count, columns=names)
