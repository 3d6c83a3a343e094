"""A simulation as a planner reads it: by region and year, and by kind of cost."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from headrace.base.errors import require
from headrace.hydro.cycle import unrolled
from headrace.hydro.stage.ledger import COST_PARTS
from headrace.hydro.system import PowerSystem, require_system

# A mean deficit under this many MW is the solver's rounding.
_LEAST_DEFICIT = 1e-4


def annual_summary(
    system: PowerSystem, simulation: pd.DataFrame | Iterable[pd.DataFrame]
) -> pd.DataFrame:
    """A simulation as a row per region and year.

    Parameters
    ----------
    system
        The system that was simulated.
    simulation
        What `simulate` gives, or batches of its whole paths.

    Returns
    -------
    DataFrame
        The means over paths of the year's mean `marginal_cost`, of `thermal` and `deficit` in
        MW, and of its last `storage`; `deficit_risk`, the share of paths with a deficit in the
        year; and `post_study`, whether the year lies after the study.
    """
    require_system(system)
    sums, paths = 0, 0
    for batch in [simulation] if isinstance(simulation, pd.DataFrame) else simulation:
        require(
            not system.calendar.is_cyclic or batch.groupby("path").size().nunique() == 1,
            "these paths through a cycle end by chance: simulate with stages=N for annual results",
        )
        own = unrolled(system, batch["stage"].max())
        sums, paths = sums + _annual_sums(own, batch), paths + batch["path"].nunique()
    table = pd.DataFrame(sums / paths).reset_index()
    years = system.calendar.years
    return table.assign(post_study=table["year"] > years[: system.calendar.study_stages][-1])


def with_dates(system: PowerSystem, table: pd.DataFrame) -> pd.DataFrame:
    """`table` with the first day of each row's `stage` as its `date`, if the case has dates."""
    if system.calendar.start_year is None:
        return table
    return table.assign(date=np.array(system.calendar.dates)[table["stage"] - 1])


def annual_columns(system: PowerSystem) -> list[str]:
    """The columns of a simulation that `annual_summary` reads."""
    kinds = ("marginal_cost", "thermal", "deficit")
    by_region = [f"{kind}[{name}]" for name in _real_regions(system) for kind in kinds]
    return ["path", "stage", *by_region, *(f"storage[{name}]" for name in system.reservoirs.names)]


def _real_regions(system: PowerSystem) -> list[str]:
    return [name for name in system.regions if name not in system.virtual_regions]


def _annual_sums(system: PowerSystem, batch: pd.DataFrame) -> pd.DataFrame:
    years = pd.Series(system.calendar.years[batch["stage"] - 1], batch.index, name="year")
    table = batch[annual_columns(system)].copy()
    energies = [name for name in table.columns if name.startswith(("thermal[", "deficit["))]
    table[energies] /= system.calendar.durations[batch["stage"] - 1, None]
    groups = table.groupby(["path", years])
    means, ends, data = groups.mean(), groups.last(), system.reservoirs
    tables = {}
    for name in _real_regions(system):
        own = np.array(data.names)[data.region == system.regions.index(name)]
        columns = {
            "marginal_cost": means[f"marginal_cost[{name}]"],
            "storage": ends[[f"storage[{reservoir}]" for reservoir in own]].sum(axis=1),
            "thermal": means[f"thermal[{name}]"],
            "deficit": means[f"deficit[{name}]"],
            "deficit_risk": means[f"deficit[{name}]"] > _LEAST_DEFICIT,
        }
        tables[name] = pd.DataFrame(columns).groupby("year").sum()
    return pd.concat(tables, names=["region"])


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
