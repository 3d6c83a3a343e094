"""The random problems with their slacks capped, so that states matter for feasibility.

To train those of seeds 0 to 999, run ``python tests/without_recourse.py 0 999``.
"""

import sys
import warnings
from collections import Counter
from copy import deepcopy

import numpy as np

import headrace as hr
from random_problems import FALSE, RIGHT, RISKS, UntilAfter, disguised, optimum, plain_problem


def capped_problem(seed):
    """The problem and its optimum, with the last stage's slacks and spills capped about as tightly
    as can be met. For one seed in five that is too tight, and the optimum is infinite."""
    plain = plain_problem(seed)
    last = plain.stages[-1] = deepcopy(plain.stages[-1])
    capped = np.arange(np.flatnonzero(last.lower < 0)[-1] + 1, len(last.upper))
    for cap in [0, *1.6 ** np.arange(2, 20)]:
        last.upper[capped] = cap
        try:
            return plain, optimum(plain)
        except AssertionError:
            if seed % 5 == 0 and cap > 10:
                break
    return plain, np.inf


def verdict(seed):
    plain, truth = capped_problem(seed)
    problem, factor = disguised(plain, seed)
    size = max(abs(truth), 100)
    goal = abs(factor) * (truth - RIGHT * size) if truth < np.inf else np.inf
    algorithm = hr.Algorithm(
        hr.AnyOf(UntilAfter(goal), hr.IterationLimit(120)),
        forward=hr.Forward(3),
        risk=RISKS[plain.risk],
        solver="highs" if seed % 4 == 3 else "fast",
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            training = hr.train(problem, algorithm, seed)
    except hr.HeadraceError as error:
        headline = str(error).splitlines()[0]
        is_right = truth == np.inf and "is infeasible" in headline
        return "right: infeasible" if is_right else f"refused: {headline} ({truth})"
    if truth == np.inf:
        return "taken for feasible"
    if not -RIGHT <= (excess := (training.bound / factor - truth) / size) <= FALSE:
        return f"off by {excess:.1e}"
    return "right: with feasibility cuts" if training.feasibility_cuts else "right: needs none"


if __name__ == "__main__":
    counts = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        counts[found := verdict(seed)] += 1
        if not found.startswith("right"):
            print(seed, found, flush=True)
    print(dict(counts))
