"""Grow the effort where it narrows the interval most (de Queiroz 2011, 4.4, made automatic).

The rounds here are pilots. Stopping on a lucky sample would bias it, so the interval to report
must come from fresh samples, drawn afterwards with the effort found here.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

from headrace.assessment.assessor import Assessor, gap_interval, width_terms
from headrace.assessment.cic import GapInterval
from headrace.assessment.effort import Effort
from headrace.sampling.branches import BranchSchedule
from headrace.sddp.stopping import IterationLimit
from headrace.sddp.training import Training

# Aim a little inside the target, as the final samples will differ from the pilot's.
MARGIN = 0.85
NEGLIGIBLE_SHARE = 0.05
# What doubling each term's remedy does to the time of (training, PGP, LBE). Later iterations
# are slower, as they scan more cuts.
_TIME_FACTORS = {
    "policy_iterations": (2.8, 1.3, 1.0),
    "policy_branches": (2.0, 1.0, 1.0),
    "bias": (1.0, 1.0, 2.0),
    "unconverged": (1.0, 1.0, 2.8),
    "upper_error": (1.0, 4.0, 1.0),
    "lower_error": (1.0, 1.0, 2.0),
}


@dataclass(frozen=True)
class _Doubled:
    schedule: BranchSchedule

    def branches(self, stage: int) -> int:
        return 2 * self.schedule.branches(stage)


def tighten(
    assessor: Assessor,
    training: Training,
    effort: Effort,
    target: float,
    seconds: float,
    on_round: Callable[[int, GapInterval, list[str]], None] = lambda *_: None,
) -> tuple[Training, Effort]:
    """A policy and an effort that should reach `target`, or the best that `seconds` allow.

    The time of the final assessment is counted in. `training` itself is left as it is.
    """
    communicator, stream = training.communicator, training.stream.child("pilot")
    deadline = time.perf_counter() + seconds
    effort = replace(
        effort, branches=effort.tree_branches(training), iterations=effort.tree_iterations(training)
    )
    for number in count(1):
        started = time.perf_counter()
        costs = assessor.policy_costs(training, effort.paths, stream)
        pgp_seconds = time.perf_counter() - started
        trees = assessor.lower_bounds(training, effort, stream)
        interval = gap_interval(training, costs, trees, effort.alpha)
        rounds = -(-len(trees) // communicator.size)
        lbe_seconds = rounds * sum(tree.seconds for tree in trees) / len(trees)
        times = (training.history[-1].seconds, pgp_seconds, lbe_seconds)
        grown: list[str] = []
        if interval.gap_bound_relative > MARGIN * target:
            terms = width_terms(training, effort, interval, trees)
            grown = communicator.broadcast(_choose(terms, times, deadline - time.perf_counter()))
        on_round(number, interval, grown)
        if not grown:
            break
        training, effort = _retrain(training, grown, assessor), _grow(effort, grown)
    return training, effort


def _choose(terms: dict[str, float], times: tuple[float, ...], left: float) -> list[str]:
    """The largest terms whose remedies leave time for one more pilot and the final assessment."""
    chosen: list[str] = []
    for term in sorted(terms, key=terms.__getitem__, reverse=True):
        is_minor = bool(chosen) and terms[term] < terms[chosen[0]] / 2
        if is_minor or terms[term] <= NEGLIGIBLE_SHARE * sum(terms.values()):
            break
        train, pgp, lbe = (a * b for a, b in zip(times, _TIME_FACTORS[term], strict=True))
        retrains = any(name.startswith("policy") for name in (*chosen, term))
        if retrains * train + 2 * (pgp + lbe) <= left:
            chosen.append(term)
            times = (train, pgp, lbe)
    return chosen


def _retrain(training: Training, grown: list[str], assessor: Assessor) -> Training:
    if not any(term.startswith("policy") for term in grown):
        return training
    tree, iterations = training.tree, len(training.history)
    if "policy_branches" in grown:
        tree = tree.resample(training.stream, _Doubled(tree.branches))
    limit = IterationLimit(iterations * (2 if "policy_iterations" in grown else 1))
    algorithm = replace(training.algorithm, stopping=limit, watch=())
    better = Training(tree, algorithm, training.stream, training.communicator)
    if tree is training.tree:
        better.restore(*training.snapshot())
    return better.run([lambda record: assessor.on_progress("policy", record.number, limit.limit)])


def _grow(effort: Effort, grown: list[str]) -> Effort:
    assert effort.branches is not None and effort.iterations is not None
    paths = 4 * effort.paths.count if "upper_error" in grown else effort.paths.count
    return replace(
        effort,
        paths=replace(effort.paths, count=paths),
        trees=2 * effort.trees if "lower_error" in grown else effort.trees,
        branches=_Doubled(effort.branches) if "bias" in grown else effort.branches,
        iterations=2 * effort.iterations if "unconverged" in grown else effort.iterations,
    )
