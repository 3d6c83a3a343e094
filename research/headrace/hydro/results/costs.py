"""A simulation by kind of cost."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from headrace.hydro.stage.ledger import COST_PARTS
from headrace.hydro.system import PowerSystem, require_system


def cost_parts(system: PowerSystem, simulation: pd.DataFrame) -> pd.DataFrame:
    """What a simulation's cost is made of.

    Parameters
    ----------
    system
        The system that was simulated.
    simulation
        What `simulate` gives, or a table of each stage's means.

    Returns
    -------
    DataFrame
        A row per `part`: its discounted mean `cost` and `share`, and `study_cost`, which leaves
        out the stages after the study.
    """
    require_system(system)
    parts = [part for part in COST_PARTS if f"cost_part[{part}]" in simulation]
    means = simulation.groupby("stage")[[f"cost_part[{part}]" for part in parts]].mean()
    stages, calendar = means.index.to_numpy(), system.calendar
    weights = calendar.discount ** (stages - stages[0])
    cost = weights @ means.to_numpy()
    in_study = stages <= (calendar.study_stages or calendar.stages)
    columns = {"part": parts, "cost": cost, "share": cost / (cost.sum() or 1)}
    return pd.DataFrame(columns | {"study_cost": (weights * in_study) @ means.to_numpy()})


def curve_month_cost(system: PowerSystem, batches: Iterable[pd.DataFrame]) -> float | None:
    """The study period's discounted mean penalty, had a curve with a `curve_month` been charged
    on that month's shortfall alone. None if no curve has such a month."""
    if not system.rules or not system.rules.hydro.curve_month.any():
        return None
    rules, calendar = system.rules.hydro, system.calendar
    is_due = (calendar.seasons[:, None] + 1 == rules.curve_month) | (rules.curve_month == 0)
    prices = rules.storage_curve_penalty * is_due
    prices[calendar.study_stages or calendar.stages :] = 0
    cost, paths = 0.0, 0
    for batch in batches:
        t = batch["stage"].to_numpy() - 1
        storage = batch[[f"storage[{name}]" for name in system.reservoirs.names]].to_numpy()
        short = np.maximum(rules.storage_curve[t] - storage, 0)
        cost += calendar.discount ** (t - t.min()) @ np.vecdot(short, prices[t])
        paths += batch["path"].nunique()
    return float(cost / paths)
