"""Paired Student-t comparisons on common random numbers (de Queiroz 2011, tables 4.2 and 5.9)."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import pandas as pd

from headrace.assessment.pgp import PolicyCosts
from headrace.model.errors import require, require_between, require_type
from headrace.sampling.estimates import Estimate

COLUMNS = ["first", "second", "difference", "half_width", "p_value"]


def compare(costs: Mapping[str, PolicyCosts], level: float = 0.9) -> pd.DataFrame:
    """For each pair, the mean of first less second, with a two-sided interval and p-value.

    Evaluate all with the same seed and paths. Each row holds by itself, not jointly.
    """
    require_between("level", level, 0, 1, ends="()")
    require_type("costs", costs, Mapping, "a dict from names to results of evaluate_policy")
    for name, one in costs.items():
        require_type(f"costs[{name!r}]", one, PolicyCosts, "a result of evaluate_policy")
    rows = []
    for (first, one), (second, other) in combinations(costs.items(), 2):
        require(
            (len(one.total), one.block_size) == (len(other.total), other.block_size),
            f"{first} and {second} were evaluated on different samples and cannot be paired",
        )
        change = Estimate.of(one.total - other.total, one.block_size)
        # From the lower tail, where a tiny probability does not round to 0.
        p_value = min(1.0, 2 * replace(change, mean=-abs(change.mean)).p_value_below(0.0))
        rows.append((first, second, change.mean, change.error((1 - level) / 2), p_value))
    return pd.DataFrame(rows, columns=COLUMNS)
