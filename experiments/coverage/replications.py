"""Train a policy, put every kind of interval on its gap, and compare them with the truth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import headrace as hr
from headrace.assessment.assess import assess_training
from headrace.assessment.effort import Effort
from headrace.assessment.monitor import Monitor
from headrace.experiments.coverage import problems
from headrace.experiments.coverage.problems import Truth

ORDINARY = {
    "reservoir": problems.reservoir,
    "sales": problems.sales,
    "shortages": problems.shortages,
    "exact": problems.reservoir,
}
# "listed" outcomes are used whole, and "sampled" ones are hidden behind a quantile function.
RARE = {
    f"{kind} {chance:g}": partial(make, chance)
    for kind, make in (
        ("node", problems.warning),
        ("listed", problems.surges),
        ("sampled", problems.surges),
    )
    for chance in (1e-2, 1e-3, 1e-4)
}
CASES = ORDINARY | RARE
TARGET = 0.05
RARE_MINUTES = 0.05  # as the target may be out of reach there
# A policy from a small tree has a real gap, and large trees give the bound little bias to hide in.
_CIC = Effort(hr.PathSample(500), trees=4, branches=hr.ConstantBranches(32), iterations=10)
_CONTROL = hr.ControlVariate(64)
EFFORTS = {
    "cic": _CIC,
    "cic, control variate": replace(_CIC, control=_CONTROL),
    "mrp": replace(_CIC, method="mrp", control=_CONTROL),
    "mrp, guided": replace(_CIC, method="mrp", control=_CONTROL, guided_paths=48, iterations=6),
    "dual": replace(_CIC, method="dual", control=_CONTROL, dual=hr.DualBound(32, 16)),
}
METHODS = (*EFFORTS, "target")


def _trained(case: str, problem: hr.Problem, seed: int) -> hr.Training:
    """The case "exact" trains briefly on the whole distribution; most others sample from it."""
    kind = case.split()[0]
    is_exact = kind in ("exact", "listed")
    if kind == "sampled":
        steps = [
            replace(step, noise=hr.ContinuousNoise(1, step.noise.draw))
            if step.noise.dimension
            else step
            for step in problem.process
        ]
        problem = replace(problem, process=tuple(steps))
    branches, sampler = hr.ConstantBranches(4), hr.LatinHypercube()
    tree = hr.sample_tree(problem, branches, sampler, seed, sample_finite=not is_exact)
    algorithm = hr.Algorithm(hr.IterationLimit(4 if is_exact else 8), forward=hr.Forward(4))
    return hr.train(tree, algorithm, seed)


def _has_warned(case: str, interval: hr.GapInterval) -> bool:
    """Whether the interval says that it may have missed the case's sampled surge."""
    kind, _, chance = case.partition(" ")
    return kind == "sampled" and 2 * float(chance) < interval.unseen_probability


def replicate(
    case: str, truth: Truth, seed: int, methods: Sequence[str]
) -> Iterator[dict[str, Any]]:
    training = _trained(case, truth.problem, seed)
    first_gap = truth.gap(training.policy)
    for method in methods:
        if method == "target":
            minutes = RARE_MINUTES if case in RARE else 30
            interval = hr.train_to_gap(training, TARGET, minutes, paths=100, trees=4)
            assert interval.policy
            gap = truth.gap(interval.policy)
        elif training.tree.is_exact and method.startswith("mrp"):
            continue  # there are no trees to measure on
        else:
            interval = assess_training(training, EFFORTS[method], Monitor()).interval
            gap = first_gap
        yield {
            "case": case,
            "method": method,
            "stated": interval.confidence,
            "covered": gap <= interval.gap_bound,
            "or warned": gap <= interval.gap_bound or _has_warned(case, interval),
            "true gap": gap / abs(interval.upper_mean),
            "width": interval.gap_bound_relative,
            "target met": float("nan")
            if interval.target is None
            else float(bool(interval.target_met)),
        }
