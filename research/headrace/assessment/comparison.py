"""Paired Student-t comparisons: of policies over paths, and of methods over seeds."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from headrace.assessment.pgp import PolicyCosts
from headrace.base.errors import require, require_between, require_type
from headrace.sampling.estimates import Estimate

COLUMNS = ["first", "second", "difference", "half_width", "p_value"]


def compare(costs: Mapping[str, PolicyCosts], level: float = 0.9) -> pd.DataFrame:
    """For each pair, the mean of first less second, with a two-sided interval and p-value.

    Evaluate all with the same seed and paths (de Queiroz 2011, tables 4.2 and 5.9). Each row holds
    by itself, not jointly. It is about these very policies: another tree or another training by
    the same method may well reverse it.

    Parameters
    ----------
    costs : dict of str to PolicyCosts
        The results of `evaluate_policy`, by the policies' names.
    level : float
        The confidence of each interval.

    Returns
    -------
    DataFrame
        A row per pair, with `first`, `second`, `difference`, `half_width` and `p_value`.
    """
    require_between("level", level, 0, 1, ends="()")
    require_type("costs", costs, Mapping, "a dict from names to results of evaluate_policy")
    for name, one in costs.items():
        require_type(f"costs[{name!r}]", one, PolicyCosts, "a result of evaluate_policy")
    rows = []
    for (first, one), (second, other) in combinations(costs.items(), 2):
        require(
            (len(one.total), one.block_size, one.steered.shape)
            == (len(other.total), other.block_size, other.steered.shape),
            f"{first} and {second} were evaluated on different samples and cannot be paired",
        )
        change = one.weighted(one.total - other.total, one.steered[0] - other.steered[0])
        rows.append((first, second, *_test(change, level)))
    return pd.DataFrame(rows, columns=COLUMNS)


def compare_methods(
    figures: Mapping[str, Mapping[int, float]], level: float = 0.95
) -> pd.DataFrame:
    """Like `compare`, from each method's figure by seed, for pairs that share two seeds or more.

    A seed is one observation, so the test counts the noise of the tree, the training and the paths.
    `joint_p_value` has Holm's correction for the number of pairs.
    """
    rows = []
    for (first, one), (second, other) in combinations(figures.items(), 2):
        if len(seeds := sorted(one.keys() & other.keys())) > 1:
            change = Estimate.of(np.array([one[seed] - other[seed] for seed in seeds]))
            rows.append((first, second, *_test(change, level), len(seeds)))
    table = pd.DataFrame(rows, columns=[*COLUMNS, "seeds"])
    rising = table["p_value"].astype(float).sort_values()
    joint = (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1.0)
    return table.assign(joint_p_value=joint)


def _test(change: Estimate, level: float) -> tuple[float, float, float]:
    # From the lower tail, where a tiny probability does not round to 0.
    tail = replace(change, mean=-abs(change.mean)).p_value_below(0.0)
    return change.mean, change.error((1 - level) / 2), min(1.0, 2 * tail)
