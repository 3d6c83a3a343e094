"""Say what an interval cannot have seen."""

from dataclasses import replace

from headrace.assessment.interval import GapInterval
from headrace.assessment.pgp import PolicyCosts
from headrace.model.problem import Problem

NO_SPREAD = 1e-9


def with_caveats(interval: GapInterval, costs: PolicyCosts, problem: Problem) -> GapInterval:
    caveats = list(interval.caveats)
    if error := problem.tangent_error:
        caveats.append(f"for the true functions, which tangents stand for, add {error:.3g}")
    if problem.graph.is_chain and not any(step.noise.dimension for step in problem.process):
        return replace(interval, caveats=tuple(caveats))  # there is only one path
    paths = len(costs.total if costs.controlled is None else costs.controlled)
    unseen = 1 - interval.alpha ** (1 / paths)
    if interval.gap_error <= NO_SPREAD * abs(interval.upper_mean):
        caveats.append(
            f"the samples have no spread, which does not prove them exact: {paths:,} paths may "
            f"miss what has a probability below {unseen:.2g}"
        )
    if costs.is_crowded:
        caveats.append(
            "the rare nodes, arcs or outcomes are too many for each to be visited, so the level "
            "does not hold if one of them is very costly; more paths visit more"
        )
    return replace(interval, unseen_probability=unseen, caveats=tuple(caveats))
