"""A simulation by region and year."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from headrace.base.errors import require
from headrace.hydro.cycle import unrolled
from headrace.hydro.results.quantities import LEAST_DEFICIT, real_regions
from headrace.hydro.results.tally import Tally
from headrace.hydro.system import PowerSystem, require_system


def annual_summary(
    system: PowerSystem, simulation: pd.DataFrame | Iterable[pd.DataFrame], is_record: bool = False
) -> pd.DataFrame:
    """A simulation as a row per region and year.

    Parameters
    ----------
    system
        The system that was simulated.
    simulation
        What `simulate` gives, or batches of its whole paths.
    is_record
        Whether the paths are the historical record's, which overlap and so have larger errors.

    Returns
    -------
    DataFrame
        The means over paths of the year's mean `marginal_cost`, of `thermal` and `deficit` in
        MW, and of its last `storage`; `deficit_risk`, the share of paths with a deficit in the
        year; `post_study`, whether the year lies after the study; and the price's standard
        error, `marginal_cost_error`.
    """
    require_system(system)
    sums, prices = 0, Tally()
    for batch in [simulation] if isinstance(simulation, pd.DataFrame) else simulation:
        require_equal_paths(system, batch)
        by_path = _by_path(unrolled(system, batch["stage"].max()), batch)
        sums = sums + by_path.groupby(["region", "year"], sort=False).sum()
        # The paths were grouped within each region, and the years within each path.
        shape = len(real_regions(system)), batch["path"].nunique(), -1
        prices.add(np.hstack(list(by_path["marginal_cost"].to_numpy().reshape(shape))))
    table = pd.DataFrame(sums / prices.paths).reset_index()
    last = system.calendar.years[: system.calendar.study_stages][-1]
    elapsed = (table["year"] - table["year"].min() + 1).to_numpy() if is_record else None
    return table.assign(post_study=table["year"] > last, marginal_cost_error=prices.errors(elapsed))


def with_dates(system: PowerSystem, table: pd.DataFrame) -> pd.DataFrame:
    """`table` with the first day of each row's `stage` as its `date`, if the case has dates."""
    if system.calendar.start_year is None:
        return table
    return table.assign(date=np.array(system.calendar.dates)[table["stage"] - 1])


def annual_columns(system: PowerSystem) -> list[str]:
    """The columns of a simulation that `annual_summary` reads."""
    kinds = ("marginal_cost", "thermal", "deficit")
    by_region = [f"{kind}[{name}]" for name in real_regions(system) for kind in kinds]
    return ["path", "stage", *by_region, *(f"storage[{name}]" for name in system.reservoirs.names)]


def require_equal_paths(system: PowerSystem, simulation: pd.DataFrame) -> None:
    require(
        not system.calendar.is_cyclic or simulation.groupby("path").size().nunique() == 1,
        "these paths through a cycle end by chance: simulate with stages=N for results by date",
    )


def _by_path(system: PowerSystem, batch: pd.DataFrame) -> pd.DataFrame:
    years = pd.Series(system.calendar.years[batch["stage"] - 1], batch.index, name="year")
    table = batch[annual_columns(system)].copy()
    energies = [name for name in table.columns if name.startswith(("thermal[", "deficit["))]
    table[energies] /= system.calendar.durations[batch["stage"] - 1, None]
    groups = table.groupby(["path", years])
    means, ends, data = groups.mean(), groups.last(), system.reservoirs
    tables = {}
    for name in real_regions(system):
        own = np.array(data.names)[data.region == system.regions.index(name)]
        columns = {
            "marginal_cost": means[f"marginal_cost[{name}]"],
            "storage": ends[[f"storage[{reservoir}]" for reservoir in own]].sum(axis=1),
            "thermal": means[f"thermal[{name}]"],
            "deficit": means[f"deficit[{name}]"],
            "deficit_risk": means[f"deficit[{name}]"] > LEAST_DEFICIT,
        }
        tables[name] = pd.DataFrame(columns)
    return pd.concat(tables, names=["region"])
