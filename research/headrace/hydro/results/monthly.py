"""A simulation by date and region."""

from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats, Integers
from headrace.hydro.cycle import unrolled
from headrace.hydro.results.annual import require_equal_paths, with_dates
from headrace.hydro.results.quantities import (
    DISPATCH,
    PRICES,
    Quantity,
    quantities,
    real_regions,
)
from headrace.hydro.results.tally import Tally
from headrace.hydro.system import PowerSystem, require_system

QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


class Simulated(NamedTuple):
    """A simulation that is read a few columns at a time, as all of it may not fit in memory.

    Attributes
    ----------
    read
        Gives batches of whole paths, in order, with a row per path and stage.
    is_record
        Whether the paths are those of the historical record.
    """

    stages: Integers
    columns: Collection[str]
    read: Callable[[list[str]], Iterable[Floats]]
    is_record: bool = False


class Monthly(NamedTuple):
    """`table` by stage and region, and what each of its columns with results belongs to.

    `first_year` has, by region and path, the means over the first year. With them, runs on the
    same paths can be compared in pairs.
    """

    table: pd.DataFrame
    quantities: dict[str, Quantity]
    first_year: pd.DataFrame


def monthly_summary(system: PowerSystem, simulation: pd.DataFrame) -> pd.DataFrame:
    """A simulation as a row per stage and region.

    Parameters
    ----------
    system
        The system that was simulated.
    simulation
        What `simulate` gives. It has each thermal plant's output if the problem was built with
        ``dispatch=True``.

    Returns
    -------
    DataFrame
        The means over paths of prices, storage, water value, output by source and deficit, with
        quantiles such as `storage_q05`, and the prices' standard errors for independent paths.

    Notes
    -----
    Each of these columns is a mean over the paths:

    - `marginal_cost` and ``marginal_cost[LEVEL]`` are the price over all load levels and in each,
      in the system's `price_unit`.
    - `storage` is the energy in the region's reservoirs at the stage's end, and `storage_percent`
      is that as a percentage of the stage's `max_storage`. `storage_curve` is the sum of their
      curves.
    - `water_value` has the reservoirs' water values, weighted by their sizes.
    - `hydro`, `thermal`, `wind`, `solar`, `other_generation`, `batteries` and `pumping` are the
      output by source, in mean MW. What is consumed is negative, and a source that the case lacks
      has no column.
    - `load`, `net_import`, `surplus` and `deficit` are the rest of the balance, in mean MW. Imports
      are counted after losses.
    - `deficit_risk` is whether the stage has a deficit.
    - ``dispatch[PLANT]`` is a thermal plant's mean MW, in the rows of its region. An order counts
      in the stage that it is for.
    """
    require_system(system)
    require_equal_paths(system, simulation)
    rows, stages = simulation.sort_values(["path", "stage"]), np.unique(simulation["stage"])
    simulated = Simulated(stages, set(rows), lambda columns: [rows[columns].to_numpy(float)])
    return by_month(unrolled(system, stages[-1]), simulated).table


def by_month(system: PowerSystem, simulated: Simulated) -> Monthly:
    calendar, t = system.calendar, simulated.stages - 1
    years = np.arange(len(t)) / calendar.per_year if simulated.is_record else None
    tables, early = {}, {}
    owners: dict[str, Quantity] = {}
    for region in real_regions(system):
        columns: dict[str, Floats] = {}
        means: dict[str, Floats] = {}
        for quantity in quantities(system, region):
            name, terms = (
                quantity.name,
                [q for q in quantity.terms if q.column in simulated.columns],
            )
            if quantity.terms and not terms:
                continue
            own = {name: _in_stages(quantity.constant, t)}
            if terms:
                tally = _tally(quantity._replace(terms=terms), simulated)
                own = _statistics(quantity, tally, years)
                if quantity.topic != DISPATCH:
                    means[name] = tally.kept[:, : calendar.per_year].mean(axis=1)
            columns |= own
            owners |= dict.fromkeys(own, quantity)
        tables[region] = pd.DataFrame(columns, pd.Index(simulated.stages, name="stage"))
        early[region] = pd.DataFrame(means).rename_axis("path")
    topics = list(dict.fromkeys(quantity.topic for quantity in owners.values()))
    order = sorted(
        owners, key=lambda n: (owners[n].topic == DISPATCH, topics.index(owners[n].topic))
    )
    table = pd.concat(tables, names=["region"])[order].copy().reset_index()
    table = table.sort_values("stage", kind="stable", ignore_index=True)
    return Monthly(
        pd.concat([_when(system, table), table[order]], axis=1),
        {name: owners[name] for name in order},
        pd.concat(early, names=["region"]).reset_index(),
    )


def _in_stages(values: Floats | float, t: Integers) -> Floats:
    return values[t] if isinstance(values, np.ndarray) else np.full(len(t), values)


def _tally(quantity: Quantity, simulated: Simulated) -> Tally:
    t, tally = simulated.stages - 1, Tally()
    for batch in simulated.read([term.column for term in quantity.terms]):
        total = np.tile(_in_stages(quantity.constant, t), (len(batch) // len(t), 1))
        for term, column in zip(quantity.terms, batch.T, strict=True):
            # A stage that lacks an output, as an aggregated one lacks pumps, has none of it.
            values = np.where(np.isnan(column), 0, column).reshape(total.shape)
            values = values * _in_stages(term.weight, t)
            total[:, term.delay :] += values[:, : max(len(t) - term.delay, 0)]
        tally.add(
            total if quantity.threshold is None else (total > quantity.threshold).astype(float)
        )
    return tally


def _statistics(quantity: Quantity, tally: Tally, years: Floats | None) -> dict[str, Floats]:
    columns = {quantity.name: tally.means}
    if quantity.topic == PRICES:
        columns[f"{quantity.name}_error"] = tally.errors(years)
    if quantity.has_quantiles:
        quantiles = np.quantile(tally.kept, list(QUANTILES.values()), axis=0)
        columns |= zip((f"{quantity.name}_{level}" for level in QUANTILES), quantiles, strict=True)
    return columns


def _when(system: PowerSystem, table: pd.DataFrame) -> pd.DataFrame:
    calendar, t = system.calendar, table["stage"].to_numpy() - 1
    columns = {
        "year": calendar.years[t],
        calendar.period.name: calendar.seasons[t] + 1,
        "post_study": t >= (calendar.study_stages or calendar.stages),
        "region": table["region"],
    }
    return with_dates(system, table[["stage"]]).assign(**columns)
